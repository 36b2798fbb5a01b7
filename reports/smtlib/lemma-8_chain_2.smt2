; claim: s/5*(m + 3/2) <= s/K_D
; assume: 0 < m <= m_max
; assume: s < s_max
; define: K_D = 3
; define: m_max = s/3
; define: s_max = 3/7
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(assert (not (ite (> (* 5.0 3.0) 0.0) (<= (* (* v.s (+ v.m (/ 3.0 2.0))) 3.0) (* v.s 5.0)) (<= (* v.s 5.0) (* (* v.s (+ v.m (/ 3.0 2.0))) 3.0)))))
(check-sat)
