"""What `check` returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from driftcheck.drift._checkers.readings import Reading
from driftcheck.drift._checkers.whole_runs import Trajectories
from driftcheck.drift._theorems.hajek import Constants
from driftcheck.findings import Result

if TYPE_CHECKING:
    from driftcheck.drift._hitting import Hitting


@dataclass(frozen=True, kw_only=True)
class HittingProbability:
    """P(tau_b <= K) in log10, as far as it is known. `curve` holds (level, log10 P) below b."""

    method: str
    log10_estimate: float | None
    log10_interval: tuple[float, float] | None
    interval_kind: str | None
    assumes: tuple[str, ...] = ()
    reason: str | None = None
    curve: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, kw_only=True)
class DriftResult(Result):
    """The findings `C0`, `C1`, `C2`, `mgf-bound`, `hitting-bound` and `best-bound` of a process.

    Attributes
    ----------
    name, description, horizon
        What was checked, and K.
    constants
        a, b, eta, rho, D and one_minus_rho, as floats. One for which nothing works is None.
    chosen
        The names of the constants that were not given.
    hitting
        The hitting probability and mean hitting time in full; None for recorded runs.
    notes
        What was assumed about the input.
    readings, trajectories, truth
        What the plots show: the conditional MGF at each state, whole runs, and P(tau_b <= K).
    potential_curve, bound_curve
        For `best-bound`, if it is Kushner's: (y, log10 V/L), and (a level, log10 of its bound).
    """

    command: ClassVar[str] = "drift"

    name: str
    description: str = ""
    horizon: int
    constants: Constants
    chosen: tuple[str, ...]
    hitting: Hitting | None = field(default=None, repr=False)
    mean_hitting_time: float | None = None
    notes: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = field(repr=False)
    trajectories: Trajectories = field(repr=False, compare=False)
    truth: HittingProbability = field(repr=False)
    potential_curve: tuple[tuple[float, float], ...] = field(default=(), repr=False)
    bound_curve: tuple[tuple[float, float], ...] = field(default=(), repr=False)

    def _json_fields(self) -> Mapping[str, Any]:
        return {
            "name": self.name,
            "horizon": self.horizon,
            "constants": asdict(self.constants),
            "chosen": self.chosen,
            "mean_hitting_time": self.mean_hitting_time,
            "hitting": self.hitting and self.hitting.to_dict(),
            "notes": self.notes,
        }
