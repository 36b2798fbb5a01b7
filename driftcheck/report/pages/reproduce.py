"""The page of `driftcheck reproduce`: each claim beside our result, then each figure."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.findings import Verdict
from driftcheck.report.document import (
    Block,
    Bullets,
    Document,
    Findings,
    Plot,
    Section,
    Table,
    Text,
)
from driftcheck.report.plots import COLOURS
from driftcheck.report.text import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from numpy import ndarray

    from driftcheck.sgdexp import Reproduction
    from driftcheck.sgdexp._experiments._records import Experiment, Panel

_DASHES = ("-", "--", ":")
_LOWEST_SHOWN = 1e-17
_MARKERS = "os^vDPX"


def build(result: Reproduction) -> Document:
    summary = Table(
        "claims",
        "Each claim of the paper beside our result. Supported means reproduced; violated, not.",
        ("Finding", "Claim", "We get", "Verdict"),
        [(each.id, each.statement, each.details["ours"], each.verdict) for each in result.findings],
    )
    sections = [Section("Claims", [summary], terminal=True)]
    if result.skipped:
        names: dict[str, list[str]] = {}
        for name, advice in result.skipped.items():
            names.setdefault(advice, []).append(name)
        lines = [f"{', '.join(skipped)}: {advice}" for advice, skipped in names.items()]
        sections.append(Section("Not run", [Bullets(lines)], terminal=True))
    sections += map(_section, result.experiments.values())
    numbers: list[Block] = [Findings(result.findings), _endings(result)]
    sections.append(Section("Criteria and numbers", numbers, folded=True))
    return Document("The SGD-exp paper's experiments, run again", _conclusion(result), sections)


def _conclusion(result: Reproduction) -> list[str]:
    counts = Counter(finding.verdict for finding in result.findings)
    sentences = [
        f"{counts[Verdict.SUPPORTED]} of {len(result.findings)} checks agree with the paper."
    ]
    for verdict, label in ((Verdict.VIOLATED, "Not reproduced"), (Verdict.UNDECIDED, "Undecided")):
        if counts[verdict]:
            ids = ", ".join(each.id for each in result.findings if each.verdict is verdict)
            sentences.append(f"{label}: {ids}.")
    caveat = "Verdicts hold for our choices of what arXiv:2403.01204 leaves open, such as G."
    return [" ".join(sentences), caveat]


def _section(experiment: Experiment) -> Section:
    name, trials = experiment.plan.name, experiment.plan.trials
    plots = [
        Plot(
            f"{name}-{panel.name}",
            f"{panel.title}. Lines are means of {trials} trials; bands span the trials.",
            partial(_draw, panel),
            size=(6.0, 3.4 + 0.11 * (len(panel.curves) + len(panel.marks))),
        )
        for panel in experiment.panels
    ]
    outcomes = [
        Text(f"{each.statement} ({each.verdict}). {each.reason}") for each in experiment.findings
    ]
    blocks: list[Block] = [
        Bullets(outcomes),
        *plots,
        Text("Our choices:"),
        Bullets(experiment.choices),
    ]
    return Section(experiment.title, blocks)


def _endings(result: Reproduction) -> Table:
    return Table(
        "final-values",
        "Where each curve ends.",
        ("Plot", "Curve", "Steps", "Mean", "Least", "Largest"),
        [
            (
                f"{name}-{panel.name}",
                curve.label,
                int(curve.steps[-1]),
                *map(float, _spread(curve.final)),
            )
            for name, experiment in result.experiments.items()
            for panel in experiment.panels
            for curve in panel.curves
        ],
    )


def _spread(values: ndarray) -> tuple[ndarray, ndarray, ndarray]:
    return values.mean(axis=0), values.min(axis=0), values.max(axis=0)


def _draw(panel: Panel, figure: Figure) -> None:
    axes = figure.subplots()
    drawn: Counter[str] = Counter()
    for index, curve in enumerate(panel.curves):
        family = curve.family or curve.label
        variant = drawn[family]
        drawn[family] += 1
        kind = list(drawn).index(family)
        mean, least, largest = _spread(curve.values)
        axes.fill_between(curve.steps, least, largest, color=COLOURS[kind], alpha=0.15, linewidth=0)
        axes.plot(
            curve.steps,
            mean,
            label=curve.label,
            color=COLOURS[kind],
            linestyle=_DASHES[variant],
            marker=_MARKERS[kind],
            markersize=4.5,
            markevery=(4 + 5 * index, 50),  # staggered, so that curves which coincide all show
        )
    for (label, level), dashes in zip(panel.marks, _DASHES[1:], strict=False):
        named = f"{label}, {number(level, 3)}"
        axes.axhline(level, label=named, color="black", linewidth=1, linestyle=dashes)
    axes.set(title=panel.title, xlabel="step k", ylabel=panel.quantity, yscale="log")
    if axes.get_ylim()[0] < _LOWEST_SHOWN:
        axes.set_ylim(_LOWEST_SHOWN, 5 * max(curve.values.max() for curve in panel.curves))
    axes.ticklabel_format(axis="x", scilimits=(0, 5))
    figure.legend(loc="outside lower center", ncols=2, handlelength=3)
