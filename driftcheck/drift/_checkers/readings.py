"""Conditional MGFs as a numerical checker reads them, state by state."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._model.numbers import exp_or_inf
from driftcheck.findings import Verdict


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The log of the conditional MGF at one state, or in one bin, with limits."""

    condition: str
    method: str
    y: float
    k: int | None
    log_mgf: float
    log_low: float
    log_high: float
    draws: int | None = None
    probe: Probe | None = field(default=None, repr=False, compare=False)
    extent: tuple[float, float] | None = None  # of Y in a bin

    @property
    def place(self) -> str:
        if self.extent is None:
            return f"Y = {self.y:.6g}" + (f", k = {self.k}" if self.k else "")
        low, high = self.extent
        where = f"Y = {low:.6g}" if low == high else f"Y in [{low:.6g}, {high:.6g}]"
        if self.k is None:
            return where
        last = 2 ** self.k.bit_length() - 1
        return f"{where}, k = {self.k}" + (f" to {last}" if last > self.k else "")


@dataclass(frozen=True, kw_only=True)
class Measurement:
    """One method's readings over a region.

    `obstacle` says why the readings cannot support any limit. `witness` is a reading above the
    limit that was asked about, at a state the process can be in. `largest_jump` is the limit on
    the increment plus the region's offset that the upper bounds rest on. `read` takes one more
    reading, where the method can.
    """

    method: str
    description: str
    readings: tuple[Reading, ...]
    assumes: tuple[str, ...] = ()
    obstacle: str | None = None
    witness: Reading | None = None
    largest_jump: float = math.inf
    read: Callable[[Probe], Reading] | None = None
    worst_states: tuple[Probe, ...] = ()  # as a search found them

    @property
    def worst(self) -> Reading:
        return max(self.readings, key=lambda reading: reading.log_mgf)

    @property
    def log_high(self) -> float:
        return max(reading.log_high for reading in self.readings)

    @property
    def interval(self) -> tuple[float, float]:
        """Limits on the largest conditional MGF among the states read."""
        low = max(reading.log_low for reading in self.readings)
        return exp_or_inf(low), math.inf if self.obstacle else exp_or_inf(self.log_high)

    def verdict(self, log_limit: float) -> Verdict:
        if self.witness is not None:
            return Verdict.VIOLATED
        if self.obstacle is None and self.log_high <= log_limit:
            return Verdict.SUPPORTED
        return Verdict.UNDECIDED

    def summary(self, log_limit: float) -> dict[str, Any]:
        worst = self.worst
        return {
            "verdict": self.verdict(log_limit),
            "estimate": exp_or_inf(worst.log_mgf),
            "excess": math.expm1(worst.log_mgf) if worst.log_mgf < 709 else math.inf,
            "interval": self.interval,
            "y": worst.y,
            "k": worst.k,
            "states": len(self.readings),
            "draws": sum(reading.draws or 0 for reading in self.readings) or None,
            "assumes": self.assumes,
        }
