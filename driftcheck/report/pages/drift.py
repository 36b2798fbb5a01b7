"""The page of `driftcheck drift`, and the table and plots that `verify` shows too."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.findings import Finding, Verdict
from driftcheck.report import best_bound, drift_plots, facts, names, symbols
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
    Verbatim,
    bulleted,
)
from driftcheck.report.text import from_log10, number, upper_bound

if TYPE_CHECKING:
    from driftcheck.drift import DriftResult, QuestionResult

BACKED = (Verdict.PROVED, Verdict.SUPPORTED)
LEADING_SIZE = (4.4, 3.7)
_CONDITIONS = ("C0", "C1", "C2")
_SYMBOLS = {"a": "a", "b": "b", "eta": r"\eta", "rho": r"\rho", "D": "D"}
_BOUND_NAMES = ("Hajek's bound", "Best bound")


def build(result: DriftResult) -> Document:
    open_points = [
        f"{names.name(finding)}: {finding.verdict}. {finding.reason}"
        for finding in result.findings
        if finding.verdict not in BACKED and finding.method != "none"
    ]
    sections = [
        *bulleted("What failed or is open", open_points),
        Section("Bounds beside computed values", [comparison(result)], terminal=True),
        Section("Constants", [_constants(result)], terminal=True),
        *best_bound.sections(result, "The best bound", terminal=True),
        *bulleted("What the verdicts assume", _assumptions(result)),
        *bulleted("Notes on the input", result.notes),
        symbols.section(result.findings, symbols.HAJEK),
        Section("The process", _process(result)),
        *([Section("Plots", drawn)] if (drawn := plots(result)) else []),
        Section("Findings in full", [Findings(result.findings)]),
        *facts.references(result.findings),
        Section("Every state read", [_readings(result)], folded=True),
    ]
    return Document(
        Text("Drift conditions: ", name_of(result)),
        list(_conclusion(result)),
        sections,
        figure=leading_plot(result),
        typeset=True,
    )


def name_of(result: DriftResult | QuestionResult) -> str:
    """A name that we made from the step is a formula. Any other is the user's text."""
    steps = result.inputs.get("step") or ()
    is_ours = any(step in result.name for step in ([steps] if isinstance(steps, str) else steps))
    return result.name if is_ours else Verbatim(result.name)


def comparison(
    result: DriftResult, prefix: str = "", bound_names: tuple[str, str] = _BOUND_NAMES
) -> Table:
    """Each bound beside the computed value, with their ratio. `prefix` starts the file name."""
    start, moments, best = result["C0"], result["mgf-bound"], best_bound.of(result)
    step = moments.details.get("k")
    rows = [
        ("(C0)", start.verdict, "Y_0", start.bound, start.estimate, None),
        *_condition_rows(result["C1"], result.constants.one_minus_rho),
        *_condition_rows(result["C2"], None),
        _row("MGF bound", moments, "MGF of Y_k - a" + ("" if step is None else f", k = {step:,}")),
        _hitting_row(bound_names[0], result["hitting-bound"]),
        *([_hitting_row(bound_names[1], best)] if best else []),
    ]
    return Table(
        f"{prefix}comparison",
        "Each bound beside the computed value, at the state or step where they are closest. The "
        f"ratio is bound over computed, and K = {result.horizon:,}.",
        ("Check", "Verdict", "Quantity", "Bound", "Computed", "Ratio"),
        rows,
    )


def leading_plot(
    result: DriftResult, prefix: str = "", bound_names: tuple[str, str] = _BOUND_NAMES
) -> Plot | None:
    if not result.horizon or not (result.truth.log10_interval or result.constants.complete):
        return None
    return Plot(
        f"{prefix}hitting-probability",
        f"The probability of reaching each level within {result.horizon:,} steps. Each bound "
        "keeps its constants from the highest level. Above the dotted line it says nothing.",
        partial(drift_plots.hitting_probability, result, names=bound_names),
        size=LEADING_SIZE,
    )


def plots(result: DriftResult, prefix: str = "") -> list[Plot]:
    """Those of the three further plots for which there is something to show."""
    runs = result.trajectories
    regions = len({reading.condition for reading in result.readings})
    candidates = [
        (
            regions > 0,
            "conditional-mgf",
            "The conditional MGF over Y, against rho and D. Bars are confidence bounds that hold "
            "together.",
            drift_plots.conditional_mgf,
            0.4 + 2.6 * regions,
        ),
        (
            runs.moments is not None and result.constants.complete,
            "mgf-bound",
            f"The MGF bound over k, beside the mean of {runs.runs:,} runs. One high run can make "
            "a spike; only the lower confidence bound could break the bound.",
            drift_plots.mgf_bound,
            3.4,
        ),
        (
            bool(runs.paths),
            "paths",
            "The first few paths of Y. A path ends early if it reaches b.",
            drift_plots.paths,
            3.2,
        ),
    ]
    return [
        Plot(prefix + name, caption, partial(draw, result), size=(6.0, height))
        for wanted, name, caption, draw, height in candidates
        if wanted
    ]


def _row(name: str, finding: Finding, quantity: str) -> tuple[Cell, ...]:
    bound, estimate = finding.bound, finding.estimate
    return name, finding.verdict, quantity, bound, estimate, _ratio(bound, estimate)


def _ratio(bound: float | None, estimate: float | None) -> float | None:
    return bound / estimate if bound is not None and estimate else None


def _condition_rows(finding: Finding, gap: float | None) -> Iterator[tuple[Cell, ...]]:
    methods = [name for name in ("quadrature", "simulation", "recorded") if name in finding.details]
    yield _row(f"({finding.id})", finding, "largest MGF")
    if finding.verdict in (Verdict.PROVED, Verdict.REFUTED):
        return
    if gap is not None and gap < 0.01:  # two numbers so near 1 tell little by their ratio
        for name in methods:
            found = finding.details[name]
            verdict = found["verdict"] if len(methods) > 1 else ""
            margin = -found["excess"]
            yield "", verdict, f"1 - MGF ({name})", gap, margin, _ratio(gap, margin)
    elif len(methods) > 1:
        found = finding.details["simulation"]
        value = found["estimate"]
        yield (
            "",
            found["verdict"],
            "largest MGF (simulation)",
            finding.bound,
            value,
            _ratio(finding.bound, value),
        )


def _hitting_row(name: str, finding: Finding) -> tuple[Cell, ...]:
    details = finding.details
    log_bound, log_truth = details["log10_bound"], details["log10_estimate"]
    bound = None if finding.bound is None else upper_bound(log_bound)
    truth = ratio = None
    if log_truth is not None:
        truth = from_log10(log_truth, 4)
        ratio = from_log10(log_bound - log_truth, 4) if bound and log_truth > -math.inf else None
    elif details.get("log10_interval"):
        truth = f"≤ {from_log10(details['log10_interval'][1])}"
    quantity = "P(tau_b <= K)" + ", vacuous" * bool(finding.vacuous)
    return name, finding.verdict, quantity, bound, truth, ratio


def _conclusion(result: DriftResult) -> Iterator[str | Answer]:
    """What failed, if anything did; then the bounds, the smallest first; then the probability."""
    if result.hitting is not None and result.notes and result.mean_hitting_time == 0:
        yield result.notes[0]  # the start is at or above b
        return
    yield (
        f"How likely is Y to reach b = {number(result.constants.b, 6)} within "
        f"{result.horizon:,} step{'s' * (result.horizon != 1)}?"
    )
    conditions = _conditions(result)
    if conditions.verdict not in BACKED:
        yield conditions
    event = f"P(tau_b <= {result.horizon:,})"
    if (best := best_bound.of(result)) and not best.vacuous:
        bound = upper_bound(best.details["log10_bound"])
        said = f"{event} <= {bound} ({best.verdict}), by Kushner's theorem."
        yield Answer("Best bound", said, best.verdict)
    yield _hajek(result, event, is_backed=conditions.verdict in BACKED)
    yield Answer("Computed", _computed(result))
    if conditions.verdict in BACKED:
        yield conditions


def _conditions(result: DriftResult) -> Answer:
    by_verdict: dict[Verdict, list[str]] = {}
    for name in _CONDITIONS:
        by_verdict.setdefault(result[name].verdict, []).append(f"({name})")
    worst_first = sorted(by_verdict, key=lambda v: (not v.failed, v in BACKED, v is Verdict.PROVED))
    clauses = (
        f"{names.listed(by_verdict[each])} {'are' if len(by_verdict[each]) > 1 else 'is'} {each}"
        for each in worst_first
    )
    return Answer("Hajek's conditions", "; ".join(clauses) + ".", worst_first[0])


def _hajek(result: DriftResult, event: str, *, is_backed: bool) -> Answer:
    constants, finding, label = result.constants, result["hitting-bound"], _BOUND_NAMES[0]
    if not constants.complete:
        return Answer(label, f"No constants were found that bound {event}.")
    bound = upper_bound(finding.details["log10_bound"])
    sound = is_backed and finding.verdict in BACKED and not finding.vacuous
    if sound:
        return Answer(label, f"{event} <= {bound} ({finding.verdict}).", finding.verdict)
    text = f"The formula gives {bound}"
    if finding.vacuous:
        # The bound is linear in K.
        longest = math.ceil(10 ** min(-constants.log10_bound(1), 18)) - 1
        text += ": it is vacuous, " + (
            f"as for every K above {longest:,}" if longest > 0 else "at every K"
        )
    if finding.verdict.failed:
        text += f". It is {finding.verdict}"
    if not is_backed:
        text += ". Without all three conditions the theory does not back it"
    return Answer(label, text + ".", finding.verdict if finding.verdict.failed else None)


def probability(result: DriftResult, digits: int = 6) -> str:
    """P(tau_b <= K), with no more digits than are known."""
    truth = result.truth
    low, high = (from_log10(end) for end in truth.log10_interval or (-math.inf, 0.0))
    if truth.log10_estimate is None:
        known = f"at most {high}" if low == "0" else f"between {low} and {high}"
        return "unknown" if (low, high) == ("0", "1") else f"only known to be {known}"
    if _is_sharp(result):
        return from_log10(truth.log10_estimate, digits)
    return f"about {from_log10(truth.log10_estimate, min(digits, 3))}"


def _is_sharp(result: DriftResult) -> bool:
    truth = result.truth
    return truth.interval_kind in ("exact", "error estimate") and not _is_wide(truth.log10_interval)


def _computed(result: DriftResult) -> str:
    truth, found, how = result.truth, result.hitting, result.truth.method
    if truth.log10_estimate is not None and truth.log10_interval and not _is_sharp(result):
        how += "; {} interval {} to {}".format(
            truth.interval_kind, *map(from_log10, truth.log10_interval)
        )
    text = f"The probability is {probability(result)} ({how})."
    if found is not None and found.log10_mean_time is not None:
        digits = 6 if found.interval_kind in ("exact", "error estimate") else 3
        text += f" The mean hitting time is {from_log10(found.log10_mean_time, digits)}."
    elif found is not None and found.mean_time_reason not in (None, found.reason):
        text += f" The mean hitting time is not given: {str(found.mean_time_reason).rstrip('.')}."
    elif result.mean_hitting_time is not None:
        text += f" The runs took {number(result.mean_hitting_time)} steps on average to reach b."
    return text


def _is_wide(logs: tuple[float, float] | None) -> bool:
    """Whether an interval leaves the six digits that are printed in doubt."""
    return logs is not None and logs[0] != logs[1] and logs[1] - logs[0] > 1e-5


def _constants(result: DriftResult) -> Table:
    def shown(name: str) -> str:
        value = getattr(result.constants, name)
        if value is None or name not in result.chosen:
            return "none" if value is None else number(value, 8)
        # In full, since a rounded constant is not the one that was checked.
        short = number(value, 8)
        return f"{short if float(short) == value else value} (chosen)"

    return Table(
        "constants",
        "The constants. Those left out were chosen to make the bound smallest.",
        [Math(latex, name) for name, latex in _SYMBOLS.items()],
        [[shown(name) for name in _SYMBOLS]],
    )


def _assumptions(result: DriftResult) -> list[str]:
    own = [f"({name}) {text}" for name in _CONDITIONS for text in result[name].assumes]
    later = [text for name in ("mgf-bound", "hitting-bound") for text in result[name].assumes]
    mean = result.hitting.mean_time_assumes if result.hitting else ()
    return list(dict.fromkeys([*own, *later, *result.truth.assumes, *mean]))


def _process(result: DriftResult) -> list[Block]:
    inputs = result.inputs
    rows = [
        *((key.capitalize(), str(inputs[key])) for key in ("step", "start") if key in inputs),
        *(("Noise", noise) for noise in inputs.get("noise", ())),
        *([("Source", Verbatim(inputs["process"]))] * (type(name_of(result)) is Verbatim)),
        ("Level", f"{inputs['level']:g}, for each statistical verdict"),
    ]
    return [*([Text(result.description)] if result.description else []), Terms(rows)]


def _readings(result: DriftResult) -> Table:
    return Table(
        "states",
        "The logarithm of the conditional MGF at each state or bin, with its confidence bounds.",
        ("Condition", "Method", "Y", "k", "Log MGF", "Low", "High", "Draws"),
        [
            (r.condition, r.method, r.y, r.k, r.log_mgf, r.log_low, r.log_high, r.draws)
            for r in result.readings
        ],
    )
