"""The part of `verify`'s page that shows sympy's way from the update rule to c*, rho and D."""

from __future__ import annotations

from collections.abc import Iterable

from driftcheck.findings import Finding
from driftcheck.report.document import Block, Math, Section, Text

_UPDATE = Math(
    r"x_{k+1} = x_k + G \lambda^{-k} \sigma a_k, \quad u_k = \lambda^k (x - x_k) / G, \quad "
    r"Y_k = \|u_k\|^2",
    "x_{k+1} = x_k + G lambda^-k sigma a_k, u_k = lambda^k (x - x_k)/G, Y_k = |u_k|^2",
)
_STEPS = {
    "recursion": "Write r = |u_k| and w = <u_k, a_k>. One update gives",
    "mean-step": "Assumption 2 bounds the mean of w sigma from below. So for a <= Y_k < b the "
    "mean step of Y is at most -u/m, where",
    "step-size": "With eta = c m, a step below b times eta is at most 2y in size, where",
    "quadratic": "With the proof's estimate of the Taylor remainder, the MGF of a step is at most",
    "minimiser": "This is least at the proof's constant,",
    "c-star": "The lemma states lambda^2 times that,",
    "rho": "The least value of the quadratic is what rho bounds:",
    "D": "From Y_k <= a, a step ends at most J above a, so D bounds exp(eta J), where",
    "failure": "With the theorem's lambda, Corollary 6 bounds the probability of failure by",
}


def section(findings: Iterable[Finding], model: str) -> Section:
    unmoved = ", or 0 for an inactive sample" * (model == "relu")
    blocks: list[Block] = [
        Text(
            "sympy derives each formula from the update rule. Its verdict says whether it equals "
            "the formula that the proofs were checked with. The signal is x, the measurement is a "
            f"unit vector a_k, and sigma is the sign of the residual{unmoved}:"
        ),
        _UPDATE,
    ]
    for each in findings:
        if (name := each.id.removeprefix("derivation/")) != each.id:
            blocks.append(Text(each.verdict, " ", _STEPS.get(name, f"{each.statement}:")))
            blocks.append(Math(each.latex or "", each.details["derived"]))
            if stated := each.details.get("stated"):
                rounded = Math(each.details["stated_latex"], stated)
                blocks.append(Text("The lemma states the bound ", rounded, "."))
    return Section("The constants c*, rho and D, from the update rule", blocks)
