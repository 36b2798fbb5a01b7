"""The command line: one thin module a command, each with a function `command`.

`--help` imports them all, so they import the library only inside their functions.
"""

from __future__ import annotations

import codecs
import io
import os
import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from driftcheck.errors import InputError

if TYPE_CHECKING:
    import typer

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
    import typer

    def options(
        version: bool = typer.Option(
            False, "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ) -> None:
        """Options that come before the command."""

    app = typer.Typer(
        help=_HELP,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(options)
    for name in _COMMANDS:
        module = import_module(f"driftcheck.cli.{name}")
        settings = getattr(module, "CONTEXT_SETTINGS", None)
        app.command(name, context_settings=settings)(module.command)
    return app


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        import typer

        typer.echo(f"driftcheck {version('driftcheck')}")
        raise typer.Exit


def _in_ascii(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    spelt = error.object[error.start : error.end].translate(_ASCII)
    return spelt.encode("ascii", "backslashreplace").decode(), error.end


def main() -> None:
    # A pipe on Windows, or an ASCII locale, cannot encode the verdicts' marks.
    if isinstance(sys.stdout, io.TextIOWrapper) and "utf" not in sys.stdout.encoding.lower():
        codecs.register_error("driftcheck", _in_ascii)
        sys.stdout.reconfigure(errors="driftcheck")
    with _quiet_ctrl_c():
        import typer

        try:
            build_app()(prog_name="driftcheck")
        except InputError as error:
            from driftcheck.report.text import printable

            typer.echo(f"error: {printable(str(error))}", err=True)
            sys.exit(2)


@contextmanager
def _quiet_ctrl_c() -> Iterator[None]:
    """After Ctrl-C, exit with 130 and no traceback, whatever a library has made of it."""
    pressed = False

    def interrupt(*_: Any) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def unraisable(event: Any) -> None:
        # Python drops an exception inside a callback from C or a finaliser, so press again.
        if pressed:
            threading.Timer(0.01, interrupt_main).start()
        else:
            hook(event)

    ours = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    ours &= threading.current_thread() is threading.main_thread()
    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    if ours:
        signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        if pressed:
            # Files are already cleaned up, so do not wait for worker threads.
            sys.stderr.flush()
            os._exit(130)
        sys.unraisablehook = hook
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
