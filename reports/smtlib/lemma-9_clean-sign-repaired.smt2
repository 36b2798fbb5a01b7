; claim: if(residual > 0, 1, -1) == if(g - h > 0, 1, -1)
; assume: h >= 0
; define: residual = max(g, 0) - h
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
(declare-fun v.h () Real)
(assert (>= v.h 0.0))
(declare-fun v.g () Real)
(define-fun t.0 () Real (ite (> (+ (ite (>= v.g 0.0) v.g 0.0) (- v.h)) 0.0) 1.0 (- 1.0)))
(assert (not (= t.0 (ite (> (+ v.g (- v.h)) 0.0) 1.0 (- 1.0)))))
(check-sat)
