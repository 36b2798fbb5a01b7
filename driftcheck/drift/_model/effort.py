"""How hard a check looks."""

from __future__ import annotations

from dataclasses import dataclass

from driftcheck.errors import require_choice, require_integer, require_real

_METHODS = ("auto", "quadrature", "simulation")
_RANGES = {
    "probes": (2, 2000),
    "draws": (256, 10**10),
    "runs": (8, 10**6),
    "steps": (1, 10**12),
    "seed": (0, 2**64 - 1),
}


@dataclass(frozen=True, kw_only=True)
class Effort:
    """How hard `check` looks. A value out of range raises `InputError`.

    Attributes
    ----------
    method
        "auto" proves where it can, else integrates, else simulates. "quadrature" and
        "simulation" use that method alone.
    level
        The most that the chance of a wrong `supported` or `violated` may be, for each finding.
    probes, draws
        How many values of Y (for recorded runs, bins) to confirm in each region, and the most
        draws from one state.
    runs, steps
        How many whole runs to simulate, and for at most how many steps.
    timeout
        CPU seconds for each inequality that the prover is given.
    seed
        The same seed gives the same numbers.

    Examples
    --------
    >>> Effort(method="Simulation", draws="1e4").draws
    10000
    """

    method: str = "auto"
    level: float = 0.01
    probes: int = 24
    draws: int | None = None
    runs: int | None = None
    steps: int | None = None
    timeout: float = 10.0
    seed: int = 0

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            "method": require_choice("method", self.method, _METHODS),
            "level": require_real("level", self.level, 1e-12, 0.5, ends="[]"),
            "timeout": require_real("timeout", self.timeout, 0, 10**5),
        }
        for name, limits in _RANGES.items():
            if getattr(self, name) is not None or name in ("probes", "seed"):
                checked[name] = require_integer(name, getattr(self, name), *limits)
        for name, value in checked.items():
            object.__setattr__(self, name, value)
