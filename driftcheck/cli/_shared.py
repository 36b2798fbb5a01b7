"""What all commands share: `--json`, `--out`, `--seed`, progress and the exit status."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from driftcheck._progress import announce, listening
from driftcheck.findings import Result

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Write report.html, Markdown, JSON, plots and tables here."),
]
Seed = Annotated[int, typer.Option(help="The same seed gives the same numbers.")]


def run(
    compute: Callable[[], Result], *, as_json: bool, out: Path | None, together: bool = False
) -> NoReturn:
    """Compute a result, show it, save it, and exit with its status.

    If `together`, a file that `compute` writes takes its place with the report or not at all.
    """
    from contextlib import nullcontext, redirect_stdout

    from driftcheck import report
    from driftcheck._files import all_or_nothing, check_folder, keeping_inputs

    if out is not None:
        check_folder(out, ("report.html", "report.md", "report.json"))
    writing = all_or_nothing() if together else nullcontext()
    # A user's own step function may print; standard output is for the result alone.
    with redirect_stdout(sys.stderr), _progress_on_terminal(), keeping_inputs(), writing:
        result = compute()
        if out is not None:
            announce("Writing the report")
            report.save(result, out)
    if as_json:
        typer.echo(result.to_json())
    else:
        report.show(result)
        if out is not None:
            typer.echo(f"Report: {out / 'report.html'}")
    raise typer.Exit(result.exit_status)


@contextmanager
def _progress_on_terminal() -> Iterator[None]:
    if not sys.stderr.isatty():
        yield
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    from driftcheck.report.text import printable

    label = TextColumn("{task.description}", markup=False)
    columns = (SpinnerColumn(), label, BarColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task("Starting", total=None)

        def update(stage: str, done: float | None, total: float | None) -> None:
            progress.tasks[0].total = total
            progress.tasks[0].finished_time = None
            progress.update(task, description=printable(stage), completed=done or 0)

        with listening(update):
            yield
