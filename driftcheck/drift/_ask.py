"""`ask`: a process, a target and claims in; a `QuestionResult` out."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict, replace
from decimal import ROUND_CEILING, Context
from typing import TYPE_CHECKING, Any

from driftcheck.drift._model import Effort
from driftcheck.drift._processes.formula.process import FormulaProcess, formula_process
from driftcheck.drift._processes.loading import (
    MAX_HORIZON,
    QUESTION_KEYS,
    as_process,
    in_numbers,
    is_process_source,
    load,
    load_model,
    read_process_file,
)
from driftcheck.drift._processes.python.process import python_process
from driftcheck.drift._processes.system.reading import (
    Names,
    located,
    read_system,
    several,
    several_noises,
)
from driftcheck.drift._questions.result import QuestionResult
from driftcheck.errors import InputError, require_choice, require_integer
from driftcheck.findings import Finding, Verdict
from driftcheck.formula import parse, symbol

if TYPE_CHECKING:
    from driftcheck.drift._questions.answer import Answer
    from driftcheck.tables import Format

Texts = str | Sequence[str] | Mapping[str, Any]
_HAJEK = ("start", "horizon", "a", "b", "eta", "rho", "D", "max_jump")
_RECORDED = ("step", "noise", "start", "target", "define", "integer", "assume", "claim")


def ask(
    process: Any = None,
    *,
    step: Texts | None = None,
    noise: Texts = (),
    start: Any = None,
    target: str | None = None,
    claim: str | Sequence[str] = (),
    define: Texts = (),
    integer: str | Sequence[str] = (),
    assume: str | Sequence[str] = (),
    theorem: str | None = None,
    potential: str | Callable[[Any], Any] | None = None,
    horizon: int | str | None = None,
    eta: str | float | None = None,
    rho: str | float | None = None,
    max_jump: str | float | None = None,
    effort: Effort | None = None,
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    format: Format | None = None,
) -> QuestionResult:
    """Bound the time T that a process takes to reach a target, and decide claims about it.

    Parameters
    ----------
    process
        What `check` takes: a file, an example, a step function, a `Process` or recorded runs.
        Leave it out, and give `step`, for a process written as formulas.
    step, noise, start
        For each variable "name = formula", and for each noise "name ~ law". A start is either.
        With one variable, y, the name may be left out.
    target
        T is the first k at which this condition holds. For a step function or recorded runs, it
        is a condition on y, their potential.
    claim
        Such as "E[T] <= n*(1 + log(n))" or "P[T > 2*n] <= 1/2", for all allowed parameters.
    define, integer, assume
        The parameters, as in `prove`. One without a value must be in `integer` or `assume`.
    theorem, potential
        The drift theorem and its V. Left out, each theorem is tried and V is searched for. For a
        step function, `potential` may be the function that gives y.
    horizon
        K, to ask for P(T <= K) too.
    eta, rho
        The constants of Hajek's bound on the time to fall.
    max_jump, effort, layout, columns, format
        As for `check`.

    Raises
    ------
    InputError
        For a name without a meaning, or a law or step that is invalid at a state that occurs.

    Examples
    --------
    >>> result = ask(
    ...     step="y - x", noise="x ~ bernoulli(y/n)", start="n", target="y <= 0",
    ...     integer="n", assume="n >= 1", claim="E[T] <= n*(1 + log(n))",
    ... )
    >>> print(result["claim"].verdict, result["claim"].theorem)
    proved multiplicative
    """
    if step is None and isinstance(process, str) and several(noise):
        process, step = None, process  # as `check` takes a formula
    if (process is None) == (step is None):
        raise InputError("give one process: step, with a formula, or process")
    if effort is not None and not isinstance(effort, Effort):
        raise InputError(f"effort must be an Effort, such as Effort(seed=1); got {effort!r}")
    if several(noise) and step is None:
        raise InputError("noise goes with step; a file or a function draws its own")
    if callable(potential):
        process, start, potential = python_process(process, start, potential), None, None
    options = {
        "step": step, "noise": noise, "start": start, "target": target, "claim": claim,
        "define": define, "integer": integer, "assume": assume, "theorem": theorem,
        "potential": potential, "horizon": horizon, "eta": eta, "rho": rho, "max_jump": max_jump,
    }  # fmt: skip
    file = read_process_file(process) if _is_a_file(process) else None
    with located(str(file.path)) if file else nullcontext():
        data = file.with_options(**options) if file else options
        source = None
        if file and "model" in data:
            source = load_model(data, file.path, data.get("start")).process
        elif process is not None and not file:
            source = _source(process, start, layout, columns or {}, format)
        if isinstance(source, FormulaProcess):
            noises = [each.text for each in source.noises]
            data, source = (
                {**data, "step": source.step_text, "noise": noises, "start": str(source.initial)},
                None,
            )
        answer, notes = _answer(data, source, effort or Effort())
        findings = _with_fitted_bound(answer, answer.findings())
    # What a file records is about its own question, not about another one.
    is_own = file is not None and not any(several(value) for value in options.values())
    expect = data["expect"] if is_own else {}
    name = (
        data.get("title")
        or (file.path.stem if file else getattr(source, "name", None))
        or "; ".join(several(data["step"]))
    )
    inputs: dict[str, Any] = {
        key: several(data[key]) for key in _RECORDED if several(data.get(key))
    }
    inputs |= {key: data.get(key) for key in ("target", "theorem", "potential")}
    inputs |= {"horizon": answer.horizon, **asdict(answer.subject.effort)}
    from driftcheck.drift._questions.curves import Curves

    return QuestionResult(
        seed=answer.subject.effort.seed,
        inputs={
            "process": os.fspath(process) if isinstance(process, str | os.PathLike) else name,
            **inputs,
        },
        findings=tuple(replace(each, expected=expect.get(each.id)) for each in findings),
        name=name,
        description=data.get("description", "").strip(),
        horizon=answer.horizon,
        hitting=answer.computed.as_hitting() if answer.computed else None,
        notes=(*notes, *answer.notes()),
        known=data.get("known", {})
        if file and all(options[key] is None for key in ("start", "target"))
        else {},
        curves=Curves(answer),
    )


def _with_fitted_bound(answer: Answer, findings: list[Finding]) -> list[Finding]:
    """For a target y >= b, the potential that `check` fits may beat those that are formulas."""
    from driftcheck.drift._best_bound import best_bound
    from driftcheck.drift._processes.system.line import as_rising
    from driftcheck.drift._questions.formulas import FormulaSubject

    subject, is_chosen = answer.subject, answer.theorem or answer.subject.goal.potential is not None
    if is_chosen or not answer.horizon or not isinstance(subject, FormulaSubject):
        return findings
    if subject.unvalued or (rising := as_rising(subject.system)) is None:
        return findings
    process, level = rising
    if subject.goal.target not in (symbol("y") >= level, level <= symbol("y")):
        return findings
    fitted = best_bound(process, level, answer.horizon, effort=subject.effort).finding
    own = [each.bound for each in findings if each.id == fitted.id and each.bound is not None]
    if fitted.verdict is not Verdict.PROVED or not (fitted.bound or 0) < min(own, default=1):
        return findings
    hit = answer.computed.hit if answer.computed else None
    formula = str(Context(4, ROUND_CEILING).create_decimal_from_float(fitted.bound or 0.0)).lower()
    fitted = replace(
        fitted,
        statement=f"P[T <= {answer.horizon}] <= {formula}",
        latex=None,
        formula=formula,
        estimate=hit.estimate if hit and not math.isnan(hit.estimate) else None,
        interval=(hit.low, hit.high) if hit else None,
    )
    return [*(each for each in findings if each.id != fitted.id), fitted]


def for_hajek(process: Any, options: Mapping[str, Any]) -> dict[str, Any] | None:
    """The arguments of `check`, if the command's options ask only about a level b; else None."""
    file = read_process_file(process) if _is_a_file(process) else None
    data = file.with_options(**options) if file else options
    if any(data.get(key) for key in QUESTION_KEYS):
        return None
    with located(str(file.path)) if file else nullcontext():
        numbers = in_numbers(data) if data.get("step") else data
        if numbers is None:
            return None
        if file and not any(several(options[key]) for key in ("define", "integer", "assume")):
            numbers = {key: numbers[key] for key in options if options[key] and key in numbers}
        elif data.get("step"):
            start = numbers.get("start") or 0
            noise = several_noises(numbers.get("noise"))
            process = formula_process(numbers["step"], noise, start=start, name=data.get("title"))
            numbers = {**numbers, "start": None}
    return {"process": process, **{key: numbers.get(key) for key in _HAJEK}}


def _is_a_file(process: Any) -> bool:
    is_path = isinstance(process, str | os.PathLike) and process != "-"
    return is_path and (is_process_source(process) or os.path.isdir(process))


def _source(
    process: Any, start: Any, layout: str | None, columns: Mapping[str, str], format: Format | None
) -> Any:
    """A `Process`, or recorded runs."""
    if _is_a_file(process):
        return load(process, start=start).process
    is_model = callable(process) or callable(getattr(process, "step", None))
    if is_model or (isinstance(process, Mapping) and "start" in process):
        return as_process(process, start=start)
    if start is not None:
        raise InputError("recorded runs have their own starts; leave start out")
    from driftcheck.drift._processes.recorded.layouts import read_runs

    return read_runs(process, layout, columns, format)


def _answer(data: Mapping[str, Any], source: Any, effort: Effort) -> tuple[Answer, Sequence[str]]:
    """`source` is a `Process` or recorded runs; None if `data` has the formulas."""
    from driftcheck.drift._processes.system.samples import parameter_values
    from driftcheck.drift._questions.answer import THEOREM_NAMES, Answer
    from driftcheck.drift._questions.claims import read_claims
    from driftcheck.drift._questions.formulas import FormulaSubject
    from driftcheck.drift._questions.sampled import SampledSubject
    from driftcheck.drift._questions.subject import Subject
    from driftcheck.drift._theorems.hypotheses import MEAN, MOMENT

    target = data.get("target")
    if target is None and data.get("b") is not None:
        target = f"y >= {data['b']}"
    parameters = {key: data.get(key) for key in ("define", "integer", "assume")}
    written = data if source is None else {"step": "y"}
    system, names = read_system(
        written["step"], written.get("noise"), written.get("start"), target, **parameters
    )
    claims = read_claims(several(data.get("claim")), names, system.variables)
    parts = [part for claim in claims for part in claim.parts]
    theorem = data.get("theorem") and require_choice("theorem", data["theorem"], THEOREM_NAMES)
    potential, eta, rho = (
        _formula(data, key, names, system.variables * (key == "potential"))
        for key in ("potential", "eta", "rho")
    )
    if target is None:
        is_a_rate = theorem == "foster" or (theorem is None and (parts or potential is not None))
        if not is_a_rate or any(part.quantity != MOMENT for part in parts):
            raise InputError(
                'the target is missing: say when the process is done (--target "y <= 0")'
            )
    horizon = _formula(data, "horizon", names, ())
    for name in names.declared_integers:
        if name not in names.used:
            raise InputError(f"integer: {name} is not in the process or in a claim")
    subject: Subject
    if source is None:
        claimed = [(part.is_upper, part.bound) for part in parts if part.quantity == MEAN]
        subject = FormulaSubject(system, potential, effort, claimed)
    else:
        in_potential = () if potential is None else map(str, potential.free_symbols)
        for name in sorted({*system.unvalued, *in_potential} & {*system.parameters}):
            raise InputError(
                f'{name} needs a value (--define "{name} = 10"): only a process given by '
                "formulas can have symbolic parameters"
            )
        jump = _formula(data, "max_jump", names, ())
        goal = replace(
            system.goal,
            variables=(symbol("y"),),
            start={},
            potential=potential,
            max_jump=None if jump is None else float(jump),
        )
        subject = SampledSubject(source, goal, effort, parameter_values(system))
    answer = Answer(
        subject=subject,
        claims=claims,
        theorem=theorem,
        horizon=None
        if horizon is None
        else require_integer(
            "horizon", int(horizon) if horizon.is_Integer else str(horizon), 0, MAX_HORIZON
        ),
        eta=eta,
        rho=rho,
    )
    return answer, getattr(source, "notes", ())


def _formula(data: Mapping[str, Any], key: str, names: Names, variables: Sequence[str]) -> Any:
    if data.get(key) is None:
        return None
    with located(key):
        return names.read(parse(str(data[key])), variables).expr
