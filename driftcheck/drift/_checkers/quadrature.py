"""Conditional MGFs by the process's own quadrature, and the search for the worst state."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from driftcheck._progress import announce
from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._checkers.readings import Measurement, Reading
from driftcheck.drift._checkers.states import StateSpace, distinct, search, worst_of
from driftcheck.drift._model import Effort, Region
from driftcheck.drift._model.process import Floats

_ROUNDING = 4e-16  # relative, of adding the offset


class Quadrature:
    """log E exp(eta (Y_{k+1} - Y_k)) and its error at any state; NaN where quadrature fails."""

    def __init__(self, states: StateSpace, effort: Effort) -> None:
        self._states, self._probes = states, effort.probes
        self._known: dict[tuple[bytes, int, float], tuple[float, float]] = {}

    def __call__(self, probe: Probe, eta: float) -> tuple[float, float]:
        key = (probe.state.tobytes(), probe.k, eta)
        if key not in self._known:
            found = self._states.process.log_mgf(probe.state, probe.k, eta)
            self._known[key] = found or (math.nan, 0.0)
        return self._known[key]

    def upper(self, probes: Sequence[Probe], eta: float) -> Floats:
        """Value plus error at each state; infinite where quadrature fails."""
        values = np.array([sum(self(probe, eta)) for probe in probes])
        return np.where(np.isnan(values), math.inf, values)

    def find_worst(self, region: Region, eta: float, scanned: int, zooms: int) -> list[Probe]:
        def shortlist(probes: Sequence[Probe], keep: int) -> list[Probe]:
            announce(f"Searching for the worst state of ({region.name})")
            offsets = np.array([region.offset(probe.y) for probe in probes])
            return worst_of(probes, self.upper(probes, eta) + eta * offsets, keep)

        return search(self._states, region, shortlist, scanned=scanned, zooms=zooms)

    def measure(
        self, region: Region, eta: float, log_limit: float | None, extra: Sequence[Probe]
    ) -> Measurement | None:
        """Readings at `extra`, across the region and at its worst states; None without any."""
        scanned = self._probes * (3 if region.half_line else 8)
        extra = [*extra, *self.find_worst(region, eta, scanned, zooms=4)]
        probes = distinct([*self._states.spread(region, 2 * self._probes), *extra])
        read = partial(self._read, region=region, eta=eta)
        readings = list(map(read, probes))
        failed = [reading for reading in readings if math.isnan(reading.log_mgf)]
        readings = [reading for reading in readings if not math.isnan(reading.log_mgf)]
        if not readings:
            return None
        limit = math.inf if log_limit is None else log_limit
        return Measurement(
            method="quadrature",
            description=f"quadrature at {len(readings)} states, after a search for the worst",
            readings=tuple(readings),
            obstacle=f"Quadrature did not converge at Y = {failed[0].y:.6g}." if failed else None,
            witness=self._states.failing_reading(readings, region, limit, read),
            read=read,
            worst_states=tuple(extra),
        )

    def _read(self, probe: Probe, region: Region, eta: float) -> Reading:
        value, error = self(probe, eta)
        value += eta * region.offset(probe.y)
        error += _ROUNDING * abs(value) if math.isfinite(value) else 0
        return Reading(
            condition=region.name,
            method="quadrature",
            y=probe.y,
            k=probe.k,
            log_mgf=value,
            log_low=value - error,
            log_high=value + error,
            probe=probe,
        )
