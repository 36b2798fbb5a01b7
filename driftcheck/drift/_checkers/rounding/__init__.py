"""Prove E V(next) <= V + c at every state below b, for a potential V that never falls.

The states are cut into cells, and every step is rounded up to a grid. Since V never falls, that
can only raise E V(next). On a cell it is compared with V at the cell's lower end. So the proof
covers the states between grid points and the whole of the noise's tails. On a lattice the cells
are the states, and nothing is rounded.

`terms` splits the step into independent parts, `jumps` rounds their laws, and `chain` sums.
"""

from driftcheck.drift._checkers.rounding.chain import (
    BITS,
    MAX_CELLS,
    MAX_DIGITS,
    Block,
    Grid,
    RoundedChain,
    is_linear,
    noise_varies,
)
from driftcheck.drift._checkers.rounding.terms import CannotRound

__all__ = [
    "BITS",
    "MAX_CELLS",
    "MAX_DIGITS",
    "Block",
    "CannotRound",
    "Grid",
    "RoundedChain",
    "is_linear",
    "noise_varies",
]
