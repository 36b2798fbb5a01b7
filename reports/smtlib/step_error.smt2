; claim: N <= G*sqrt(b)*decay
; assume: M*(N/G)^2 < b
; assume: M*decay^2 >= 1
; assume: decay > 0
; assume: G > 0
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.G () Real)
(assert (distinct v.G 0.0))
(declare-fun v.b () Real)
(declare-fun v.M () Real)
(declare-fun v.N () Real)
(assert (ite (> (* v.G v.G) 0.0) (> (+ (* v.b (* v.G v.G)) (- (* v.M (* v.N v.N)))) (* 0.0 (* v.G v.G))) (> (* 0.0 (* v.G v.G)) (+ (* v.b (* v.G v.G)) (- (* v.M (* v.N v.N)))))))
(declare-fun v.decay () Real)
(assert (>= (+ (* v.M (* v.decay v.decay)) (- 1.0)) 0.0))
(assert (> v.decay 0.0))
(assert (> v.G 0.0))
; sqrt(b)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= v.b 0.0)) (= (* f.0 f.0) v.b)))
(assert (not (and (>= v.b 0.0) (<= v.N (* v.G f.0 v.decay)))))
(check-sat)
