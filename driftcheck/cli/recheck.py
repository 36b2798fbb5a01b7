from __future__ import annotations

from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from driftcheck.cli._shared import Json, Out, run
from driftcheck.errors import InputError
from driftcheck.findings import Result

# For each kind of file, the package and the function that check it. Only that one is imported.
_RECHECKS = {
    "prove": ("proof", "recheck"),
    "drift": ("drift", "recheck"),
    "verify": ("sgdexp", "recheck_verification"),
    "tune": ("sgdexp", "recheck_certificate"),
    "driftcheck-certificate": ("sgdexp", "recheck_certificate"),
}


def command(
    saved: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="The JSON of prove, drift, verify or tune, its folder, or a certificate.",
        ),
    ],
    second_solver: Annotated[
        bool,
        Option(
            "--second-solver", help="Have cvc5 confirm each answer of z3 that a proof rests on."
        ),
    ] = False,
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Check a saved result or certificate again. Nothing in the file is taken on trust.

    The exit status is 0 if it holds as saved, and 1 if it does not.

    \b
    Examples:
      driftcheck prove "exp(x) >= 1 + x" --out proof
      driftcheck recheck proof/report.json
      driftcheck recheck proof --second-solver
      driftcheck recheck tuned/certificate.json
    """
    run(lambda: _recheck(saved, second_solver), as_json=as_json, out=out)


def _recheck(saved: Path, second_solver: bool) -> Result:
    from driftcheck import proof
    from driftcheck._files import read_json

    path = saved / "report.json" if saved.is_dir() else saved
    data = read_json(path)
    kind = data.get("command", data.get("format"))
    if not isinstance(kind, str) or kind not in _RECHECKS:
        found = f"a result of {kind!r}" if "command" in data else "not a driftcheck result"
        raise InputError(
            f"{path} is {found}. recheck takes the JSON of prove, drift, verify or tune, or a "
            "certificate."
        )
    package, function = _RECHECKS[kind]
    again = partial(getattr(import_module(f"driftcheck.{package}"), function), data)
    try:
        if not second_solver:
            return again()
        return again(second_solver=True) if kind == "prove" else proof.with_second_solver(again)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
