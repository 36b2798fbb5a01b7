; claim: rho*M_k + D == rho*r + (1 - rho*r)/(1 - rho)*D
; assume: 0 < rho < 1
; assume: D >= 1
; assume: 0 < r <= 1
; define: M_k = r + (1 - r)/(1 - rho)*D
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.Y_0 () Real)
(assert (>= v.Y_0 0.0))
(declare-fun v.a () Real)
(assert (> (+ v.a (- v.Y_0)) 0.0))
(declare-fun v.b () Real)
(assert (> (+ v.b (- v.a)) 0.0))
(declare-fun v.eta () Real)
(assert (> v.eta 0.0))
(declare-fun v.rho () Real)
(assert (> v.rho 0.0))
(assert (> (+ (- v.rho) 1.0) 0.0))
(declare-fun v.D () Real)
(assert (>= (+ v.D (- 1.0)) 0.0))
(declare-fun v.K () Real)
(assert (>= (+ v.K (- 1.0)) 0.0))
(declare-fun v.r () Real)
(assert (> v.r 0.0))
(assert (>= (+ (- v.r) 1.0) 0.0))
(define-fun t.0 () Real (* v.rho (+ (* v.r (+ 1.0 (- v.rho))) (* (+ 1.0 (- v.r)) v.D))))
(define-fun t.1 () Real (+ (* (* v.rho v.r) (+ 1.0 (- v.rho))) (* (+ 1.0 (- (* v.rho v.r))) v.D)))
(assert (not (and (distinct (+ 1.0 (- v.rho)) 0.0) (= (* (+ t.0 (* v.D (+ 1.0 (- v.rho)))) (+ 1.0 (- v.rho))) (* t.1 (+ 1.0 (- v.rho)))))))
(assert (>= v.K 1.0))
(check-sat)
