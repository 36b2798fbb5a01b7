; claim: eta*(m^2*r^2 + L + 2*L*r) <= 2*y
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: r >= 0
; assume: r^2 < b
; define: m_max = s/7
; define: s_max = 1
; define: L = 1 + m^2
; define: b = 3/(2*m^2)
; define: u = L*s/sqrt(2) - m*(3/2 + L/2)
; define: c_star = u/(8*L)
; define: eta = c_star*m
; define: c = c_star
; define: y = c*m*(3/4 + L/2) + c*sqrt(3)*L/sqrt(2)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 7.0 0.0) (>= (+ v.s (* (- v.m) 7.0)) (* 0.0 7.0)) (>= (* 0.0 7.0) (+ v.s (* (- v.m) 7.0)))))
(assert (> (+ (- v.s) 1.0) 0.0))
(declare-fun v.r () Real)
(assert (>= v.r 0.0))
(assert (distinct (* 2.0 (* v.m v.m)) 0.0))
(assert (ite (> (* 2.0 (* v.m v.m)) 0.0) (> (+ 3.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))) (* 0.0 (* 2.0 (* v.m v.m)))) (> (* 0.0 (* 2.0 (* v.m v.m))) (+ 3.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))))))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
(define-fun t.0 () Real (* (- (* v.m (+ (* (/ 3.0 2.0) 2.0) (+ 1.0 (* v.m v.m))))) f.0))
(define-fun t.1 () Real (+ (+ (* (* v.m v.m) (* v.r v.r)) (+ 1.0 (* v.m v.m))) (* 2.0 (+ 1.0 (* v.m v.m)) v.r)))
(define-fun t.2 () Real (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) v.m (+ (* (/ 3.0 4.0) 2.0) (+ 1.0 (* v.m v.m)))))
; sqrt(3)
(declare-fun f.1 () Real)
(assert (>= f.1 0.0))
(assert (or (not (>= 3.0 0.0)) (= (* f.1 f.1) 3.0)))
(define-fun t.3 () Real (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) f.1 (+ 1.0 (* v.m v.m))))
(define-fun t.4 () Real (+ (* t.2 (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) f.0)) (* t.3 (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) 2.0))))
(define-fun t.5 () Real (* (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) 2.0) (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) f.0)))
(define-fun t.6 () Real (* (* (* (+ (* (* (+ 1.0 (* v.m v.m)) v.s) 2.0) t.0) v.m) t.1) t.5))
(assert (not (and (distinct f.0 0.0) (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (ite (> (* (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))) t.5) 0.0) (<= t.6 (* (* 2.0 t.4) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m)))))) (<= (* (* 2.0 t.4) (* (* f.0 2.0) (* 8.0 (+ 1.0 (* v.m v.m))))) t.6)))))
(check-sat)
