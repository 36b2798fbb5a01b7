; claim: x^2/(1 - x) <= 2*x^2
; assume: 0 < x < 1/2
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(declare-fun v.x () Real)
(assert (> v.x 0.0))
(assert (> (+ (- v.x) (/ 1.0 2.0)) 0.0))
(assert (not (and (distinct (+ 1.0 (- v.x)) 0.0) (ite (> (+ 1.0 (- v.x)) 0.0) (<= (* v.x v.x) (* (* 2.0 (* v.x v.x)) (+ 1.0 (- v.x)))) (<= (* (* 2.0 (* v.x v.x)) (+ 1.0 (- v.x))) (* v.x v.x))))))
(check-sat)
