; claim: m^2*r^2 + L + 2*L*r <= jump
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: r >= 0
; assume: r^2 <= a
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; define: a = 1/(2*m^2)
; define: jump = 1/2 + L + sqrt(2)*L/m
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(declare-fun v.r () Real)
(assert (>= v.r 0.0))
(assert (distinct (* 2.0 (* v.m v.m)) 0.0))
(assert (ite (> (* 2.0 (* v.m v.m)) 0.0) (>= (+ 1.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))) (* 0.0 (* 2.0 (* v.m v.m)))) (>= (* 0.0 (* 2.0 (* v.m v.m))) (+ 1.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))))))
(define-fun t.0 () Real (+ (+ (* (* v.m v.m) (* v.r v.r)) (+ 1.0 (* v.m v.m))) (* 2.0 (+ 1.0 (* v.m v.m)) v.r)))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
(define-fun t.1 () Real (+ (* (+ (/ 1.0 2.0) (+ 1.0 (* v.m v.m))) v.m) (* f.0 (+ 1.0 (* v.m v.m)))))
(assert (not (and (distinct v.m 0.0) (ite (> v.m 0.0) (<= (* t.0 v.m) t.1) (<= t.1 (* t.0 v.m))))))
(check-sat)
