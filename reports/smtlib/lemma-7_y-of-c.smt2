; claim: y < 1/2
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: x <= 1/4
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; define: c = x
; define: y = c*m*(3/4 + L/2) + c*sqrt(3)*L/sqrt(2)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(declare-fun v.x () Real)
(assert (>= (+ (- v.x) (/ 1.0 4.0)) 0.0))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
; sqrt(3)
(declare-fun f.1 () Real)
(assert (>= f.1 0.0))
(assert (or (not (>= 3.0 0.0)) (= (* f.1 f.1) 3.0)))
(define-fun t.0 () Real (* (* v.x v.m (+ (* (/ 3.0 4.0) 2.0) (+ 1.0 (* v.m v.m)))) f.0))
(assert (not (and (distinct f.0 0.0) (ite (> (* 2.0 f.0) 0.0) (< (+ t.0 (* (* v.x f.1 (+ 1.0 (* v.m v.m))) 2.0)) (* (/ 1.0 2.0) (* 2.0 f.0))) (< (* (/ 1.0 2.0) (* 2.0 f.0)) (+ t.0 (* (* v.x f.1 (+ 1.0 (* v.m v.m))) 2.0)))))))
(check-sat)
