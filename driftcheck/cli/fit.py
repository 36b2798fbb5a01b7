from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from driftcheck.cli import _shared
from driftcheck.cli._table_options import Decimal, Encoding, HeaderLine, Separator
from driftcheck.findings import Result


def command(
    data: Annotated[
        str, typer.Argument(metavar="[FILE]", help="A CSV file; - or none for standard input.")
    ] = "-",
    target: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column to predict.")
    ] = None,
    features: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Use only these columns.")
    ] = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Do not use these columns.")
    ] = None,
    missing: Annotated[
        str | None,
        typer.Option(
            metavar="RULE", help="For a missing feature: drop the row (default), or median."
        ),
    ] = None,
    model: Annotated[
        str | None, typer.Option(metavar="NAME", help="linear (default) or relu.")
    ] = None,
    no_intercept: Annotated[bool, typer.Option("--no-intercept", help="Fit no constant.")] = False,
    no_precondition: Annotated[
        bool, typer.Option("--no-precondition", help="Do not centre and whiten the rows.")
    ] = False,
    first_step: Annotated[
        float | None, typer.Option("--G", help="The first step size. Default: from the data.")
    ] = None,
    lam: Annotated[
        float | None, typer.Option(help="The step's decay, above 1. Default: from the data.")
    ] = None,
    budget: Annotated[
        str | None, typer.Option(metavar="STEPS", help="Default: until the fit converges.")
    ] = None,
    save: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the model here.")] = None,
    resume: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Go on fitting this saved model.")
    ] = None,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    header_line: HeaderLine = None,
    seed: _shared.Seed = 0,
    as_json: _shared.Json = False,
    out: _shared.Out = None,
) -> None:
    """Fit a regression that tolerates corrupted responses.

    Prints the coefficients beside least squares, and the rows that look corrupted. Text columns,
    columns that are over half missing, and rows with a missing value are left out and counted.

    \b
    Examples:
      driftcheck fit data.csv --target price
      driftcheck fit data.csv --target price --ignore id --out report
      gunzip -c big.csv.gz | driftcheck fit - --target y --save model.json
      driftcheck fit more.csv --resume model.json --save model.json
    """

    def compute() -> Result:
        import warnings

        from driftcheck._files import check_folder
        from driftcheck.errors import require_integer
        from driftcheck.report.text import printable
        from driftcheck.sgdexp._regression.diagnostics import FitWarning
        from driftcheck.sgdexp._regression.fitting import fit
        from driftcheck.sgdexp._regression.settings import MAX_BUDGET
        from driftcheck.tables import Format

        destination = save
        if out is not None:
            check_folder(out, ["model.json"])
            if save is not None and save.resolve() == (out / "model.json").resolve():
                destination = None  # the report writes it, and must know the file as its own
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            result = fit(
                data,
                target=target,
                features=features or (),
                ignore=ignore or (),
                missing=missing,
                model=model,
                fit_intercept=False if no_intercept else None,
                precondition=False if no_precondition else None,
                G=first_step,
                lam=lam,
                budget=None if budget is None else require_integer("budget", budget, 1, MAX_BUDGET),
                resume=resume,
                save=destination,
                format=Format(
                    separator=separator, decimal=decimal, encoding=encoding, header_line=header_line
                ),
                seed=seed,
            )
        for warning in result.warnings if as_json else ():
            typer.echo(f"warning: {printable(warning)}", err=True)
        return result

    _shared.run(compute, as_json=as_json, out=out, together=True)
