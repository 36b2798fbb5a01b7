"""The conditional MGF of a formula process in closed form, where it has one.

Noises with few values are summed over. What is left of the step must be affine in the other
noises, or piecewise affine in one of them, in a sum of normals, or in a difference of two
exponentials. Failing that, a step with one floor gets an upper limit from the noises' own MGFs.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import sympy as sp

from driftcheck.drift._laws.noise import NamedLaw, Noise
from driftcheck.drift._laws.partial_mgf import partial_mgf
from driftcheck.drift._model import ClosedForm, Expr, NoClosedForm
from driftcheck.drift._processes.formula.process import FormulaProcess

Values = Mapping[Expr, Expr]

_MAX_TERMS = 400
_MAX_HEAD = 64  # values of an unbounded discrete noise that may be summed one by one


def conditional_mgf(process: FormulaProcess, eta: Expr, origin: Expr, lowest: Expr) -> ClosedForm:
    """E exp(eta (Y_{k+1} - origin)) for states from `lowest` up. Raises `NoClosedForm`."""
    corner, exact = {process.y: lowest, process.k: sp.S.One}, True
    try:
        solver = _Solver(eta, origin, corner)
        value = solver.expect(process.expression, process.noises, {})
    except NoClosedForm as obstacle:
        solver, exact = _Solver(eta, origin, corner), False
        if (value := solver.limit_with_floor(process.expression, process.noises)) is None:
            raise obstacle from None
    return ClosedForm(value, tuple(each for each in solver.requires if each is not sp.true), exact)


class _Solver:
    def __init__(self, eta: Expr, origin: Expr, corner: Values) -> None:
        self._eta, self._origin, self._corner = eta, origin, corner
        self._terms = 0
        self.requires: list[Expr] = []

    def expect(self, step: Expr, noises: Sequence[Noise], drawn: Values) -> Expr:
        """The expectation over `noises`, given the values already `drawn` for the others."""
        self._terms += 1
        if self._terms > _MAX_TERMS:
            raise NoClosedForm(f"the sum over the noises has more than {_MAX_TERMS} terms")
        feeding = {name for noise in noises for name in noise.law.names}
        noises = [noise for noise in noises if step.has(noise.symbol) or noise.name in feeding]
        symbols = [noise.symbol for noise in noises]
        independent = not any(noise.name in feeding for noise in noises)
        if independent and (line := _affine(step, symbols)):
            return self._product(*line, noises, drawn)
        for noise in noises:
            if not noise.law.names & {each.name for each in noises} and noise.law.atoms():
                return self._sum(step, noise, noises, drawn)
        for node in sp.preorder_traversal(step):
            if isinstance(node, sp.Piecewise) and node.has(*symbols):
                (then, test), *others = node.args
                if not test.has(*symbols):  # the state alone picks the branch
                    taken, passed = (
                        self.expect(step.xreplace({node: branch}), noises, drawn)
                        for branch in (then, sp.Piecewise(*others))
                    )
                    return sp.Piecewise((taken, test), (passed, True))
        if not independent:
            raise NoClosedForm("a law depends on a noise with infinitely many values")
        if any(noise.law.discrete for noise in noises):
            return self._head_and_tail(step, noises, drawn)
        return sp.Add(*(self._piece(*piece, noises, drawn) for piece in _pieces(step, symbols)))

    def limit_with_floor(self, step: Expr, noises: Sequence[Noise]) -> Expr | None:
        """For max(u, floor), from max(z, 1) <= z + j^j / ((j + 1)^(j + 1) z^j) for z > 0."""
        symbols = [noise.symbol for noise in noises]
        if not isinstance(step, sp.Max) or any(n.law.names - {"y", "k"} for n in noises):
            return None
        moving = [arg for arg in step.args if arg.has(*symbols)]
        line = _affine(moving[0], symbols) if len(moving) == 1 else None
        if line is None or any(noise.law.mgf(self._eta) is None for noise in noises):
            return None
        (base, slopes), floor = line, sp.Max(*(arg for arg in step.args if arg not in moving))
        lifts = []
        for j in map(sp.Integer, (0, 1, 2, 4, 8)):
            trial = _Solver(self._eta, self._origin, self._corner)
            lift = trial._product(floor - j * (base - floor), [-j * s for s in slopes], noises, {})
            if j == 0 or all(each is sp.true for each in trial.requires):
                lifts.append(j**j / (j + 1) ** (j + 1) * lift if j else self._exp(floor))
        return self._product(base, slopes, noises, {}) + sp.Min(*lifts, evaluate=False)

    def _exp(self, value: Expr) -> Expr:
        # Moved inside the branches, y cancels: that keeps the prover's enclosures tight.
        if isinstance(value, sp.Max | sp.Min):
            return sp.exp(self._eta * value.func(*(arg - self._origin for arg in value.args)))
        return sp.exp(self._eta * (value - self._origin))

    def _product(
        self, base: Expr, slopes: Sequence[Expr], noises: Sequence[Noise], drawn: Values
    ) -> Expr:
        value = self._exp(base)
        for slope, noise in zip(slopes, noises, strict=True):
            closed = noise.law.mgf(self._eta * slope)
            if closed is None:
                raise NoClosedForm(f"{noise.law.name} has no closed-form MGF")
            value *= sp.S(closed[0]).subs(drawn)
            self.requires.append(sp.S(closed[1]).subs(drawn))
        return value

    def _sum(self, step: Expr, noise: Noise, noises: Sequence[Noise], drawn: Values) -> Expr:
        rest, total = [each for each in noises if each is not noise], sp.S.Zero
        for value, chance in noise.law.atoms() or ():
            this = {noise.symbol: sp.S(value).subs(drawn)}
            total += sp.S(chance).subs(drawn) * self.expect(
                step.subs(this), rest, {**drawn, **this}
            )
        return total

    def _head_and_tail(self, step: Expr, noises: Sequence[Noise], drawn: Values) -> Expr:
        """For a count: from some value on the step is affine, and the few below are corrected."""
        law, x = noises[0].law, noises[0].symbol
        first, mass = law.support[0], law.family.mass if isinstance(law, NamedLaw) else None
        if len(noises) > 1 or mass is None or law.support[1] is not sp.oo:
            raise NoClosedForm("the step is not affine in its discrete noises")
        last = (
            (conditions, value)
            for conditions, value in _pieces(step, [x])
            if all(_sign(_line(condition, [x])[1][0]) > 0 for condition in conditions)
        )
        conditions, value = next(last, ([], None))
        if value is None:
            raise NoClosedForm(f"the step is not affine for large {x}")
        for count in range(_MAX_HEAD):
            beyond = [condition.subs(x, first + count) for condition in conditions]
            if all(each.subs(self._corner).is_extended_positive for each in beyond):
                self.requires += [each > 0 for each in beyond]
                arguments = [argument.subs(drawn) for argument in law.args]
                return self._product(*_line(value, [x]), noises, drawn) + sum(
                    mass(n, *arguments) * (self._exp(step.subs(x, n)) - self._exp(value.subs(x, n)))
                    for n in range(first, first + count)
                )
        raise NoClosedForm(f"the step is not affine for large {x}")

    def _piece(
        self, conditions: Sequence[Expr], value: Expr, noises: Sequence[Noise], drawn: Values
    ) -> Expr:
        """E[exp(eta (value - origin)); every condition > 0], through one variable Z."""
        symbols = [noise.symbol for noise in noises]
        if not conditions:
            raise NoClosedForm("the step is not piecewise affine in its noises")
        weights = [sp.S.One] if len(noises) == 1 else _line(conditions[0], symbols)[1]
        signs = map(_sign, weights)
        laws = [(noise.law.name, [arg.subs(drawn) for arg in noise.law.args]) for noise in noises]
        below, whole = partial_mgf(laws, weights, signs, self.requires)
        lows: list[Expr] = []
        highs: list[Expr] = []
        for condition in conditions:
            base, slope = _along(condition, symbols, weights)
            (lows if _sign(slope) > 0 else highs).append(-base / slope)
        base, slope = _along(value, symbols, weights)
        t = self._eta * slope
        upper = below(t, sp.Max(sp.Min(*highs), *lows)) if highs else whole(t)
        return self._exp(base) * (upper - (below(t, sp.Max(*lows)) if lows else 0))


def _pieces(step: Expr, noises: Sequence[Expr]) -> Iterator[tuple[list[Expr], Expr]]:
    """(conditions, value): the step is `value` where every condition is above 0."""
    for node in sp.postorder_traversal(step):
        if not node.has(*noises):
            continue
        if isinstance(node, sp.Max | sp.Min):
            first, second, *others = node.args
            gap = first - second if isinstance(node, sp.Max) else second - first
            above, under = node.func(first, *others), node.func(second, *others)
        elif isinstance(node, sp.Abs):
            gap, above, under = node.args[0], node.args[0], -node.args[0]
        elif isinstance(node, sp.Lt | sp.Le | sp.Gt | sp.Ge):
            gap, above, under = node.gts - node.lts, sp.true, sp.false
        else:
            continue
        if len(step.atoms(sp.Max, sp.Min, sp.Abs, sp.Rel)) > 6:
            raise NoClosedForm("the step has too many branches")
        for condition, branch in ((gap, above), (-gap, under)):
            for conditions, value in _pieces(step.xreplace({node: branch}), noises):
                yield [condition, *conditions], value
        return
    yield [], step


def _affine(value: Expr, noises: Sequence[Expr]) -> tuple[Expr, list[Expr]] | None:
    """The base and the slopes of `value`, if it is a polynomial of degree 1 in the noises."""
    for node in sp.preorder_traversal(value):
        if node.has(*noises) and not (node.is_Add or node.is_Mul or node.is_Symbol):
            return None
    slopes = [value.diff(noise) for noise in noises]
    if any(slope.has(*noises) for slope in slopes):
        return None
    return value.subs(dict.fromkeys(noises, 0)), slopes


def _line(value: Expr, noises: Sequence[Expr]) -> tuple[Expr, list[Expr]]:
    if line := _affine(value, noises):
        return line
    raise NoClosedForm("the step is not piecewise affine in its noises")


def _along(value: Expr, noises: Sequence[Expr], weights: Sequence[Expr]) -> tuple[Expr, Expr]:
    """`value` as base + slope Z."""
    base, slopes = _line(value, noises)
    ratios = {sp.cancel(s / w) if w != 0 else sp.nan for s, w in zip(slopes, weights, strict=True)}
    if len(ratios) > 1 or sp.nan in ratios:
        raise NoClosedForm("the step's kinks depend on several noises in different ways")
    return base, ratios.pop()


def _sign(slope: Expr) -> int:
    known = slope.subs(FormulaProcess.k, sp.Dummy(nonnegative=True))
    if known.is_positive or known.is_negative:
        return 1 if known.is_positive else -1
    raise NoClosedForm("the sign of a noise's coefficient depends on the state")
