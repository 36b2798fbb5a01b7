"""The part of `verify`'s page that shows sympy's way from the update rule to c*, rho and D."""

from __future__ import annotations

from collections.abc import Iterable

from driftcheck.findings import Finding, Verdict
from driftcheck.report.document import Block, Math, Section, Text

_UPDATE = Math(
    r"x_{k+1} = x_k + G \lambda^{-k} \sigma a_k, \quad u_k = \lambda^k (x - x_k) / G, \quad "
    r"Y_k = \|u_k\|^2",
    "x_{k+1} = x_k + G lambda^-k sigma a_k, u_k = lambda^k (x - x_k)/G, Y_k = |u_k|^2",
)
_STEPS = {
    "recursion": "Write r = |u_k| and w = <u_k, a_k>. One update gives",
    "mean-step": "Let m = sqrt(lambda^2 - 1) and s = C~ (1 - 2p)/sqrt(d). Assumption 2 bounds the "
    "mean of w sigma from below. So between the lemmas' levels, a <= Y_k < b, the mean step of Y "
    "is at most -u/m, where",
    "step-size": "With eta = c m, a step below b times eta is at most 2y in size, where",
    "quadratic": "The proof takes 4 lambda^4 c^2 for the Taylor remainder, which is a little too "
    "small (see the errata), and so bounds the MGF of a step by",
    "minimiser": "This is least at the proof's constant,",
    "c-star": "The lemma states lambda^2 times that,",
    "rho": "The least value of the quadratic is what rho bounds:",
    "D": "From Y_k <= a, a step ends at most J above a, so D bounds exp(eta J), where",
    "failure": "With the theorem's lambda, Corollary 6 bounds the probability of failure by",
}


def section(findings: Iterable[Finding], model: str) -> Section:
    """A verdict is about equality with the claim file, so none stands beside a step's words."""
    derived = [each for each in findings if each.id.startswith("derivation/")]
    unmoved = ", or 0 for an inactive sample" * (model == "relu")
    blocks: list[Block] = [
        Text(
            "sympy derives each formula below from the update rule. The signal is x, the "
            f"measurement is a unit vector a_k, and sigma is the sign of the residual{unmoved}:"
        ),
        _UPDATE,
    ]
    for each in derived:
        blocks.append(Text(_STEPS[each.id.removeprefix("derivation/")]))
        blocks.append(Math(each.latex or "", each.details["derived"]))
        if stated := each.details.get("stated"):
            blocks.append(
                Text("The lemma states ", Math(each.details["stated_latex"], stated), ".")
            )
        if each.verdict is not Verdict.PROVED:
            blocks.append(Text("That the claim file has the same formula is ", each.verdict, "."))
    agreeing = sum(each.verdict is Verdict.PROVED for each in derived)
    blocks.append(
        Text(
            f"{agreeing} of these {len(derived)} formulas are proved equal to those that the "
            "paper's statements were checked with."
        )
    )
    return Section("The constants c*, rho and D, from the update rule", blocks)
