; claim: quadratic <= rho and minimum <= rho
; assume: 0 < m <= m_max
; assume: s < s_max
; define: K_rho = 100
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
; define: u = L*s/sqrt(2) - m*(3/2 + L/2)
; define: c_star = u/(8*L)
; define: c_proof = u/(8*L^2)
; define: rho = 1 - s^2/K_rho
; define: c = c_star
; define: quadratic = 1 - u*c + 4*L^2*c^2
; define: minimum = 1 - 4*L^2*c_proof^2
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
(define-fun t.1 () Real (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0)))
(define-fun t.2 () Real (+ (* (* f.0 2.0) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m))))) (- t.1)))
(define-fun t.3 () Real (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m))))))
(define-fun t.4 () Real (* (* 4.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))) t.1) (* (* f.0 2.0) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))))))
(define-fun t.5 () Real (* (* (* f.0 2.0) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m))))) t.3))
(define-fun t.6 () Real (* (* f.0 2.0) (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))))))
(define-fun t.7 () Real (+ (* t.6 t.6) (- (* 4.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))) t.1))))
(assert (not (and (or (and (distinct f.0 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (distinct f.0 0.0) (distinct (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) 0.0)) (and (distinct f.0 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (not (ite (> (* t.5 100.0) 0.0) (<= (* (+ (* t.2 t.3) t.4) 100.0) (* (+ 100.0 (- (* v.s v.s))) t.5)) (<= (* (+ 100.0 (- (* v.s v.s))) t.5) (* (+ (* t.2 t.3) t.4) 100.0))))) (and (distinct f.0 0.0) (distinct (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) 0.0) (not (ite (> (* (* t.6 t.6) 100.0) 0.0) (<= (* t.7 100.0) (* (+ 100.0 (- (* v.s v.s))) (* t.6 t.6))) (<= (* (+ 100.0 (- (* v.s v.s))) (* t.6 t.6)) (* t.7 100.0)))))) (and (ite (> (* t.5 100.0) 0.0) (<= (* (+ (* t.2 t.3) t.4) 100.0) (* (+ 100.0 (- (* v.s v.s))) t.5)) (<= (* (+ 100.0 (- (* v.s v.s))) t.5) (* (+ (* t.2 t.3) t.4) 100.0))) (ite (> (* (* t.6 t.6) 100.0) 0.0) (<= (* t.7 100.0) (* (+ 100.0 (- (* v.s v.s))) (* t.6 t.6))) (<= (* (+ 100.0 (- (* v.s v.s))) (* t.6 t.6)) (* t.7 100.0)))))))
(check-sat)
