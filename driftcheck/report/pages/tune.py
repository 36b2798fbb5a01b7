"""The page of `driftcheck tune`, and the section on the gap that `verify` shows too."""

from __future__ import annotations

import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from driftcheck.report import best_bound, names
from driftcheck.report.document import (
    Block,
    Bullets,
    Document,
    Findings,
    Math,
    Plot,
    Section,
    Table,
    Text,
)
from driftcheck.report.text import number

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from driftcheck.sgdexp._tuning import Tuning

_LAMBDA = Math(r"\lambda", "lambda")
_RATIO = Math("m/s", "m/s")


def build(result: Tuning) -> Document:
    certificate = json.dumps(result.certificate.to_dict(), indent=2) + "\n"
    assumptions = Bullets(result["promise"].assumes)
    return Document(
        title="A certified step size for SGD-exp",
        conclusion=_conclusion(result),
        sections=[
            gap_section(result, terminal=True),
            Section("What was checked", _verdicts(result), terminal=True),
            Section("What the promise assumes", [assumptions], terminal=True),
            _certificate_section(result),
            Section("Findings in full", [Findings(result.findings)], folded=True),
        ],
        attachments={"certificate.json": certificate},
        typeset=True,
    )


def gap_section(result: Tuning, terminal: bool = False) -> Section:
    """Samples needed for one promise by the paper's theorem, the certificate and simulation."""
    gap = result.gap
    theorem = "Theorem 4" if result.certificate.problem.model == "relu" else "Theorem 3"
    sources = [
        (
            f"{theorem}, repaired",
            gap.theorem,
            "its best R and G" if gap.theorem else "does not apply: d is too small",
        ),
        ("Certificate", gap.certificate, "ball arithmetic, worst adversary"),
        (
            "Simulation",
            gap.simulation,
            f"none: {gap.note}"
            if gap.note
            else f"best lambda tried, {gap.runs:,} runs; no promise",
        ),
    ]
    table = Table(
        "samples-needed",
        f"Samples needed for a relative error of {number(result.accuracy)}, with a probability of "
        f"failure of at most {number(result.certificate.delta)}.",
        ("Source", "Samples", "Ratio", "Basis"),
        [
            (name, samples, samples and float(f"{samples / gap.certificate:.3g}"), basis)
            for name, samples, basis in sources
        ],
    )
    known = {name: samples for name, samples, _ in sources if samples}
    plot = Plot(
        "samples-needed",
        "Samples needed for the same promise, on a logarithmic scale.",
        partial(_draw_gap, known),
        size=(6.0, 2.2),
    )
    return Section("Samples needed", [table, plot], terminal=terminal)


def _conclusion(result: Tuning) -> list[str | Text]:
    certificate, problem = result.certificate, result.certificate.problem
    model = "ReLU" if problem.model == "relu" else "linear"
    noise = "any corruption" if problem.noise == "massart" else "symmetric oblivious noise"
    scope = "The certificate is for measurements uniform on the sphere, and for no other data."
    if not problem.on_sphere:
        named = "" if problem.c_tilde else f", as for {problem.measurements} measurements"
        scope = (
            "This is the weaker certificate, from Assumption 2 alone: isotropic unit vectors with "
            f"C = {number(problem.constant)}{named}."
        )
    paragraphs: list[str | Text] = [
        Text(
            "Use ", _LAMBDA, f" = {result.lam!r} and G = {result.G!r}, for {result.steps:,} steps."
        ),
        f"If |x| ≤ {number(certificate.norm_bound, 15)}, the error is then at most "
        f"{number(result.accuracy * certificate.norm_bound, 15)}, except with probability at most "
        f"{number(result.failure_bound, 15)} ({model} model, d = {problem.d:,}, {noise} with "
        f"p = {problem.p!r}).",
        scope,
    ]
    if result.accuracy < 1e-13:
        paragraphs.append("That is in exact arithmetic: a run in floats stalls near 1e-15 |x|.")
    if result.exit_status:
        paragraphs.insert(0, "Do not rely on this schedule: simulation disagrees with its promise.")
    return paragraphs


def _verdicts(result: Tuning) -> list[Block]:
    hidden = ["ranges"]
    if result.certificate.potential:  # the promise does not rest on Hajek's bound
        hidden += ["C0", "C1", "C2", "hitting-bound"]
    shown = [finding for finding in result.findings if finding.id not in hidden]
    table = Table(
        "checks",
        "Each check. Here r = |u| is the error, in units of the current step.",
        ("Check", "Verdict", "Computed", "At most"),
        [(names.name(each), each.verdict, each.estimate, each.bound) for each in shown],
    )
    if not result.gap.runs or shown[-1].id == "simulation":
        return [table]
    note = Text(
        f"Of {result.gap.runs:,} simulated runs, {result.gap.trials[0].failures:,} failed. So few "
        "runs can neither support nor contradict the failure bound."
    )
    return [table, note]


def _certificate_section(result: Tuning) -> Section:
    certificate = result.certificate
    hajek = Math(
        r"P(\tau_b \le K) \le \frac{K D}{1 - \rho} e^{-\eta (b - a)}",
        "P(tau_b <= K) <= K D exp(-eta (b - a)) / (1 - rho)",
    )
    blocks: list[Block] = [
        Text(
            "The error in units of the step is ",
            Math(r"r_k = \lambda^k \|x - x_k\| / G", "r_k = lambda^k |x - x_k| / G"),
            ". While r stays below b, the error falls as fast as the step does. certificate.json "
            "holds every digit, and the command driftcheck recheck proves it again without the "
            "search.",
        )
    ]
    if potential := certificate.potential:
        stored = {"certificate": {"potential": potential.to_dict()}}
        blocks += best_bound.statement(replace(result["best-bound"], details=stored), "r")
        bound = number(result["hitting-bound"].bound, 3)
        blocks.append(
            Text(f"For the same schedule, Hajek's bound gives only {bound}: ", hajek, ".")
        )
    else:
        blocks.append(Text("By Hajek's bound, ", hajek, "."))
    blocks.append(
        Table(
            "constants",
            "The constants of Hajek's conditions.",
            ("a", "b", Math(r"\eta", "eta"), Math(r"\rho", "rho"), "D", _RATIO),
            [(*certificate.constants.values(), certificate.m / certificate.problem.s)],
        )
    )
    if result.gap.trials:
        trials = Table(
            "simulated-decays",
            f"{result.gap.runs:,} runs at the certified decay (first row) and at faster ones. "
            "A run fails if it ends above the accuracy.",
            (_LAMBDA, _RATIO, "Steps run", "Failures", "Steps needed"),
            [(t.lam, t.ratio, t.steps, t.failures, t.needed) for t in result.gap.trials],
        )
        blocks.append(trials)
    return Section("The certificate", blocks)


def _draw_gap(samples: dict[str, float], figure: Figure) -> None:
    axes = figure.subplots()
    bars = axes.barh(list(samples), list(samples.values()), height=0.6, log=True)
    axes.bar_label(bars, [number(value, 3) for value in samples.values()], padding=4)
    axes.set(xlabel="samples", xlim=(1, max(samples.values()) ** 1.2 * 3))
    axes.invert_yaxis()
    axes.grid(visible=False, axis="y")
