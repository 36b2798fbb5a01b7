; claim: 1 - (1 - p) == p and 0 <= 1 - p < 1/2
; assume: 1/2 < p <= 1
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.p () Real)
(assert (> (+ v.p (- (/ 1.0 2.0))) 0.0))
(assert (>= (+ (- v.p) 1.0) 0.0))
(assert (not (and (= (+ 1.0 (- (+ 1.0 (- v.p)))) v.p) (and (<= 0.0 (+ 1.0 (- v.p))) (< (+ 1.0 (- v.p)) (/ 1.0 2.0))))))
(check-sat)
