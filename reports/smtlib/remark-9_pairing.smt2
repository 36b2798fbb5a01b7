; claim: w*(sign(w + noise) + sign(w - noise)) >= 0 and w*(if(w + noise > 0, 1, -1) + if(w - noise > 0, 1, -1)) >= 0
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.w () Real)
(declare-fun v.noise () Real)
(define-fun t.0 () Real (ite (> (+ v.w v.noise) 0.0) 1.0 (ite (< (+ v.w v.noise) 0.0) (- 1.0) 0.0)))
(define-fun t.1 () Real (ite (> (+ v.w (- v.noise)) 0.0) 1.0 (ite (< (+ v.w (- v.noise)) 0.0) (- 1.0) 0.0)))
(define-fun t.2 () Real (+ (ite (> (+ v.w v.noise) 0.0) 1.0 (- 1.0)) (ite (> (+ v.w (- v.noise)) 0.0) 1.0 (- 1.0))))
(assert (not (and (>= (* v.w (+ t.0 t.1)) 0.0) (>= (* v.w t.2) 0.0))))
(check-sat)
