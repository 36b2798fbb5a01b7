; claim: quadratic == minimum + 4*L^2*(c - c_proof)^2
; assume: 0 < m <= m_max
; assume: s < s_max
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; define: u = sqrt(2)*L*s - m*(3/2 + L)
; define: c_proof = u/(8*L^2)
; define: c = x
; define: quadratic = 1 - u*c + 4*L^2*c^2
; define: minimum = 1 - 4*L^2*c_proof^2
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
(define-fun t.0 () Real (+ (* f.0 (+ 1.0 (* v.m v.m)) v.s) (- (* v.m (+ (/ 3.0 2.0) (+ 1.0 (* v.m v.m)))))))
(declare-fun v.x () Real)
(define-fun t.1 () Real (* 4.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))) (* v.x v.x)))
(define-fun t.2 () Real (* (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))))))
(define-fun t.3 () Real (* 4.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))) (* t.0 t.0)))
(define-fun t.4 () Real (+ (* v.x (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))))) (- t.0)))
(define-fun t.5 () Real (* 4.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))) (* t.4 t.4)))
(assert (not (and (distinct (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) 0.0) (= (* (+ (+ 1.0 (- (* t.0 v.x))) t.1) t.2) (+ (+ t.2 (- t.3)) t.5)))))
(check-sat)
