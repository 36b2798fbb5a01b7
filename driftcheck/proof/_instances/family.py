"""The search within one shape: sample, optimise, and round what it finds to exact instances."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice, product
from typing import Any

import numpy as np

from driftcheck.formula import Node
from driftcheck.proof._engine.terms import div
from driftcheck.proof._instances.construction import Planner
from driftcheck.proof._instances.evaluation import Unknown, shifted
from driftcheck.proof._instances.exact import Exact
from driftcheck.proof._instances.floats import ROUNDING, Floats, Varies
from driftcheck.proof._instances.instance import ZERO, Entry, Instance, Recursion
from driftcheck.proof._instances.placing import REACH, ExactPlacing, FloatPlacing
from driftcheck.proof._instances.solving import solutions
from driftcheck.proof._instances.template import Shape, Template
from driftcheck.proof._statement import Statement

_MAX_UNKNOWNS = 600
_MAX_STEPS = 60_000  # of the evaluator, for one generation
_MAX_VALUES = 300_000  # in one array
_POPULATION, _ELITE = 192, 24
_PENALTY = 4.0  # for a unit of margin by which the hypotheses are missed
_CLEAR = 1e-3  # a margin below minus this survives coarse rounding
_QUADRATURE_ERROR = 1e-6
_UNIT = 0.88  # the coordinate of an unknown that is 1
_MAX_TAILS = 12
_ORDERS = ("<", "<=", ">", ">=", "==")


class Family:
    """Raises `Unknown` if instances of this shape cannot be evaluated, or are too large."""

    def __init__(self, statement: Statement, shape: Shape, tick: Callable[[], None]) -> None:
        self.statement, self.tick = statement, tick
        self.template = template = Template(statement, shape)
        self.floats = floats = Floats(statement, template, self._guard)
        self._limit = _MAX_STEPS
        self.claim = list(floats.conjuncts(statement.claim, {}, shape.reach))
        bounded = [part for tree in statement.trees[1:] for part in floats.conjuncts(tree, {})]
        self.endless = [part for part in bounded if part[0].op == "for"]
        self.hypotheses = [part for part in bounded if part[0].op != "for"]
        self._margins()
        read = (key[1] for key in floats.root.known if isinstance(key[0], str) and key[1])
        self.last = max([1, *read, *(i for s in statement.sequences for i in template.indices(s))])
        for node, bound in self.endless:
            if node.args[0] not in template.definitions:
                self.hypotheses += floats.conjuncts(node, bound, self.last + 1)
        for name, function in template.functions.items():
            self.hypotheses += [(c, {}) for c in function.conditions(statement.functions[name])]
        self._margins()
        self.hypotheses = [part for part in self.hypotheses if part[0] not in template.definitions]
        self.hypotheses += [(Node(">", Node.name(name), ZERO), {}) for name in template.weights]
        self.names = list(template.owners)
        if len(self.names) > _MAX_UNKNOWNS:
            raise Unknown
        self._limit = floats.steps + 20 * _MAX_STEPS
        self.plan = Planner(floats, template).planned(self.hypotheses)
        self.placing = FloatPlacing(floats, self.plan)
        self.width = max(1, min(_POPULATION, _MAX_VALUES // floats.largest)) if self.names else 1
        self.admitted = 0

    def _guard(self) -> None:
        self.tick()
        if self.floats.steps > self._limit:
            raise Unknown

    def _margins(self) -> tuple[Any, Any]:
        """The claim's margin, and by how much the hypotheses are missed."""
        floats = self.floats
        missed = np.zeros(floats.batch)
        for part in self.hypotheses:
            margin = floats.surely(*part)
            missed = missed + np.where(margin >= 0, 0, np.where(margin < 0, ROUNDING - margin, 2))
        claim = floats.apply("and", *(floats.surely(*part) for part in self.claim))
        return claim + np.zeros(floats.batch), missed

    def evaluate(self, points: Any) -> tuple[Any, Any]:
        """`_margins` at each column of coordinates."""
        if points.shape[1] > self.width:
            starts = range(0, points.shape[1], self.width)
            parts = [self.evaluate(points[:, at : at + self.width]) for at in starts]
            return np.concatenate([p[0] for p in parts]), np.concatenate([p[1] for p in parts])
        self.tick()
        self._limit = self.floats.steps + 3 * _MAX_STEPS
        self.floats.batch = points.shape[1]
        self.placing.coordinates = dict(zip(self.names, points, strict=True))
        try:
            self.placing.place_all(self.names)
            return self._margins()
        except Varies:
            self.width = 1
            return self.evaluate(points)
        except (Unknown, KeyError):
            if self.width > 1:
                raise Unknown from None
            return np.full(1, np.nan), np.full(1, np.inf)

    def search(
        self, rng: np.random.Generator, generations: int, deepest: bool
    ) -> Iterator[tuple[float, Any]]:
        """Points that seem to meet the hypotheses, with their margins.

        A plain one comes first. Then come those at which the claim seems false or undefined; with
        `deepest`, only the one at which it fails by most.
        """
        size = min(_POPULATION, 12 * self.width) if self.names else 1
        points = self._samples(rng, size)
        elite, scores, first = np.empty((len(self.names), 0)), np.empty(0), True
        record, stalled, doubts, progress = np.inf, 0, 0, 1e-6 if deepest else 0.01
        worst: list[tuple[float, Any]] = []
        for _ in range(generations + 1 if self.names else 1):
            margins, missed = self.evaluate(points)
            meets = missed == 0
            self.admitted += int((meets & np.isfinite(margins)).sum())
            plainness = np.abs(np.abs(points) - _UNIT).sum(0)
            if first and meets.any():
                first = False
                for place in _least(plainness, meets, 2):
                    yield 1.0, points[:, place]
            fails = meets & (margins < (-_QUADRATURE_ERROR if self.floats.rough else 0))
            clearly = _least(plainness, fails & (margins < -_CLEAR), 1)
            if deepest:
                worst += [(margins[at], points[:, at]) for at in _least(margins, fails, 1)]
            for place in () if deepest else clearly or _least(margins, fails, 1):
                if doubts < 3 or (margins[place] < min(record * 100, -1e-7) and doubts < 5):
                    doubts += 1
                    yield float(margins[place]), points[:, place]
            for place in _least(plainness, meets & np.isnan(margins), int(not len(scores))):
                yield -ROUNDING, points[:, place]
            score = np.where(np.isnan(margins), 2, margins) + _PENALTY * missed
            pool, scores = np.hstack([elite, points]), np.concatenate([scores, score])
            best = np.argsort(scores, kind="stable")[:_ELITE]
            elite, scores = pool[:, best], scores[best]
            stalled = 0 if scores[0] < record - progress * abs(scores[0]) - 1e-9 else stalled + 1
            record = min(record, scores[0])
            if stalled >= 3 + generations // 8 or doubts >= 5 or not self.names:
                break
            points = np.clip(self._offspring(rng, elite, size), -REACH, REACH)
        yield from sorted(worst, key=lambda each: each[0])[:1]

    def _samples(self, rng: np.random.Generator, size: int) -> Any:
        """Each name has a level of its own, and a sequence a trend, so that few look like noise."""
        owners = [self.template.owners[name] for name in self.names]
        spread = rng.choice([0.7, 1.5, 3.0, 5.0], size)
        noise = rng.choice([0.0, 0.3, 1.0, 2.5], size)
        levels = {name: rng.normal(size=size) * spread for name in dict(owners)}
        trends = {name: rng.normal(size=size) * rng.integers(0, 2, size) for name in dict(owners)}
        apart = {*self.statement.vectors, *self.statement.random, *self.statement.functions, ""}
        manner = rng.integers(0, 4, size)

        def row(name: str, index: int) -> Any:
            if name in apart:
                return rng.normal(size=size) * spread
            level, trend = levels[name], trends[name]
            logarithmic = level + trend * np.log1p(index) + rng.normal(size=size) * noise
            power, geometric = (level * np.exp(trend * t) for t in (np.log1p(index), index / 4))
            return np.select([manner == 0, manner == 1], [power, geometric], logarithmic)

        rows = [row(name, abs(index or 0)) for name, index in owners]
        points = np.reshape(rows, (len(rows), size))
        # Equality cases and singular points sit at zero and on the bounds.
        special = rng.random(points.shape) < rng.choice([0, 0, 0.3], size)
        return np.clip(
            np.where(special, rng.choice([0, -4, 4], points.shape), points), -REACH, REACH
        )

    def _offspring(self, rng: np.random.Generator, elite: Any, size: int) -> Any:
        """Differential evolution, with steps of all sizes, and a line search down the gradient."""
        count, best = len(elite), elite[:, :1]

        def drawn() -> Any:
            return elite[:, rng.integers(0, elite.shape[1], size)]

        parents = drawn()
        moves = rng.random(size) * (best - parents) + rng.uniform(0.3, 1.2, size) * (
            drawn() - drawn()
        )
        moved = rng.random((count, size)) < rng.choice([1.5 / count, 0.5, 1.0], size)
        jolts = rng.normal(size=(count, size)) * moved * 10 ** rng.uniform(-2.5, 0.7, size)
        children = parents + np.where(rng.random(size) < 0.6, moves + 0.1 * jolts, jolts)
        if count <= 4 or count >= 2 * self.width:
            return children
        margins, missed = self.evaluate(best + 1e-6 * np.eye(count, count + 1))
        scores = margins + _PENALTY * missed
        slope = np.nan_to_num(scores[:-1] - scores[-1], posinf=0, neginf=0)[:, None]
        lengths = np.geomspace(0.005, 8, size // 12)
        for place, direction in enumerate((slope, np.sign(slope) * np.sqrt(np.abs(slope)))):
            unit = direction / (np.abs(direction).max() + 1e-300)
            children[:, place * len(lengths) : (place + 1) * len(lengths)] = best - unit * lengths
        return children

    def rounded(self, point: Any, digits: int) -> Instance:
        """An exact instance near the point. It may have lost the point's virtues."""
        self.evaluate(point[:, None])
        exact = Exact(self.statement, self.template, self.tick)
        placing = ExactPlacing(exact, self.plan)
        placing.near = {name: float(np.ravel(v)[0]) for name, v in self.floats.unknowns.items()}
        placing.digits = digits
        placing.place_all(self.names)

        def settled(node: Node) -> Node:
            if all(name[0] == "#" for name in node.names):
                return exact.closed(node)  # type: ignore[no-any-return]
            return node.substitute(exact.unknowns)

        instance = self.template.mapped(settled)
        for (name, index), entry in instance.values.items():
            if index is None and name not in self.statement.random and isinstance(entry, Node):
                instance.values[name, None] = _plain(exact.element((name, None), exact.root), entry)
        return instance

    def endings(self, instance: Instance) -> Iterator[Instance]:
        """The instance, with each of some likely ways for its sequences to go on for ever."""
        names = frozenset().union(*(node.names for node, _ in self.endless))
        open_ = sorted(names & self.statement.sequences - instance.recursions.keys())
        open_ = [name for name in open_ if not self.statement.random.get(name)]
        for spare in (0, 2) if open_ else (0,):
            last = self.last + spare
            values = {
                (name, index): value
                for (name, index), value in instance.values.items()
                if index is None or index <= last or name not in open_
            }
            options = [list(self._tails(instance, name, last)) for name in open_]
            choices = sorted(product(*map(enumerate, options)), key=lambda c: sum(i for i, _ in c))
            for choice in islice(choices, _MAX_TAILS):
                tails = {
                    name: Recursion(last + 1, self.template.index, formula)
                    for name, (_, formula) in zip(open_, choice, strict=True)
                }
                yield replace(instance, values=values, recursions=instance.recursions | tails)

    def _tails(self, instance: Instance, name: str, last: int) -> Iterator[Entry]:
        zero = (ZERO,) * instance.dimension if name in self.statement.vectors else ZERO
        steps = [step for node, _ in self.endless for step in self._steps(node, name)]
        found = [zero, *steps, instance.values.get((name, last), zero)]
        found += [div(step, 2) for step in steps]
        yield from dict.fromkeys([*found, *([Node.number(1)] * (zero == ZERO))])

    def _steps(self, node: Node, name: str) -> Iterator[Node]:
        """The bounds that a hypothesis puts on the latest element of a sequence in it."""
        index = node.args[1].value
        for part in node.args[0].walk():
            for element, shift, formula in solutions(part, index) if part.op in _ORDERS else ():
                if element.args[0].value == name:
                    yield shifted(formula, index, shift, self.template.index)


def _least(values: Any, among: Any, count: int) -> list[int]:
    places = np.flatnonzero(among)
    return list(places[np.argsort(values[places], kind="stable")[:count]])


def _plain(value: Entry, formula: Entry) -> Entry:
    """The value if it is rational, and otherwise the formula that gives it."""
    parts = [value] if isinstance(value, Node) else value
    return value if all(part.op == "number" for part in parts) else formula
