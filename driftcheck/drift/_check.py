"""The one entry point: any process, or recorded runs, in; a `DriftResult` out."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

from driftcheck.drift._best_bound import best_bound
from driftcheck.drift._hajek.restartable import check_process
from driftcheck.drift._model import Effort, Goal
from driftcheck.drift._model.numbers import Number, exact
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import formula_process
from driftcheck.drift._processes.loading import (
    MAX_HORIZON,
    Loaded,
    as_process,
    is_process_source,
    load,
)
from driftcheck.drift._processes.python.process import python_process
from driftcheck.drift._result import DriftResult
from driftcheck.drift._theorems.hajek import ExactConstants
from driftcheck.errors import InputError, require_integer
from driftcheck.formula import symbol

if TYPE_CHECKING:
    from driftcheck.drift._hitting import Hitting
    from driftcheck.tables import Format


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
    effort: Effort | None = None,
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
    effort
        How hard to look. `method`, `level`, `probes`, `draws`, `runs`, `steps` and `seed` each set
        the field of that name in it.
    hitting
        How to find P(tau_b <= horizon): a method of `hitting`, or a result of it.
    layout, columns, format
        For recorded runs: "long", "rows" or "columns"; the names of the columns "run", "k" and
        "y" of a long table; and how a CSV file is written. Each is detected if left out.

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
    given = ExactConstants.read(
        **{name: options.get(name) for name in ("b", "a", "eta", "rho", "D")}
    )
    if "horizon" not in options and loaded is not None:
        raise InputError("horizon is missing: give K, to ask for P(tau_b <= K) (--horizon)")
    sizes = {"probes": probes, "draws": draws, "runs": runs, "steps": steps}
    effort = _with_options(effort, method=method, level=level, seed=seed, **sizes)
    goal = Goal(
        target=symbol("y") >= given.written["b"],
        horizon=require_integer("horizon", options.get("horizon", 0), 0, MAX_HORIZON),
        max_jump=float(exact("max_jump", options["max_jump"])) if "max_jump" in options else None,
    )
    if loaded is None:
        from driftcheck.drift._hajek.recorded import check_runs
        from driftcheck.drift._processes.recorded.layouts import read_runs

        if effort.method == "quadrature":
            raise InputError("recorded runs cannot be integrated; leave the method at 'auto'")
        recorded = read_runs(process, layout, columns or {}, format)
        if "horizon" not in options:
            goal = replace(goal, horizon=recorded.longest)
        result = check_runs(recorded, goal, given, effort)
    elif layout or columns:
        raise InputError("layout and columns are for recorded runs; this is a process")
    else:
        result = check_process(loaded, goal, given, effort, hitting)
        result = _with_best_bound(result, loaded.process, given.written["b"], effort, goal.max_jump)
    source = os.fspath(process) if isinstance(process, str | os.PathLike) else result.name
    inputs = {"process": source, **result.inputs, "horizon": goal.horizon, **asdict(effort)}
    inputs |= {"max_jump": goal.max_jump, **given.as_floats()}
    # What a file records is about its own question, not about another one.
    own = not asked and start is None and effort.method == "auto"
    expect = loaded.expect if loaded and own else {}
    findings = tuple(replace(each, expected=expect.get(each.id)) for each in result.findings)
    return replace(result, inputs=inputs, seed=inputs.pop("seed"), findings=findings)


def _with_best_bound(
    result: DriftResult, process: Process, b: Any, effort: Effort, max_jump: float | None
) -> DriftResult:
    hajek = [result["hitting-bound"]]
    best = best_bound(process, b, result.horizon, hajek, result.truth, effort, max_jump)
    findings = (*result.findings, best.finding)
    return replace(
        result, findings=findings, potential_curve=best.potential, bound_curve=best.bounds
    )


def _with_options(effort: Effort | None, **options: Any) -> Effort:
    """`effort`, changed by each of `check`'s options that is not at its default."""
    if effort is not None and not isinstance(effort, Effort):
        raise InputError(f"effort must be an Effort, such as Effort(draws=10_000); got {effort!r}")
    given, default = asdict(Effort(**options)), asdict(Effort())
    return replace(effort or Effort(), **{n: v for n, v in given.items() if v != default[n]})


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
