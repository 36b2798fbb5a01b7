; claim: (1/sqrt(2) - 3/14 - 1/14)*s/(8*L) > s/K_c
; assume: 0 < m <= m_max
; assume: s < s_max
; define: K_c = 20
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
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
(define-fun t.0 () Real (+ (+ 1.0 (* (- (/ 3.0 14.0)) f.0)) (* (- (/ 1.0 14.0)) f.0)))
(assert (not (and (distinct f.0 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (ite (> (* (* f.0 (* 8.0 (+ 1.0 (* v.m v.m)))) 20.0) 0.0) (> (* (* t.0 v.s) 20.0) (* v.s (* f.0 (* 8.0 (+ 1.0 (* v.m v.m)))))) (> (* v.s (* f.0 (* 8.0 (+ 1.0 (* v.m v.m))))) (* (* t.0 v.s) 20.0))))))
(check-sat)
