from __future__ import annotations

from typing import Annotated

from typer import Option

from driftcheck.cli._shared import Json, Out, Seed, run
from driftcheck.errors import InputError


def command(
    model: Annotated[str, Option(metavar="linear|relu", help="The model to simulate.")] = "linear",
    d: Annotated[str, Option(metavar="N", help="The dimension.")] = "100",
    p: Annotated[float, Option(help="The probability that a response is corrupted.")] = 0.4,
    lam: Annotated[
        float | None,
        Option(help="The decay of the step. By default, the largest that the lemma admits."),
    ] = None,
    measurements: Annotated[
        str, Option(metavar="LAW", help="sphere, rademacher or basis (the vectors +-e_i).")
    ] = "sphere",
    corruption: Annotated[
        str, Option(metavar="KIND", help="worst, sign-flip, additive or oblivious.")
    ] = "worst",
    horizon: Annotated[
        str, Option(metavar="K", help="The hitting bound is about P(tau_b <= K).")
    ] = "1000000",
    changes: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="NAME=FORMULA",
            help="Change one of the model's constants, and see what still holds. May be repeated.",
        ),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Audit the SGD-exp paper, and set its bounds beside what the method does.

    Every statement is decided over its whole domain, for both models. The options choose the one
    setting at which the drift conditions are measured. Errata that are on record do not make the
    exit status 1.

    \b
    Examples:
      driftcheck verify --out report
      driftcheck verify --model relu --d 10 --p 0.1
      driftcheck verify --lam 1.00003
      driftcheck verify --set K_rho=30
    """
    from driftcheck.sgdexp import verify

    # Whole numbers stay text until the library reads them, so that 1e5 counts as one.
    counts: dict = {"d": d, "horizon": horizon}
    run(
        lambda: verify(
            **counts,
            model=model,
            p=p,
            lam=lam,
            measurements=measurements,
            corruption=corruption,
            changes=dict(map(_assignment, changes or ())),
            seed=seed,
        ),
        as_json=as_json,
        out=out,
    )


def _assignment(text: str) -> tuple[str, str]:
    name, equals, formula = text.partition("=")
    if not (equals and name.strip() and formula.strip()):
        raise InputError(f"--set takes NAME=FORMULA, such as K_rho=30; got {text!r}")
    return name.strip(), formula.strip()
