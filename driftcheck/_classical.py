"""The classical theorems that a `proved` finding may rest on, once their hypotheses are proved.

A finding cites them by these names. Any other argument goes into `assumes`.
"""

THEOREMS = {
    # Drift
    "additive": "The additive drift theorem (He and Yao, 2001), upper and lower",
    "foster": "The Foster-Lyapunov criterion (Foster, 1953)",
    "hajek": "Hajek's bounds on hitting times (Hajek, 1982)",
    "kushner": "Kushner's finite-horizon bound (Kushner, 1967)",
    "multiplicative": "The multiplicative drift theorem (Doerr, Johannsen and Winzen, 2012)",
    "variable": "The variable drift theorem (Johannsen, 2010)",
    # Sums and sequences
    "asymptotics": "Taylor's theorem, Stirling's series, and the growth of logarithms and powers",
    "basel": "The sums of 1/k^2, 1/k^4 and 1/k^6 (Euler)",
    "binomial": "The binomial theorem",
    "calculus": "The fundamental theorem of calculus",
    "exponential-series": "The power series of exp",
    "geometric-series": "The geometric series",
    "gronwall": "The discrete Gronwall lemma: unrolling a linear recursion",
    "harmonic": "Bounds on the harmonic numbers by the logarithm and Euler's constant",
    "induction": "Induction on an integer",
    "integral-test": "A sum against an integral, for monotone or convex terms (Hermite-Hadamard)",
    "monotone-convergence": "A bounded monotone sequence converges",
    "stirling": "Stirling's formula, with the bounds of Robbins (1955)",
    "weierstrass": "Weierstrass's product inequality",
    # Vectors, function classes and expectations
    "cauchy-schwarz": "The Cauchy-Schwarz inequality",
    "hermite": "The remainder of Taylor's formula and of Hermite interpolation",
    "hoeffding": "Hoeffding's lemma, in a Chernoff bound (Hoeffding, 1963)",
    "interpolation": "The interpolation conditions of a class of functions",
    "jensen": "Jensen's inequality",
    "markov": "Markov's inequality",
}

# Where those with an author were published. Reports list the ones that they cite.
PAPERS = {
    "additive": "He and Yao (2001). Drift analysis and average time complexity of evolutionary "
    "algorithms.",
    "foster": "Foster (1953). On the stochastic matrices associated with certain queuing "
    "processes.",
    "hajek": "Hajek (1982). Hitting-time and occupation-time bounds implied by drift analysis "
    "with applications, section 2.",
    "hoeffding": "Hoeffding (1963). Probability inequalities for sums of bounded random variables.",
    "interpolation": "Taylor, Hendrickx and Glineur (2017). Smooth strongly convex interpolation "
    "and exact worst-case performance of first-order methods.",
    "kushner": "Kushner (1967). Stochastic Stability and Control, chapter III.",
    "multiplicative": "Doerr, Johannsen and Winzen (2012). Multiplicative drift analysis.",
    "stirling": "Robbins (1955). A remark on Stirling's formula.",
    "variable": "Johannsen (2010). Random combinatorial structures and randomized search "
    "heuristics.",
}
