"""Check convergence proofs of stochastic algorithms.

`driftcheck.proof` decides inequalities, `driftcheck.drift` checks Hajek's drift conditions for
any process, and `driftcheck.sgdexp` applies both to SGD-exp. Each returns a `Result`.
"""

import os
import sys

try:
    from driftcheck import _notebook, findings
    from driftcheck.errors import InputError
    from driftcheck.findings import Finding, Result, Verdict
except KeyboardInterrupt:
    # The command line is loaded after this module, too late to keep this Ctrl-C quiet.
    if "driftcheck" in (os.path.basename(each).removesuffix(".exe") for each in sys.orig_argv[:3]):
        sys.exit(130)
    raise

__all__ = ["Finding", "InputError", "Result", "Verdict"]

findings.Displayed.renderer = _notebook.to_html
