"""Where SGD-exp works: a grid of simulations beside the paper's and the certified region."""

from driftcheck.sgdexp._sweep._sweep import Boundary, Outcome, Sweep, sweep

__all__ = ["Boundary", "Outcome", "Sweep", "sweep"]
