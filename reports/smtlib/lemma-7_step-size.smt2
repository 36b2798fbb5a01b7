; claim: eta*(m^2*r^2 + L + 2*L*r) <= 2*y
; assume: 0 < m <= m_max
; assume: s < s_max
; assume: r >= 0
; assume: r^2 < b
; define: m_max = s/3
; define: s_max = 3/7
; define: L = 1 + m^2
; define: b = 3/(2*m^2)
; define: u = sqrt(2)*L*s - m*(3/2 + L)
; define: c_star = u/(8*L)
; define: eta = c_star*m
; define: c = c_star
; define: y = c*m*(3/4 + L/2) + c*sqrt(3)*L/sqrt(2)
; The last assertions say that the claim is false or undefined, so unsat proves it.
(set-logic QF_NRA)
(declare-fun v.m () Real)
(assert (> v.m 0.0))
(declare-fun v.s () Real)
(assert (ite (> 3.0 0.0) (>= (+ v.s (* (- v.m) 3.0)) (* 0.0 3.0)) (>= (* 0.0 3.0) (+ v.s (* (- v.m) 3.0)))))
(assert (> (+ (- v.s) (/ 3.0 7.0)) 0.0))
(declare-fun v.r () Real)
(assert (>= v.r 0.0))
(assert (distinct (* 2.0 (* v.m v.m)) 0.0))
(assert (ite (> (* 2.0 (* v.m v.m)) 0.0) (> (+ 3.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))) (* 0.0 (* 2.0 (* v.m v.m)))) (> (* 0.0 (* 2.0 (* v.m v.m))) (+ 3.0 (* (- (* v.r v.r)) (* 2.0 (* v.m v.m)))))))
; sqrt(2)
(declare-fun f.0 () Real)
(assert (>= f.0 0.0))
(assert (or (not (>= 2.0 0.0)) (= (* f.0 f.0) 2.0)))
(define-fun t.0 () Real (+ (* f.0 (+ 1.0 (* v.m v.m)) v.s) (- (* v.m (+ (/ 3.0 2.0) (+ 1.0 (* v.m v.m)))))))
(define-fun t.1 () Real (+ (+ (* (* v.m v.m) (* v.r v.r)) (+ 1.0 (* v.m v.m))) (* 2.0 (+ 1.0 (* v.m v.m)) v.r)))
; sqrt(3)
(declare-fun f.1 () Real)
(assert (>= f.1 0.0))
(assert (or (not (>= 3.0 0.0)) (= (* f.1 f.1) 3.0)))
(define-fun t.2 () Real (* (* t.0 v.m (+ (* (/ 3.0 4.0) 2.0) (+ 1.0 (* v.m v.m)))) (* (* 8.0 (+ 1.0 (* v.m v.m))) f.0)))
(define-fun t.3 () Real (* (* t.0 f.1 (+ 1.0 (* v.m v.m))) (* (* 8.0 (+ 1.0 (* v.m v.m))) 2.0)))
(define-fun t.4 () Real (* (* (* 8.0 (+ 1.0 (* v.m v.m))) 2.0) (* (* 8.0 (+ 1.0 (* v.m v.m))) f.0)))
(assert (not (and (distinct (* 8.0 (+ 1.0 (* v.m v.m))) 0.0) (distinct f.0 0.0) (ite (> (* (* 8.0 (+ 1.0 (* v.m v.m))) t.4) 0.0) (<= (* (* (* t.0 v.m) t.1) t.4) (* (* 2.0 (+ t.2 t.3)) (* 8.0 (+ 1.0 (* v.m v.m))))) (<= (* (* 2.0 (+ t.2 t.3)) (* 8.0 (+ 1.0 (* v.m v.m)))) (* (* (* t.0 v.m) t.1) t.4))))))
(check-sat)
