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
    "induction": "Induction on an integer",
    # Vectors, function classes and expectations
    "cauchy-schwarz": "The Cauchy-Schwarz inequality",
    "hermite": "The remainder of Taylor's formula and of Hermite interpolation",
    "hoeffding": "Hoeffding's lemma, in a Chernoff bound (Hoeffding, 1963)",
    "interpolation": "The interpolation conditions of a class of functions",
    "jensen": "Jensen's inequality",
    "markov": "Markov's inequality",
}
