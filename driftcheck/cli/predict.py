from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from driftcheck.cli import _shared
from driftcheck.cli._table_options import Decimal, Encoding, HeaderLine, Separator
from driftcheck.errors import InputError

if TYPE_CHECKING:
    from driftcheck.tables import Format


def command(
    model: Annotated[Path, typer.Argument(help="A model that `driftcheck fit` saved.")],
    data: Annotated[
        str, typer.Argument(metavar="[FILE]", help="A CSV file; - or none for standard input.")
    ] = "-",
    as_csv: Annotated[
        bool, typer.Option("--csv", help="Print every prediction as CSV, for a file of any size.")
    ] = False,
    separator: Separator = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    header_line: HeaderLine = None,
    as_json: _shared.Json = False,
    out: _shared.Out = None,
) -> None:
    """Predict the rows of a CSV file with a saved model.

    Columns are found by name. If the file has the target too, residuals are shown.

    \b
    Examples:
      driftcheck predict model.json new.csv
      driftcheck predict model.json new.csv --csv > predictions.csv
    """
    from driftcheck.sgdexp._regression.predicting import predict
    from driftcheck.tables import Format

    format = Format(
        separator=separator, decimal=decimal, encoding=encoding, header_line=header_line
    )
    if not as_csv:
        _shared.run(lambda: predict(model, data, format=format), as_json=as_json, out=out)
    if as_json or out is not None:
        raise InputError("--csv prints the predictions alone, so it goes without --json and --out")
    _print_csv(model, data, format)


def _print_csv(model: Path, data: str, format: Format) -> None:
    from driftcheck.report.pages.predict import column_names, rows_of
    from driftcheck.report.text import printable, to_csv
    from driftcheck.sgdexp._regression.predicting import open_predictions

    with open_predictions(model, data, format) as source:
        typer.echo(to_csv(column_names(source.has_target), []), nl=False)
        for chunk in source:
            lines = (
                ",".join("" if x is None else repr(x) for x in row) for row in rows_of(*chunk.T)
            )
            typer.echo("\n".join(lines))
    for note in source.notes:
        typer.echo(printable(note), err=True)
