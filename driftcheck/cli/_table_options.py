"""The options that settle how a CSV file is written, for every command that reads one."""

from __future__ import annotations

from typing import Annotated

import typer

Separator = Annotated[
    str | None, typer.Option(metavar="CHAR", help="A character, tab or space. Default: detected.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar="MARK", help="point or comma. Default: detected.")
]
Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="Such as cp1250. Default: detected.")
]
HeaderLine = Annotated[
    int | None,
    typer.Option(
        metavar="N", help="The line that names the columns, 0 if none. Default: detected."
    ),
]
