"""The paper's experiments on real data: its Figures 7 and 8."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.random import Generator

from driftcheck._progress import announce
from driftcheck.sgdexp._experiments import _criteria as criteria
from driftcheck.sgdexp._experiments._baselines import DIVERGED, GLM_TRONS, Baseline, best_factor
from driftcheck.sgdexp._experiments._datasets import Data
from driftcheck.sgdexp._experiments._records import Curve, Experiment, Panel, Plan, checkpoints
from driftcheck.sgdexp._kernels import Floats
from driftcheck.sgdexp._regression.update import descend

_P = 0.2
_PILOTS = 5
_WINE_LAM, _WINE_G = 1.006, 0.3
_LOSS = "loss on clean data"
_SAMPLING = (
    "The noise is uniform: the paper calls it Gaussian, but gives it a range. Rows are drawn with "
    "replacement and each draw is corrupted afresh; least squares gets every row once."
)
_WINE_CHOICES = (
    "Features are z-scored, the response is centred, and rows are not normalised.",
    _SAMPLING,
    f"G = {_WINE_G}, which the paper does not give. A row's norm is about 3, so a first step "
    "has length about 1, as on the synthetic streams.",
)

# (the stream's rows, their responses) -> the iterate at each checkpoint
_Method = Callable[[Floats, Floats], Floats]


@dataclass(frozen=True)
class _Problem:
    """A data set under corruption by noise on (-noise, noise)."""

    plan: Plan
    data: Data
    noise: float
    steps: int
    relu: bool = False

    def corrupted(self, responses: Floats, rng: Generator) -> Floats:
        noise = rng.uniform(-self.noise, self.noise, responses.size)
        return responses + noise * (rng.random(responses.size) < _P)

    def draw(self, *key: int | str) -> tuple[Floats, Floats]:
        """A stream's rows and responses."""
        rng = self.plan.stream(str(self.noise), *key)
        order = rng.integers(len(self.data.rows), size=self.steps)
        return self.data.rows[order], self.corrupted(self.data.responses[order], rng)

    def loss(self, iterates: Floats) -> Floats:
        with np.errstate(over="ignore", invalid="ignore"):
            fitted = iterates @ self.data.rows.T
            if self.relu:
                fitted = np.maximum(fitted, 0)
            losses = ((fitted - self.data.responses) ** 2).mean(axis=-1)
        return np.where(losses < DIVERGED, losses, DIVERGED)

    def least_squares(self) -> tuple[Floats, Floats]:
        """The loss of the fit to the clean responses, and of the fit to each trial's."""
        rng, clean = self.plan.stream("least squares"), self.data.responses
        responses = [clean, *(self.corrupted(clean, rng) for _ in range(self.plan.trials))]
        losses = self.loss(np.linalg.lstsq(self.data.rows, np.transpose(responses))[0].T)
        return losses[:1], losses[1:]

    def curve(self, label: str, method: _Method, family: str | None = None) -> Curve:
        losses = []
        for trial in range(self.plan.trials):
            announce(f"{self.plan.name}: {label}", trial, self.plan.trials)
            losses.append(self.loss(method(*self.draw(trial))))
        return Curve(label, checkpoints(self.steps), np.array(losses), family)

    def best(self, method: Callable[[float], _Method], factors: Sequence[float]) -> float:
        draws = [self.draw("pilot", index) for index in range(_PILOTS)]

        def pilot(factor: float) -> Floats:
            return np.array([self.loss(method(factor)(*draw)[::-10][::-1]) for draw in draws])

        return best_factor(pilot, factors, f"{self.plan.name}: choosing a step")

    def sgd_exp(self, lam: float, first_step: float) -> _Method:
        def run(rows: Floats, responses: Floats) -> Floats:
            x, step = np.zeros(self.data.rows.shape[1]), first_step
            iterates = [x.copy()]
            for start, stop in pairwise(checkpoints(self.steps)):
                step = descend(x, rows[start:stop], responses[start:stop], step, lam, self.relu)
                iterates.append(x.copy())
            return np.array(iterates)

        return run

    def glm_tron(self, method: Baseline, factor: float) -> _Method:
        def run(rows: Floats, responses: Floats) -> Floats:
            iterates = np.zeros((self.steps + 1, self.data.rows.shape[1]))
            sizes = factor * method.schedule(self.steps)
            with np.errstate(over="ignore", invalid="ignore"):
                for k, (row, response) in enumerate(zip(rows, responses, strict=True)):
                    x = iterates[k]
                    iterates[k + 1] = x + sizes[k] * (response - max(x @ row, 0)) * row
            return iterates[checkpoints(self.steps)]

        return run


def wine(plan: Plan, data: Data) -> Experiment:
    large, small = (_Problem(plan, data, noise, len(data.rows)) for noise in (300, 3))
    curves = tuple(
        problem.curve(f"SGD-exp, noise ±{problem.noise}", problem.sgd_exp(_WINE_LAM, _WINE_G))
        for problem in (large, small)
    )
    others = tuple(
        large.curve(f"G = {step}", large.sgd_exp(_WINE_LAM, step))
        for step in (0.03, 0.1, 0.3, 1, 3)
    )
    clean, corrupted = large.least_squares()
    outcomes = {
        "least-squares": ("Clean least squares: 0.4220", criteria.matches(clean, "0.4220")),
        "large-noise": ("SGD-exp, noise ±300: 0.463", criteria.matches(curves[0].final, "0.463")),
        "small-noise": ("SGD-exp, noise ±3: 0.450", criteria.matches(curves[1].final, "0.450")),
        "corrupted": ("Corrupted least squares: 32.11", criteria.matches(corrupted, "32.11")),
    }
    marks = (("clean least squares", clean.item()),)
    panels = [
        Panel("linear", f"Red Wine, p = {_P}, λ = {_WINE_LAM}", curves, _LOSS, marks),
        Panel("first-step", "The same under noise ±300, for other G", others, _LOSS, marks),
    ]
    return Experiment(
        plan, "Figure 7, left: Red Wine", _WINE_CHOICES + data.notes, panels, outcomes
    )


def wine_relu(plan: Plan, data: Data) -> Experiment:
    count = len(data.rows)
    problem = _Problem(plan, data, 300, count, relu=True)
    ours = problem.curve("SGD-exp", problem.sgd_exp(_WINE_LAM, _WINE_G))
    fair, literal = [], []
    for method in GLM_TRONS:
        with_factor = partial(problem.glm_tron, method)
        factor = problem.best(with_factor, [4.0**power for power in range(-11, -1)])
        fair.append(
            problem.curve(f"{method.name}, fair {factor:.2g}", with_factor(factor), method.name)
        )
        literal.append(problem.curve(f"{method.name}, 1/m", with_factor(1 / count), method.name))
    outcomes = {
        name: (
            f"Beats GLM-Tron with {step}",
            criteria.beats(*((ours.final, each.final) for each in curves), measured="the losses"),
        )
        for name, step, curves in (("literal", "step 1/m", literal), ("fair", "a fair step", fair))
    }
    choices = (
        *_WINE_CHOICES,
        "The loss is that of the ReLU's output, which cannot follow a response below the mean.",
        "Each GLM-Tron runs with the paper's factor 1/m and with a fair one: the power of 4 from "
        f"4^-11 to 4^-2 that ends lowest in {_PILOTS} pilot runs.",
        *data.notes,
    )
    panel = Panel("relu", f"Red Wine, ReLU, p = {_P}, noise ±300", (*fair, *literal, ours), _LOSS)
    return Experiment(plan, "Figure 8: Red Wine with a ReLU", choices, [panel], outcomes)


def loans(plan: Plan, data: Data) -> Experiment:
    lam, described = 1.00002, _Problem(plan, data, 3, 50_000)
    white = _whitened(data.rows)
    curves = []
    for label, problem in (
        ("as described", described),
        ("whitened", replace(described, data=replace(data, rows=white))),
    ):
        with_step = partial(problem.sgd_exp, lam)
        step = problem.best(with_step, [2.0**power for power in range(-18, 3)])
        curves.append(problem.curve(f"SGD-exp {label}, G = {step:.2g}", with_step(step)))
    clean, corrupted = described.least_squares()
    optimum = clean.item()
    reached = criteria.near_optimum(curves[0], optimum).noting(
        f"With whitened features it ends at {curves[1].final.mean():.3g}."
    )
    outcomes = {
        "least-squares": ("Clean least squares: 1.0116e-6", criteria.matches(clean, "1.0116e-6")),
        "corrupted": ("Corrupted least squares: 0.0017", criteria.matches(corrupted, "0.0017")),
        "sgd-exp": ("SGD-exp reaches the clean optimum", reached),
    }
    choices = (
        "The file is OpenIntro's 10,000 loans, which is probably, not certainly, the paper's.",
        f"The features are the {data.rows.shape[1]} numeric columns before paid_total that are "
        f"under half missing (rank {white.shape[1]}). Missing values are 0. Each column, and the "
        "response, has unit norm.",
        _SAMPLING,
        f"G is the power of 2 from 2^-18 to 4 that ends lowest in {_PILOTS} pilot runs. That uses "
        "the clean responses, and so favours the method.",
        "The whitened run is ours. The paper remarks on whitening, but not for this experiment.",
        *data.notes,
    )
    marks = (("clean least squares", optimum), ("corrupted least squares", float(corrupted.mean())))
    panel = Panel("linear", f"Lending Club, p = {_P}, λ = {lam}", tuple(curves), _LOSS, marks)
    return Experiment(plan, "Figure 7, right: Lending Club", choices, [panel], outcomes)


def _whitened(rows: Floats) -> Floats:
    """Rows with the same span of columns, isotropic and of mean square norm 1."""
    rank = int(np.linalg.matrix_rank(rows))
    left = np.linalg.svd(rows, full_matrices=False)[0][:, :rank]
    return np.ascontiguousarray(left * np.sqrt(len(rows) / rank))
