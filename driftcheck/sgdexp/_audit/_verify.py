"""`verify`: the proofs in one process, and the measurements beside them in this one."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from typing import Any

from driftcheck._progress import announce
from driftcheck.errors import InputError, require_choice, require_integer
from driftcheck.findings import Finding
from driftcheck.proof import ClaimFile, ProofResult
from driftcheck.sgdexp._audit._derivation import derived_findings
from driftcheck.sgdexp._audit._errors import DELTA, error_over_time
from driftcheck.sgdexp._audit._practice import lemma_constants, measure, measure_small
from driftcheck.sgdexp._audit._result import Verification
from driftcheck.sgdexp._paper import Paper, claim_file
from driftcheck.sgdexp._setting import MODELS, Setting, pull
from driftcheck.sgdexp._tuning import Tuning, tune
from driftcheck.sgdexp._tuning._gap import measure_gap

_LONGEST_HORIZON = 10**15
_GAP_WORK = 2.5e7  # simulated steps: one bar of one plot needs few runs


def verify(
    *,
    model: str = "linear",
    d: int = 100,
    p: float = 0.4,
    lam: float | None = None,
    measurements: str = "sphere",
    corruption: str = "worst",
    horizon: int = 1_000_000,
    changes: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Verification:
    """Decide the paper's statements, and measure its drift bounds at one setting.

    Parameters
    ----------
    model, d, p, measurements, corruption
        The setting, as for `Setting`. The statements of both models are decided in any case.
    lam
        The decay of the step; by default the largest that the lemmas admit. A larger one is
        measured all the same, and marked as outside the hypotheses.
    horizon
        K in the hitting bound on P(tau_b <= K).
    changes
        Other numbers or formulas for definitions in the model's claim file, such as
        ``{"K_rho": 30}`` or ``{"rho": "1 - s^2/10"}``. They reach proofs and measurements alike.
    seed
        The same seed gives the same numbers.

    Raises
    ------
    InputError
        For a parameter outside its range.

    Examples
    --------
    >>> result = verify()  # doctest: +SKIP
    >>> print(result["lemma-7"].verdict, result["theorem-3"].verdict)  # doctest: +SKIP
    proved refuted
    """
    model = require_choice("model", model, MODELS)
    horizon = require_integer("horizon", horizon, 1, _LONGEST_HORIZON)
    seed = require_integer("seed", seed, 0, 2**64 - 1)
    paper = Paper(model, changes)
    stream: dict[str, Any] = {
        "d": d,
        "p": p,
        "measurements": measurements,
        "corruption": corruption,
    }
    decay = {"m": paper.largest_m(pull(**stream))} if lam is None else {"lam": lam}
    setting = Setting(model=model, **stream, **decay)  # type: ignore[arg-type]
    constants, notes = lemma_constants(paper, setting)

    # The prover has processes of its own, so this thread only waits for them.
    background = ThreadPoolExecutor(1)
    try:
        proofs = background.submit(decide_statements, paper)
        drift = measure(setting, constants, horizon=horizon, seed=seed)
        small = measure_small(seed)
        errors = error_over_time(paper, setting, seed)
        tuning = _tuning(setting, seed)
        announce("Deciding the paper's claims")
        derived = derived_findings(paper)
        statements, smtlib = proofs.result()
    finally:
        background.shutdown(wait=False)

    stated = {name: getattr(setting, name) for name in ("model", *stream)}
    return Verification(
        inputs={
            **stated,
            "lam": lam and setting.lam,
            "horizon": horizon,
            "changes": {name: paper.claims.definitions.get(name) for name in changes or ()},
        },
        seed=seed,
        findings=(
            *_marked(drift.findings, notes),
            *_under("small/", (*small.drift.findings, small.hits)),
            *statements,
            *derived,
        ),
        setting=setting,
        constants=constants,
        within_hypotheses=not notes,
        notes=tuple(notes),
        _drift=drift,
        _small=small,
        _errors=errors,
        _tuning=tuning,
        _smtlib=smtlib,
    )


def decide_statements(paper: Paper) -> tuple[tuple[Finding, ...], dict[str, str]]:
    """A finding for each claim about the paper, and the SMT-LIB of the algebraic proofs."""
    is_changed = paper.claims is not claim_file(paper.model)
    decided = _decided(*[paper.claims] * is_changed)
    return decided.findings, dict(decided.smtlib)


@lru_cache(maxsize=8)  # the claims do not depend on the setting
def _decided(*changed: ClaimFile) -> ProofResult:
    return claim_file("measurements").joined(*map(claim_file, MODELS), *changed).decide()


def _tuning(setting: Setting, seed: int) -> Tuning | None:
    try:
        tuned = tune(
            d=setting.d,
            p=setting.p,
            model=setting.model,
            noise="oblivious" if setting.corruption == "oblivious" else "massart",
            measurements=setting.measurements,
            delta=DELTA,
            runs=0,
        )
    except InputError:  # past tune's limits; the audit stands without it
        return None
    return replace(tuned, gap=measure_gap(tuned.certificate, None, seed, _GAP_WORK))


def _marked(findings: Iterable[Finding], notes: list[str]) -> Iterable[Finding]:
    for each in findings:
        reason = " ".join(filter(None, [each.reason, *notes[:1]]))
        yield replace(each, reason=reason, details={**each.details, "within_hypotheses": not notes})


def _under(prefix: str, findings: Iterable[Finding]) -> Iterable[Finding]:
    for each in findings:
        yield replace(
            each, id=prefix + each.id, depends_on=tuple(prefix + name for name in each.depends_on)
        )
