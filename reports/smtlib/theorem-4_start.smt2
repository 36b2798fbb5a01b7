; claim: 0 <= (N/G)^2 and (N/G)^2 < a
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: G > 0
; assume: N^2/G^2 < 1/(2*(L - 1))
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
; define: a = 1/(2*m^2)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
(declare-fun v.G () Real)
(assert (> v.G 0.0))
(assert (distinct (* v.G v.G) 0.0))
(assert (distinct (* 2.0 (+ (+ 1.0 (* v.m v.m)) (- 1.0))) 0.0))
(declare-fun v.N () Real)
(define-fun t.0 () Real (+ (* v.G v.G) (* (- (* v.N v.N)) (* 2.0 (+ (+ 1.0 (* v.m v.m)) (- 1.0))))))
(define-fun t.1 () Real (* 0.0 (* (* 2.0 (+ (+ 1.0 (* v.m v.m)) (- 1.0))) (* v.G v.G))))
(assert (ite (> (* (* 2.0 (+ (+ 1.0 (* v.m v.m)) (- 1.0))) (* v.G v.G)) 0.0) (> t.0 t.1) (> t.1 t.0)))
(assert (not (and (or (and (distinct v.G 0.0) (distinct v.G 0.0) (distinct (* 2.0 (* v.m v.m)) 0.0)) (and (distinct v.G 0.0) (not (ite (> (* v.G v.G) 0.0) (<= (* 0.0 (* v.G v.G)) (* v.N v.N)) (<= (* v.N v.N) (* 0.0 (* v.G v.G)))))) (and (distinct v.G 0.0) (distinct (* 2.0 (* v.m v.m)) 0.0) (not (ite (> (* (* v.G v.G) (* 2.0 (* v.m v.m))) 0.0) (< (* (* v.N v.N) (* 2.0 (* v.m v.m))) (* v.G v.G)) (< (* v.G v.G) (* (* v.N v.N) (* 2.0 (* v.m v.m)))))))) (and (ite (> (* v.G v.G) 0.0) (<= (* 0.0 (* v.G v.G)) (* v.N v.N)) (<= (* v.N v.N) (* 0.0 (* v.G v.G)))) (ite (> (* (* v.G v.G) (* 2.0 (* v.m v.m))) 0.0) (< (* (* v.N v.N) (* 2.0 (* v.m v.m))) (* v.G v.G)) (< (* v.G v.G) (* (* v.N v.N) (* 2.0 (* v.m v.m)))))))))
(check-sat)
