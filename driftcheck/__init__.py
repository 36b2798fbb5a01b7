"""Check convergence proofs of stochastic algorithms.

`driftcheck.proof` decides inequalities, `driftcheck.drift` checks Hajek's drift conditions for
any process, and `driftcheck.sgdexp` applies both to SGD-exp. Each returns a `Result`.
"""

from driftcheck import _notebook, findings
from driftcheck.errors import InputError
from driftcheck.findings import Finding, Result, Verdict

__all__ = ["Finding", "InputError", "Result", "Verdict"]

findings.Displayed.renderer = _notebook.to_html
