; claim: (1 - p/2) - p/2 == 1 - p
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.p () Real)
(assert (not (= (+ (+ 2.0 (- v.p)) (- v.p)) (* (+ 1.0 (- v.p)) 2.0))))
(check-sat)
