"""Conditional MGFs by the process's own quadrature, and the search for the worst state."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from driftcheck._progress import announce
from driftcheck.drift._evidence import Evidence, Reading, Region, Settings
from driftcheck.drift._exploring import Probe
from driftcheck.drift._model.process import Floats
from driftcheck.drift._probing import Atlas, distinct, search, worst_of
from driftcheck.drift._sampling import reachable_witness

_ROUNDING = 4e-16


class Integrator:
    """log E exp(eta (Y_{k+1} - Y_k)) and its error at any state; NaN where quadrature fails."""

    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self._known: dict[tuple[bytes, int, float], tuple[float, float]] = {}

    def __call__(self, probe: Probe, eta: float) -> tuple[float, float]:
        key = (probe.state.tobytes(), probe.k, eta)
        if key not in self._known:
            found = self.atlas.process.log_mgf(probe.state, probe.k, eta)
            self._known[key] = found or (math.nan, 0.0)
        return self._known[key]

    def upper(self, probes: Sequence[Probe], eta: float) -> Floats:
        """Value plus error at each state; infinite where quadrature fails."""
        values = np.array([sum(self(probe, eta)) for probe in probes])
        return np.where(np.isnan(values), math.inf, values)

    def find_worst(self, region: Region, eta: float, scanned: int, zooms: int) -> list[Probe]:
        def shortlist(probes: Sequence[Probe], keep: int) -> list[Probe]:
            announce(f"Searching for the worst state of ({region.condition})")
            offsets = np.array([region.offset(probe.y) for probe in probes])
            return worst_of(probes, self.upper(probes, eta) + eta * offsets, keep)

        return search(self.atlas, region, shortlist, scanned=scanned, zooms=zooms)

    def evidence(
        self,
        region: Region,
        eta: float,
        log_limit: float | None,
        settings: Settings,
        suspects: Sequence[Probe],
    ) -> Evidence | None:
        """Readings at `suspects` and across the region; None if quadrature gives none."""
        probes = distinct([*self.atlas.spread(region, 2 * settings.probes), *suspects])
        readings = [self._read(probe, region, eta) for probe in probes]
        failed = [reading for reading in readings if math.isnan(reading.log_mgf)]
        readings = [reading for reading in readings if not math.isnan(reading.log_mgf)]
        if not readings:
            return None
        limit = math.inf if log_limit is None else log_limit
        failing = [r for r in readings if r.log_low > limit or r.log_low == math.inf]
        return Evidence(
            method="quadrature",
            description=f"quadrature at {len(readings)} states, after a search for the worst",
            readings=tuple(readings),
            doubt=f"Quadrature did not converge at Y = {failed[0].y:.6g}." if failed else None,
            witness=reachable_witness(self.atlas, failing),
        )

    def _read(self, probe: Probe, region: Region, eta: float) -> Reading:
        value, error = self(probe, eta)
        value += eta * region.offset(probe.y)
        error += _ROUNDING * abs(value) if math.isfinite(value) else 0
        return Reading(
            condition=region.condition,
            method="quadrature",
            y=probe.y,
            k=probe.k,
            log_mgf=value,
            log_low=value - error,
            log_high=value + error,
            probe=probe,
        )
