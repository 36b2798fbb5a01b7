; claim: abs(Y - r^2) <= m^2*r^2 + L + 2*L*r
; assume: Y == L*(r^2 - 2*x + z)
; assume: -r <= x <= r
; assume: 0 <= z <= 1
; assume: L == 1 + m^2
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.Y () Real)
(declare-fun v.L () Real)
(declare-fun v.r () Real)
(declare-fun v.x () Real)
(declare-fun v.z () Real)
(assert (= (+ v.Y (- (* v.L (+ (+ (* v.r v.r) (- (* 2.0 v.x))) v.z)))) 0.0))
(assert (>= (+ v.x v.r) 0.0))
(assert (>= (+ v.r (- v.x)) 0.0))
(assert (>= v.z 0.0))
(assert (>= (+ (- v.z) 1.0) 0.0))
(declare-fun v.m () Real)
(assert (= (+ v.L (- (+ 1.0 (* v.m v.m)))) 0.0))
(define-fun t.0 () Real (ite (>= (+ v.Y (- (* v.r v.r))) 0.0) (+ v.Y (- (* v.r v.r))) (- (+ v.Y (- (* v.r v.r))))))
(assert (not (<= t.0 (+ (+ (* (* v.m v.m) (* v.r v.r)) v.L) (* 2.0 v.L v.r)))))
(check-sat)
