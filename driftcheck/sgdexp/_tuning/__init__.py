"""Step sizes for SGD-exp with a certificate. docs/tuning.md gives the argument in full.

`_search` and `_potential_search` work in floats and are trusted with nothing. `_proof` checks a
`Certificate` in ball arithmetic and knows nothing of how it was found.
"""

from driftcheck.sgdexp._tuning._certificate import Certificate, Potential, Problem
from driftcheck.sgdexp._tuning._certify import certify_schedule
from driftcheck.sgdexp._tuning._recheck import recheck_certificate
from driftcheck.sgdexp._tuning._tune import Tuning, tune

__all__ = [
    "Certificate",
    "Potential",
    "Problem",
    "Tuning",
    "certify_schedule",
    "recheck_certificate",
    "tune",
]
