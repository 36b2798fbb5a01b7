; claim: (if(h >= 0, abs(w), 0) + if(h <= 0, abs(w), 0))/2 >= abs(w)/2
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
(declare-fun v.h () Real)
(declare-fun v.w () Real)
(define-fun t.0 () Real (+ (ite (>= v.h 0.0) (ite (>= v.w 0.0) v.w (- v.w)) 0.0) (ite (<= v.h 0.0) (ite (>= v.w 0.0) v.w (- v.w)) 0.0)))
(assert (not (ite (> (* 2.0 2.0) 0.0) (>= (* t.0 2.0) (* (ite (>= v.w 0.0) v.w (- v.w)) 2.0)) (>= (* (ite (>= v.w 0.0) v.w (- v.w)) 2.0) (* t.0 2.0)))))
(check-sat)
