from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

from driftcheck.cli._shared import Json, Out, run
from driftcheck.errors import InputError
from driftcheck.findings import Result


def command(
    saved: Annotated[
        Path,
        Argument(
            metavar="FILE", help="The JSON of prove, verify or tune, its folder, or a certificate."
        ),
    ],
    as_json: Json = False,
    out: Out = None,
) -> None:
    """Check a saved result or certificate again. Nothing in the file is taken on trust.

    The exit status is 0 if it holds as saved, and 1 if it does not.

    \b
    Examples:
      driftcheck prove "exp(x) >= 1 + x" --out proof
      driftcheck recheck proof/report.json
      driftcheck recheck tuned/certificate.json
    """
    run(lambda: _recheck(saved), as_json=as_json, out=out)


def _recheck(saved: Path) -> Result:
    from driftcheck import proof, sgdexp
    from driftcheck._files import read_json

    path = saved / "report.json" if saved.is_dir() else saved
    data = read_json(path)
    kind = data.get("command", data.get("format"))
    try:
        if kind == "prove":
            return proof.recheck(data)
        if kind == "verify":
            return sgdexp.recheck_verification(data)
        if kind in ("tune", "driftcheck-certificate"):
            return sgdexp.recheck_certificate(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    found = f"a result of {kind!r}" if "command" in data else "not a driftcheck result"
    raise InputError(
        f"{path} is {found}. recheck takes the JSON of prove, verify or tune, or a certificate."
    )
