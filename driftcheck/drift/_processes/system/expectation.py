"""E[f(noises)] as a formula in the state and the parameters, or formulas that bound it.

Noises with few values are summed over. Each other noise is integrated out, the last first: `f`
is cut at its kinks, and each piece must be a sum of powers times exponentials in that noise.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import sympy as sp

from driftcheck.drift._laws.moments import lowest_outcomes, moment, partial_moment, possible
from driftcheck.drift._laws.noise import Choice, Noise
from driftcheck.drift._model import ClosedForm, Expr, NoClosedForm
from driftcheck.drift._processes.system.facts import Facts, switches

Terms = dict[tuple[int, Expr], Expr]  # (j, rate) -> the coefficient of x^j exp(rate x)

_MAX_STEPS = 600
_MAX_DEGREE = 12
_FEW_VALUES = 8
_HEADS = (1, 2, 4, 16)  # how many values of a counting law may lie below a kink
_MAX_BRANCHES = 8
_MAX_LISTED = 24
_MAX_COEFFICIENT = 10**40  # factoring with longer ones can take minutes
_MAX_SIZE = 400  # operations; algebra on a longer formula takes too long


def expectation(value: Expr, noises: Sequence[Noise], facts: Facts) -> ClosedForm:
    """E[value], exactly, wherever `facts` hold. Raises `NoClosedForm`."""
    integrator = _Integrator()
    mean = tidy(integrator.expect(value, noises, _with_supports(facts, noises), {}))
    if has_powers(mean) and sp.count_ops(mean) <= _MAX_SIZE:
        integrator.requires += _no_poles(mean)
        mean = _collected(mean, facts)
    requires = (each for each in integrator.requires if each is not sp.true)
    return ClosedForm(mean, tuple(dict.fromkeys(requires)))


def lower_bounds(value: Expr, noises: Sequence[Noise], facts: Facts) -> Iterator[ClosedForm]:
    """Formulas that are at most E[value].

    If value >= g for every outcome, E[value] is at least E[g] plus what a few outcomes add to it.
    """
    noises, inside = _needed(value, noises), _with_supports(facts, noises)
    value = inside.settled(value)
    for floor in dict.fromkeys(_simpler(value, noises)):
        if inside.imply(value >= floor):
            with suppress(NoClosedForm):
                base = expectation(floor, noises, facts)
                gains = (
                    sp.powsimp(chance, combine="exp") * gain
                    for drawn, chance in itertools.islice(_few(noises, 1, {}), _MAX_LISTED)
                    if (gain := facts.settled((value - floor).xreplace(drawn))) != 0
                )
                yield ClosedForm(sp.Add(base.value, *gains), base.requires, exact=False)
                if has_powers(base.value):
                    yield ClosedForm(base.value, base.requires, exact=False)


def tidy(value: Expr) -> Expr:
    """`value` multiplied out, if that makes it shorter."""
    if sp.count_ops(value) > _MAX_SIZE:
        return value
    expanded = sp.expand(value, power_base=False, power_exp=False, log=False)
    return min((expanded, value), key=sp.count_ops)


def has_powers(value: Expr) -> bool:
    """Whether it has a power with a name in its exponent, which is hard to prove with."""
    return any(each.exp.free_symbols for each in value.atoms(sp.Pow))


def _no_poles(value: Expr) -> list[Expr]:
    """What its plain denominators meet, to be kept when algebra may cancel them."""
    if value.is_Add or value.is_Mul:
        return [each for part in value.args for each in _no_poles(part)]
    return [sp.Ne(value.base, 0)] if value.is_Pow and value.exp.is_negative else []


def _collected(value: Expr, facts: Facts) -> Expr:
    """With r^(y + 1) as r r^y, so that terms cancel. States on a barrier are taken apart."""
    if not (kinks := len(list(switches(value)))):

        def split(power: Expr) -> Expr:
            shift, rest = power.exp.as_coeff_Add()
            is_safe = shift.is_Integer and rest != 0 and facts.imply(power.base > 0)
            return (
                power.base**shift * names.setdefault(power.base**rest, sp.Dummy())
                if is_safe
                else power
            )

        names: dict[Expr, Expr] = {}
        hidden = value.xreplace({each: split(each) for each in value.atoms(sp.Pow)})
        numbers = (max(abs(each.p), each.q) for each in hidden.atoms(sp.Rational))
        degrees = (abs(each.exp) for each in hidden.atoms(sp.Pow))
        if (
            not hidden.is_rational_function()
            or len(names) > 3
            or max(numbers, default=0) > _MAX_COEFFICIENT
            or any(not each.is_Rational or each > _MAX_DEGREE for each in degrees)
        ):
            return value
        short = sp.factor(hidden)
        return min(value, short.xreplace({b: a for a, b in names.items()}), key=sp.count_ops)
    for fact in facts.known:
        if isinstance(fact, sp.Ge | sp.Le) and facts.denominator(gap := fact.gts - fact.lts) == 1:
            for name in sorted(gap.free_symbols & value.free_symbols, key=str):
                if (slope := gap.diff(name)) in (1, -1) and not (edge := name - slope * gap).has(
                    name
                ):
                    inside = facts.given(gap >= 1)
                    if len(list(switches(beyond := inside.settled(value)))) < kinks:
                        on_edge = value.xreplace({name: edge})
                        return sp.Piecewise(
                            (_collected(beyond, inside), gap >= 1), (tidy(on_edge), True)
                        )
    return value


def _with_supports(facts: Facts, noises: Sequence[Noise]) -> Facts:
    return facts.given(*(fact for noise in noises for fact in possible(noise.law, noise.symbol)))


def _needed(value: Expr, noises: Sequence[Noise]) -> list[Noise]:
    names, needed = {each.name for each in value.free_symbols}, []
    for noise in reversed(noises):
        if noise.name in names:
            needed.append(noise)
            names |= noise.law.names
    return needed[::-1]


def _simpler(value: Expr, noises: Sequence[Noise]) -> Iterator[Expr]:
    """Its branches, 0, and itself with one noise at its least."""
    symbols = [noise.symbol for noise in noises]

    def branches(part: Expr) -> Iterator[Expr]:
        switch = next((each for each in switches(part) if each.node.has(*symbols)), None)
        if switch is None:
            yield part
        else:
            for branch in (switch.then, switch.otherwise):
                yield from branches(part.xreplace({switch.node: branch}))

    yield from itertools.islice(branches(value), _MAX_BRANCHES)
    yield sp.S.Zero
    for noise in noises:
        if (least := noise.law.support[0]).is_number and least.is_finite:
            yield value.xreplace({noise.symbol: least})


def _few(
    noises: Sequence[Noise], spare: int, drawn: dict[Expr, Expr]
) -> Iterator[tuple[dict[Expr, Expr], Expr]]:
    """Distinct outcomes with their chances: the counts exceed their least by `spare` in all."""
    if not noises:
        yield drawn, sp.S.One
        return
    law = noises[0].law
    listed = isinstance(law, Choice) or law.name == "bernoulli"
    outcomes = law.atoms() if listed else lowest_outcomes(law, spare + 1)
    for excess, (value, chance) in enumerate(outcomes or ()):
        more = drawn | {noises[0].symbol: sp.S(value).xreplace(drawn)}
        for each, rest in _few(noises[1:], spare - excess * (not listed), more):
            yield each, sp.S(chance).xreplace(drawn) * rest


class _Integrator:
    def __init__(self) -> None:
        self.requires: list[Expr] = []
        self._steps = 0

    def expect(
        self, value: Expr, noises: Sequence[Noise], facts: Facts, drawn: Mapping[Expr, Expr]
    ) -> Expr:
        """The mean over `noises`, given the values already `drawn` for the others."""
        self._count()
        noises = _needed(value, noises)
        if not noises:
            return facts.settled(value)
        names = {noise.name for noise in noises}
        free = [noise for noise in noises if noise.law.names.isdisjoint(names)]
        for noise in free:
            atoms = noise.law.atoms()
            if atoms and (len(atoms) <= _FEW_VALUES or isinstance(noise.law, Choice)):
                rest, total = [each for each in noises if each is not noise], sp.S.Zero
                for outcome, chance in sp.S(atoms):
                    this = {noise.symbol: outcome.xreplace(drawn)}
                    mean = self.expect(
                        value.xreplace(this), rest, facts.at(this), {**drawn, **this}
                    )
                    # A chance that vanishes must not cancel a pole: 0 * 1/0 is not 1.
                    self.requires += _no_poles(mean) if chance.free_symbols else ()
                    total += chance.xreplace(drawn) * mean
                return total
        # A mean that does not exist must not vanish behind a factor whose mean is 0.
        feeding = {name for noise in noises for name in noise.law.names}
        heavy = [noise for noise in noises if "heavy" in noise.law.tails]
        if any(noise.name in feeding for noise in heavy):
            raise NoClosedForm("a law depends on a noise with a heavy tail")
        last = (heavy or noises)[-1]
        inner = self._over(facts.settled(value), last, facts, drawn)
        return self.expect(inner, [each for each in noises if each is not last], facts, drawn)

    def _count(self) -> None:
        self._steps += 1
        if self._steps > _MAX_STEPS:
            raise NoClosedForm(f"the sum over the noises has more than {_MAX_STEPS} terms")

    def _over(self, value: Expr, noise: Noise, facts: Facts, drawn: Mapping[Expr, Expr]) -> Expr:
        x, atoms = noise.symbol, noise.law.atoms()
        if atoms and any(each.node.has(x) for each in switches(value)):
            atoms = [(sp.S(a).xreplace(drawn), sp.S(p).xreplace(drawn)) for a, p in atoms]
            return sp.Add(*(chance * value.xreplace({x: outcome}) for outcome, chance in atoms))
        return self._between(value, [], [], noise, facts, drawn)

    def _between(
        self,
        value: Expr,
        lows: list[Expr],
        highs: list[Expr],
        noise: Noise,
        facts: Facts,
        drawn: Mapping[Expr, Expr],
    ) -> Expr:
        """E[value; x is above each of `lows`, and at most each of `highs`]."""
        self._count()
        x = noise.symbol

        def part(new: Mapping[Expr, Expr], lows: list[Expr], highs: list[Expr]) -> Expr:
            return self._between(value.xreplace(new), lows, highs, noise, facts, drawn)

        if switch := next((each for each in switches(value) if each.node.has(x)), None):
            node, test, then, otherwise = switch
            if isinstance(test, sp.Eq | sp.Ne):
                equal = sp.And(test.lhs >= test.rhs, test.lhs <= test.rhs)
                return part({node: equal if isinstance(test, sp.Eq) else ~equal}, lows, highs)
            if not test.has(x):
                sides = (part({node: each}, lows, highs) for each in (then, otherwise))
                return sp.Piecewise(*zip(sides, (test, True), strict=True))
            cut, true_below = self._cut(test, noise, facts)
            below, above = (then, otherwise) if true_below else (otherwise, then)
            return part({node: below}, lows, [*highs, cut]) + part(
                {node: above}, [*lows, cut], highs
            )
        for node in value.atoms(sp.Piecewise):
            if node.has(x):  # the state alone picks the branch
                sides = ((part({node: each}, lows, highs), test) for each, test in node.args)
                return sp.Piecewise(*sides)
        terms = self._terms(value, x)
        if not (lows or highs):
            return self._up_to(None, terms, noise, facts, drawn)
        least, most = (end.xreplace(drawn) for end in noise.law.support)
        low = facts.settled(sp.Min(sp.Max(least - noise.law.discrete * 1, *lows), most))
        high = facts.settled(sp.Max(sp.Min(most, *highs), low))
        if high == low:
            return sp.S.Zero
        upper = self._up_to(None if high == most else high, terms, noise, facts, drawn)
        return upper - (self._up_to(low, terms, noise, facts, drawn) if lows else 0)

    def _cut(self, test: Expr, noise: Noise, facts: Facts) -> tuple[Expr, bool]:
        """A value such that `test` is the same for all x up to it, and what it is there."""
        terms = self._terms(test.gts - test.lts, noise.symbol)
        slope, base = terms.pop((1, sp.S.Zero), sp.S.Zero), terms.pop((0, sp.S.Zero), sp.S.Zero)
        rising = not terms and facts.imply(slope > 0)
        if not rising and (terms or not facts.imply(slope < 0)):
            raise NoClosedForm(f"a kink is not linear in {noise.name}, with a slope of one sign")
        root = -base / slope
        if not noise.law.discrete:
            return root, not rising
        root_is_below = rising == isinstance(test, sp.Lt | sp.Gt)
        return facts.settled(sp.floor(root) if root_is_below else sp.ceiling(root) - 1), not rising

    def _up_to(
        self, end: Expr | None, terms: Terms, noise: Noise, facts: Facts, drawn: Mapping[Expr, Expr]
    ) -> Expr:
        """E[terms; x <= end]."""
        law, total = noise.law, sp.S.Zero
        if end is not None and law.name in ("poisson", "binomial"):
            head = next((count for count in _HEADS if facts.imply(end < count)), None)
            if head is None:
                raise NoClosedForm(f"many values of {noise.name} may lie on each side of a kink")
            for i, mass in lowest_outcomes(law, head) or ():
                here = sum(c * i**j * sp.exp(rate * i) for (j, rate), c in terms.items())
                total += sp.Piecewise((mass.xreplace(drawn) * here, i <= end), (0, True))
            return total
        for (j, rate), coefficient in terms.items():
            if coefficient != 0:
                mean, needs = (
                    moment(law, j, rate) if end is None else partial_moment(law, j, rate, end)
                )
                self.requires += [sp.S(each).xreplace(drawn) for each in needs]
                total += coefficient * sp.S(mean).xreplace(drawn)
        return total

    def _terms(self, value: Expr, x: Expr) -> Terms:
        zero = sp.S.Zero
        if not value.has(x):
            return {(0, zero): value}
        if value == x:
            return {(1, zero): sp.S.One}
        if value.is_Add:
            total: Terms = defaultdict(lambda: zero)
            for term in value.args:
                for key, coefficient in self._terms(term, x).items():
                    total[key] += coefficient
            return total
        base, power = value.as_base_exp()
        if value.is_Mul or (power.is_Integer and 1 < power <= _MAX_DEGREE):
            product: Terms = {(0, zero): sp.S.One}
            for factor in value.args if value.is_Mul else [base] * int(power):
                pairs = itertools.product(product.items(), self._terms(factor, x).items())
                product = defaultdict(lambda: zero)
                for ((i, r), a), ((j, s), b) in pairs:
                    product[i + j, r + s] += a * b
            if max(j for j, _ in product) <= _MAX_DEGREE:
                return product
        elif not base.has(x) and (line := self._terms(power, x)).keys() <= {(0, zero), (1, zero)}:
            self.requires.append(base > 0)
            return {(0, line[1, zero] * sp.log(base)): base ** line.get((0, zero), zero)}
        raise NoClosedForm(f"{str(value)[:60]} is no sum of powers and exponentials of {x}")
