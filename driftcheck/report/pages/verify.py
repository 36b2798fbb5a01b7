"""The page of `driftcheck verify`."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from driftcheck.report import best_bound, drift_plots, facts, symbols
from driftcheck.report.document import (
    Answer,
    Block,
    Document,
    Findings,
    Math,
    Plot,
    Section,
    Table,
    Text,
)
from driftcheck.report.pages import _derivation, drift, tune
from driftcheck.report.pages._statements import Statements
from driftcheck.report.text import from_log10, number, upper_bound

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.sgdexp import Verification

_CONDITIONS = ("C0", "C1", "C2")
_CONSTANTS = {
    "lam": (r"\lambda", "lambda", "each step is shorter than the last by this factor"),
    "c_tilde": (r"\tilde{C}", "C~", "Assumption 2's constant: E|<u, a>| >= C~ |u|/sqrt(d)"),
    "s": ("s", "s", "the mean progress, C~ (1 - 2p)/sqrt(d); with 1 - p under oblivious noise"),
    "m": ("m", "m", "sqrt(lambda^2 - 1)"),
    "c_star": ("c^*", "c*", "as the lemma states it"),
    "eta": (r"\eta", "eta", "the exponent of the MGF, c* m"),
    "a": ("a", "a", "the level at which the drift starts"),
    "b": ("b", "b", "the level not to reach"),
    "one_minus_rho": (r"1 - \rho", "1 - rho", "the margin of (C1)"),
    "D": ("D", "D", "the bound of (C2)"),
}
_SYMBOLS = (
    ("d, p, T", "the dimension, the share of corrupted samples, and the number of samples"),
    ("G, lambda", "step k has the length G lambda^-k"),
    ("C~", "the constant of Assumption 2 on the measurements"),
    ("c*", "the constant in the lemmas' exponent, eta = c* sqrt(lambda^2 - 1)"),
    ("Y_k", "the squared error in units of step k; while Y_k < b, the error falls with the step"),
    *symbols.HAJEK,
)
_BOUND_NAMES = ("The paper's bound", "Our bound")


def build(result: Verification) -> Document:
    statements = Statements(result.findings)
    own = {each.id for each in result._drift.findings}
    measured = [f for f in result.findings if f.id in own or f.id.startswith("small/")]
    comparison = drift.comparison(result._drift, bound_names=_BOUND_NAMES)
    sections = [
        *statements.errata.sections(brief=True),
        statements.overview(),
        statements.dependencies(),
        Section(
            "Bounds beside computed values",
            [_setting(result), comparison, Text(f"{_vacuity(result)} {_first_useful(result)}")],
            terminal=True,
        ),
        symbols.section(result.findings, _SYMBOLS),
        _derivation.section(result.findings, result.setting.model),
        statements.slack(),
        *best_bound.sections(result._drift, "Our bound", "r"),
        _error_section(result),
        *([tune.gap_section(result._tuning)] if result._tuning else []),
        Section("The drift, measured", [_constants(result), *drift.plots(result._drift)]),
        _small_section(result),
        *facts.references(result.findings),
        Section("The measurements, in full", [Findings(measured)], folded=True),
        *statements.in_full(),
    ]
    changes = ", ".join(f"{name} = {value}" for name, value in result.inputs["changes"].items())
    return Document(
        title=f"An audit of SGD-exp, {result.paper} (not the journal version)",
        conclusion=[
            *([f"Changed from the paper ({result.setting.model}): {changes}."] if changes else []),
            *statements.summary(),
            *result.notes,
            *_conditions(result),
            _bounds(result),
        ],
        figure=Plot(
            "hitting-probability",
            f"The probability that the scaled squared error Y reaches a level within "
            f"{result._drift.horizon:,} steps. Above the dotted line, a bound says nothing.",
            partial(drift_plots.hitting_probability, result._drift, names=_BOUND_NAMES),
            size=drift.LEADING_SIZE,
        ),
        sections=sections,
        attachments={
            f"smtlib/{name.replace('/', '_')}.smt2": script
            for name, script in result._smtlib.items()
        },
        typeset=True,
    )


def _setting(result: Verification) -> Text:
    setting = result.setting
    return Text(
        f"Model: {setting.model}. Measurements: {setting.measurements}. Corruption: "
        f"{setting.corruption}. With d = {setting.d:,}, p = {setting.p:g}, "
        f"lambda = {number(setting.lam, 6)} and K = {result._drift.horizon:,}."
    )


def _conditions(result: Verification) -> list[Answer]:
    return [
        Answer(
            f"({name}) is {result[name].verdict} at this setting", found.reason or "", found.verdict
        )
        for name in _CONDITIONS
        if (found := result._drift[name]).verdict not in drift.BACKED
    ]


def _bounds(result: Verification) -> Answer:
    measured, setting = result._drift, result.setting
    paper = measured["hitting-bound"]
    bounds = f"The paper's bound is {upper_bound(paper.details['log10_bound'], 3)}"
    bounds += ", which says nothing" * bool(paper.vacuous)
    if ours := best_bound.of(measured):
        bounds += f"; ours is {upper_bound(ours.details['log10_bound'], 3)} ({ours.verdict})"
    return Answer(
        "How far the bound is",
        f"At d = {setting.d:,} and p = {setting.p:g}, the computed probability that the error "
        f"reaches sqrt(b) times the step size within {measured.horizon:,} steps is "
        f"{drift.probability(measured, 3)}. {bounds}.",
    )


def _vacuity(result: Verification) -> str:
    at_one_step = result._drift.constants.log10_bound(1)
    if at_one_step >= 0:
        return "With this lambda, the paper's bound is vacuous for every K."
    return f"The paper's bound is below 1 for K < {from_log10(-at_one_step)}, and vacuous beyond."


def _first_useful(result: Verification) -> str:
    errors, theorem = result._errors, _theorem(result)
    if errors.first_useful is None:
        return f"{theorem} does not apply at this d and p."
    printed = errors.first_useful_printed
    text = (
        f"{theorem}, with its own lambda, first promises a relative error below 1 at "
        f"T = {number(errors.first_useful, 3)}"
    )
    text += f" ({number(printed, 3)} as printed)." if printed else "."
    if result._tuning and (gap := result._tuning.gap).theorem:
        text += (
            f" For {number(result._tuning.accuracy)} it needs {number(gap.theorem, 2)} samples; "
            f"the certificate from tune needs {number(gap.certificate)}."
        )
    return text


def _theorem(result: Verification) -> str:
    return "Theorem 4" if result.setting.model == "relu" else "Theorem 3"


def _constants(result: Verification) -> Table:
    return Table(
        "constants",
        "The lemmas' constants at this setting, computed from the expressions that were proved.",
        ("Constant", "Value", "Meaning"),
        [
            (Math(latex, plain), number(result.constants[name], 6), meaning)
            for name, (latex, plain, meaning) in _CONSTANTS.items()
        ],
    )


def _small_section(result: Verification) -> Section:
    small = result._small
    setting, runs = small.setting, small.drift.trajectories
    blocks: list[Block] = [
        Text(
            f"At d = {setting.d} and p = {setting.p:g} (linear, sphere, worst adversary, "
            f"the largest lambda), {runs.hits:,} of {runs.runs:,} runs reach b within "
            f"{small.drift.horizon:,} steps: a share of {number(small.hits.estimate)}. The method "
            f"used for rare hits computes {number(small.hits.details['computed'])}; that the two "
            f"agree is {small.hits.verdict}."
        ),
        drift.comparison(small.drift, "small-", _BOUND_NAMES),
        *filter(None, [drift.leading_plot(small.drift, "small-", _BOUND_NAMES)]),
        *(plot for plot in drift.plots(small.drift, "small-") if plot.name == "small-paths"),
    ]
    return Section("A setting where hits are seen", blocks)


def _error_section(result: Verification) -> Section:
    errors = result._errors
    plot = Plot(
        "error-over-time",
        f"The relative error over T. {_theorem(result)} is repaired, and has the best R and G for "
        f"probability {1 - errors.delta:g}. Each simulated error is the worst of {errors.runs} "
        "runs. Above the dotted line, a bound says less than x = 0 does.",
        partial(_draw_errors, result),
    )
    return Section("The error beside the theorem", [plot])


def _draw_errors(result: Verification, figure: Figure) -> None:
    errors, axes = result._errors, figure.subplots()
    curves: tuple[tuple[Any, str, dict[str, Any]], ...] = (
        (errors.theorem, f"{_theorem(result)}'s bound", {}),
        (errors.theorem_runs, "runs, the theorem's λ for each T", {"marker": "o", "markersize": 3}),
        (errors.chosen_runs, f"runs, λ = {number(result.setting.lam)}", {}),
    )
    for points, label, style in curves:
        finite = [(steps, 10 ** min(log, 10)) for steps, log in points if math.isfinite(log)]
        if finite:
            axes.loglog(*zip(*finite, strict=True), label=label, **style)
    axes.axhline(1, color="black", linestyle=":", linewidth=1)
    axes.set(xlabel="steps T", ylabel="relative error", ylim=(1e-12, 100))
    figure.legend(loc="outside upper center", ncols=2)
