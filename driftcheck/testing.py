"""Hypothesis strategies and asserts, to keep a lemma and the code that relies on it in pytest.

Examples
--------
>>> from hypothesis import given
>>> @given(points(assume="0 < x <= 1"))
... def test_my_bound(point):
...     assert_holds("1 + x >= exp(2*x/3)", point)
>>> test_my_bound()
>>> _ = assert_proved("1 + x >= exp(2*x/3)", assume="0 < x <= 1")
"""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from hypothesis import strategies as st

from driftcheck._files import shipped
from driftcheck.errors import InputError, require_choice, require_integer
from driftcheck.findings import Finding
from driftcheck.proof import ClaimFile, ProofResult, load, prove
from driftcheck.proof._claim_file import as_claim_file, explain, question
from driftcheck.proof._domain import Domain, Point

__all__ = ["LemmaParameters", "assert_holds", "assert_proved", "lemma_parameters", "points"]

Claims = ClaimFile | str | os.PathLike[str]
_TRIES = 200


def points(
    claims: Claims | None = None,
    claim_id: str | None = None,
    *,
    assume: str | Iterable[str] = (),
    integer: str | Iterable[str] = (),
) -> st.SearchStrategy[Point]:
    """Points that meet some assumptions exactly, with corners, edges and extreme scales among them.

    Parameters
    ----------
    claims, claim_id
        A claim file, for the assumptions that all its claims share; with an id, for the
        variables and assumptions of that claim.
    assume, integer
        In place of a file, as for `prove`.

    Returns
    -------
    SearchStrategy
        Of name -> value: an int for a whole variable, otherwise a float. Where an equation holds
        for no float, the value is a `Fraction`.
    """
    if claims is None:
        claims, claim_id = as_claim_file("0 == 0", assume=assume, integer=integer), "claim"
    elif assume or integer:
        raise InputError("give either a claim file or assume and integer, not both")
    domain = Domain(question(_loaded(claims), claim_id))
    candidates = domain.candidates()
    known: dict[int, Point | None] = {}

    def exact(index: int) -> Point | None:
        if index not in known:
            known[index] = domain.exact(candidates[index])
        return known[index]

    spread = range(0, len(candidates), 1 + len(candidates) // _TRIES)
    if all(exact(index) is None for index in spread):
        raise InputError("no point with rational values was found that meets the assumptions")
    # The corners come first, and get a share of their own.
    indices = st.integers(0, min(len(candidates), 2 ** (len(domain.names) + 1)) - 1)
    indices |= st.sampled_from(range(len(candidates)))
    return (
        indices.map(exact)
        .filter(lambda point: point is not None)
        .map(lambda point: dict(point or {}))
    )


class LemmaParameters(NamedTuple):
    """A setting that the SGD-exp lemmas admit."""

    d: int
    p: float
    c_tilde: float
    lam: float

    @property
    def s(self) -> float:
        """C~ (1 - 2p)/sqrt(d)."""
        return self.c_tilde * (1 - 2 * self.p) / math.sqrt(self.d)

    @property
    def m(self) -> float:
        """sqrt(lambda^2 - 1), without cancellation."""
        return math.sqrt((self.lam - 1) * (self.lam + 1))


def lemma_parameters(
    model: str = "linear", *, max_d: int = 10**6
) -> st.SearchStrategy[LemmaParameters]:
    """(d, p, C~, lambda) that meet the hypotheses of the SGD-exp lemmas exactly, as floats.

    The edges are among them: d = 1, p = 0, p next to 1/2, C~ = 1, s next to its limit, and both
    the largest admissible float lambda and the smallest.

    Parameters
    ----------
    model
        "linear" for Lemmas 7 and 8, "relu" for Lemmas 10 and 11.
    max_d
        The largest dimension to draw.
    """
    paper = _paper(require_choice("model", model, ("linear", "relu")))
    max_d = require_integer("max_d", max_d, 1, 10**9)
    s_max = paper.evaluate("s_max")

    def admissible(d: int, p: float, c_tilde: float, lam: float) -> bool:
        d_, p_, c_, lam_ = map(Fraction, (d, p, c_tilde, lam))
        return paper.admits(s=f"{c_ * (1 - 2 * p_)}/sqrt({d_})", m=f"sqrt({lam_**2 - 1})")

    def build(d: int, p: float, c_share: float, m_share: float) -> LemmaParameters | None:
        c_tilde = c_share * min(1.0, s_max * (1 - 1e-15) * math.sqrt(d) / (1 - 2 * p))
        m = m_share * paper.evaluate("m_max", s=LemmaParameters(d, p, c_tilde, 1).s)
        lam = max(1 + m * m / (1 + math.sqrt(1 + m * m)), math.nextafter(1, 2))
        for each in (lam, math.nextafter(lam, 1), math.nextafter(math.nextafter(lam, 1), 1)):
            if each > 1 and admissible(d, p, c_tilde, each):
                return LemmaParameters(d, p, c_tilde, each)
        return None  # s is so small that no float lies in the range of lambda

    drawn = st.builds(
        build,
        st.sampled_from([1, min(2, max_d), max_d])
        | st.integers(1, min(200, max_d))
        | st.integers(1, max_d),
        st.sampled_from([0.0, 0.4, 0.4999]) | st.floats(0, 0.4999),
        st.just(1.0) | st.floats(0.05, 1),
        st.sampled_from([1.0, 0.0]) | st.floats(0, 1),
    )
    return drawn.filter(lambda found: found is not None)  # type: ignore[return-value]


def assert_proved(
    claim: Claims, only: str | Iterable[str] | None = None, **options: Any
) -> ProofResult:
    """Fail, showing each witness, unless all is proved or comes out as its file records.

    Parameters
    ----------
    claim
        A formula, a `ClaimFile`, or the path of one: a `Path`, or text that ends in .toml.
    only
        For a file, the ids to decide.
    **options
        Those of `prove` for a formula, and of `ClaimFile.decide` for a file.
    """
    __tracebackhide__ = True
    is_path = isinstance(claim, os.PathLike) or (
        isinstance(claim, str) and claim.lower().endswith(".toml")
    )
    if is_path or isinstance(claim, ClaimFile):
        result = _loaded(claim).decide(only, **options)
    elif only is not None:
        raise InputError("only picks claims from a file, and this is a formula")
    else:
        result = prove(claim, **options)
    if result.exit_status:
        raise AssertionError(
            "\n".join(_failure(each) for each in result.findings if each.exit_status)
        )
    return result


def assert_holds(
    claim: str, point: Mapping[str, Any], *, claims: Claims | None = None, **declared: Any
) -> None:
    """Fail, showing the point and both sides, unless a claim is true at the point, exactly.

    Parameters
    ----------
    claim
        A formula or, if `claims` gives a file, an id in it.
    point
        Name -> number. A float stands for its exact value. For vectors and sequences, see
        `ClaimFile.holds`.
    **declared
        With a formula: `integer`, `vector`, `function`, `random` and `independent`, as for `prove`.
    """
    __tracebackhide__ = True
    if claims is None:
        real = ["e"] * ("e" in point and "e" not in declared.get("vector", ()))
        file, claim_id = as_claim_file(claim, real=real, **declared), "claim"
    elif declared:
        raise InputError(f"{min(declared)} goes with a formula. Put it in the claim file")
    else:
        file, claim_id = _loaded(claims), claim
    if not file.holds(claim_id, **point):
        raise AssertionError(
            f"{claim} fails at {_shown(point)}\n  {explain(file, claim_id, point)}"
        )


def _failure(finding: Finding) -> str:
    recorded = f", though recorded as {finding.expected}" if finding.expected else ""
    lines = [f"{finding.id} is {finding.verdict}{recorded}: {finding.statement}"]
    if finding.counterexample:
        lines.append(f"  witness: {_shown(finding.counterexample)}")
    lines.append(f"  {finding.reason}")
    if subgoal := finding.details.get("subgoal"):
        lines.append(f"  the proof stops at: {subgoal}")
    return "\n".join(lines)


def _shown(point: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.items())


def _loaded(claims: Claims) -> ClaimFile:
    return claims if isinstance(claims, ClaimFile) else load(claims)


@cache
def _paper(model: str) -> ClaimFile:
    return load(shipped("paper", f"{model}.toml"))
