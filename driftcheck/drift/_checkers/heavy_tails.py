"""Heavy tails that no sample would show, found from the laws that a step draws from.

Student's t with 30 degrees of freedom looks normal in a billion draws, yet has no MGF.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from driftcheck._parallel import stream
from driftcheck.drift._checkers.reachability import Probe
from driftcheck.drift._model.process import Process, StepError
from driftcheck.drift._processes.formula.process import FormulaProcess
from driftcheck.drift._processes.python.process import PythonProcess

_DRAWS = 512
# A heavy draw is made this much larger, and matters if the step then grows by this many spreads.
_MAGNIFIED, _NOTICEABLE = 10**6, 100


def infinite_mgf(process: Process, probes: Sequence[Probe], eta: float, seed: int) -> str | None:
    """Why the MGF from one of `probes` is, or may be, infinite."""
    if isinstance(process, FormulaProcess):
        return _from_formula(process, probes, eta)
    for probe in probes if isinstance(process, PythonProcess) else ():
        if law := _unlimited_heavy_law(process, probe, seed):
            return (
                f"The tail is too heavy: the step draws from rng.{law}, which has no MGF, and "
                f"from Y = {probe.y:.6g} a large draw makes a large step."
            )
    return None


def _from_formula(process: FormulaProcess, probes: Sequence[Probe], eta: float) -> str | None:
    tails = {tail for noise in process.noises for tail in noise.law.tails}
    for probe in probes if tails != {"bounded"} else ():
        if process.increment_range(probe.state, probe.k)[1] < math.inf:
            continue
        found = process.log_mgf(probe.state, probe.k, eta)
        if found is not None and found[0] == math.inf:
            return f"The tail is too heavy: from Y = {probe.y:.6g} the MGF is infinite."
        if found is None and "heavy" in tails:
            return f"A noise has a heavy tail, so from Y = {probe.y:.6g} the MGF may be infinite."
    return None


def _magnified(law: str, heavy: Callable[..., Any] = lambda *_, **__: True) -> Callable[..., Any]:
    def draw(self: _Magnifier, *args: Any, **options: Any) -> Any:
        values = getattr(np.random.Generator, law)(self, *args, **options)
        if not np.any(heavy(*args, **options)):
            return values
        self.law = law
        return values * _MAGNIFIED

    return draw


class _Magnifier(np.random.Generator):
    """Notes a draw from a heavy-tailed law, and makes it huge."""

    law: str | None = None
    standard_t = _magnified("standard_t")
    standard_cauchy = _magnified("standard_cauchy")
    pareto = _magnified("pareto")
    lognormal = _magnified("lognormal")
    zipf = _magnified("zipf")
    f = _magnified("f")
    weibull = _magnified("weibull", lambda a, size=None: np.less(a, 1))


def _unlimited_heavy_law(process: Process, probe: Probe, seed: int) -> str | None:
    """A step that clips its heavy noise, or only falls by it, does not count."""
    rng = stream(seed, "laws")
    magnifier = _Magnifier(rng.bit_generator)
    with suppress(StepError):
        huge = process.increments(probe.state, probe.k, _DRAWS, magnifier)
        if magnifier.law is None:
            return None
        usual = process.increments(probe.state, probe.k, _DRAWS, rng)
        spread = np.ptp(np.quantile(usual, (0.05, 0.95)))
        if huge.max() <= np.median(usual) + _NOTICEABLE * spread:
            return None
    return magnifier.law
