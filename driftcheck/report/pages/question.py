"""The page of `driftcheck drift` for a question about a target."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Finding, Verdict
from driftcheck.report import facts, names, prose, question_plots, symbols
from driftcheck.report.document import (
    Answer,
    Block,
    Cell,
    Document,
    Findings,
    Math,
    Plot,
    Section,
    Table,
    Terms,
    Text,
    bulleted,
)
from driftcheck.report.pages.drift import BACKED, LEADING_SIZE, name_of
from driftcheck.report.text import from_log10, number

if TYPE_CHECKING:
    from driftcheck.drift import QuestionResult

_BOUNDS = {
    "mean-upper": "Upper bound",
    "mean-lower": "Lower bound",
    "tail-bound": "Tail bound",
    "best-bound": "Bound on an early hit",
    "rate-bound": "Rate",
}
_INPUTS = ("step", "noise", "start", "target", "define", "integer", "assume")
_LONGEST_FORMULA = 160  # characters in the conclusion or a cell; the finding has all of it


def build(result: QuestionResult) -> Document:
    bounds = [each for each in result.findings if each.id in _BOUNDS and each.formula]
    conditions = [each for each in result.findings if "/" in each.id]
    trouble = [each for each in result.findings if each.role is None and each.verdict not in BACKED]
    assumes = [text for each in result.findings for text in each.assumes]
    assumes += result.hitting.mean_time_assumes if result.hitting else ()
    plots = list(_plots(result))
    explained = symbols.TARGET[not result.inputs.get("target") :]
    sections = [
        *([Section("What failed or is open", [Findings(trouble)], terminal=True)] * bool(trouble)),
        *([Section("Bounds", [_bounds(result, bounds)], terminal=True)] if bounds else []),
        *([Section("Conditions", [_conditions(conditions)], terminal=True)] if conditions else []),
        *bulleted("What the results assume", list(dict.fromkeys(assumes))),
        *bulleted("Notes", result.notes),
        symbols.section(result.findings, explained),
        Section("The process", _process(result)),
        *([Section("The drift", plots[1:])] if plots[1:] else []),
        Section("Findings in full", [Findings(result.findings)]),
        *facts.references(result.findings),
        *(
            [Section("What each bound rests on", [_premises(bounds)], folded=True)]
            if bounds and not conditions
            else []
        ),
    ]
    return Document(
        Text("Drift: ", name_of(result)),
        [*_answers(result, bounds, trouble), *_computed(result), *_scope(result)],
        sections,
        figure=plots[0] if plots else None,
        typeset=True,
    )


def _answers(
    result: QuestionResult, bounds: list[Finding], trouble: list[Finding]
) -> Iterator[str | Answer]:
    """The user's claims; without one, the bounds."""
    claims = [each for each in result.findings if each.role == "claim"]
    for claim in claims:
        said = Text(Math(claim.latex or "", claim.statement), f". {claim.reason}")
        label = f"{names.label(claim.id)}, {claim.verdict}" if claims[1:] else claim.verdict
        yield Answer(label.capitalize(), said, claim.verdict)
    if failed := [each for each in trouble if each.verdict.failed]:
        label = f"A condition is {failed[0].verdict}"
        yield Answer(label, f"{failed[0].statement}. {failed[0].reason}", failed[0].verdict)
    if not claims:
        for each in bounds[:3]:
            is_mean = each.id.startswith("mean") and each.bound is not None
            size = number(each.bound) if is_mean else each.formula
            about = f", about {size}" * (size != each.formula and math.isfinite(each.bound or 0))
            bound = f"{_brief(each.statement)}{about} ({each.verdict}), by {each.method}."
            yield Answer(_BOUNDS[each.id], bound, each.verdict)
        if not bounds:
            yield "No drift theorem gave a bound."


def _scope(result: QuestionResult) -> list[str]:
    """What T is, and for which values of the parameters a verdict stands."""
    target, integers, assumed = (
        _each(result.inputs.get(k)) for k in ("target", "integer", "assume")
    )
    given = [*_each(result.inputs.get("define")), *assumed, *(f"integer {n}" for n in integers)]
    sentences = [f"T is the first step at which {each}." for each in target]
    sentences += [f"Given: {'; '.join(given)}."] * bool(given)
    return [" ".join(sentences)] * bool(sentences)


def _computed(result: QuestionResult) -> list[Answer]:
    said = " ".join(_computed_sentences(result))
    return [Answer("Computed", said)] if said else []


def _computed_sentences(result: QuestionResult) -> Iterator[str]:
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
            _brief(each.statement.partition(" for every integer")[0]),
            *((each.bound, each.estimate) if has_numbers else ()),
            each.verdict,
            each.method.removesuffix(" drift"),
            _formula(each.potential or ""),
        )
        for each in bounds
    ]
    at = "" if result.horizon is None else f" Numbers are at step {result.horizon:,}."
    columns = ("Bound", *(("Value", "Computed") if has_numbers else ()))
    caption = f"The best bounds that the drift theorems gave, each with its potential V.{at}"
    return Table("bounds", caption, (*columns, "Verdict", "Theorem", "V"), rows)


def _formula(text: str) -> Cell:
    """A potential may also be described in words."""
    return _brief(text) if len(text) > _LONGEST_FORMULA else prose.formula(text)


def _brief(text: str) -> str:
    """Half a formula would be a wrong one, so a long one is left to its finding."""
    return text if len(text) <= _LONGEST_FORMULA else "a long formula, given in the full report"


def _conditions(conditions: list[Finding]) -> Table:
    rows = [(names.label(each.id), each.verdict, _brief(each.statement)) for each in conditions]
    return Table(
        "conditions", "The theorem's hypotheses.", ("Theorem", "Verdict", "Statement"), rows
    )


def _premises(bounds: list[Finding]) -> Table:
    rows = [
        (_BOUNDS[each.id], Verdict(condition["verdict"]), condition["statement"])
        for each in bounds
        for condition in each.details.get("conditions", ())
    ]
    caption = "The hypotheses of each bound's theorem."
    return Table("conditions", caption, ("Bound", "Verdict", "Statement"), rows)


def _plots(result: QuestionResult) -> Iterator[Plot]:
    """The first leads the page."""
    if (curves := result.curves) is None:
        return
    if curves.has_growth:
        caption = "The bounds on the mean time beside the computed mean, as a parameter grows."
        yield Plot("mean-time", caption, partial(question_plots.growth, curves), LEADING_SIZE)
    caption = "The drift E[V - V'] against the state, beside what the theorem asks of it."
    if curves.drift is not None:
        caption += f" Here V = {_brief(curves.drift.potential)}."
    yield Plot("drift", caption, partial(question_plots.drift, curves), LEADING_SIZE)


def _process(result: QuestionResult) -> list[Block]:
    inputs = result.inputs
    rows = [(key.capitalize(), text) for key in _INPUTS for text in _each(inputs.get(key))]
    if known := result.known:
        parts = [
            f"{key} {_known(known[key])}"
            for key in ("formula", "mean", "probability")
            if key in known
        ]
        at = f" at {', '.join(_each(known['at']))}" if "at" in known else ""
        rows.append(("Known answer", f"{', '.join(parts)}{at}. {known.get('source', '')}".strip()))
    return [*([Text(result.description)] if result.description else []), Terms(rows)]


def _known(value: Any) -> str:
    return number(value, 8) if isinstance(value, int | float) else str(value)


def _each(value: Any) -> list[str]:
    return [value] if isinstance(value, str) else [str(each) for each in value or ()]
