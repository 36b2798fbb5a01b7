"""Guaranteed enclosures of the numbers in a certificate.

With t = |<u, a>| / r, a right step gives r' = lam * sqrt(r^2 - 2 r t + 1), a wrong one at most
lam * sqrt(r^2 + 2 r t + 1), and an inactive sample lam * r. `worst_mgf` weighs the three.
"""

from __future__ import annotations

import math
from contextlib import AbstractContextManager

from flint import acb, arb

from driftcheck import _precision
from driftcheck.sgdexp._tuning._certificate import Certificate, Problem

_BITS = 192
_TOLERANCE = 2.0**-90
_MAX_EVALUATIONS = 20_000
_TAIL_EXPONENT = 70


def precision() -> AbstractContextManager[None]:
    return _precision.precision(_BITS)


def round_up(ball: arb) -> float:
    """A float that no point of the ball exceeds."""
    return math.nextafter(float(ball.upper()), math.inf) if ball.is_finite() else math.inf


def round_down(ball: arb) -> float:
    return -round_up(-ball)


def worst_mgf(problem: Problem, lam: float, eta: float, r: float) -> arb:
    """An upper bound on E exp(eta (r' - r)) from the state r > 0. On the sphere it is attained."""
    kappa = arb(eta) * lam
    step = _sphere_step if problem.on_sphere else _moment_step
    return ((kappa - eta) * r).exp() * step(problem, kappa, arb(r))


def mgf_from_origin(lam: float, eta: float, a: float) -> arb:
    """An upper bound on E exp(eta (r' - a)) from the state r = 0."""
    return ((arb(lam) - a) * eta).exp()


def largest_start(certificate: Certificate) -> arb:
    """The largest r at which the drift argument begins."""
    r = arb(certificate.norm_bound) / certificate.G
    if not certificate.problem.waits_at_start:
        return r
    return r * arb(certificate.lam) ** certificate.start_steps + certificate.lam


def hajek_bound(certificate: Certificate) -> arb:
    """Hajek's bound on the chance that r reaches b, and that of a late start."""
    c = certificate
    return arb(c.steps) * c.D * ((arb(c.a) - c.b) * c.eta).exp() / (1 - arb(c.rho)) + late_start(c)


def late_start(c: Certificate) -> arb:
    """The chance that ReLU has not left x = 0 after `start_steps` steps."""
    return ((1 + wrong(c.problem)) / 2) ** c.start_steps if c.problem.waits_at_start else arb(0)


def relative_error(certificate: Certificate) -> arb:
    """The error over the norm bound after the last step, if r is then b."""
    c = certificate
    return arb(c.G) * c.b / arb(c.lam) ** c.steps / c.norm_bound


def wrong(problem: Problem) -> arb:
    return arb(problem.p) / (2 if problem.noise == "oblivious" else 1)


def pull(problem: Problem) -> arb:
    """The least mean progress of a step along u, by Assumption 2."""
    return (1 - 2 * wrong(problem)) * problem.constant / arb(problem.d).sqrt() * problem.active


def sphere_density(d: int) -> arb:
    """The density of t at 0, for d > 1."""
    return 2 * ((arb(d) / 2).lgamma() - (arb(d - 1) / 2).lgamma()).exp() / arb.pi().sqrt()


def _sphere_step(problem: Problem, kappa: arb, r: arb) -> arb:
    """E exp(kappa (r' / lam - r)). With t = sin(angle), the density is c * cos(angle)^(d - 2)."""
    d, q = problem.d, wrong(problem)

    def excess(t: acb, analytic: bool) -> acb:
        after_right = (r * r + 1 - 2 * r * t).sqrt(analytic=analytic)
        after_wrong = (r * r + 1 + 2 * r * t).sqrt(analytic=analytic)
        return (1 - q) * (kappa * (after_right - r)).expm1() + q * (
            kappa * (after_wrong - r)
        ).expm1()

    if d == 1:
        return 1 + problem.active * excess(acb(1), False).real

    # Past `end` the density is negligible and falling, and |excess| < exp(kappa).
    quarter_turn = arb.pi() / 2
    cut = math.sqrt(2 * (min(float(kappa), 1e300) + _TAIL_EXPONENT) / max(d - 2, 1))
    end, tail = quarter_turn, arb(0)
    if cut < 1.5:
        end = arb(cut)
        tail = quarter_turn * end.cos() ** (d - 2) * kappa.exp() * arb(0, 1)
    integral = acb.integral(
        lambda angle, analytic: excess(angle.sin(), analytic) * angle.cos() ** (d - 2),
        0,
        end,
        rel_tol=_TOLERANCE,
        abs_tol=_TOLERANCE,
        eval_limit=_MAX_EVALUATIONS,
        use_heap=True,  # worst part first: at r = 1 the root has a branch point at the end
    )
    return 1 + problem.active * sphere_density(d) * (integral.real + tail)


def _moment_step(problem: Problem, kappa: arb, r: arb) -> arb:
    """The same, bounded from t <= 1, E t^2 = 1 / d and E t >= C / sqrt(d) alone."""
    return (kappa / (2 * r)).exp() * (1 + (kappa.cosh() - 1) / problem.d - kappa * pull(problem))
