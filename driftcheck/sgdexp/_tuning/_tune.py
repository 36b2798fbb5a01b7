"""`tune`: the fastest schedule for which a promise can be certified."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from driftcheck._progress import announce
from driftcheck.errors import InputError, require_integer, require_real
from driftcheck.findings import Result
from driftcheck.sgdexp._tuning._certificate import MAX_STEPS, Certificate, Problem
from driftcheck.sgdexp._tuning._certify import certify
from driftcheck.sgdexp._tuning._gap import Gap, measure_gap, simulation_findings
from driftcheck.sgdexp._tuning._proof import prove
from driftcheck.sgdexp._tuning._search import Goal

_DEFAULT_ACCURACY = 1e-6
_FINEST_ACCURACY = 1e-200
_USEFUL_ACCURACY = 0.5
_MAX_RUNS = 100_000
# Below these, lam or rho is too close to 1 for a float to hold.
_MIN_S = 1e-6
_MIN_MARGIN = 1e-5


@dataclass(frozen=True, kw_only=True)
class Tuning(Result):
    """A certified schedule: step k of SGD-exp has length ``G / lam**k``.

    After `steps` steps the error is at most ``accuracy * norm_bound``, except with probability
    `failure_bound`. The finding ``"promise"`` lists what that assumes.

    Attributes
    ----------
    lam, G, steps, accuracy, failure_bound
        The schedule and its promise.
    constants
        a, b, eta, rho and D of Hajek's conditions on r = |u|.
    certificate
        All of these, and the potential of ``"best-bound"``; its ``to_dict()`` is what
        `recheck_certificate` takes.
    gap
        The samples needed by the paper's ``theorem``, the ``certificate`` and ``simulation``.
    """

    command = "tune"

    certificate: Certificate
    gap: Gap

    @property
    def lam(self) -> float:
        return self.certificate.lam

    @property
    def G(self) -> float:
        return self.certificate.G

    @property
    def steps(self) -> int:
        return self.certificate.steps

    @property
    def accuracy(self) -> float:
        return self.certificate.accuracy

    @property
    def failure_bound(self) -> float:
        return self.certificate.failure_bound

    @property
    def constants(self) -> dict[str, float]:
        return self.certificate.constants

    def _json_fields(self) -> Mapping[str, Any]:
        return {
            **headline(self.certificate),
            "gap": asdict(self.gap),
            "certificate": self.certificate.to_dict(),
        }


def headline(certificate: Certificate) -> dict[str, Any]:
    """The fields at the top of tune's JSON, each a copy of the certificate's."""
    names = ("lam", "G", "steps", "accuracy", "failure_bound", "constants")
    basis = "sphere" if certificate.problem.on_sphere else "assumption-2"
    return {**{name: getattr(certificate, name) for name in names}, "certified_from": basis}


def tune(
    *,
    d: int = 100,
    p: float = 0.4,
    model: str = "linear",
    noise: str = "massart",
    accuracy: float | None = None,
    budget: int | None = None,
    delta: float = 0.05,
    norm_bound: float = 1.0,
    measurements: str | None = None,
    c_tilde: float | None = None,
    runs: int | None = None,
    seed: int = 0,
) -> Tuning:
    """Find a schedule for SGD-exp, and prove in ball arithmetic that it keeps a promise.

    Parameters
    ----------
    d, p
        The dimension, and the probability that a response is corrupted.
    model
        "linear" or "relu".
    noise
        "massart" (any corruption, p < 1/2) or "oblivious" (symmetric and independent, p < 1).
    accuracy, budget
        The error wanted, over `norm_bound`, and the most samples to spend. With a budget alone,
        the best accuracy is sought. With neither, the accuracy is 1e-6.
    delta
        The largest probability of failure.
    norm_bound
        A bound on |x|.
    measurements, c_tilde
        The default is the "sphere". "rademacher", "basis", or the constant `c_tilde` of a law of
        your own, gives the weaker certificate that follows from Assumption 2 alone.
    runs, seed
        Simulated runs to compare with. By default, what fits in about a second; 0 for none.

    Raises
    ------
    InputError
        If nothing can be certified within the budget. It names the nearest thing that can.

    Examples
    --------
    >>> tuned = tune(d=10, p=0.1, accuracy=1e-6, runs=0)
    >>> tuned.steps < 1000, str(tuned["promise"].verdict)
    (True, 'conditional')
    """
    problem = Problem.checked(
        d=d, p=p, model=model, noise=noise, measurements=measurements, c_tilde=c_tilde
    )
    _require_within_limits(problem)
    if budget is not None:
        budget = require_integer("budget", budget, 1, MAX_STEPS)
    elif accuracy is None:
        accuracy = _DEFAULT_ACCURACY
    if accuracy is not None:
        accuracy = require_real("accuracy", accuracy, _FINEST_ACCURACY, 1, ends="[)")
    delta = require_real("delta", delta, 1e-300, 1, ends="[)")
    norm_bound = require_real("norm_bound", norm_bound, 1e-100, 1e100, ends="[]")
    runs = None if runs is None else require_integer("runs", runs, 0, _MAX_RUNS)
    seed = require_integer("seed", seed, 0, 2**64 - 1)

    announce("Searching for a certificate")
    certificate = _within_budget(Goal(problem=problem, delta=delta), accuracy, budget, norm_bound)
    gap = measure_gap(certificate, runs, seed)
    asked = {"accuracy": accuracy, "budget": budget, "delta": delta, "norm_bound": norm_bound}
    return Tuning(
        inputs={**asdict(problem), **asked, "runs": runs},
        seed=seed,
        findings=prove(certificate) + simulation_findings(certificate, gap),
        certificate=certificate,
        gap=gap,
    )


def _require_within_limits(problem: Problem) -> None:
    margin = 1 - 2 * problem.wrong
    if problem.s < _MIN_S or margin < _MIN_MARGIN:
        raise InputError(
            f"d = {problem.d:,} with p = {problem.p!r} is past the limit: a right step outweighs "
            f"a wrong one by {margin:.3g} (least {_MIN_MARGIN:g}), and s is {problem.s:.3g} "
            f"(least {_MIN_S:g}). It would take over 1e11 samples. Lower d or p."
        )


def _within_budget(
    goal: Goal, accuracy: float | None, budget: int | None, norm_bound: float
) -> Certificate:
    def best(**aim: Any) -> Certificate:
        if certificate := certify(replace(goal, **aim), norm_bound):
            return certificate
        raise InputError(
            "no certificate was found whose lambda a float can hold. Raise delta, or lower d or p."
        )

    fewest = best(accuracy=accuracy or _FINEST_ACCURACY)
    if budget is None or fewest.steps <= budget:
        return fewest
    finest = best(budget=budget)
    if finest.accuracy <= accuracy if accuracy else finest.accuracy < 1:
        return replace(finest, accuracy=accuracy or finest.accuracy)
    if accuracy is None:
        fewest = best(accuracy=_USEFUL_ACCURACY)
    nearest = f"accuracy {fewest.accuracy:g} with a budget of {fewest.steps}"
    if finest.accuracy < 1:
        wanted, nearest = (
            f"accuracy {accuracy:g}",
            f"{nearest}, or accuracy {finest.accuracy:g} within your budget",
        )
    else:
        wanted = "an accuracy below 1"
    raise InputError(
        f"{wanted} cannot be certified within {budget:,} samples at delta = {goal.delta:g}. "
        f"The nearest that can: {nearest}."
    )
