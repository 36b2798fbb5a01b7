"""The paper's experiments on Gaussian streams: its Figures 1 to 6."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from driftcheck._parallel import map_threads
from driftcheck.sgdexp._experiments import _criteria as criteria
from driftcheck.sgdexp._experiments._baselines import (
    GLM_TRONS,
    SGD_ROOT,
    Baseline,
    best_factor,
    errors_on_sphere,
)
from driftcheck.sgdexp._experiments._records import (
    Curve,
    Experiment,
    Outcome,
    Panel,
    Plan,
    checkpoints,
)
from driftcheck.sgdexp._kernels import Floats
from driftcheck.sgdexp._setting import Setting, margin
from driftcheck.sgdexp._simulation import simulate

_LAM = 1.00003
_GLM_TRON_STEPS = 200_000  # the only length of a synthetic run that the paper's text gives
_NOISES = {"sign-flip": "sign flips", "additive": "large noise"}
_MODELS = {"linear": "Linear", "relu": "ReLU"}

_UNIT_STEP = "G = 1, which the paper does not give, and x is standard Gaussian, new in each trial."
_HORIZON = "A run lasts until the step has shrunk a millionfold."
_LARGE_NOISE = "Large noise is Gaussian with standard deviation 100 |x|."
_ROOT_STEP = (
    "SGD-root has step G / sqrt(k + 1), and its last iterate is scored. It runs with G = 1 and "
    "with a fair G: the power of 2 from 1/32 to 4 that ends lowest in a pilot run on the longest x."
)


@dataclass(frozen=True)
class _Stream:
    """The data of one curve, but for the signal, which each trial draws anew."""

    model: str = "linear"
    corruption: str = "sign-flip"
    p: float = 0.4
    d: int = 100
    noise_sd: float | None = None
    theorems_step: bool = False  # G = |x| sqrt(2 (lam^2 - 1)) in place of 1

    def setting(self, lam: float, norm: float) -> Setting:
        noise = None if self.noise_sd is None else self.noise_sd / norm
        if self.theorems_step:
            norm = 1 / math.sqrt(2 * (lam - 1) * (lam + 1))
        return Setting(
            model=self.model, corruption=self.corruption, p=self.p, d=self.d,
            lam=lam, norm=norm, noise=noise,
        )  # fmt: skip

    def norms(self, plan: Plan) -> Floats:
        return np.sqrt(plan.stream("signals").chisquare(self.d, plan.trials))


def corruptions(plan: Plan) -> Experiment:
    panels, outcomes = [], {}
    for model, name in _MODELS.items():
        runs = [
            _sgd_exp(plan, label, _Stream(model, corruption), _LAM)
            for corruption, label in _NOISES.items()
        ]
        panels.append(Panel(model, f"{name}, p = 0.4, λ = {_LAM}", _curves(runs)))
        claim = f"{name}: converges linearly"
        outcomes[model] = (claim, criteria.converges_linearly(*runs))
    title = "Figure 1: sign flips and large noise"
    choices = (_UNIT_STEP, _HORIZON, _LARGE_NOISE)
    return Experiment(plan, title, choices, panels, outcomes)


def decay_rates(plan: Plan) -> Experiment:
    lams, stream = (1.00003, 1.000006, 1.0000012), _Stream()
    runs = [_sgd_exp(plan, f"SGD-exp, λ = {lam}", stream, lam) for lam in lams]
    curves, steps = _curves(runs), _horizon(lams[-1])
    roots = _sgd_roots(plan, stream, steps)
    early = [_value_at(curve, _horizon(lams[0])) for curve in curves]
    outcomes = {
        "linear": ("Linear rate at all three λ", criteria.converges_linearly(*runs)),
        "order": (
            "Larger λ is faster",
            criteria.beats(*pairwise(early), measured="the errors when the first run ends"),
        ),
        "root": ("SGD-root is sublinear", criteria.converges_sublinearly(roots[0])),
        "long-run": (
            "The least λ overtakes SGD-root",
            criteria.beats(
                *((curves[-1].final, root.final) for root in roots), measured="the final errors"
            ),
        ),
    }
    panel = Panel("linear", "Linear, sign flips, p = 0.4", curves + roots)
    title = "Figure 2: three decay rates against SGD-root"
    return Experiment(plan, title, (_UNIT_STEP, _HORIZON, _ROOT_STEP), [panel], outcomes)


def corruption_rates(plan: Plan) -> Experiment:
    panels, outcomes, rates = [], {}, (0.1, 0.3, 0.4, 0.45, 0.475, 0.49)
    for name, lam, limit in (("fast", 1.00005, 0.45), ("slow", 1.00001, 0.475)):
        runs = {p: _sgd_exp(plan, f"p = {p}", _Stream(p=p), lam) for p in rates}
        panels.append(Panel(name, f"Linear, sign flips, λ = {lam}", _curves(list(runs.values()))))
        claimed = [run for p, run in runs.items() if p <= limit]
        outcomes[name] = (
            f"λ = {lam}: linear to p = {limit}",
            criteria.converges_linearly(*claimed),
        )
    choices = (_UNIT_STEP, _HORIZON, "The values of p are ours, and go past the paper's limits.")
    return Experiment(plan, "Figure 3: the corruption rate", choices, panels, outcomes)


def recommended(plan: Plan) -> Experiment:
    d, steps = 50, 2_000_000

    def run(corruption: str, p: float, gap: float) -> tuple[Curve, float]:
        lam = math.sqrt(1 + 2 * gap**2 / (d * math.log(steps) ** 2))
        noise_sd = math.sqrt(30) if corruption == "oblivious" else None
        stream = _Stream("linear", corruption, p, d, noise_sd, theorems_step=True)
        return _sgd_exp(plan, f"p = {p}", stream, lam, steps)

    flips = (0.3, 0.4, 0.45, 0.475)
    cases = {
        "oblivious": (
            "Oblivious, λ from 1 - p",
            [run("oblivious", p, margin("oblivious", p)) for p in (0.3, 0.5, 0.7, 0.9)],
            0.9,
        ),
        "flips": (
            "Flips, λ from 1 - 2p",
            [run("sign-flip", p, margin("sign-flip", p)) for p in flips],
            0.475,
        ),
        "literal": (
            "Flips, λ from 1 - p",
            [run("sign-flip", p, margin("oblivious", p)) for p in flips],
            0.475,
        ),
    }
    panels = [Panel(name, title, _curves(runs)) for name, (title, runs, _) in cases.items()]
    outcomes = {
        name: (f"{title}: to p = {limit}", criteria.converges_linearly(*runs))
        for name, (title, runs, limit) in cases.items()
    }
    choices = (
        "G = |x| sqrt(2 (λ² - 1)), the least that the paper recommends with this λ.",
        f"T = {steps:,}, the logarithm in λ is natural, and the values of p are ours.",
        "The paper prints λ with 1 - p only, and Theorem 3 has 1 - 2p for sign flips: both run.",
        "At the largest p this λ is so close to 1 that the step shrinks only a few times over, so "
        "the rate is linear but the error stays large.",
        "The simulation has no rounding floor. The plots end where floats would.",
    )
    return Experiment(plan, "Figure 4: the recommended λ", choices, panels, outcomes)


def glm_tron(plan: Plan) -> Experiment:
    steps, factors = _GLM_TRON_STEPS, [2.0**power for power in range(-10, 8)]

    def variants(stream: _Stream, factor: float | None, label: str = "") -> tuple[Curve, ...]:
        return tuple(
            _baseline(plan, method, stream, steps, factor, label)
            if factor
            else _fair(plan, method, stream, steps, factors)
            for method in GLM_TRONS
        )

    def reach_the_papers_errors(curves: tuple[Curve, ...]) -> Outcome:
        return criteria.reaches((curves[2], 1e-15), (curves[1], 1e-2))

    clean, corrupted = _Stream("relu", p=0), _Stream("relu")
    literal, unit = variants(clean, 1 / steps, "1/m"), variants(clean, 1, "factor 1")
    fair = variants(clean, None)
    failing = variants(corrupted, None) + variants(corrupted, 1, "factor 1")
    failing += variants(corrupted, 1 / steps, "1/m")
    ours = _sgd_exp(plan, "SGD-exp", corrupted, _LAM, steps)
    as_printed = reach_the_papers_errors(literal).noting(
        "A stream has no evident m, and the paper gives none. This takes the number of steps; "
        "m = 1, one sample a step, is the next check."
    )
    outcomes = {
        "literal": ("Clean, step 1/m: 1e-15 and 1e-2", as_printed),
        "unit-step": ("Clean, step 1: 1e-15 and 1e-2", reach_the_papers_errors(unit)),
        "fair-step": ("Clean, fair step: 1e-15 and 1e-2", reach_the_papers_errors(fair)),
        "corrupted": ("Sign flips: GLM-Tron fails", criteria.fails_to_converge(*failing)),
        "sgd-exp": ("Sign flips: SGD-exp is linear", criteria.converges_linearly(ours)),
    }
    panels = [
        Panel("clean", "ReLU, no corruption", fair + unit + literal),
        Panel("corrupted", "ReLU, sign flips, p = 0.4", (*failing, ours[0])),
    ]
    choices = (
        _UNIT_STEP,
        f"d = 100, rows have unit norm, and the number of samples m is the {steps:,} steps.",
        "Each GLM-Tron runs with the paper's factor 1/m, with 1 (which fits the current sample "
        "exactly), and with a fair one: the power of 2 from 2^-10 to 2^7 that ends lowest in a "
        "pilot run. Errors stop at 1e-16, as those of an iterate held in floats would.",
    )
    return Experiment(plan, "Figure 5: GLM-Tron", choices, panels, outcomes)


def relu_root(plan: Plan) -> Experiment:
    panels, ours, roots = [], [], []
    for corruption, label in _NOISES.items():
        stream = _Stream("relu", corruption)
        ours.append(_sgd_exp(plan, f"SGD-exp, {label}", stream, _LAM))
        pair = _sgd_roots(plan, stream, _horizon(_LAM))
        roots += [replace(root, label=f"{root.label}, {label}") for root in pair]
        curves = (replace(ours[-1][0], label="SGD-exp"), *pair)
        panels.append(Panel(corruption, f"ReLU, {label}, p = 0.4", curves))
    pairs = [(ours[index // 2][0].final, root.final) for index, root in enumerate(roots)]
    stalled = criteria.fails_to_converge(*roots).noting(
        f"A shorter run can look stalled: with G = 1 under sign flips, the error is still "
        f"{_value_at(roots[0], _GLM_TRON_STEPS).mean():.2g} after {_GLM_TRON_STEPS:,} steps."
    )
    outcomes = {
        "sgd-exp": ("SGD-exp has a linear rate", criteria.converges_linearly(*ours)),
        "root-fails": ("SGD-root does not converge", stalled),
        "faster": ("SGD-exp ends lower", criteria.beats(*pairs, measured="the final errors")),
    }
    choices = (_UNIT_STEP, "d = 100. " + _HORIZON, _LARGE_NOISE, _ROOT_STEP)
    return Experiment(plan, "Figure 6: ReLU against SGD-root", choices, panels, outcomes)


def _horizon(lam: float) -> int:
    return math.ceil(math.log(1e6) / math.log(lam))


def _curves(runs: list[tuple[Curve, float]]) -> tuple[Curve, ...]:
    return tuple(curve for curve, _ in runs)


def _value_at(curve: Curve, step: int) -> Floats:
    return np.exp([np.interp(step, curve.steps, row) for row in np.log(curve.values)])


def _trials(
    plan: Plan, stream: _Stream, key: str, run: Callable[[float, Generator], Floats]
) -> Floats:
    """`run` on each trial's signal length and random stream."""
    norms = stream.norms(plan)

    def trial(index: int) -> Floats:
        return run(norms[index], plan.stream(repr(stream), key, index))

    return np.array(map_threads(trial, range(plan.trials), f"{plan.name}: {key}"))


def _sgd_exp(
    plan: Plan, label: str, stream: _Stream, lam: float, steps: int | None = None
) -> tuple[Curve, float]:
    """The curve, and the logarithm of its lambda."""
    stops = checkpoints(steps or _horizon(lam))

    def run(norm: float, rng: Generator) -> Floats:
        return simulate(stream.setting(lam, norm), stops[-1], checkpoints=stops, rng=rng).error[0]

    return Curve(label, stops, _trials(plan, stream, f"λ = {lam:.8g}", run)), math.log(lam)


def _baseline(
    plan: Plan, method: Baseline, stream: _Stream, steps: int, factor: float, shown: str
) -> Curve:
    stops, label = checkpoints(steps), f"{method.name}, {shown}"

    def run(norm: float, rng: Generator) -> Floats:
        return errors_on_sphere(method, factor, stream.setting(_LAM, norm), stops, rng)

    return Curve(label, stops, _trials(plan, stream, label, run), family=method.name)


def _fair(plan: Plan, method: Baseline, stream: _Stream, steps: int, factors: list[float]) -> Curve:
    setting, stops = stream.setting(_LAM, stream.norms(plan).max()), checkpoints(steps)

    def pilot(factor: float) -> Floats:
        return errors_on_sphere(method, factor, setting, stops, plan.stream("pilot"))

    factor = best_factor(pilot, factors, f"{plan.name}: a fair step for {method.name}")
    return _baseline(plan, method, stream, steps, factor, f"fair {factor:.3g}")


def _sgd_roots(plan: Plan, stream: _Stream, steps: int) -> tuple[Curve, Curve]:
    return (
        _baseline(plan, SGD_ROOT, stream, steps, 1.0, "G = 1"),
        _fair(plan, SGD_ROOT, stream, steps, [2.0**power for power in range(-5, 3)]),
    )
