; claim: Y - r^2 <= m^2*r^2 + L - 2*L*(w*sigma)
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: Y == Y_next
; assume: -1 <= sigma <= 1
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
; define: Y_next = L*(r^2 - 2*w*sigma + sigma^2)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
(declare-fun v.Y () Real)
(declare-fun v.r () Real)
(declare-fun v.w () Real)
(declare-fun v.sigma () Real)
(define-fun t.0 () Real (+ (+ (* v.r v.r) (- (* 2.0 v.w v.sigma))) (* v.sigma v.sigma)))
(assert (= (+ v.Y (- (* (+ 1.0 (* v.m v.m)) t.0))) 0.0))
(assert (>= (+ v.sigma 1.0) 0.0))
(assert (>= (+ (- v.sigma) 1.0) 0.0))
(define-fun t.1 () Real (+ (+ (* (* v.m v.m) (* v.r v.r)) (+ 1.0 (* v.m v.m))) (- (* 2.0 (+ 1.0 (* v.m v.m)) (* v.w v.sigma)))))
(assert (not (<= (+ v.Y (- (* v.r v.r))) t.1)))
(check-sat)
