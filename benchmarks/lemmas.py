"""Structured lemmas: how many are decided, and gradient descent's rate beside PEPit.

Run: python benchmarks/lemmas.py
"""

from __future__ import annotations

import time
from collections import Counter
from pathlib import Path

from driftcheck.proof import load, prove
from driftcheck.proof._rules.reduce import reduce

HERE = Path(__file__).parent
SECONDS_FOR_THE_RULES = 5


def corpus(name: str) -> None:
    claims, start = load(HERE / name), time.perf_counter()
    result = claims.decide()
    counts = Counter((c.expect or "proved", result[c.id].verdict) for c in claims.claims)
    print(f"{name}, in {time.perf_counter() - start:.0f} s")
    for (right, found), count in sorted(counts.items()):
        print(f"  should be {right}, and is {found}: {count}")
    # The search refutes a false claim before the rules see it, so they get it here by themselves.
    false = [claims._entries[c.id] for c in claims.claims if c.expect == "refuted"]
    statements = {each.claim.id: each.question(each.whole).statement for each in false}
    wrong = [
        name
        for name, statement in statements.items()
        if reduce(statement, SECONDS_FOR_THE_RULES).verdict == "proved"
    ]
    print(f"  false claims that the rules alone prove: {len(wrong)} of {len(false)}", *wrong)


def by_driftcheck(steps: int) -> tuple[float, float] | None:
    return prove(
        f"f(x[{steps}]) - f(z) <= K*L*norm(x[0] - z)^2",
        assume=["L > 0", "norm(grad(f, z)) == 0", "for k >= 0: x[k+1] == x[k] - grad(f, x[k])/L"],
        vector="x,z",
        function="f: convex, smooth(L)",
        sharpest="K",
    ).sharpest


def by_pepit(steps: int) -> float:
    from PEPit import PEP
    from PEPit.functions import SmoothConvexFunction

    problem = PEP()
    function = problem.declare_function(SmoothConvexFunction, L=1)
    minimiser, x = function.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((x - minimiser) ** 2 <= 1)
    for _ in range(steps):
        x = x - function.gradient(x)
    problem.set_performance_metric(function(x) - function(minimiser))
    return problem.solve(verbose=0)


def rates() -> None:
    by_pepit(1)  # its imports are not timed
    print("steps  1/(4n + 2)  driftcheck, proved           seconds  PEPit, in floats  seconds")
    for steps in range(1, 6):
        start = time.perf_counter()
        low, high = by_driftcheck(steps) or (float("nan"),) * 2
        middle = time.perf_counter()
        value = by_pepit(steps)
        print(
            f"{steps:5}  {1 / (4 * steps + 2):.8f}  [{low:.9f}, {high:.9f}]  {middle - start:8.1f}"
            f"  {value:16.8f}  {time.perf_counter() - middle:7.2f}"
        )


if __name__ == "__main__":
    corpus("lemmas.toml")
    corpus("textbook.toml")
    rates()
