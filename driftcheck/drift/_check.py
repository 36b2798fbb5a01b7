"""The one entry point: any process, or recorded runs, in; a `DriftResult` out."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from driftcheck.drift._consequences import Truth, counted_truth, judge_hitting, judge_moments
from driftcheck.drift._constants import Exact, Number, exact
from driftcheck.drift._evidence import Settings
from driftcheck.drift._examining import examine
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import FormulaProcess, formula_process
from driftcheck.drift._processes.loading import (
    MAX_HORIZON,
    Loaded,
    as_process,
    is_process_source,
    load,
)
from driftcheck.drift._processes.python.process import python_process
from driftcheck.drift._result import DriftResult
from driftcheck.drift._trajectories import Trajectories, simulate_runs
from driftcheck.errors import InputError, require_choice, require_integer, require_real

if TYPE_CHECKING:
    from driftcheck.drift._hitting import Hitting
    from driftcheck.tables import Format

_METHODS = ("auto", "quadrature", "simulation")
_HITTING_METHODS = ("auto", "matrix", "kernel", "splitting", "simulation")
_SIZES = {"draws": (256, 10**10), "runs": (8, 10**6), "steps": (1, 10**12)}


def check(
    process: Any,
    *,
    b: Number | None = None,
    horizon: int | str | None = None,
    a: Number | None = None,
    eta: Number | None = None,
    rho: Number | None = None,
    D: Number | None = None,
    noise: str | Sequence[str] = (),
    start: Any = None,
    potential: Callable[[Any], Any] | None = None,
    max_jump: Number | None = None,
    method: str = "auto",
    hitting: str | Hitting = "auto",
    level: float = 0.01,
    probes: int = 24,
    draws: int | None = None,
    runs: int | None = None,
    steps: int | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    format: Format | None = None,
    seed: int = 0,
) -> DriftResult:
    """Check Hajek's drift conditions, and set their bounds beside what the process does.

    Parameters
    ----------
    process
        A formula for Y_{k+1} (with `noise`), a step function (with `start`), a `Process`, the
        path of a TOML, Python or CSV file, the name of an example, or recorded runs as an array,
        a list of runs or a DataFrame.
    b, horizon
        The question is P(tau_b <= horizon). A file may hold both; for recorded runs the horizon
        is by default the longest run's.
    a, eta, rho, D
        Those left out are chosen to make the bound smallest. Decimals are exact, and text may be
        a formula such as "log(7/3)".
    noise, start, potential
        As for `formula_process` and `python_process`.
    max_jump
        Declares that Y_{k+1} - Y_k never exceeds this. Samples need some limit on the tail;
        without this one it is extrapolated from the draws. Either way it goes in `assumes`.
    method
        "auto" proves where it can, else integrates, else simulates. "quadrature" and
        "simulation" use that method alone.
    hitting
        How to find P(tau_b <= horizon): a method of `hitting`, or a result of it.
    level
        The most that the chance of a wrong `supported` or `violated` may be, for each finding.
    probes, draws
        How many values of Y (for recorded runs, bins) to confirm in each region, and the most
        draws from one state.
    runs, steps
        How many whole runs to simulate for Theorem 5's bound, and for at most how many steps.
    layout, columns, format
        For recorded runs: "long", "rows" or "columns"; the names of the columns "run", "k" and
        "y" of a long table; and how a CSV file is written. Each is detected if left out.
    seed
        The same seed gives the same numbers.

    Returns
    -------
    DriftResult

    Raises
    ------
    InputError
        For a constant outside its range, or a step that fails.

    Examples
    --------
    >>> walk = "max(y + 2*x - 1, 0)"
    >>> result = check(walk, noise="x ~ bernoulli(0.3)", a=1, b=40, horizon=1000)
    >>> print(result["C1"].verdict, f"{result['hitting-bound'].bound:.1e}")
    proved 1.2e-09
    """
    loaded = _as_loaded(process, noise, start, potential)
    asked = {"b": b, "a": a, "eta": eta, "rho": rho, "D": D, "max_jump": max_jump}
    asked = {
        name: value for name, value in {**asked, "horizon": horizon}.items() if value is not None
    }
    options: dict[str, Any] = {**(loaded.settings if loaded else {}), **asked}
    if "b" not in options:
        raise InputError("b is missing: give the level whose hitting time is wanted (--b)")
    given = Exact.read(**{name: options.get(name) for name in ("b", "a", "eta", "rho", "D")})
    if "horizon" not in options and loaded is not None:
        raise InputError("horizon is missing: give K, to ask for P(tau_b <= K) (--horizon)")
    sizes: dict[str, Any] = {"draws": draws, "runs": runs, "steps": steps}
    settings = Settings(
        horizon=require_integer("horizon", options.get("horizon", 0), 0, MAX_HORIZON),
        method=require_choice("method", method, _METHODS),
        level=require_real("level", level, 1e-12, 0.5, ends="[]"),
        max_jump=float(exact("max_jump", options["max_jump"])) if "max_jump" in options else None,
        probes=require_integer("probes", probes, 2, 2000),
        seed=require_integer("seed", seed, 0, 2**64 - 1),
        **{
            name: value if value is None else require_integer(name, value, *_SIZES[name])
            for name, value in sizes.items()
        },
    )
    if loaded is None:
        from driftcheck.drift._processes.recorded.layouts import read_runs
        from driftcheck.drift._recorded import check_runs

        if settings.method == "quadrature":
            raise InputError("recorded runs cannot be integrated; leave the method at 'auto'")
        recorded = read_runs(process, layout, columns or {}, format)
        if "horizon" not in options:
            settings = replace(settings, horizon=recorded.longest)
        result = check_runs(recorded, given, settings)
    elif layout or columns:
        raise InputError("layout and columns are for recorded runs; this is a process")
    else:
        result = _check_process(loaded, given, settings, hitting)
    source = os.fspath(process) if isinstance(process, str | os.PathLike) else result.name
    inputs = {"process": source, **result.inputs, **asdict(settings), **given.as_floats()}
    # What a file records is about its own question, not about another one.
    expect = loaded.expect if loaded and not asked and start is None and method == "auto" else {}
    findings = tuple(replace(each, expected=expect.get(each.id)) for each in result.findings)
    return replace(result, inputs=inputs, seed=inputs.pop("seed"), findings=findings)


def _as_loaded(
    source: Any, noise: str | Sequence[str], start: Any, potential: Callable[[Any], Any] | None
) -> Loaded | None:
    """The process that `source` stands for; None for recorded runs."""
    if potential is not None:
        if not callable(source) or noise:
            raise InputError("potential goes with a step function, and with nothing else")
        process: Process = python_process(source, start, potential)
    elif noise and not isinstance(source, str):
        raise InputError("noise goes with a formula for the step, and with nothing else")
    elif noise:
        process = formula_process(source, noise, start=0 if start is None else start)
    elif isinstance(source, str | os.PathLike) and _names_a_process(source):
        return load(source, start=start)
    elif (
        isinstance(source, Process)
        or callable(source)
        or (isinstance(source, Mapping) and "start" in source)
        or callable(getattr(source, "step", None))
    ):
        process = as_process(source, start=start)
    elif start is not None:
        raise InputError("recorded runs have their own starts; leave start out")
    else:
        return None
    return Loaded(process=process, title=process.name)


def _names_a_process(source: str | os.PathLike[str]) -> bool:
    # A folder, such as an earlier report, must not hide the example of the same name.
    return source != "-" and (is_process_source(source) or os.path.isdir(source))


def _check_process(
    loaded: Loaded, given: Exact, settings: Settings, found: str | Hitting
) -> DriftResult:
    from driftcheck.drift._hitting import hitting

    process, horizon = loaded.process, settings.horizon
    if isinstance(found, str):
        found = require_choice("hitting method", found, _HITTING_METHODS)
    examination = examine(process, given, settings)
    conditions, constants = examination.findings, examination.constants.rounded()
    runs = simulate_runs(process, constants, examination.highest_next, settings)
    if isinstance(found, str):
        found = hitting(
            process,
            constants.b,
            horizon,
            seed=settings.seed,
            confidence=1 - settings.level,
            method=found,
            curve=True,
        )
    truth = _truth(found, runs, settings)
    inputs: dict[str, Any] = {}
    if isinstance(process, FormulaProcess):
        noises = [noise.text for noise in process.noises]
        inputs = {"step": process.step_text, "noise": noises, "start": str(process.initial)}
    return DriftResult(
        inputs=inputs,
        findings=(
            *conditions,
            judge_moments(conditions, constants, runs, horizon, examination.highest_next),
            judge_hitting(conditions, constants, horizon, truth),
        ),
        name=loaded.title,
        description=loaded.description,
        horizon=horizon,
        constants=constants,
        chosen=given.missing,
        hitting=found,
        mean_hitting_time=found.mean_time,
        readings=examination.readings,
        trajectories=runs,
        truth=truth,
    )


def _truth(found: Hitting, runs: Trajectories, settings: Settings) -> Truth:
    if found.log10_interval is None:
        unfinished = runs.runs - runs.hits if runs.steps < settings.horizon else 0
        counted = counted_truth(runs.hits, unfinished, runs.runs, settings.level)
        return replace(counted, reason=found.reason)
    return Truth(
        method=found.method,
        log10_estimate=found.log10_probability,
        log10_interval=found.log10_interval,
        interval_kind=found.interval_kind,
        assumes=tuple(found.assumes),
        reason=found.reason,
        curve=tuple(found.curve or ()),
    )
