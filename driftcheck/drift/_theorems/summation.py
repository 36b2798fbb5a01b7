"""Closed forms for the sums and integrals of variable drift. Proved bounds rest on these rules.

Each term must be defined throughout the range. What fits no rule stays a sum or an integral.
"""

from __future__ import annotations

import itertools

import sympy as sp

from driftcheck.drift._model import Expr

_LONGEST_HARMONIC = 30  # beyond this a harmonic number is left as a name, not a long fraction


def sum_of(term: Expr, u: Expr, last: Expr) -> Expr:
    """The sum of `term` for u from 1 to `last`, an integer >= 0."""
    parts = [term]
    if term.is_rational_function(u) and term.has(u):
        split = sp.apart(term, u)
        parts = list(sp.Add.make_args(split)) if sp.cancel(split - term) == 0 else parts
    sums = [_simple_sum(part, u, last) for part in parts]
    if any(each is None for each in sums):
        return sp.Sum(term, (u, 1, last))
    total = sp.Add(*sums)
    for high, low in itertools.permutations(total.atoms(sp.harmonic), 2):
        if (gap := high.args[0] - low.args[0]).is_Integer and 0 < gap <= _LONGEST_HARMONIC:
            total = total.xreplace({high: low + sum(1 / (low.args[0] + i + 1) for i in range(gap))})
    harmonics = sorted(total.atoms(sp.harmonic), key=str)
    if not (total.free_symbols and harmonics):
        return total
    return sp.collect(sp.expand_mul(total), harmonics, sp.factor)


def _simple_sum(term: Expr, u: Expr, last: Expr) -> Expr | None:
    factor, rest = term.as_independent(u, as_Add=False)
    base, power = rest.as_base_exp()
    if rest == 1:
        return factor * last
    if base == u and power.is_Integer and power > 0:
        return (
            factor * (sp.bernoulli(power + 1, last + 1) - sp.bernoulli(power + 1, 1)) / (power + 1)
        )
    if power == -1 and (line := _line(base, u)):
        slope, pole = line[0], sp.cancel(-line[1] / line[0])
        if pole.is_Integer and pole <= 0:
            return factor / slope * (_harmonic(last - pole) - _harmonic(-pole))
        if (room := sp.expand(pole - last)).is_Integer and room >= 1:
            return -factor / slope * (_harmonic(pole - 1) - _harmonic(room - 1))
    if not base.has(u) and (line := _line(power, u)) and line[0].is_Integer:
        ratio = base ** line[0]  # where it is 1 the closed form is undefined
        return factor * base ** (line[0] + line[1]) * (base ** (line[0] * last) - 1) / (ratio - 1)
    return None


def integral_of(term: Expr, u: Expr, low: Expr, high: Expr) -> Expr:
    """Of `term`, over 0 < low <= u <= high."""
    factor, rest = term.as_independent(u, as_Add=False)
    base, power = (u, sp.S.Zero) if rest == 1 else rest.as_base_exp()
    if base != u or not power.is_Rational:
        return sp.Integral(term, (u, low, high))
    if power == -1:
        return factor * sp.log(high / low)
    return factor * (high ** (power + 1) - low ** (power + 1)) / (power + 1)


def _line(value: Expr, u: Expr) -> tuple[Expr, Expr] | None:
    slope = value.diff(u)
    if slope == 0 or slope.has(u) or not value.is_polynomial(u):
        return None
    return slope, value.xreplace({u: 0})


def _harmonic(count: Expr) -> Expr:
    count = sp.expand(count)
    return sp.harmonic(count, evaluate=bool(not count.is_number or count <= _LONGEST_HARMONIC))
