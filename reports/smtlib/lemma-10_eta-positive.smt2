; claim: eta > 0
; assume: 0 < m <= m_max
; assume: s < s_max
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
; define: u = L*s/sqrt(2) - m*(3/2 + L/2)
; define: c_star = u/(8*L)
; define: eta = c_star*m
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
(define-fun t.0 () Real (* (- (* v.m (+ (* (/ 3.0 2.0) 2.0) (+ 1.0 (* v.m v.m))))) f.0))
(assert (not (and (distinct f.0 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (ite (> (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) 0.0) (> (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) v.m) (* 0.0 (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))))) (> (* 0.0 (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m))))) (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) v.m))))))
(check-sat)
