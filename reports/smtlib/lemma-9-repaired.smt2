; claim: (g - h)*((1 - p)*if(residual > 0, 1, -1) + p*sigma) >= (1 - 2*p)*abs(g - h)
; assume: h >= 0
; assume: 0 <= p < 1/2
; assume: -1 <= sigma <= 1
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
(declare-fun v.p () Real)
(assert (>= v.p 0.0))
(assert (> (+ (- v.p) (/ 1.0 2.0)) 0.0))
(declare-fun v.sigma () Real)
(assert (>= (+ v.sigma 1.0) 0.0))
(assert (>= (+ (- v.sigma) 1.0) 0.0))
(declare-fun v.g () Real)
(define-fun t.0 () Real (ite (> (+ (ite (>= v.g 0.0) v.g 0.0) (- v.h)) 0.0) 1.0 (- 1.0)))
(define-fun t.1 () Real (* (+ v.g (- v.h)) (+ (* (+ 1.0 (- v.p)) t.0) (* v.p v.sigma))))
(define-fun t.2 () Real (ite (>= (+ v.g (- v.h)) 0.0) (+ v.g (- v.h)) (- (+ v.g (- v.h)))))
(assert (not (>= t.1 (* (+ 1.0 (- (* 2.0 v.p))) t.2))))
(check-sat)
