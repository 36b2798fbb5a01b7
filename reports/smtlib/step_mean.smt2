; claim: eta*x <= -u*c
; assume: x <= m^2*r^2 + L - 2*L*w
; assume: w >= s*r
; assume: m^2*r^2 + L - 2*L*s*r <= -u/m
; assume: L > 0
; assume: m > 0
; assume: eta > 0
; assume: eta == c*m
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(declare-fun v.r () Real)
(declare-fun v.L () Real)
(declare-fun v.w () Real)
(declare-fun v.x () Real)
(define-fun t.0 () Real (+ (+ (+ (* (* v.m v.m) (* v.r v.r)) v.L) (- (* 2.0 v.L v.w))) (- v.x)))
(assert (>= t.0 0.0))
(declare-fun v.s () Real)
(assert (>= (+ v.w (- (* v.s v.r))) 0.0))
(assert (distinct v.m 0.0))
(declare-fun v.u () Real)
(define-fun t.1 () Real (+ (+ (* (* v.m v.m) (* v.r v.r)) v.L) (- (* 2.0 v.L v.s v.r))))
(assert (ite (> v.m 0.0) (>= (+ (- v.u) (* (- t.1) v.m)) (* 0.0 v.m)) (>= (* 0.0 v.m) (+ (- v.u) (* (- t.1) v.m)))))
(assert (> v.L 0.0))
(assert (> v.m 0.0))
(declare-fun v.eta () Real)
(assert (> v.eta 0.0))
(declare-fun v.c () Real)
(assert (= (+ v.eta (- (* v.c v.m))) 0.0))
(assert (not (<= (* v.eta v.x) (* (- v.u) v.c))))
(check-sat)
