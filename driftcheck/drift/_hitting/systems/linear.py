"""E T and P(T <= K) from a transition matrix, in floats."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from driftcheck._progress import announce
from driftcheck.drift._hitting.chain import Chain
from driftcheck.drift._hitting.gth import Envelope, Wide
from driftcheck.drift._hitting.probability import probability
from driftcheck.drift._hitting.result import Unsettled
from driftcheck.drift._hitting.systems.computed import Computed, Value
from driftcheck.drift._hitting.systems.exploration import MAX_STATES, Explorer, Matrix
from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.system.stepper import Stepper
from driftcheck.drift._processes.system.system import System, describe

# A proved upper bound on the mean time from each of these states, which are columns.
Remaining = Callable[[Floats], Floats]

_SIZES = (2000, 6000, 18_000, 54_000, 160_000, MAX_STATES)
_CUTOFFS = (1e-30, 1e-300)
_TOLERANCE = 1e-8
_ROUNDING = 1e-11
_QUICK_ELIMINATION = 3e8  # operations; past this a sparse solve is tried first
_MAX_ELIMINATION, _MAX_ENVELOPE = 3e10, 60_000_000
_MAX_STEPPING = 2e9  # multiplications, for P(T <= K) one step at a time
_STEP_OVERHEAD = 10_000  # of one step, in multiplications
_ITERATIONS = 5000


def by_matrix(
    system: System,
    horizon: int | None,
    budget: float,
    finite: bool,
    remaining: Remaining | None,
    mean: bool,
) -> Computed:
    """`finite` says that the states are known to be finitely many. Raises `Unsettled`."""
    work = 0.0
    for cutoff in _CUTOFFS:
        stepper = Stepper(system)
        explorer = Explorer(stepper, cutoff, budget)
        found = _growing(explorer, stepper, horizon, finite, remaining, mean)
        work += explorer.spent + found.work
        # An outcome that was left out matters if a run has time to meet it.
        longest = max(found.mean.low if found.mean else math.inf if mean else 0, horizon or 0)
        least = min(found.hit.high, found.miss.high) if found.hit and found.miss else 1.0
        if not stepper.dropped or cutoff * 1e4 * longest < _TOLERANCE * least:
            return replace(found, work=work)
    left_out = (f"single steps with a chance below {cutoff:g} can be left out",)
    return replace(
        found, work=work, kind="error estimate", mean_assumes=found.mean_assumes + left_out
    )


def _growing(
    explorer: Explorer,
    stepper: Stepper,
    horizon: int | None,
    finite: bool,
    remaining: Remaining | None,
    mean: bool,
) -> Computed:
    """On ever more states, until there is no other or the answers have settled."""
    before, size = math.nan, -1
    for most in _SIZES[-1:] if finite else _SIZES:
        matrix = explorer.explore(most)
        if len(matrix.hit) == size:
            break
        size, is_whole = len(matrix.hit), not matrix.edge.size
        found = Computed(method="transition matrix", kind="exact", states=size)
        if mean:
            found = _with_mean(found, matrix, stepper, before, remaining)
        if horizon is not None:
            found = _with_probability(found, matrix, horizon)
        open_mean = found.mean is not None and math.isnan(found.mean.estimate)
        if is_whole or not (open_mean or (found.hit and math.isnan(found.hit.estimate))):
            break
        before = found.mean.low if found.mean else math.nan
    return found


def _with_mean(
    found: Computed, matrix: Matrix, stepper: Stepper, before: float, remaining: Remaining | None
) -> Computed:
    size = len(matrix.hit)
    leaving = matrix.hit + matrix.to_edge.sum(axis=1)
    if (trapped := _trapped(matrix.moves, leaving)).any():
        state = matrix.states[:, trapped.argmax()].tolist()
        where = describe(dict(zip(stepper.system.variables, state, strict=True)))
        if stepper.dropped:
            return replace(
                found, mean_reason=f"it is infinite or vast: no path was found from {where}"
            )
        reason = f"it is infinite: from {where}, the target is never reached"
        return replace(found, mean=Value(math.inf, math.inf, math.inf), mean_reason=reason)
    announce(f"Solving for {size:,} states")
    try:
        solver = _Solver(matrix, leaving)
        times, error = solver.solve(np.ones(size))
    except Unsettled as obstacle:
        return replace(found, mean_reason=str(obstacle))
    used = matrix.start[:size] > 0  # another state's mean may have overflowed
    mean = Value.around(float(matrix.start[:size][used] @ times[used]), error)
    if not math.isfinite(mean.estimate):
        return replace(
            found, mean=Value(math.nan, 1e308, math.inf), mean_reason="it is above 1e308"
        )
    if not matrix.edge.size:
        return replace(found, mean=mean)
    # Stopping runs at the edge gives a lower bound, and a drift bound from there an upper one.
    found, high = replace(found, method="truncated transition matrix"), math.inf
    if remaining is not None and np.isfinite(rest := remaining(matrix.edge)).all():
        more = solver.solve(1 + matrix.to_edge @ rest)
        high = float(matrix.start @ np.concatenate([more[0], rest])) * (1 + more[1])
    if high <= mean.high * (1 + _TOLERANCE + 2 * error):
        return replace(found, mean=mean._replace(high=high))
    if abs(mean.low - before) <= _TOLERANCE * mean.low:
        assumed = (f"states beyond the {size:,} nearest to the start add nothing to the mean",)
        settled = mean._replace(high=mean.high * (1 + _TOLERANCE))
        return replace(found, kind="error estimate", mean=settled, mean_assumes=assumed)
    ending = "it may be infinite" if high == math.inf else f"it is at most {high:.6g}"
    reason = f"it is at least {mean.low:.6g}, and still grew at {size:,} states; {ending}"
    return replace(found, mean=Value(math.nan, mean.low, high), mean_reason=reason)


def _trapped(moves: sparse.csr_array, leaving: Floats) -> np.ndarray:
    exits = np.flatnonzero(leaving > 0)
    if not len(exits):
        return np.ones(len(leaving), dtype=bool)
    return np.isinf(csgraph.dijkstra(moves.T, indices=exits, unweighted=True, min_only=True))


class _Solver:
    """Solves x = cost + moves x. The residual bounds the error, by additive drift."""

    def __init__(self, matrix: Matrix, leaving: Floats) -> None:
        self._moves, self._leaving, self._dimension = matrix.moves, leaving, len(matrix.states)
        away = matrix.moves - sparse.diags_array(matrix.moves.diagonal())
        self._operator = (sparse.diags_array(leaving + away.sum(axis=1)) - away).tocsc()
        self._envelope = Envelope(matrix.moves) if len(leaving) else None

    def solve(self, cost: Floats) -> tuple[Floats, float]:
        """The solution, and its relative error."""
        envelope = self._envelope
        if envelope is None:
            return cost, 0.0
        if envelope.work > _QUICK_ELIMINATION:
            x = self._sparse(cost)
            error = float(np.max((np.abs(self._operator @ x - cost) + 1e-15 * np.abs(x)) / cost))
            if error < 1e-7:
                return x, error + _ROUNDING
            if envelope.work > _MAX_ELIMINATION or envelope.size > _MAX_ENVELOPE:
                if error < 1e-2:
                    return x, error / (1 - error)
                raise Unsettled("the matrix is too large and ill-conditioned to solve")
        with np.errstate(over="ignore"):
            return np.exp(envelope.factor(self._leaving).solve(Wide.of(cost)).log()), _ROUNDING

    def _sparse(self, cost: Floats) -> Floats:
        if self._dimension > 2:  # the factors would fill in
            scaled = sparse.diags_array(1 / self._operator.diagonal())
            return linalg.lgmres(
                self._operator, cost, rtol=1e-12, M=scaled, maxiter=_ITERATIONS // 30
            )[0]
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0}
        try:
            factors = linalg.splu(self._operator, options={"SymmetricMode": True}, **options)
        except RuntimeError:  # singular to working precision
            return np.zeros(len(cost))
        x = factors.solve(cost)
        return x + factors.solve(cost - self._operator @ x)


def _with_probability(found: Computed, matrix: Matrix, horizon: int) -> Computed:
    size = len(matrix.hit)
    if horizon * (matrix.moves.nnz + _STEP_OVERHEAD) > _MAX_STEPPING:
        return _over_a_long_horizon(found, matrix, horizon)
    mass, backwards, outwards = (
        matrix.start[:size],
        matrix.moves.T.tocsr(),
        matrix.to_edge.sum(axis=1),
    )
    hit, unknown = matrix.starts_in_target, float(matrix.start[size:].sum())
    for _ in range(horizon):
        hit, unknown = hit + float(mass @ matrix.hit), unknown + float(mass @ outwards)
        mass = backwards @ mass
    error = _ROUNDING + 1e-15 * horizon
    return replace(
        found,
        hit=_probability(hit, unknown, error),
        miss=_probability(float(mass.sum()), unknown, error),
        work=found.work + horizon * matrix.moves.nnz / 100,
    )


def _over_a_long_horizon(found: Computed, matrix: Matrix, horizon: int) -> Computed:
    """With one more state, from which the start is drawn."""
    size = len(matrix.hit)
    moves = sparse.block_array(
        [[sparse.csr_array((1, 1)), matrix.start[np.newaxis, :size]], [None, matrix.moves]],
        format="csr",
    )
    hit = np.append(matrix.starts_in_target, matrix.hit)
    edge = np.append(matrix.start[size:].sum(), matrix.to_edge.sum(axis=1))
    chain = Chain(
        np.arange(size + 1.0),
        moves.sorted_indices(),
        hit,
        0 * hit,
        edge,
        0,
        exact=True,
        complete=True,
    )
    try:
        fates = (0, 1) if edge.any() else (0,)  # a run at the edge never hits, or hits at once
        answers = [probability(chain.falls_hit(fate), horizon + 1, _TOLERANCE) for fate in fates]
    except Unsettled as obstacle:
        return replace(found, reason=str(obstacle))
    low, high = math.exp(answers[0].probability.low), math.exp(answers[-1].probability.high)
    estimate = math.exp(answers[0].probability.value)
    gap = answers[-1].probability.value - answers[0].probability.value
    value = Value(math.nan if gap > _TOLERANCE else estimate, low, min(high, 1.0))
    kind = found.kind if answers[0].kind == "exact" else answers[0].kind
    return replace(found, hit=value, miss=value.complement, kind=kind)


def _probability(sure: float, unknown: float, error: float) -> Value:
    estimate = min(sure, 1.0) if unknown <= _TOLERANCE * sure or unknown < 1e-300 else math.nan
    return Value(estimate, sure * (1 - error), min((sure + unknown) * (1 + error), 1.0))
