; claim: c_proof <= c_star
; assume: 0 < m <= m_max
; assume: s < s_max
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; define: u = sqrt(2)*L*s - m*(3/2 + L)
; define: c_star = u/(8*L)
; define: c_proof = u/(8*L^2)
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
(define-fun t.1 () Real (* (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) (* 8.0 (+ 1.0 (* v.m v.m)))))
(assert (not (and (distinct (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))) 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (ite (> t.1 0.0) (<= (* t.0 (* 8.0 (+ 1.0 (* v.m v.m)))) (* t.0 (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m)))))) (<= (* t.0 (* 8.0 (* (+ 1.0 (* v.m v.m)) (+ 1.0 (* v.m v.m))))) (* t.0 (* 8.0 (+ 1.0 (* v.m v.m)))))))))
(check-sat)
