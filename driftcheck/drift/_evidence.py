"""What a method found in one region, and the settings that all methods share."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from driftcheck.drift._constants import exp_or_inf
from driftcheck.drift._exploring import Probe
from driftcheck.findings import Verdict


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `check` that say how to look, already validated."""

    horizon: int
    method: str
    level: float
    max_jump: float | None
    probes: int
    draws: int | None
    runs: int | None
    steps: int | None
    seed: int


@dataclass(frozen=True)
class Region:
    """The states of (C1), a <= Y < b, or of (C2), Y < a."""

    condition: str
    a: float
    b: float

    def offset(self, y: Any) -> Any:
        """What the condition adds to the increment: (C2) measures Y_{k+1} from a."""
        return 0.0 if self.condition == "C1" else y - self.a


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The log of the conditional MGF of (C1) or (C2) at one state, or in one bin, with limits."""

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
class Evidence:
    """One method's readings over a region.

    `doubt` says why the readings cannot support any limit. `witness` is a reading above the
    limit that was asked about, at a state the process can be in. `largest_jump` is the limit on
    Y_{k+1} - Y_k, or for (C2) on Y_{k+1} - a, that the upper limits rest on.
    """

    method: str
    description: str
    readings: tuple[Reading, ...]
    assumes: tuple[str, ...] = ()
    doubt: str | None = None
    witness: Reading | None = None
    largest_jump: float = math.inf
    details: Mapping[str, Any] = field(default_factory=dict)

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
        return exp_or_inf(low), math.inf if self.doubt else exp_or_inf(self.log_high)

    def verdict(self, log_limit: float) -> Verdict:
        if self.witness is not None:
            return Verdict.VIOLATED
        if self.doubt is None and self.log_high <= log_limit:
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
            **self.details,
        }
