; claim: L <= 1 + m_max^2 and 1 + m_max^2 < 50/49
; assume: 0 < m <= m_max
; assume: s < s_max
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(assert (not (and (ite (> (* 3.0 3.0) 0.0) (<= (* (+ 1.0 (* v.m v.m)) (* 3.0 3.0)) (+ (* 3.0 3.0) (* v.s v.s))) (<= (+ (* 3.0 3.0) (* v.s v.s)) (* (+ 1.0 (* v.m v.m)) (* 3.0 3.0)))) (ite (> (* 3.0 3.0) 0.0) (< (+ (* 3.0 3.0) (* v.s v.s)) (* (/ 50.0 49.0) (* 3.0 3.0))) (< (* (/ 50.0 49.0) (* 3.0 3.0)) (+ (* 3.0 3.0) (* v.s v.s)))))))
(check-sat)
