"""`driftcheck reproduce`: the paper's experiments, run again."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from driftcheck.cli._shared import Json, Out, Seed, run


def command(
    experiment: Annotated[
        str, typer.Argument(metavar="[EXPERIMENT]", help="One from the list above.")
    ] = "all",
    data: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="The folder with winequality-red.csv and loans_full_schema.csv."
        ),
    ] = None,
    trials: Annotated[
        int | None, typer.Option(help="Trials for each curve, in place of the paper's 10 or 20.")
    ] = None,
    seed: Seed = 0,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Redraw the SGD-exp paper's figures and check its claims about them.

    The exit status is 1 when a claim does not reproduce.

    \b
    Experiments:
      all, synthetic, real  Groups; all skips those whose data is absent
      corruptions           Figure 1: sign flips and large noise
      decay-rates           Figure 2: three decay rates against SGD-root
      corruption-rates      Figure 3: sweeps over p
      recommended           Figure 4: the recommended lambda
      glm-tron              Figure 5: GLM-Tron, clean and corrupted
      relu-root             Figure 6: ReLU against SGD-root
      wine, loans           Figure 7: real data, from --data
      wine-relu             Figure 8: Red Wine with a ReLU, from --data

    \b
    Examples:
      driftcheck reproduce --out figures
      driftcheck reproduce glm-tron --trials 3
      driftcheck reproduce wine --data datasets
    """
    from driftcheck.sgdexp import reproduce

    run(
        lambda: reproduce(experiment, data=data, trials=trials, seed=seed), as_json=as_json, out=out
    )
