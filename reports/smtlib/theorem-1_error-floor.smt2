; claim: max(1 - T*G, G/6) >= error_floor
; assume: T >= 2
; assume: G > 0
; define: error_floor = 1/(1 + 6*T)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.T () Real)
(assert (>= (+ v.T (- 2.0)) 0.0))
(declare-fun v.G () Real)
(assert (> v.G 0.0))
(define-fun t.0 () Real (ite (ite (> 6.0 0.0) (>= (* (+ 1.0 (- (* v.T v.G))) 6.0) v.G) (>= v.G (* (+ 1.0 (- (* v.T v.G))) 6.0))) (+ 1.0 (- (* v.T v.G))) v.G))
(define-fun t.1 () Real (ite (ite (> 6.0 0.0) (>= (* (+ 1.0 (- (* v.T v.G))) 6.0) v.G) (>= v.G (* (+ 1.0 (- (* v.T v.G))) 6.0))) 1.0 6.0))
(assert (not (and (distinct (+ 1.0 (* 6.0 v.T)) 0.0) (ite (> (* t.1 (+ 1.0 (* 6.0 v.T))) 0.0) (>= (* t.0 (+ 1.0 (* 6.0 v.T))) t.1) (>= t.1 (* t.0 (+ 1.0 (* 6.0 v.T))))))))
(assert (>= v.T 2.0))
(check-sat)
