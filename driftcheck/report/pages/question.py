"""The page of `driftcheck drift` for a question about a target."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Finding, Verdict
from driftcheck.formula import parse_term
from driftcheck.report import question_plots
from driftcheck.report.document import (
    Block,
    Bullets,
    Cell,
    Document,
    Findings,
    Math,
    Plot,
    Section,
    Table,
    Text,
)
from driftcheck.report.text import from_log10, number

if TYPE_CHECKING:
    from driftcheck.drift import QuestionResult

_BOUNDS = {
    "mean-upper": "E[T] at most",
    "mean-lower": "E[T] at least",
    "tail-bound": "P[T > t] at most",
    "best-bound": "P[T <= t] at most",
    "rate-bound": "E[V] at step k at most",
}
_INPUTS = ("step", "noise", "start", "target", "define", "integer", "assume")
_LONGEST_FORMULA = 120  # characters in a table's cell; the finding has all of it


def build(result: QuestionResult) -> Document:
    bounds = [each for each in result.findings if each.id in _BOUNDS and each.formula]
    conditions = [each for each in result.findings if "/" in each.id]
    trouble = [
        f"{each.id} is {each.verdict}: {each.statement}. {each.reason}"
        for each in result.findings
        if each.role is None and each.verdict not in (Verdict.PROVED, Verdict.SUPPORTED)
    ]
    assumes = [text for each in result.findings for text in each.assumes]
    assumes += result.hitting.mean_time_assumes if result.hitting else ()
    sections = [
        *([Section("Bounds", [_bounds(result, bounds)], terminal=True)] if bounds else []),
        *([Section("Conditions", [_conditions(conditions)], terminal=True)] if conditions else []),
        *_listed("What failed or is open", trouble),
        *_listed("What the results assume", list(dict.fromkeys(assumes))),
        *_listed("Notes", list(result.notes)),
        Section("Plots", list(_plots(result))),
        Section("Findings in full", [Findings(result.findings)]),
        Section("The process", _process(result)),
        *(
            [Section("What each bound rests on", [_premises(bounds)], folded=True)]
            if bounds and not conditions
            else []
        ),
    ]
    return Document(f"Drift: {result.name}", list(_conclusion(result)), sections)


def _conclusion(result: QuestionResult) -> Iterator[str | Text]:
    claims = [each for each in result.findings if each.role == "claim"]
    for claim in claims:
        yield Text(Math(claim.latex or "", claim.statement), f" is {claim.verdict}. {claim.reason}")
    if not claims:
        held = [each for each in result.findings if each.id in _BOUNDS and each.formula][:2]
        for each in held:
            yield f"{_shortened(each.statement)}: {each.verdict}, by {each.method}."
        if not held:
            yield "No drift theorem gave a bound."
    if (found := result.hitting) is None:
        return
    digits = 3 if found.interval_kind in ("finite-sample", "asymptotic") else 6
    about = "about " * (digits == 3)
    if found.log10_mean_time is None or found.log10_mean_time == math.inf:
        yield f"As for the mean time, {found.mean_time_reason or 'it was not computed'}."
    else:
        mean = from_log10(found.log10_mean_time, digits)
        yield f"The mean time is {about}{mean} ({found.method})."
    if result.horizon is not None and found.log10_interval is not None:
        low, high = (from_log10(end) for end in found.log10_interval)
        size = f"between {low} and {high}"
        if found.log10_probability is not None:
            size = about + from_log10(found.log10_probability, digits)
        yield f"P[T <= {result.horizon:,}] is {size}."


def _bounds(result: QuestionResult, bounds: list[Finding]) -> Table:
    has_numbers = any(each.bound is not None for each in bounds)
    rows = [
        (
            _BOUNDS[each.id],
            _formula(each.formula or ""),
            *((each.bound, each.estimate) if has_numbers else ()),
            each.verdict,
            each.theorem,
            _formula(each.potential or ""),
        )
        for each in bounds
    ]
    at = "" if result.horizon is None else f" Numbers are at step {result.horizon:,}."
    columns = ("Quantity", "Bound", *(("Value", "Computed") if has_numbers else ()))
    caption = f"The best bounds that the drift theorems gave, each with its potential V.{at}"
    return Table("bounds", caption, (*columns, "Verdict", "Theorem", "V"), rows)


def _formula(text: str) -> Cell:
    if len(text) > _LONGEST_FORMULA:
        return _shortened(text)
    try:
        return Math(parse_term(text).latex, text)
    except ValueError:  # "inf", or a potential that is described in words
        return text


def _shortened(text: str) -> str:
    return text if len(text) <= _LONGEST_FORMULA else text[: _LONGEST_FORMULA - 3] + "..."


def _conditions(conditions: list[Finding]) -> Table:
    rows = [(each.id, each.verdict, _shortened(each.statement)) for each in conditions]
    caption = "The theorem's hypotheses. V' is the potential after one step."
    return Table("conditions", caption, ("Condition", "Verdict", "Statement"), rows)


def _premises(bounds: list[Finding]) -> Table:
    rows = [
        (each.id, condition["verdict"], condition["statement"])
        for each in bounds
        for condition in each.details.get("conditions", ())
    ]
    caption = "The hypotheses of each bound's theorem. V' is the potential after one step."
    return Table("conditions", caption, ("Bound", "Verdict", "Statement"), rows)


def _plots(result: QuestionResult) -> Iterator[Plot]:
    if (curves := result.curves) is None:
        return
    caption = "The drift E[V - V'] against the state, beside what the theorem asks of it."
    yield Plot("drift", caption, partial(question_plots.drift, curves))
    if curves.has_growth:
        caption = "The bounds on the mean time beside the true mean, as a parameter grows."
        yield Plot("mean-time", caption, partial(question_plots.growth, curves))


def _listed(title: str, items: list[str]) -> list[Section]:
    return [Section(title, [Bullets(items)], terminal=True)] if items else []


def _process(result: QuestionResult) -> list[Block]:
    inputs = result.inputs
    facts = [f"{key.capitalize()}: {text}" for key in _INPUTS for text in _each(inputs.get(key))]
    if known := result.known:
        parts = [
            f"{key} {_known(known[key])}"
            for key in ("formula", "mean", "probability")
            if key in known
        ]
        at = f" at {', '.join(_each(known['at']))}" if "at" in known else ""
        facts.append(f"Known answer: {', '.join(parts)}{at}. {known.get('source', '')}".strip())
    return [*([Text(result.description)] if result.description else []), Bullets(facts)]


def _known(value: Any) -> str:
    return number(value, 8) if isinstance(value, int | float) else str(value)


def _each(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [str(each) for each in value or ()]
