"""E[exp(t Z); Z < u] in closed form, for Z one noise or a weighted sum of several."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence

import sympy as sp

from driftcheck.drift._model import Expr, NoClosedForm

Forms = tuple[Callable[[Expr, Expr], Expr], Callable[[Expr], Expr]]
_LARGEST_SHAPE = 64  # of a gamma law: its form has this many terms


def partial_mgf(
    laws: Sequence[tuple[str, Sequence[Expr]]],
    weights: Sequence[Expr],
    signs: Iterable[int],
    requires: list[Expr],
) -> Forms:
    """(t, u) -> E[exp(t Z); Z < u], and t -> E exp(t Z). What they need is added to `requires`.

    `laws` holds each noise's family and arguments, and `signs` those of the weights. A single
    noise has weight 1.
    """
    match laws:
        case _ if all(name == "normal" for name, _ in laws):
            pairs = [(w * mean, w * sd) for w, (_, (mean, sd)) in zip(weights, laws, strict=True)]
            return _normal(sum(m for m, _ in pairs), sum(s**2 for _, s in pairs), requires)
        case [("uniform", [low, high])]:
            return _uniform(low, high, requires)
        case [("exponential", [rate])]:
            return _two_sided(sp.S.Zero, sp.S.Zero, 1 / rate, requires)
        case [("gamma", [shape, rate])] if shape.is_Integer and shape <= _LARGEST_SHAPE:
            return _erlang(shape, rate, requires)
        case [("laplace", [mean, scale])]:
            return _two_sided(mean, scale, scale, requires)
        case [("exponential", [first]), ("exponential", [second])]:
            scales = {s: s * w / r for s, w, r in zip(signs, weights, (first, second), strict=True)}
            if len(scales) == 2:
                return _two_sided(sp.S.Zero, scales[-1], scales[1], requires)
    names = " and ".join(name for name, _ in laws)
    raise NoClosedForm(f"a step with kinks has no closed form for {names} noise")


def _normal(mean: Expr, variance: Expr, requires: list[Expr]) -> Forms:
    requires.append(variance > 0)

    def whole(t: Expr) -> Expr:
        return sp.exp(t * mean + t**2 * variance / 2)

    def below(t: Expr, u: Expr) -> Expr:
        return whole(t) * (1 + sp.erf((u - mean - t * variance) / sp.sqrt(2 * variance))) / 2

    return below, whole


def _uniform(low: Expr, high: Expr, requires: list[Expr]) -> Forms:
    requires.append(high > low)

    def below(t: Expr, u: Expr) -> Expr:
        end = sp.Min(sp.Max(u, low), high)
        area = end - low if t == 0 else (sp.exp(t * end) - sp.exp(t * low)) / t
        return area / (high - low)

    return below, lambda t: below(t, high)


def _erlang(shape: Expr, rate: Expr, requires: list[Expr]) -> Forms:
    def whole(t: Expr) -> Expr:
        requires.append(t < rate)
        return (rate / (rate - t)) ** shape

    def below(t: Expr, u: Expr) -> Expr:
        x = (rate - t) * sp.Max(u, 0)
        return whole(t) * (1 - sp.exp(-x) * sum(x**j / sp.factorial(j) for j in range(shape)))

    return below, whole


def _two_sided(centre: Expr, left: Expr, right: Expr, requires: list[Expr]) -> Forms:
    """For a density that falls exponentially from `centre`, on these two scales."""

    def sides(t: Expr, to_left: Expr, to_right: Expr) -> Expr:
        requires.extend((t * right < 1, t * left > -1))
        mass = left * to_left / (1 + t * left) + right * to_right / (1 - t * right)
        return sp.exp(t * centre) * mass / (left + right)

    def below(t: Expr, u: Expr) -> Expr:
        to_left = 0 if left == 0 else sp.exp((t + 1 / left) * sp.Min(u - centre, 0))
        return sides(t, to_left, 1 - sp.exp((t - 1 / right) * sp.Max(u - centre, 0)))

    return below, lambda t: sides(t, 1, 1)
