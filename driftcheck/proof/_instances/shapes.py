"""The sizes to search at, smallest first: the integers' values, the dimension, and so on."""

from __future__ import annotations

import itertools
import math
import random
from collections.abc import Iterator, Mapping
from dataclasses import replace

from driftcheck.formula import Node, parse_term
from driftcheck.proof._engine.exact import Truth, truth
from driftcheck.proof._instances.instance import ZERO
from driftcheck.proof._instances.template import Shape
from driftcheck.proof._statement import Statement

_LENGTHS = (1, 2, 3, 4, 6, 8, 12, 16, 32, 64, 128)
_COUNTS = (*_LENGTHS, 500, 2000, 10**4, 10**5, 10**6, 10**9, 10**13)
_DECAYS = ("1/2^x", "1/x^2", "1/x", "1/x^(3/4)")
_TRIES = 60  # to meet the hypotheses on the integers
_LATE = (40, 10**6)  # where a claim for large n is tried, with sequences and without


def shapes(statement: Statement, hint: Mapping[str, Node], round_: int) -> Iterator[Shape]:
    rng = random.Random(round_)
    special = {*statement.sequences, *statement.random}
    integers = sorted(statement.names & statement.integers - special)
    trees = [part for tree in statement.trees for part in tree.walk()]
    written = sorted({abs(int(part.value)) for part in trees if part.op == "number"})
    tests = [
        part
        for tree in statement.trees[1:]
        for part in (tree.args if tree.op == "and" else [tree])
        if part.names <= {*integers, *hint} and not part.is_structured
    ]
    has_series = any(part.op == "inf" for part in trees)
    sizes = _LENGTHS if statement.sequences else _COUNTS
    late = {}
    if statement.eventually:
        late = {statement.eventually: Node.number(_LATE[not statement.sequences])}
    integers = [name for name in integers if name not in late]
    repeats = min(4, len(integers)) + bool(statement.vectors or statement.random) * 2 or 1
    seen = set()
    for size in sizes if integers else (1, 2, 3, 4)[: 4 if special or statement.functions else 2]:
        for repeat in range(repeats):
            given = {**hint, **late} if (repeat + round_) % 2 == 0 else late
            fixed = _integers(rng, integers, size, written, tests, given, repeat + round_ == 0)
            if fixed is None:
                continue
            variety = repeat + round_ + (size - 1) * (not integers)
            decay = parse_term(rng.choice(_DECAYS)).tree.substitute({"x": Node.name("#k")})
            shape = Shape(
                fixed,
                dimension=(1, 2, 2, 3, 1, 2, 4)[variety % 7] if statement.vectors else 1,
                atoms=(2, 2, 3, 2, 4, 3)[variety % 6] if statement.random else 2,
                knots=(variety + size) % 4 if statement.functions and variety + size > 1 else 0,
                reach=min(size, 16) if has_series else 2,
                together=variety % 3 != 2 or not statement.independent,
                follows=variety % 4 == 3 and any(statement.random.values()),
                decay=decay if has_series and variety and statement.sequences else ZERO,
            )
            huber = replace(shape, dimension=1, knots=2, centred=True)
            for each in [shape, *[huber] * bool(statement.functions)]:
                if (key := repr(each)) not in seen:
                    seen.add(key)
                    yield each


def _integers(
    rng: random.Random,
    names: list[str],
    size: int,
    written: list[int],
    tests: list[Node],
    given: Mapping[str, Node],
    plainly: bool,
) -> dict[str, Node] | None:
    """Values of about this size that meet the hypotheses on the integers alone."""
    for attempt in range(_TRIES):
        values = dict(given)
        base = rng.choice([0, *written]) if attempt > _TRIES // 3 else 0
        for name in rng.sample(names, len(names)):
            spread = round(math.exp(rng.uniform(0, math.log(size + 1))))
            near = [size, size, rng.randint(0, size), spread, size - 1, size // 2, 0, 1, -spread]
            value = (
                size
                if plainly and not attempt
                else rng.choice(near[: 9 if names[1:] else 4 + 5 * (size < 3)])
            )
            value += rng.choice([0, base, base])
            values.setdefault(name, Node.number(-value if attempt % 10 == 9 else value))
        for test in (test for test in tests if test.op == "=="):
            for side, other in itertools.permutations(test.args):
                needed = other.substitute(values).rational
                if side.value in names and side.value not in given and needed is not None:
                    values[side.value] = Node.number(math.floor(needed))
                    break
        if all(truth(test, values) is Truth.TRUE for test in tests if test.names <= values.keys()):
            return dict(sorted(values.items()))
    return None
