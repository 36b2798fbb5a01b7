"""The page of `driftcheck verify`."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING, Any

from driftcheck.findings import Verdict
from driftcheck.report.document import Block, Document, Findings, Math, Plot, Section, Table, Text
from driftcheck.report.pages import drift, tune
from driftcheck.report.pages._statements import Statements, derivations
from driftcheck.report.text import from_log10, number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.sgdexp import Verification

_CONDITIONS = ("C0", "C1", "C2")
_SYMBOLS = {
    "lam": (r"\lambda", "the decay of the step"),
    "c_tilde": (r"\tilde{C}", "Assumption 2's constant"),
    "s": (r"s = \tilde{C}(1 - 2p)/\sqrt{d}", "the mean progress; 1 - p under oblivious noise"),
    "m": (r"m = \sqrt{\lambda^2 - 1}", ""),
    "c_star": ("c^*", "as the lemma states it"),
    "eta": (r"\eta = c^* m", ""),
    "a": ("a", "where the drift starts"),
    "b": ("b", "the level not to reach"),
    "one_minus_rho": (r"1 - \rho", "the margin of (C1)"),
    "D": ("D", "the bound of (C2)"),
}


def build(result: Verification) -> Document:
    statements = Statements(result.findings)
    measured = [
        each for each in result.findings if each.id in {f.id for f in result._drift.findings}
    ]
    small = [each for each in result.findings if each.id.startswith("small/")]
    sections = [
        statements.overview(),
        Section(
            "Bound beside empirical",
            [_setting(result), drift.comparison(result._drift)],
            terminal=True,
        ),
        *statements.errata(),
        statements.slack(),
        statements.dependencies(),
        Section("The drift, measured", [_constants(result), *drift.plots(result._drift)]),
        _small_section(result),
        _error_section(result),
        *([tune.gap_section(result._tuning)] if result._tuning else []),
        Section("The measurements, in full", [Findings(measured + small)], folded=True),
        derivations(result.findings),
        *statements.in_full(),
    ]
    changes = ", ".join(f"{name} = {value}" for name, value in result.inputs["changes"].items())
    return Document(
        title=f"An audit of SGD-exp, {result.paper} (not the journal version)",
        conclusion=[
            *([f"Changed from the paper ({result.setting.model}): {changes}."] if changes else []),
            *statements.summary(),
            *result.notes,
            " ".join([_conditions(result), _vacuity(result), _first_useful(result)]),
        ],
        sections=sections,
        attachments={
            f"smtlib/{name.replace('/', '_')}.smt2": script
            for name, script in result._smtlib.items()
        },
    )


def _setting(result: Verification) -> Text:
    setting = result.setting
    return Text(
        f"Model {setting.model}, measurements {setting.measurements}, "
        f"corruption {setting.corruption}, "
        f"d = {setting.d:,}, p = {setting.p:g}, lambda = {number(setting.lam, 6)}"
    )


def _conditions(result: Verification) -> str:
    holding = (Verdict.PROVED, Verdict.SUPPORTED)
    open_points = [
        f"({n}) is {result[n].verdict}" for n in _CONDITIONS if result[n].verdict not in holding
    ]
    return f"At the setting below, {' and '.join(open_points) or 'the drift conditions hold'}."


def _vacuity(result: Verification) -> str:
    at_one_step = result._drift.constants.log10_bound(1)
    if at_one_step >= 0:
        return "The hitting bound is vacuous at every horizon with this lambda."
    longest = from_log10(-at_one_step)
    return f"The hitting bound is below 1 for horizons under {longest}, and vacuous beyond."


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
            (Math(latex, name), number(result.constants[name], 8), meaning)
            for name, (latex, meaning) in _SYMBOLS.items()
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
        drift.comparison(small.drift, "small-"),
        *(
            plot
            for plot in drift.plots(small.drift, "small-")
            if plot.name in ("small-hitting-probability", "small-paths")
        ),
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
    return Section("The error beside the theorem", [Text(_first_useful(result)), plot])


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
