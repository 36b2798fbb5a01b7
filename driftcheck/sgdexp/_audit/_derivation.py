"""Derive the lemmas' quantities from the update rule, to compare with the claim files.

The claim files hold the paper's formulas as text. A slip in copying one would make every proof
about it beside the point, so each is derived here as well, and the two are proved equal.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import sympy as sp

from driftcheck.findings import Finding
from driftcheck.formula import from_sympy
from driftcheck.proof import prove
from driftcheck.sgdexp._paper import Paper

_POSITIVE = {name: sp.Symbol(name, positive=True) for name in ("s", "m", "r", "T", "R")}
_REAL = {name: sp.Symbol(name, real=True) for name in ("w", "sigma")}
_LAMBDA = sp.Symbol("lambda", positive=True)
_U, _C = sp.symbols("u c", real=True)
_DOMAIN = ("s > 0", "m > 0", "r > 0", "T >= 2", "R > 0")
# The share of samples that move the iterate, as the proofs count it.
_ACTIVE = {"linear": sp.Integer(1), "relu": sp.Rational(1, 2)}


class _Step(NamedTuple):
    """`derived` is in lambda, u and c, and is compared with the claim file's `stated_as`."""

    name: str
    statement: str
    symbol: str
    derived: Any
    stated_as: str


def derived_findings(paper: Paper) -> tuple[Finding, ...]:
    steps = list(_derivations(paper))
    u = next(step.derived for step in steps if step.stated_as == "u")
    findings = []
    for step in steps:
        derived = step.derived.subs(_U, u).subs(
            {_C: _stated(paper, "c"), _LAMBDA: sp.sqrt(_stated(paper, "L"))}
        )
        claim = from_sympy(sp.Eq(derived, _stated(paper, step.stated_as), evaluate=False))
        finding = prove(claim.text, assume=_DOMAIN).findings[0]
        details = {"derived": from_sympy(derived).text, "derived_latex": sp.latex(derived)}
        if step.name in ("rho", "D"):
            stated = sp.Eq(sp.Symbol(step.name), _stated(paper, step.name))
            details |= {"stated": from_sympy(stated).text, "stated_latex": sp.latex(stated)}
        findings.append(
            replace(
                finding,
                id=f"derivation/{step.name}",
                statement=step.statement,
                latex=f"{step.symbol} = {sp.latex(step.derived)}",
                method=f"derived with sympy; equal to the claim file's by {finding.method}",
                details=details,
            )
        )
    return tuple(findings)


def _stated(paper: Paper, name: str) -> Any:
    expression = paper.claims.expression(name)
    known = _POSITIVE | _REAL
    return expression.xreplace({v: known.get(v.name, v) for v in expression.free_symbols})


def _derivations(paper: Paper) -> Iterator[_Step]:
    s, m, r, T, _ = _POSITIVE.values()
    w, sigma = _REAL.values()
    a, b = _stated(paper, "a"), _stated(paper, "b")

    y_next = _next_y()
    yield _Step("recursion", "Y_{k+1}, from the update of x_k", "Y_{k+1}", y_next, "Y_next")

    # Assumption 2 gives E[w sigma] >= s r. The pull is weakest at a, and the growth largest at b.
    active, step = _ACTIVE[paper.model], sp.Poly(y_next - r**2, w, sigma)
    growth = sp.factor(step.coeff_monomial(1).subs(_LAMBDA**2, 1 + m**2))
    mean_step = (
        growth.subs(r, sp.sqrt(b))
        + active * step.coeff_monomial(sigma**2)
        + active * step.coeff_monomial(w * sigma) * s * sp.sqrt(a)
    )
    u = sp.collect(sp.expand(-m * mean_step), m, sp.factor)
    yield _Step("mean-step", "u: the mean step on a <= Y < b is at most -u/m", "u", u, "u")

    largest_step = growth + sp.expand(y_next - _LAMBDA**2 * r**2).subs({w: -r, sigma: 1})
    y = _C * sp.expand(m * largest_step.subs(r, sp.sqrt(b)) / 2)
    yield _Step("step-size", "y: half the largest step below b, times eta", "y", y, "y")

    quadratic = 1 - _U * _C + 4 * _LAMBDA**4 * _C**2
    yield _Step(
        "quadratic", "The quadratic in c that bounds the MGF", "q(c)", quadratic, "quadratic"
    )

    best = sp.solve(quadratic.diff(_C), _C)[0]
    yield _Step(
        "minimiser", "Its minimiser, the proof's c*", r"c_{\mathrm{proof}}", best, "c_proof"
    )
    stated = _LAMBDA**2 * best
    yield _Step("c-star", "The stated c*: the minimiser times lambda^2", "c^*", stated, "c_star")
    least = quadratic.subs(_C, best)
    yield _Step("rho", "Its minimum, which rho bounds", r"q(c_{\mathrm{proof}})", least, "minimum")

    jump = sp.expand(largest_step.subs(r, sp.sqrt(a)))
    yield _Step("D", "The largest overshoot of a; D bounds exp(eta times it)", "J", jump, "jump")

    # Corollary 6, with D/(1 - rho) <= K_fail/s^2 and eta >= m s/K_c.
    exponent = sp.expand(m * s / _stated(paper, "K_c") * (b - a)).subs(m, _stated(paper, "m_T"))
    failure = sp.simplify(T * _stated(paper, "K_fail") / s**2 * sp.exp(-exponent))
    yield _Step("failure", "The theorem's failure probability", r"\delta", failure, "failure")


def _next_y() -> Any:
    """|u_{k+1}|^2 in coordinates whose first axis is a_k, where u_k = lambda^k (x - x_k)/G."""
    r, (w, sigma) = _POSITIVE["r"], _REAL.values()
    lam, (G, k) = _LAMBDA, sp.symbols("G k", positive=True)
    error = G * lam**-k * sp.Matrix([w, sp.sqrt(r**2 - w**2)])
    moved = error - G * lam**-k * sigma * sp.Matrix([1, 0])
    u_next = lam ** (k + 1) * moved / G
    return sp.factor(sp.expand(u_next.dot(u_next)))
