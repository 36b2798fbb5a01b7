; claim: T*D*decay/(1 - rho) <= failure
; assume: 0 < decay <= stated
; assume: s^2*D/(1 - rho) <= K_fail
; assume: K_fail/s^2*T*stated == failure
; assume: s > 0
; assume: T >= 2
; assume: rho < 1
; assume: D >= 1
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.decay () Real)
(assert (> v.decay 0.0))
(declare-fun v.stated () Real)
(assert (>= (+ v.stated (- v.decay)) 0.0))
(declare-fun v.rho () Real)
(assert (distinct (+ (- v.rho) 1.0) 0.0))
(declare-fun v.K_fail () Real)
(declare-fun v.s () Real)
(declare-fun v.D () Real)
(assert (ite (> (+ 1.0 (- v.rho)) 0.0) (>= (+ (* v.K_fail (+ 1.0 (- v.rho))) (- (* (* v.s v.s) v.D))) (* 0.0 (+ 1.0 (- v.rho)))) (>= (* 0.0 (+ 1.0 (- v.rho))) (+ (* v.K_fail (+ 1.0 (- v.rho))) (- (* (* v.s v.s) v.D))))))
(assert (distinct (* v.s v.s) 0.0))
(declare-fun v.T () Real)
(declare-fun v.failure () Real)
(assert (= (+ (* v.K_fail v.T v.stated) (* (- v.failure) (* v.s v.s))) (* 0.0 (* v.s v.s))))
(assert (> v.s 0.0))
(assert (>= (+ v.T (- 2.0)) 0.0))
(assert (> (+ (- v.rho) 1.0) 0.0))
(assert (>= (+ v.D (- 1.0)) 0.0))
(assert (not (and (distinct (+ 1.0 (- v.rho)) 0.0) (ite (> (+ 1.0 (- v.rho)) 0.0) (<= (* v.T v.D v.decay) (* v.failure (+ 1.0 (- v.rho)))) (<= (* v.failure (+ 1.0 (- v.rho))) (* v.T v.D v.decay))))))
(check-sat)
