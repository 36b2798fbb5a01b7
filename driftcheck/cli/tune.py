from __future__ import annotations

from typing import Annotated

from typer import Option

from driftcheck.cli._shared import Json, Out, Seed, run


def command(
    d: Annotated[str, Option(metavar="N", help="The dimension.")] = "100",
    p: Annotated[float, Option(help="The probability that a response is corrupted.")] = 0.4,
    model: Annotated[str, Option(metavar="linear|relu", help="The regression model.")] = "linear",
    noise: Annotated[
        str,
        Option(
            metavar="massart|oblivious",
            help="Any corruption (p < 1/2), or symmetric and independent noise (p < 1).",
        ),
    ] = "massart",
    accuracy: Annotated[
        float | None,
        Option(help="The error wanted, over the norm bound. Without a budget, 1e-6 by default."),
    ] = None,
    budget: Annotated[
        str | None,
        Option(metavar="N", help="The most samples to spend. Alone: find the best accuracy."),
    ] = None,
    delta: Annotated[float, Option(help="The largest probability of failure.")] = 0.05,
    norm_bound: Annotated[float, Option(help="A bound on |x|.")] = 1.0,
    measurements: Annotated[
        str | None,
        Option(
            metavar="LAW",
            help="sphere (the default); or rademacher or basis, with a weaker certificate.",
        ),
    ] = None,
    c_tilde: Annotated[
        float | None,
        Option(help="Assumption 2's constant for a law of your own: a weaker certificate."),
    ] = None,
    runs: Annotated[
        str | None,
        Option(
            metavar="N",
            help="Simulated runs to compare with; 0 for none. By default, about a second's worth.",
        ),
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Find a step size for SGD-exp, with a certificate.

    Gives lambda, G and a number of steps after which the error is at most accuracy * norm-bound,
    except with probability delta. --out also saves certificate.json, for `driftcheck recheck`.

    \b
    Examples:
      driftcheck tune --d 100 --p 0.4 --accuracy 1e-6 --delta 0.05 --out tuned
      driftcheck tune --d 20 --p 0.2 --budget 1e4 --norm-bound 50
      driftcheck tune --model relu --noise oblivious --p 0.8
      driftcheck tune --c-tilde 0.6
    """
    from driftcheck.sgdexp._tuning import tune

    # Whole numbers stay text until the library reads them, so that 1e5 counts as one.
    counts: dict = {"d": d, "budget": budget, "runs": runs}
    run(
        lambda: tune(
            **counts,
            p=p,
            model=model,
            noise=noise,
            accuracy=accuracy,
            delta=delta,
            norm_bound=norm_bound,
            measurements=measurements,
            c_tilde=c_tilde,
            seed=seed,
        ),
        as_json=as_json,
        out=out,
    )
