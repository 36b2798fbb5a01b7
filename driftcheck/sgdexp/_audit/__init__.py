"""Audit the paper: decide its statements, and set its bounds beside what the method does."""

from driftcheck.sgdexp._audit._recheck import recheck_verification
from driftcheck.sgdexp._audit._result import Verification
from driftcheck.sgdexp._audit._verify import verify

__all__ = ["Verification", "recheck_verification", "verify"]
