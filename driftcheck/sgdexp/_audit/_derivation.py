"""Derive the lemmas' quantities from the update rule, to compare with the claim files.

The claim files hold the paper's formulas as text. A slip in copying one would make every proof
about it beside the point, so each is derived here as well, and the two are proved equal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import sympy as sp

from driftcheck.findings import Finding
from driftcheck.formula import from_sympy
from driftcheck.proof import prove
from driftcheck.sgdexp._paper import Paper

_POSITIVE = {name: sp.Symbol(name, positive=True) for name in ("s", "m", "r", "T", "R")}
_REAL = {name: sp.Symbol(name, real=True) for name in ("w", "sigma")}
_DOMAIN = ("s > 0", "m > 0", "r > 0", "T >= 2", "R > 0")
# The share of samples that move the iterate, as the proofs count it.
_ACTIVE = {"linear": sp.Integer(1), "relu": sp.Rational(1, 2)}


def derived_findings(paper: Paper) -> tuple[Finding, ...]:
    findings = []
    for name, statement, derived, stated in _derivations(paper):
        claim = from_sympy(sp.Eq(derived, stated, evaluate=False))
        finding = prove(claim.text, assume=_DOMAIN).findings[0]
        findings.append(
            replace(
                finding,
                id=f"derivation/{name}",
                statement=statement,
                latex=None,
                method=f"derived with sympy; equal to the claim file's by {finding.method}",
                details={"derived": from_sympy(derived).text, "derived_latex": sp.latex(derived)},
            )
        )
    return tuple(findings)


def _derivations(paper: Paper) -> Iterator[tuple[str, str, Any, Any]]:
    """(name, statement, the derived expression, the claim file's)."""

    def stated(name: str) -> Any:
        expression = paper.claims.expression(name)
        known = _POSITIVE | _REAL
        return expression.xreplace({v: known.get(v.name, v) for v in expression.free_symbols})

    s, m, r, T, _ = _POSITIVE.values()
    w, sigma = _REAL.values()
    a, b, L = stated("a"), stated("b"), stated("L")

    y_next = _next_y(L)
    yield "recursion", "Y_{k+1}, from the update of x_k", y_next, stated("Y_next")

    # Assumption 2 gives E[w sigma] >= s r. The pull is weakest at a, and the growth largest at b.
    active, step = _ACTIVE[paper.model], sp.Poly(y_next - r**2, w, sigma)
    mean_step = (
        step.coeff_monomial(1).subs(r, sp.sqrt(b))
        + active * step.coeff_monomial(sigma**2)
        + active * step.coeff_monomial(w * sigma) * s * sp.sqrt(a)
    )
    u = sp.expand(-m * mean_step)
    yield "mean-step", "u: the mean step on a <= Y < b is at most -u/m", u, stated("u")

    farthest = y_next.subs({w: -r, sigma: 1})
    half_step = sp.expand(m * (farthest - r**2).subs(r, sp.sqrt(b)) / 2)
    y = half_step * stated("c")
    yield "step-size", "y: half the largest step below b, times eta", y, stated("y")

    c = sp.Symbol("c", real=True)
    quadratic = 1 - u * c + 4 * L**2 * c**2
    at_stated = quadratic.subs(c, stated("c"))
    yield "quadratic", "The quadratic in c that bounds the MGF", at_stated, stated("quadratic")

    minimiser = sp.factor(sp.solve(quadratic.diff(c), c)[0])
    yield "minimiser", "Its minimiser, the proof's c*", minimiser, stated("c_proof")
    yield "c-star", "The stated c*: the minimiser times lambda^2", L * minimiser, stated("c_star")
    least = 1 - sp.factor(1 - quadratic.subs(c, minimiser))
    yield "rho", "Its minimum, which rho bounds", least, stated("minimum")

    overshoot = sp.expand(farthest.subs(r, sp.sqrt(a)) - a)
    yield "D", "The largest overshoot of a; D bounds exp(eta times it)", overshoot, stated("jump")

    # Corollary 6, with D/(1 - rho) <= K_fail/s^2 and eta >= m s/K_c.
    exponent = sp.expand(m * s / stated("K_c") * (b - a)).subs(m, stated("m_T"))
    failure = sp.simplify(T * stated("K_fail") / s**2 * sp.exp(-exponent))
    yield "failure", "The theorem's failure probability", failure, stated("failure")


def _next_y(lam_squared: Any) -> Any:
    """|u_{k+1}|^2 in coordinates whose first axis is a_k, where u_k = lambda^k (x - x_k)/G."""
    r, (w, sigma) = _POSITIVE["r"], _REAL.values()
    lam, G, k = sp.symbols("lambda G k", positive=True)
    error = G * lam**-k * sp.Matrix([w, sp.sqrt(r**2 - w**2)])
    moved = error - G * lam**-k * sigma * sp.Matrix([1, 0])
    u_next = lam ** (k + 1) * moved / G
    return sp.factor(sp.expand(u_next.dot(u_next))).subs(lam, sp.sqrt(lam_squared))
