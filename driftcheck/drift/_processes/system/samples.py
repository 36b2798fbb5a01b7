"""Values of the parameters that the assumptions allow, and states that simulated runs visit.

They steer searches and find faults. Nothing is proved from them.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction

import numpy as np
import sympy as sp
from flint import fmpq

from driftcheck._parallel import stream
from driftcheck._precision import precision
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.implication import decide
from driftcheck.drift._processes.system.exact import Inexact, compiled
from driftcheck.drift._processes.system.stepper import Stepper, TooMany
from driftcheck.drift._processes.system.system import System, Values
from driftcheck.errors import InputError
from driftcheck.formula import Node, parse

_INTEGERS = (
    1,
    2,
    3,
    0,
    4,
    5,
    7,
    10,
    20,
    30,
    50,
    100,
    200,
    500,
    1000,
    2000,
    5000,
    20000,
    -1,
    -2,
    -10,
)
_REALS = (
    "1", "1/2", "2", "1/4", "3/10", "1/10", "3/4", "0", "5/2", "9/20", "5", "9/10", "10", "1/20",
    "1/100", "99/100", "30", "100", "1/1000", "1000", "-1/2", "-1", "-10",
)  # fmt: skip
_MOST_TRIED = 3000
_RUNS, _STEPS = 12, 60


def allowed(system: System, values: Values) -> bool:
    """Whether these values surely meet the assumptions."""
    row = [fmpq(*values[name].as_integer_ratio()) for name in system.parameters]
    test = compiled(Node("and", *(each.tree for each in system.assumptions)), system.parameters)
    with precision(128), suppress(ArithmeticError, Inexact):
        return all(values[name].denominator == 1 for name in system.integers) and test(row)
    return False


def size(values: Values) -> float:
    """Large for values that are large or nearly 0, at which a process tends to be slow."""
    return sum(math.log(max(abs(v.numerator), v.denominator)) for v in values.values())


def parameter_values(system: System) -> list[Values]:
    """Many allowed values, the plainest first. `InputError` if the assumptions allow none."""
    parts = Node("and", *(each.tree for each in system.assumptions)).walk()
    marks = sorted({node.rational for node in parts if node.rational is not None})
    nudges = [Fraction(each) for each in ("0", "1", "-1", "1/100", "-1/100")]
    near = [mark + nudge for mark in marks for nudge in nudges]
    near += [(a + b) / 2 for a, b in itertools.pairwise(marks)] + [2 * mark for mark in marks]
    options = []
    for name in system.parameters:
        whole = name in system.integers
        plain = map(Fraction, _INTEGERS if whole else _REALS)  # type: ignore[arg-type]
        listed = [v for v in dict.fromkeys([*plain, *near]) if v.denominator == 1 or not whole]
        options.append([v for v in listed if _may_be(system, name, v)])
    tried = (dict(zip(system.parameters, each, strict=True)) for each in _combinations(options))
    found = [values for values in tried if allowed(system, values)]
    return sorted(found or _from_the_prover(system), key=size)


def spread(values: Sequence[Values], count: int) -> list[Values]:
    """The first few, and others evenly through the rest."""
    head = count // 3
    rest = (
        np.linspace(head, len(values) - 1, count - head).astype(int)
        if len(values) > count
        else None
    )
    return list(values) if rest is None else [*values[:head], *(values[i] for i in rest)]


def visited(stepper: Stepper, values: Iterable[Values]) -> tuple[Floats, Floats]:
    """States off the target on short runs at each of these values, and where each stepped to.

    Raises `StepError` if a run meets an invalid law or an undefined step.
    """
    rng = stream(0, "visited")
    table = stepper.started(np.hstack([stepper.table(_RUNS, each) for each in values]), rng)
    before, after = [table[:, :0]], [table[:, :0]]
    with suppress(TooMany):
        for _ in range(_STEPS):
            table = table[:, ~stepper.in_target(table) & ~stepper.overflowed(table)]
            after.append(moved := stepper.stepped(table, rng))
            before.append(table)
            table = moved
    return np.hstack(before), np.hstack(after)


def _may_be(system: System, name: str, value: Fraction) -> bool:
    own = Node("and", *(each.tree for each in system.assumptions if each.names == {name}))
    with precision(128), suppress(ArithmeticError, Inexact):
        return compiled(own, [name])([fmpq(*value.as_integer_ratio())])
    return False


def _combinations(options: Sequence[Sequence[Fraction]]) -> Iterator[tuple[Fraction, ...]]:
    if math.prod(map(len, options)) <= _MOST_TRIED:
        yield from itertools.product(*options)
        return
    rng = stream(0, "parameters")
    # Squaring favours the plain values, which stand first.
    picks = rng.random((_MOST_TRIED, len(options))) ** 2 * [len(each) for each in options]
    for row in np.unique(picks.astype(int), axis=0):
        yield tuple(each[i] for each, i in zip(options, row, strict=True))


def _from_the_prover(system: System) -> list[Values]:
    goal = system.goal
    found = decide(sp.Not(sp.And(*goal.assumptions)), (), goal.integers, 5.0)
    point = {name: parse(text).tree.rational for name, text in (found.counterexample or {}).items()}
    values = {name: point.get(name) or Fraction(0) for name in system.parameters}
    if not allowed(system, values):
        texts = "; ".join(each.text for each in system.assumptions)
        raise InputError(f"no rational values of the parameters were found that meet: {texts}")
    return [values]
