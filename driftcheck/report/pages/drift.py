"""The page of `driftcheck drift`, and the table and plots that `verify` shows too."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.findings import Finding, Verdict
from driftcheck.report import best_bound, drift_plots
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
    from driftcheck.drift import DriftResult

_CONDITIONS = ("C0", "C1", "C2")
_SYMBOLS = {"a": "a", "b": "b", "eta": r"\eta", "rho": r"\rho", "D": "D"}


def build(result: DriftResult) -> Document:
    open_points = [
        f"{finding.id} is {finding.verdict}. {finding.reason}"
        for finding in result.findings
        if finding.verdict not in (Verdict.PROVED, Verdict.SUPPORTED) and finding.method != "none"
    ]
    sections = [
        Section("Bound beside empirical", [comparison(result)], terminal=True),
        Section("Constants", [_constants(result)], terminal=True),
        *best_bound.sections(result),
        *_listed("What failed or is open", open_points),
        *_listed("What the verdicts assume", _assumptions(result)),
        *_listed("Notes on the input", list(result.notes)),
        Section("Plots", plots(result)),
        Section("Findings in full", [Findings(result.findings)]),
        Section("The process", _process(result)),
        Section("Every state read", [_readings(result)], folded=True),
    ]
    return Document(f"Drift conditions: {result.name}", _conclusion(result), sections)


def comparison(result: DriftResult, prefix: str = "") -> Table:
    """Each bound beside the computed value, with their ratio. `prefix` starts the file name."""
    start, moments, hitting = (result[name] for name in ("C0", "mgf-bound", "hitting-bound"))
    step = moments.details.get("k")
    rows = [
        (start.id, start.verdict, "Y_0", start.bound, start.estimate, None),
        *_condition_rows(result["C1"], result.constants.one_minus_rho),
        *_condition_rows(result["C2"], None),
        _row(moments, "MGF of Y_k - a" + ("" if step is None else f", k = {step:,}")),
        _hitting_row(hitting),
        *(_hitting_row(each) for each in result.findings if best_bound.is_shown(each)),
    ]
    return Table(
        f"{prefix}comparison",
        "Each bound beside the computed value, at the state or step where they are closest. The "
        f"ratio is bound over computed, and K = {result.horizon:,}.",
        ("Check", "Verdict", "Quantity", "Bound", "Computed", "Ratio"),
        rows,
    )


def plots(result: DriftResult, prefix: str = "") -> list[Plot]:
    """Those of the four plots for which there is something to show."""
    runs, truth = result.trajectories, result.truth
    regions = len({reading.condition for reading in result.readings})
    candidates = [
        (
            regions > 0,
            "conditional-mgf",
            "The conditional MGF over Y, against rho and D. Bars are confidence limits that hold "
            "together.",
            drift_plots.conditional_mgf,
            0.4 + 2.6 * regions,
        ),
        (
            runs.moments is not None and result.constants.complete,
            "mgf-bound",
            f"The MGF bound over k, beside the mean of {runs.runs:,} runs. One high run can make "
            "a spike; only the lower confidence limit could break the bound.",
            drift_plots.mgf_bound,
            3.4,
        ),
        (
            result.horizon > 0 and (truth.log10_interval is not None or result.constants.complete),
            "hitting-probability",
            f"The probability of reaching each level within {result.horizon:,} steps, and its "
            "bound with the same a, eta, rho and D. Above the dotted line the bound is vacuous.",
            drift_plots.hitting_probability,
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


def _row(finding: Finding, quantity: str) -> tuple[Cell, ...]:
    bound, estimate = finding.bound, finding.estimate
    return finding.id, finding.verdict, quantity, bound, estimate, _ratio(bound, estimate)


def _ratio(bound: float | None, estimate: float | None) -> float | None:
    return bound / estimate if bound is not None and estimate else None


def _condition_rows(finding: Finding, gap: float | None) -> Iterator[tuple[Cell, ...]]:
    methods = [name for name in ("quadrature", "simulation", "recorded") if name in finding.details]
    yield _row(finding, "largest MGF")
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


def _hitting_row(finding: Finding) -> tuple[Cell, ...]:
    details = finding.details
    log_bound, log_truth = details["log10_bound"], details["log10_estimate"]
    bound = None if finding.bound is None else from_log10(log_bound, 4)
    truth = ratio = None
    if log_truth is not None:
        truth = from_log10(log_truth, 4)
        ratio = from_log10(log_bound - log_truth, 4) if bound and log_truth > -math.inf else None
    elif details.get("log10_interval"):
        truth = f"≤ {from_log10(details['log10_interval'][1])}"
    quantity = "P(tau_b <= K)" + ", vacuous" * bool(finding.vacuous)
    return finding.id, finding.verdict, quantity, bound, truth, ratio


def _conclusion(result: DriftResult) -> list[str | Text]:
    by_verdict: dict[Verdict, list[str]] = {}
    for name in _CONDITIONS:
        by_verdict.setdefault(result[name].verdict, []).append(f"({name})")
    clauses = [
        f"{_joined(names)} {'are' if len(names) > 1 else 'is'} {verdict}"
        for verdict, names in by_verdict.items()
    ]
    if result.hitting is not None and result.notes and result.mean_hitting_time == 0:
        return [result.notes[0]]  # the start is at or above b
    bounds = Text(*_bound_sentence(result), best_bound.sentence(result))
    return ["; ".join(clauses) + ".", bounds, _truth_sentence(result)]


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def _bound_sentence(result: DriftResult) -> tuple[str | Math, ...]:
    constants, finding, horizon = result.constants, result["hitting-bound"], result.horizon
    b = number(constants.b, 6)
    question = Math(rf"P(\tau_b \le \text{{{horizon:,}}})", f"P(tau_b <= {horizon:,})")
    if not constants.complete:
        return "No constants were found that bound ", question, f" at b = {b}."
    log_bound = finding.details["log10_bound"]
    text = f" at b = {b} is {from_log10(log_bound, 4)}"
    if finding.vacuous:
        # The bound is linear in K.
        longest = math.ceil(10 ** min(-constants.log10_bound(1), 18)) - 1
        text += ": it is vacuous, " + (
            f"as for every K above {longest:,}" if longest > 0 else "at every K"
        )
    if any(result[name].verdict not in (Verdict.PROVED, Verdict.SUPPORTED) for name in _CONDITIONS):
        text += ". Without all three conditions the theory does not back it"
    return "The bound on ", question, text + "."


def _truth_sentence(result: DriftResult) -> str:
    truth, found = result.truth, result.hitting
    low, high = (from_log10(end) for end in truth.log10_interval or (-math.inf, 0.0))
    if truth.log10_estimate is None:
        known = f"at most {high}" if low == "0" else f"between {low} and {high}"
        known = "unknown" if (low, high) == ("0", "1") else f"only known to be {known}"
        text = f"The true probability is {known}, from {truth.method}."
    elif truth.interval_kind in ("exact", "error estimate") and not _is_wide(truth.log10_interval):
        text = f"The true probability is {from_log10(truth.log10_estimate, 6)} ({truth.method})."
    else:
        text = (
            f"The true probability is about {from_log10(truth.log10_estimate)} ({truth.method}; "
            f"{truth.interval_kind} interval {low} to {high})."
        )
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


def _listed(title: str, items: list[str]) -> list[Section]:
    return [Section(title, [Bullets(items)], terminal=True)] if items else []


def _process(result: DriftResult) -> list[Block]:
    inputs = result.inputs
    facts = [
        *(
            f"{label}: {inputs[key]}"
            for key, label in (("step", "Step"), ("start", "Start"))
            if key in inputs
        ),
        *(f"Noise: {noise}" for noise in inputs.get("noise", ())),
        f"Source: {inputs['process']}",
        f"Level of each statistical verdict: {inputs['level']:g}",
    ]
    return [*([Text(result.description)] if result.description else []), Bullets(facts)]


def _readings(result: DriftResult) -> Table:
    return Table(
        "states",
        "The logarithm of the conditional MGF at each state or bin, with its limits.",
        ("Condition", "Method", "Y", "k", "Log MGF", "Low", "High", "Draws"),
        [
            (r.condition, r.method, r.y, r.k, r.log_mgf, r.log_low, r.log_high, r.draws)
            for r in result.readings
        ],
    )
