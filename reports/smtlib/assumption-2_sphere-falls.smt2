; claim: sqrt((d + 2)/d)*d/(d + 1) < 1
; assume: d >= 1
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.d () Real)
(assert (>= (+ v.d (- 1.0)) 0.0))
(declare-fun v.q () Real)
(assert (> v.q 0.0))
(assert (> (+ (- v.q) 1.0) 0.0))
; sqrt((d + 2)/d)
(declare-fun f.0 () Real)
(assert (or (= v.d 0.0) (>= f.0 0.0)))
(assert (or (= v.d 0.0) (or (not (ite (> v.d 0.0) (>= (+ v.d 2.0) (* 0.0 v.d)) (>= (* 0.0 v.d) (+ v.d 2.0)))) (= (* (* f.0 f.0) v.d) (+ v.d 2.0)))))
(assert (not (and (distinct v.d 0.0) (ite (> v.d 0.0) (>= (+ v.d 2.0) (* 0.0 v.d)) (>= (* 0.0 v.d) (+ v.d 2.0))) (distinct (+ v.d 1.0) 0.0) (ite (> (+ v.d 1.0) 0.0) (< (* f.0 v.d) (+ v.d 1.0)) (< (+ v.d 1.0) (* f.0 v.d))))))
(assert (>= v.d 1.0))
(check-sat)
