"""The evaluator in exact and ball arithmetic. Every counterexample and example passes through here.

A value is a formula without the statement's names. What has no closed form, such as an integral,
becomes a new name with an enclosure; what stands for many values becomes a name with none. A
condition with such names counts as true, or false, only if it is so for all their values.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any

from flint import arb

from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node, domain
from driftcheck.proof._engine.decide import decide
from driftcheck.proof._engine.exact import Truth, Undefined, truth, value_at
from driftcheck.proof._engine.intervals import Enclosures
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._instances import enclosures
from driftcheck.proof._instances.evaluation import Draw, Evaluator, Term, Unknown, Value, offset
from driftcheck.proof._instances.instance import ZERO, Instance
from driftcheck.proof._instances.tails import Diverges, tail
from driftcheck.proof._laws import FAMILIES, Law
from driftcheck.proof._statement import Statement

MAX_TERMS = 1_000_000
MAX_OFFSET = 6  # of an index from the bound name, in a hypothesis with no end
_MAX_EXACT_COUNT = 1000  # past this, factorials and harmonic numbers are enclosed
_SIDE_QUESTION_SECONDS = 1.0
_MAX_SIDE_QUESTION = 5000  # operations
_CUTS = (16, 64, 256, 1024, 4096)  # where the tail of a series or an integral may start
_TAIL_SHARE = 1e-7
_MAX_EXACT_TERMS = 2000  # past this, a sum is enclosed
_GROUP = 64  # long sums are nested, so that their fractions become balls before they grow long
_OFTEN_RATIONAL = ("abs", "min", "max", "floor", "ceil", "sign", "sqrt", "^", "exp", "log")
_UNDEFINED = Node("/", ZERO, ZERO)
_HUGE = Fraction(10**300)
_LOG_CONCAVE = ("geometric", "poisson")


class Exact(Evaluator):
    def __init__(self, statement: Statement, instance: Instance, tick: Callable[[], None]) -> None:
        super().__init__(statement, instance, tick)
        self.boxes: dict[str, tuple[Any, Any]] = {}
        self.diverged = False
        self.integers: set[str] = set()
        self.late: Node | None = None  # the name that stands for every late index
        self.last_free: dict[str, int] = {}  # late elements up to this offset have any values
        self._symbols: dict[Any, Node] = {}
        self._means = 0
        self._irrational: set[Node] = set()  # values of elements

    def symbol(self, key: Any = None, integer: bool = False) -> Node:
        """A name that stands for any value: the same one for the same key."""
        key = object() if key is None else key
        name = self._symbols.setdefault(key, Node.name(f"s{len(self._symbols)}"))
        self.integers |= {name.value} if integer else set()
        return name

    def enclosed(self, value: arb) -> Node:
        name = self.symbol()
        self.boxes[name.value] = enclosures.ends(value)
        return name

    def truth(self, condition: Node) -> Truth:
        self.tick()
        if not condition.names:
            return Truth.TRUE if self._is_identity(condition) else truth(condition, {})
        box = Enclosures(self.boxes)
        found = box.verdict(condition) if all(map(box.verdict, domain(condition))) else None
        if found is not None:
            return Truth.TRUE if found else Truth.FALSE
        if condition.names <= self.boxes.keys():
            return Truth.UNKNOWN
        return Truth.TRUE if self.proves(condition) else Truth.UNKNOWN

    def _is_identity(self, condition: Node) -> bool:
        """Whether it holds whatever the earlier irrational elements are, near their values.

        Algebra alone cannot follow roots that are nested a step deeper for each element.
        """
        if condition.op not in ("==", "<=", ">=") or len(self._irrational) < 2:
            return False
        earlier = [part for part in condition.walk() if part in self._irrational][:-1]
        if not earlier or Enclosures({}).verdict(condition) is not None:
            return False
        names = {part: self.enclosed(enclosures.constant(part)) for part in earlier[-2:]}
        for part in condition.walk():
            if part not in names:
                names[part] = Node(part.op, *map(names.__getitem__, part.args), value=part.value)
        return self.proves(names[condition])

    def proves(self, condition: Node, **starts: int) -> bool:
        """Whether it is defined and true wherever the names given are at least their starts."""
        self.tick()
        if condition.size > _MAX_SIDE_QUESTION:
            return False
        facts = [
            Formula("", Node(op, Node.name(name), Node.number(end)))
            for name in sorted(condition.names & self.boxes.keys())
            for op, end in zip((">=", "<="), self.boxes[name], strict=True)
            if end != math.inf
        ]
        for name, start in starts.items():
            facts.append(Formula("", Node(">=", Node.name(name), Node.number(start))))
        problem = Problem(condition, tuple(facts), frozenset(self.integers))
        return decide(problem, _SIDE_QUESTION_SECONDS).verdict is Verdict.PROVED

    def constant(self, node: Node) -> Node:
        return node

    def apply(self, op: str, *args: Node) -> Node:
        if op in ("binomial", "factorial", "harmonic"):
            return self._count(op, *map(self.index, args))
        if op in ("==", "<=", ">=") and args[0] == args[1]:
            return Node("and", *domain(args[0]))
        if op == "if" and not args[0].names:
            taken = truth(args[0], {})
            if taken in (Truth.TRUE, Truth.FALSE):
                return args[1 if taken is Truth.TRUE else 2]
        if op in ("+", "*") and len(args) > _GROUP:
            starts = range(0, len(args), _GROUP)
            return self.apply(op, *(self.apply(op, *args[i : i + _GROUP]) for i in starts))
        if op in ("+", "*"):
            neutral = Node.number(op == "*")
            args = tuple(arg for arg in args if arg != neutral) or (neutral,)
        if op == "^" and args[0].op == "sqrt" and args[1].rational == 2:
            square = args[0].args[0]
            if (square.rational or 0) > 0:
                return square
        if op in ("+", "*", "and") and len(args) == 1:
            return args[0]
        node = Node(op, *args)
        value = node.rational
        if value is None and op in _OFTEN_RATIONAL and all(arg.op == "number" for arg in args):
            value = _rational(node)
        return node if value is None else Node.number(value)

    def _count(self, op: str, n: int, k: int = 0) -> Node:
        if n < 0:
            return _UNDEFINED
        if op == "binomial":
            if not 0 <= k <= n or min(k, n - k) <= _MAX_EXACT_COUNT:
                return Node.number(math.comb(n, k) if k >= 0 else 0)
            logs = [arb(count + 1).lgamma() for count in (n, k, n - k)]
            return Node("exp", self.enclosed(logs[0] - logs[1] - logs[2]))
        if n <= _MAX_EXACT_COUNT:
            harmonic = (Fraction(1, i) for i in range(1, n + 1))
            return Node.number(math.factorial(n) if op == "factorial" else sum(harmonic))
        if op == "factorial":
            return Node("exp", self.enclosed(arb(n + 1).lgamma()))
        return self.enclosed(arb(n + 1).digamma() + arb.const_euler())

    def integer(self, value: Node) -> int | None:
        if value.names:
            return None
        found = value.value if value.op == "number" else _rational(value)
        if found is None or found.denominator != 1:
            raise Unknown
        return int(found)

    def admitted(self, name: str, value: Value) -> Value:
        vector = isinstance(value, tuple)
        if vector != (name in self.statement.vectors) or (
            vector and len(value) != self.instance.dimension
        ):
            raise Unknown
        for part in value if vector else [value]:
            if part.op != "number" and self.truth(Node("and", *domain(part))) is not Truth.TRUE:
                raise Unknown
            if name in self.statement.integers:
                self.index(part)
            if name in self.statement.sequences and part.op != "number" and not part.names:
                self._irrational.add(part)
        return value

    def late_element(self, name: str, index: Node, draw: Draw) -> Value:
        shift = offset(index, self.late.value) if self.late else None
        if shift is None or abs(shift) > MAX_OFFSET:
            raise Unknown
        if self.statement.random.get(name):
            return self.choice((name, index.names, shift), draw)
        recursion = self.instance.recursions.get(name)
        if recursion is None:
            return (ZERO,) * self.instance.dimension if name in self.statement.vectors else ZERO
        if shift > self.last_free.get(name, -MAX_OFFSET):
            position = (
                Node("+", self.late, Node.number(shift)) if self.late and shift else self.late
            )
            value = self.entry(recursion.formula, {recursion.counter: position}, draw)
            if name in self.statement.integers:
                self.index(value)
            return value
        if name in self.statement.random and self._means:
            raise Unknown  # a mean would take the free value for a constant
        if name in self.statement.vectors:
            return tuple(self.symbol((name, shift, i)) for i in range(self.instance.dimension))
        return self.symbol((name, shift))

    def late_sum(self, node: Node, bound: Any, term: Term, low: int, high: Node) -> Value:
        """Known if its terms are all 0 past the listed elements."""
        shift, listed = offset(high, self.late.value) if self.late else None, self.listed_until()
        moves = any(isinstance(bound.get(name), Node) for name in node.args[0].names)
        if shift is None or abs(shift) > MAX_OFFSET or node.op != "sum" or moves:
            raise Unknown
        later = [*range(listed + 1, listed + MAX_OFFSET + 1), self.late]
        if low > listed or any(term(index) != ZERO for index in later):
            raise Unknown
        return self.series(node, term, low, listed)

    def mean(self, body: Node, bound: Any) -> Value:
        self._means += 1
        try:
            return super().mean(body, bound)
        finally:
            self._means -= 1

    def variance(self, body: Node, bound: Any) -> Value:
        # A mean that is only enclosed cannot stand inside another series or integral.
        two = Node.number(2)
        square = self.apply("^", self.mean(body, bound), two)
        return self.apply("+", self.mean(Node("^", body, two), bound), self.apply("neg", square))

    def series(self, node: Node, term: Term, low: int, high: int | None) -> Value:
        if high is not None:
            if high - low > MAX_TERMS:
                raise Unknown
            if high - low > _MAX_EXACT_TERMS and node.op == "sum":
                return self._long_sum(term, low, high)
            terms = [term(index) for index in range(low, high + 1)]
            return self.combined("+" if node.op == "sum" else "*", terms)
        if node.op != "sum" or self.late or self.statement.is_vector(node):
            raise Unknown
        self.late = self.symbol(integer=True)
        try:
            late, general = self.late, term(self.late)
        finally:
            self.late = None
        start = max(low, self.listed_until() + MAX_OFFSET)
        return self._infinite_sum(term, low, start, general, late.value)

    def _long_sum(self, term: Term, low: int, high: int) -> Node:
        x = self.symbol(integer=True)
        general = term(x)
        if isinstance(general, tuple) or general.names - {x.value}:
            raise Unknown
        box = Enclosures({x.value: (Fraction(low), Fraction(high))})
        if not all(map(box.verdict, domain(general))):
            raise Unknown
        return self.enclosed(enclosures.add_up(general, x.value, low, high, self.tick))

    def _infinite_sum(
        self, term: Term, low: int, start: int, general: Node, name: str, exact: bool = True
    ) -> Node:
        """Past `start`, the terms are `general`, or if not `exact`, at most that in size."""
        if general.names - {name}:
            raise Unknown
        terms: list[Node] = []
        for cut in (start + length for length in _CUTS):
            terms += [term(index) for index in range(low + len(terms), cut + 1)]
            head = self.apply("+", *terms)
            try:
                rest = tail(general, name, cut, True)
            except Diverges as divergence:
                if not exact:
                    raise Unknown from None
                return Node("+", head, self._infinite(divergence))
            except Unknown:
                rest = arb.nan()
                continue
            if (rest.rad() if exact else abs(rest)) <= _TAIL_SHARE * abs(
                Enclosures(self.boxes)(head)[0]
            ):
                break
        if rest.is_zero():
            return head
        return Node("+", head, self.enclosed(rest if exact else rest.union(-rest)))

    def integral(self, term: Term, low: Node | None, high: Node | None) -> Value:
        x = self.symbol()
        try:
            return self._integral(term(x), x, low, high)
        except Diverges as divergence:
            if low is None and high is None:
                raise Unknown from None
            return self._infinite(divergence)

    def _infinite(self, divergence: Diverges) -> Node:
        """A name for all huge values: what is false for each of them is false for infinity."""
        name = self.symbol()
        self.boxes[name.value] = (_HUGE, math.inf)
        self.diverged = True
        return name if divergence.args[0] > 0 else Node("neg", name)

    def _integral(self, general: Value, x: Node, low: Node | None, high: Node | None) -> Node:
        if isinstance(general, tuple) or general.names - {x.value}:
            raise Unknown
        if low is None:
            mirrored = general.substitute({x.value: Node("neg", x)})
            if high is not None:
                return self._integral(mirrored, x, self.apply("neg", high), None)
            return Node("+", *(self._integral(half, x, ZERO, None) for half in (general, mirrored)))
        first, last = enclosures.constant(low), high and enclosures.constant(high)
        if last is not None and high is not None and not first < last:
            if low == high:
                return ZERO
            if not last < first:
                raise Unknown
            return Node("neg", self._integral(general, x, high, low))
        outside = [Node("<", x, low), *([Node(">", x, high)] if high else [])]
        span = enclosures.ends(first)[0], math.inf if last is None else enclosures.ends(last)[1]
        needs = [need for need in domain(general) if not Enclosures({x.value: span}).verdict(need)]
        if needs and not self.proves(Node("or", *outside, Node("and", *needs))):
            raise Unknown
        if last is not None:
            return self.enclosed(enclosures.integrate(general, x.value, first, last))
        total, start = arb(0), max(0, math.ceil(enclosures.ends(first)[1]))
        for cut in (start + length for length in _CUTS):
            self.tick()
            total += enclosures.integrate(general, x.value, first, arb(cut))
            first, rest = arb(cut), arb.nan()
            with suppress(Unknown):
                rest = tail(general, x.value, cut, False)
            if rest.rad() <= _TAIL_SHARE * abs(total):
                break
        return self.enclosed(total + rest)

    def over_atoms(self, atoms: Sequence[tuple[Node, Any]], term: Term, surely: bool) -> Value:
        parts = []
        for chance, outcome in atoms:
            if chance == ZERO:
                continue
            if (
                not (chance.rational or 0) > 0
                and truth(Node(">", chance, ZERO), {}) is not Truth.TRUE
            ):
                raise Unknown
            parts.append(term(outcome) if surely else self.combined("*", [chance, term(outcome)]))
        return self.combined("and" if surely else "+", parts)

    def over_law(self, law: Law, term: Term, surely: bool) -> Value:
        family = FAMILIES[law.name]
        low, high = (end and self.closed(law.formula(end)) for end in (family.low, family.high))
        weight = law.formula(family.weight, Node.name("#x"))

        def chance(value: Any) -> Node:
            return self.closed(weight, {"#x": value})

        if family.discrete and high:
            if self.index(high) - self.index(low) > MAX_TERMS:
                raise Unknown
            values = map(Node.number, range(self.index(low), self.index(high) + 1))
            return self.over_atoms([(chance(value), value) for value in values], term, surely)
        x = self.symbol(integer=family.discrete)
        if surely:
            outside = [Node(op, x, end) for op, end in (("<", low), (">", high)) if end]
            return Node("or", *outside, term(x))
        if isinstance(general := term(x), tuple):
            raise Unknown
        if family.discrete:
            return self._discrete_mean(law, term, chance, self.index(low), general, x)
        # In units of the law's own scale, the tail starts at a modest number.
        centre, scale = map(self.closed, location_and_scale(law))
        point = {x.value: Node("+", centre, Node("*", scale, x))}
        general = Node("*", general, chance(x), scale).substitute(point)
        low, high = (
            self.apply("/", self.apply("+", end, self.apply("neg", centre)), scale) if end else None
            for end in (low, high)
        )
        try:
            return self._integral(general, x, low, high)
        except Diverges:
            raise Unknown from None  # a statement says nothing where a mean is infinite

    def _discrete_mean(
        self, law: Law, term: Term, chance: Term, low: int, general: Node, x: Node
    ) -> Node:
        start = low + 1 + 4 * math.ceil(float(enclosures.constant(self.closed(law.arguments[0]))))
        if chance(start) == ZERO:
            values = list(map(Node.number, range(low, start)))
            return self.over_atoms([(chance(value), value) for value in values], term, False)
        for cut in _CUTS:
            beyond = Enclosures(self.boxes | {x.value: (Fraction(start + cut), math.inf)})
            least, most = beyond(general)
            if least.is_finite() and least == most and all(map(beyond.verdict, domain(general))):
                # The term is constant from here on, so the rest of the law is one atom.
                values = list(map(Node.number, range(low, start + cut)))
                atoms = [(chance(value), value) for value in values]
                rest = self.apply("neg", self.apply("+", Node.number(-1), *(p for p, _ in atoms)))
                return self.over_atoms([*atoms, (rest, Node.number(start + cut))], term, False)
        if law.name not in _LOG_CONCAVE:
            raise Unknown
        # The ratio of each chance to the one before never rises.
        ratio = enclosures.constant(self.apply("/", chance(start + 1), chance(start)))
        ratio_node = Node.number(Fraction(math.ceil(enclosures.ends(ratio)[1] * 10**9), 10**9))
        majorant = Node(
            "*", Node("abs", general), Node("^", ratio_node, Node("+", x, Node.number(-start)))
        )

        def weighted(index: int) -> Node:
            return self.apply("*", chance(index), term(Node.number(index)))

        return self._infinite_sum(weighted, low, start, majorant, x.value, exact=False)


def location_and_scale(law: Law) -> tuple[Node, Node]:
    """Any location and any positive scale would do; these make the law's density standard."""
    if law.name in ("normal", "laplace"):
        return law.arguments[0], law.arguments[1]
    one = Node.number(1)
    return ZERO, Node("/", one, law.arguments[0]) if law.name == "exponential" else one


def _rational(node: Node) -> Fraction | None:
    try:
        value = value_at(node, {}, 1)
    except Undefined:
        return None
    return value if isinstance(value, Fraction) else None
