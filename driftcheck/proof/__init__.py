"""Decide inequalities: a proof, an exact witness, or the constant at which a claim turns false.

docs/claims.md gives the syntax, the claim-file format, and what each method trusts.

Examples
--------
>>> prove("log(1 + x) >= x/(1 + x)", assume="x > -1")["claim"].verdict
<Verdict.PROVED: 'proved'>
>>> prove("1 + x >= exp(0.7*x)", assume="0 < x <= 1")["claim"].counterexample
{'x': '1'}
"""

from driftcheck.proof._claim_file import ClaimFile, load
from driftcheck.proof._format import Claim
from driftcheck.proof._prove import prove, prove_file
from driftcheck.proof._recheck import recheck
from driftcheck.proof._result import ProofResult
from driftcheck.proof._second_solver import with_second_solver

__all__ = [
    "Claim", "ClaimFile", "ProofResult", "load", "prove", "prove_file", "recheck",
    "with_second_solver",
]  # fmt: skip
