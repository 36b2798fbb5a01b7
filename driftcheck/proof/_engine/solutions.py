"""Points on which equations hold exactly, with or without a closed form.

z3 or Newton's method gives a point nearby. The equations that are active there are solved in turn:
in closed form if possible, and otherwise by an interval over which the equation's term is
continuous and changes sign. That shows a solution to exist. The prover then shows that every
solution in those intervals has the wanted property, so no guess on the way needs to be right.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from driftcheck._precision import precision
from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node, domain
from driftcheck.proof._engine.algebra import Algebra, TooLarge, without_signs
from driftcheck.proof._engine.exact import Point, Truth, constant_sign, truth
from driftcheck.proof._engine.floats import Estimates, Floats
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._engine.plans import Goal
from driftcheck.proof._engine.prover import Prover
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.sampling import roundest
from driftcheck.proof._engine.search import quadratic_roots, rounded
from driftcheck.proof._engine.smt import Answer
from driftcheck.proof._engine.terms import compare, neg, roots, standard, term, variable

_STARTS, _NEWTON_STEPS, _TRIES, _MAX_EQUATIONS, _MAX_VARIABLES = 200, 40, 3, 6, 12
_ROUNDINGS = (Fraction(1, 4), Fraction(1, 100), Fraction(1, 10**5), Fraction(1, 10**12))
_WIDTHS = (Fraction(1, 10**4), Fraction(1, 10**8), Fraction(1, 10**12))  # relative, of an interval
_CLOSE = 1e-9
_JUMPS = ("sign", "floor", "ceil", "if")

Near = dict[str, float]


class Root(NamedTuple):
    """`term` is zero at some value of `name` from `low` to `high`, given the earlier roots."""

    name: str
    term: Node
    low: Fraction
    high: Fraction


class Solution(NamedTuple):
    """Some variables as roots, and the others as terms in those."""

    values: Mapping[str, Node]
    roots: tuple[Root, ...]

    @property
    def point(self) -> Point | None:
        return None if self.roots else self.values

    @property
    def texts(self) -> dict[str, str]:
        texts = {name: _text(value) for name, value in self.values.items()}
        for name, tree, low, high in self.roots:
            ends = ", ".join(Formula.of(term(end)).text for end in (low, high))
            texts[name] = f"a root of {_text(tree)} in [{ends}]"
        return dict(sorted(texts.items()))


def tidied(tree: Node) -> Node:
    """A shorter term for the same value, if algebra gives one."""
    folded = _folded(tree)
    with suppress(TooLarge, InputError):
        algebra = without_signs() if tree.names else Algebra(constant_sign)
        return min(folded, _folded(algebra.simplify(folded)), key=lambda each: each.size)
    return folded


def _folded(tree: Node) -> Node:
    """The term with its plain arithmetic on numbers done, and signs where one would write them."""
    if (value := tree.rational) is not None:
        return term(value) if value >= 0 else Node("neg", term(-value))
    if tree.op == "+":
        parts = map(_folded, tree.args)
        return Node(
            "+", *(each for part in parts for each in (part.args if part.op == "+" else [part]))
        )
    if tree.op == "neg" and tree.args[0].op == "+":
        return _folded(Node("+", *map(neg, reversed(tree.args[0].args))))
    return Node(tree.op, *map(_folded, tree.args)) if tree.args else tree


class Solver:
    """Finds a point of a region at which a condition is surely defined and true."""

    def __init__(self, area: Region, condition: Node, prover: Prover) -> None:
        self._area, self._prover = area, prover
        self._wanted = Node("and", *area.facts, condition)
        self._standard = standard(self._wanted)
        self._reals = sorted(area.names - area.integers)

    def find(self, answer: Answer | None = None) -> Solution | None:
        """Near z3's point if there is one, and otherwise near those of Newton's method."""
        if not 0 < len(self._reals) <= _MAX_VARIABLES:
            return None
        with suppress(TooLarge, InputError, OverflowError):
            for near, equations in self._candidates(answer):
                for solution in self._solutions(near, equations):
                    if self.confirms(solution):
                        return solution
        return None

    def _candidates(self, answer: Answer | None) -> Iterator[tuple[Near, list[Node]]]:
        if answer is not None:
            near = {name: float(answer.model.get(name, 0)) for name in self._area.names}
            active = [tree for tree in self._terms("==", ">=") if _vanishes(tree, near)]
            if answer.polynomials:
                yield from ((near, active), (near, list(answer.polynomials)))
            return
        parts = self._standard.args if self._standard.op == "and" else [self._standard]
        required = [part.args[0] for part in parts if part.op == "=="]
        optional = [tree for tree in self._terms("==") if tree not in required][:_MAX_EQUATIONS]
        choices = [[], *([tree] for tree in optional), optional]
        for equations in dict.fromkeys((*required, *more) for more in choices):
            for near in self._newton_points(equations) if equations else ():
                yield near, list(equations)

    def _terms(self, *ops: str) -> list[Node]:
        """The terms of the comparisons of these kinds, leaving out those inside an `if`."""
        found, waiting = [], [self._standard]
        while waiting:
            part = waiting.pop(0)
            waiting += part.args if part.op in ("and", "or") else ()
            found += [part] * (part.op in ops and bool(part.names))
        return list(dict.fromkeys(p.args[0] for p in sorted(found, key=lambda p: ops.index(p.op))))

    def _newton_points(self, equations: Sequence[Node]) -> Iterator[Near]:
        area = self._area
        rest = region([f for f in area.facts if f.op != "=="], area.names, area.integers)
        starts = rest.sampler.draw(5 * _STARTS, np.random.default_rng(0), _STARTS)
        points = self._newton(equations, dict(starts.points), self._reals)
        at = Estimates(points, starts.count)
        # An equation that Newton's method has solved counts as true.
        good = _seems_true(self._standard, at, frozenset(equations))
        with np.errstate(all="ignore"):
            oddness = sum(np.abs(np.log(np.abs(values) + 0.1)) for values in points.values())
        seen = set()
        for row in sorted(np.flatnonzero(good), key=np.asarray(oddness).__getitem__):
            near = {name: float(values[row]) for name, values in points.items()}
            if (key := tuple(f"{value:.5g}" for value in near.values())) not in seen:
                seen.add(key)
                yield near
            if len(seen) == _TRIES:
                return

    def _newton(
        self, equations: Sequence[Node], points: dict[str, Floats], names: Sequence[str]
    ) -> dict[str, Floats]:
        """Gauss-Newton steps in these variables, from many points at once."""
        count = len(next(iter(points.values())))

        def residuals(changes: Mapping[str, Floats]) -> Floats:
            at = Estimates({**points, **changes}, count)
            return np.stack([at(tree)[0] for tree in equations], axis=-1)

        with np.errstate(all="ignore"):
            for _ in range(_NEWTON_STEPS if count and names and equations else 0):
                self._prover.tick()
                now = residuals({})
                nudges = {name: 1e-7 * np.abs(points[name]) + 1e-14 for name in names}
                columns = [
                    (residuals({name: points[name] + h}) - now) / h[:, None]
                    for name, h in nudges.items()
                ]
                slopes = np.nan_to_num(np.stack(columns, axis=-1), posinf=0, neginf=0)
                inverse = np.linalg.pinv(np.clip(slopes, -1e150, 1e150))
                steps = np.nan_to_num(inverse @ now[..., None], posinf=0, neginf=0)[..., 0]
                moved = {name: points[name] - steps[:, i] for i, name in enumerate(names)}
                if all(np.array_equal(moved[name], points[name]) for name in names):
                    break
                points = {**points, **moved}
        return points

    def _solutions(self, near: Near, equations: list[Node]) -> Iterator[Solution]:
        solved, implicit = self._eliminated(near, equations)
        free = sorted(self._area.names - solved.keys() - implicit.keys())
        for tolerance in _ROUNDINGS if free else _ROUNDINGS[:1]:
            fixed = {n: term(self._rounded(n, near[n], tolerance)) for n in free}
            terms = {name: _folded(tree.substitute(fixed)) for name, tree in implicit.items()}
            start = {name: np.array([near[name]]) for name in terms}
            moved = self._newton(list(terms.values()), start, list(terms)) if terms else {}
            values = fixed | {name: tidied(tree.substitute(fixed)) for name, tree in solved.items()}
            for width in _WIDTHS if terms else _WIDTHS[:1]:
                if (found := _enclosed(terms, moved, width)) is not None:
                    yield Solution(values, found)

    def _rounded(self, name: str, value: float, tolerance: Fraction) -> Fraction:
        whole = name in self._area.integers
        return Fraction(round(value)) if whole else rounded(Fraction(value), tolerance, 1)

    def _eliminated(
        self, near: Near, equations: list[Node]
    ) -> tuple[dict[str, Node], dict[str, Node]]:
        """Variables in closed form; and in order, those that are each a root of a term."""
        solved: dict[str, Node] = {}
        waiting = list(equations)
        while steps := [step for tree in waiting for step in self._closed_forms(tree, near)]:
            tree, name, root = min(steps, key=lambda step: step[2].size)
            value = {name: root}
            waiting.remove(tree)
            waiting = [each.substitute(value) for each in waiting]
            solved = {name: each.substitute(value) for name, each in solved.items()} | value
        implicit: dict[str, Node] = {}
        for tree in sorted((_factor(each, near) for each in waiting), key=lambda t: len(t.names)):
            earlier = frozenset().union(*(each.names for each in implicit.values()))
            for name in sorted(tree.names.intersection(self._reals) - earlier)[:1]:
                implicit[name] = tree
        return solved, implicit

    def _closed_forms(self, tree: Node, near: Near) -> Iterator[tuple[Node, str, Node]]:
        self._prover.tick()
        for form in dict.fromkeys([tree, _factor(tree, near)]):
            for name in sorted(form.names.intersection(self._reals)):
                for root in [*roots(form, name), *quadratic_roots(form, name)]:
                    error = abs(_value(root, near) - near[name])
                    if name not in root.names and error <= 1e-6 * abs(near[name]) + 1e-14:
                        yield tree, name, root

    def confirms(self, solution: Solution) -> bool:
        self._prover.tick()
        # Each value must be real, even one that cancels from the condition.
        needs = [need for value in solution.values.values() for need in domain(value)]
        parts = (part.substitute(solution.values) for part in (*domain(self._wanted), self._wanted))
        wanted = Node("and", *needs, *parts)
        if not solution.roots and (known := truth(wanted, {})) is not Truth.UNKNOWN:
            return known is Truth.TRUE
        facts = []
        for name, tree, low, high in solution.roots:
            at = variable(name)
            facts += [compare(at, ">=", low), compare(at, "<=", high), compare(tree, "==")]
        prover = Prover(self._prover.deadline, lambda _: None)
        return prover.show(Goal(region(facts, (), ()), wanted), 0.5, 0) is not None


def _enclosed(
    terms: Mapping[str, Node], near: Mapping[str, Floats], width: Fraction
) -> tuple[Root, ...] | None:
    """Intervals in which each term has a root, wherever the earlier roots lie in theirs."""
    box: dict[str, tuple[Fraction, Fraction]] = {}
    for place, (name, tree) in enumerate(terms.items()):
        if not np.isfinite(near[name][0]) or any(part.op in _JUMPS for part in tree.walk()):
            return None
        centre = Fraction(near[name][0])
        # A later root moves with the earlier ones, so it needs more room.
        room = (abs(centre) or 1) * max(
            width / 100 ** (len(terms) - 1 - place), Fraction(1, 10**14)
        )
        low, high = (
            roundest(*sorted(centre + s * room * k for k in (1, Fraction(1, 10)))) for s in (-1, 1)
        )
        with precision(128):
            ends = [Enclosures({**box, name: (end, end)})(tree) for end in (low, high)]
            over = Enclosures({**box, name: (low, high)})
            # Without jumps, a term is continuous where it is defined. 0^x is the one exception.
            bases = [
                compare(p.args[0], ">") for p in tree.walk() if p.op == "^" and p.args[1].names
            ]
            continuous = all(over.verdict(need) for need in (*domain(tree), *bases))
            if not (continuous and any(a[1] < 0 < b[0] for a, b in (ends, ends[::-1]))):
                return None
        box[name] = low, high
    return tuple(Root(name, terms[name], *ends) for name, ends in box.items())


def _seems_true(condition: Node, at: Estimates, solved: frozenset[Node]) -> np.ndarray:
    if condition.op in ("and", "or"):
        parts = [_seems_true(part, at, solved) for part in condition.args]
        join = np.logical_and if condition.op == "and" else np.logical_or
        return join.reduce([np.full(at.count, condition.op == "and"), *parts])
    if condition.op == "==" and condition.args[0] in solved:
        return np.abs(at(condition.args[0])[0]) <= _CLOSE + 100 * at(condition.args[0])[1]
    return at.holds(condition)


def _factor(tree: Node, near: Near) -> Node:
    """The factor that is zero at the point. Unlike a square of it, it changes sign."""
    with suppress(TooLarge):
        factors = without_signs().factor(tree)[1]
        if len(factors) > 1 or any(count > 1 for _, count in factors):
            return min(
                (f for f, _ in factors),
                key=lambda f: np.nan_to_num(abs(_value(f, near)), nan=np.inf),
            )
    return tree


def _value(tree: Node, near: Near) -> float:
    return float(
        Estimates({name: np.array([value]) for name, value in near.items()}, 1)(tree)[0][0]
    )


def _vanishes(tree: Node, near: Near) -> bool:
    value, error = Estimates({name: np.array([x]) for name, x in near.items()}, 1)(tree)
    return bool(abs(value[0]) <= 100 * error[0] + 1e-14)


def _text(value: Node) -> str:
    return Formula.of(value).text if value.rational is None else str(value.rational)
