"""A chain from the outcomes of a formula process at given states."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy import sparse

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.result import Unsettled
from driftcheck.drift._model.process import Floats, Steps
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.formula.quadrature import Rule, TooCostly, outcomes_in_blocks

MAX_ENTRIES = 20_000_000  # a quarter of a gigabyte
_ROUNDING = 4e-16  # of a chance, and of its sum with others
_FAR_TAIL = 1e-30  # a formula that is undefined only this far out has overflowed there
_DIED_OUT = 1e-10  # the share that the rim may have in the mean depth of a fall

# The rows, values and weights of outcomes to the rows, columns and values of entries.
Placement = Callable[[Steps, Floats, Floats], tuple[Steps, Steps, Floats]]


def assemble(
    process: FormulaProcess,
    states: Floats,
    start: int,
    b: float,
    rule: Rule,
    place: Placement,
    budget: float,
    *,
    exact: bool = False,
) -> tuple[Chain, int]:
    """The chain, cut off at the first state, and how many outcomes it took.

    If `exact`, the chance of an undefined step is `lost`; on a grid there must be none.
    """
    n, low, blocks = len(states), states[0], []
    hit, under, lost, dropped, shortfall = np.zeros((5, n))
    rounding, spent, entries = 0.0, 0, 0
    for block, found in outcomes_in_blocks(process.dynamics, states, 0, rule, budget):
        announce("transition matrix" if exact else "discretised kernel", block.stop, n)
        size, (row, value, weight) = block.stop - block.start, found.normalised()[:3]
        undefined = np.isnan(value)
        if exact:
            undefined = ~np.isfinite(value) | (value > states[-1]) & (value < b)
        elif np.any(undefined & (weight > _FAR_TAIL)):
            raise Unsettled("the step is undefined at some states between the floor and b")
        above, below = ~undefined & (value >= b), ~undefined & (value < low)
        dropped[block] = found.dropped
        for total, where in ((hit, above), (under, below), (lost if exact else dropped, undefined)):
            total[block] += np.bincount(row[where], weight[where], size)
        depth = weight[below] * (low - value[below])
        mean, rim = (
            np.bincount(row[below], each, size) for each in (depth, depth * found.rim[below])
        )
        shortfall[block] = np.where(rim <= _DIED_OUT * (mean + b - low), mean, np.inf)
        inside = ~(undefined | above | below)
        rows, columns, values = place(row[inside], value[inside], weight[inside])
        blocks.append(sparse.csr_array((values, (rows, columns)), shape=(size, n)))
        rounding, spent = max(rounding, found.rounding), spent + len(row)
        if (entries := entries + blocks[-1].nnz) > MAX_ENTRIES:
            raise TooCostly(f"the matrix has more than {MAX_ENTRIES:,} entries")
    moves = sparse.vstack(blocks, format="csr")
    moves.eliminate_zeros()
    complete, errors = exact and not dropped.any(), (dropped, shortfall, rounding + _ROUNDING)
    return Chain(states, moves, hit, lost, under, start, exact, complete, *errors), spent
