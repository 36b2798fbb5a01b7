"""The command line: one thin module a command, each with a function `command`.

`--help` imports them all, so they import the library only inside their functions.
"""

from __future__ import annotations

import codecs
import io
import os
import sys
from importlib import import_module

import typer

from driftcheck.errors import InputError

_ASCII = str.maketrans(
    dict(zip("✓✗◐≈–−×", "+x*~--x", strict=True)) | {"≤": "<=", "≥": ">=", "±": "+-", "λ": "lambda"}
)
_COMMANDS = ("verify", "prove", "recheck", "drift", "fit", "predict", "reproduce", "tune", "sweep")
_HELP = """Check convergence proofs of stochastic algorithms.

\b
Examples:
  driftcheck verify --out report
  driftcheck prove "1 + x >= exp(2*x/3)" --assume "0 < x < 1"
  driftcheck drift reflected-walk
  driftcheck tune --d 100 --p 0.4 --accuracy 1e-6 --delta 0.05

\b
Exit status: 0 all is well, 1 something is refuted or violated, 2 bad input,
3 something is undecided and nothing failed.
"""


def build_app() -> typer.Typer:
    app = typer.Typer(
        help=_HELP,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_options)
    for name in _COMMANDS:
        module = import_module(f"driftcheck.cli.{name}")
        settings = getattr(module, "CONTEXT_SETTINGS", None)
        app.command(name, context_settings=settings)(module.command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"driftcheck {version('driftcheck')}")
        raise typer.Exit


def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    """Options that come before the command."""


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    spelt = error.object[error.start : error.end].translate(_ASCII)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    # A pipe on Windows, or an ASCII locale, cannot encode the verdicts' marks.
    if isinstance(sys.stdout, io.TextIOWrapper) and "utf" not in sys.stdout.encoding.lower():
        codecs.register_error("driftcheck", _in_ascii)
        sys.stdout.reconfigure(errors="driftcheck")
    try:
        build_app()(prog_name="driftcheck")
    except InputError as error:
        from driftcheck.report.text import printable

        typer.echo(f"error: {printable(str(error))}", err=True)
        sys.exit(2)
    except SystemExit as stop:
        if stop.code == 130:
            # Ctrl-C: files are already cleaned up, so do not wait for worker threads.
            sys.stderr.flush()
            os._exit(130)
        raise
