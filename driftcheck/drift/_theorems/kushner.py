"""Kushner's bound on the chance of reaching a target within K steps.

Let V >= 0 everywhere and V >= L > 0 on the target, and let E[V(next) | past] <= V + c off the
target, with c >= 0. With T the first step in the target, V(X_min(k, T)) - c min(k, T) is then a
supermartingale, so L P(T <= K) <= E V(X_min(K, T)) <= V(X_0) + c K.

It needs no exponential moment and no negative drift. `potential_search` looks for V.

References
----------
Kushner (1967), Stochastic Stability and Control, chapter III.
"""

from __future__ import annotations

from typing import Any

from driftcheck._classical import THEOREMS

NAME = "kushner"
CITATION = THEOREMS[NAME]


def kushner_bound(at_start: Any, c: Any, horizon: Any, level: Any) -> Any:
    """(V(X_0) + c K) / L, in the arithmetic of the arguments: floats, balls or sympy."""
    return (at_start + c * horizon) / level
