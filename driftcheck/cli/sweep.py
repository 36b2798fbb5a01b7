from __future__ import annotations

from typing import Annotated

from typer import Option

from driftcheck.cli._shared import Json, Out, Seed, run


def command(
    d: Annotated[str, Option(metavar="LIST", help="Dimensions, with commas.")] = "10,100",
    p: Annotated[str, Option(metavar="LIST", help="Probabilities of corruption.")] = "0.1,0.4",
    ratio: Annotated[
        str | None,
        Option(
            metavar="LIST",
            help="The decay as m/s, with m = sqrt(lambda^2 - 1). By default, nine values from "
            "the paper's region to past the breakdown.",
        ),
    ] = None,
    lam: Annotated[
        str | None, Option(metavar="LIST", help="The decay as lambda, in place of --ratio.")
    ] = None,
    corruption: Annotated[
        str, Option(metavar="LIST", help="Any of worst, sign-flip, additive and oblivious.")
    ] = "worst",
    model: Annotated[str, Option(metavar="linear|relu", help="The regression model.")] = "linear",
    runs: Annotated[str, Option(metavar="N", help="Runs in each cell.")] = "40",
    steps: Annotated[
        str | None,
        Option(metavar="N", help="Steps in each run. By default, enough for the cell's lambda."),
    ] = None,
    accuracy: Annotated[float, Option(help="A run fails above this relative error.")] = 1e-6,
    delta: Annotated[float, Option(help="The share of runs that may fail.")] = 0.05,
    workers: Annotated[int | None, Option(help="Local cores to use. By default, all.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Map where SGD-exp works, over d, p, lambda and the corruption.

    With --out, it writes sweep.csv and phase diagrams, and saves each cell as it ends: repeat the
    command to resume. The numbers do not depend on the workers.

    \b
    Examples:
      driftcheck sweep --d 10,100 --p 0.1,0.4 --out map
      driftcheck sweep --d 100 --p 0.4 --lam 1.00003,1.0001,1.0003 --corruption worst,sign-flip
      driftcheck sweep --d 1000 --runs 200 --scheduler tcp://HOST:8786 --out map-1000
    """
    from driftcheck._files import check_folder
    from driftcheck.sgdexp._sweep import sweep

    if out is not None:
        check_folder(out, ("sweep.csv",))
    # Whole numbers stay text until the library reads them, so that 1e5 counts as one.
    counts: dict = {"runs": runs, "steps": steps}
    run(
        lambda: sweep(
            **counts,
            d=d,
            p=p,
            ratio=ratio,
            lam=lam,
            corruption=corruption,
            model=model,
            accuracy=accuracy,
            delta=delta,
            folder=out,
            workers=workers,
            scheduler=scheduler,
            seed=seed,
        ),
        as_json=as_json,
        out=out,
    )
