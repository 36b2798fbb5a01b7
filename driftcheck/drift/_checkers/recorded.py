"""Any condition on Y and k, from recorded runs. `bins` has the finer tools for an MGF."""

from __future__ import annotations

import numpy as np

from driftcheck.drift._checkers import means
from driftcheck.drift._checkers.bins import FEWEST
from driftcheck.drift._model import Condition, Effort, Evidence, Goal
from driftcheck.drift._processes.recorded.runs import Runs

CHOOSING_SHARE = 4  # one step in this many makes the choices; the others confirm them


def decide(process: object, goal: Goal, condition: Condition, effort: Effort) -> Evidence | None:
    """From the steps up to time T, in bins of Y that the first of them have placed."""
    if not isinstance(process, Runs) or not means.applies(goal, effort):
        return None
    runs, sides = process, means.Sides(goal, condition)
    if condition.sense.startswith("start"):
        return sides.at_starts(runs.y[runs.first[:-1]], effort.level)
    stop = runs.first_step_where(sides.in_target(runs.y, runs.k)).repeat(np.diff(runs.first))
    counted = sides.in_region(runs.y, runs.k) & (runs.k <= stop)
    if not sides.has_step:
        return sides.surely(runs.y[counted], runs.y[counted], runs.k[counted], "recorded states")
    rows = np.flatnonzero(counted[:-1] & runs.stepped)
    groups = [rows]
    if condition.sense == "mean" and rows.size >= 2 * FEWEST:
        placing, rows = np.split(rows, [rows.size // CHOOSING_SHARE])
        count = min(effort.probes, rows.size // (2 * FEWEST) + 1)
        edges = np.unique(np.quantile(runs.y[placing], np.arange(1, count) / count, method="lower"))
        edges = edges[edges > runs.y[placing].min()]
        places = np.searchsorted(edges, runs.y[rows], side="right")
        groups = [rows[places == place] for place in np.unique(places)]
    samples = [(runs.y[each], runs.y[each + 1], runs.k[each]) for each in groups]
    return sides.judge(samples, effort.level, "recorded runs")
