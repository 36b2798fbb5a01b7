"""What a program may rely on: public names and signatures, options, and the fields of the JSON.

With a release on the path, `python surface.py > surface.json` records that release.
"""

import contextlib
import dataclasses
import enum
import inspect
import io
import json
import shlex
import sys
import tempfile
from importlib import import_module
from pathlib import Path
from unittest import mock

import typer

from driftcheck import cli

MODULES = ("", ".proof", ".testing", ".drift", ".sgdexp", ".report", ".tables", ".formula")
WALK = '--step "max(y + x, 0)" --noise "x ~ choice([-1, 1], [0.7, 0.3])" --b 8 --horizon 50'
COMMANDS = (  # in this order, in one folder
    'prove "0 <= K*x <= x^2 + 1" --assume "x >= 0" --define K=3 --sharpest K --out proof',
    "recheck proof",
    f"drift {WALK}",
    "drift runs.csv --b 9",
    "fit data.csv --target y --save model.json",
    "predict model.json data.csv",
    "tune --d 4 --p 0.1 --runs 10",
    "sweep --d 3 --p 0.1 --ratio 0.5,2 --runs 3",
    "reproduce corruptions --trials 2",
)


def parameters(function):
    """Each as "name", "name=default", "*name" or "**name", and "*" before keyword-only ones."""
    words = []
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not any(word[0] == "*" for word in words):
            words.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        is_plain = isinstance(each.default, str | int | float | tuple | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        words.append(stars + each.name + default)
    return words


def members(kind):
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    ours = [base for base in kind.__mro__ if base.__module__.startswith("driftcheck")]
    names = {*(each.name for each in fields), *(name for base in ours for name in vars(base))}
    return sorted(name for name in names if not name.startswith("_"))


def names():
    """Dotted name -> parameters, or None for what is not called."""
    found = {}
    for module in (import_module(f"driftcheck{suffix}") for suffix in MODULES):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            is_class = inspect.isclass(value)
            is_called = inspect.isfunction(value) or (
                is_class and not issubclass(value, BaseException | enum.Enum)
            )
            found[path] = parameters(value) if is_called else None
            for member in members(value) if is_class else ():
                method = getattr(value, member, None)
                is_method = inspect.isfunction(method) or inspect.ismethod(method)
                found[f"{path}.{member}"] = parameters(method) if is_method else None
    return found


def options():
    commands = typer.main.get_command(cli.build_app()).commands
    return {
        name: [flag for p in command.params for flag in (*p.opts, *p.secondary_opts) if "-" in flag]
        for name, command in commands.items()
    }


def fields(value, path=""):
    """The path and kind of each value. The items of a list share a path; findings add their ids."""
    if isinstance(value, dict):
        inner = [fields(each, f"{path}.{key}") for key, each in value.items()]
        return set().union(*inner, [f"{path}: {value['id']}"] if path == ".findings" else [])
    if isinstance(value, list):
        return set().union(*(fields(each, path) for each in value), [f"{path}: list"])
    kind = {str: "text", bool: "flag", int: "number", float: "number"}.get(type(value))
    return {path, f"{path}: {kind}"} if kind else {path}


def printed_fields(folder):
    """Command -> the fields of what it prints."""
    rows = (f"{x},{x * x % 7},{3 * x + x * x % 7 + 500 * (x % 9 == 0)}" for x in range(40))
    (folder / "data.csv").write_text("\n".join(["a,b,y", *rows]))
    runs = (",".join(str((run * k * k + k) % 5) for k in range(30)) for run in range(60))
    (folder / "runs.csv").write_text("\n".join(runs))
    found = {}
    for command in COMMANDS:
        arguments, output = ["driftcheck", *shlex.split(command), "--json"], io.StringIO()
        with (
            contextlib.chdir(folder),
            contextlib.redirect_stdout(output),
            mock.patch.object(sys, "argv", arguments),
            contextlib.suppress(SystemExit),
        ):
            cli.main()
        found[command] = fields(json.loads(output.getvalue()))
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        printed = printed_fields(Path(scratch))
    # A path with a kind implies the bare path.
    brief = {
        command: sorted(paths - {path.partition(":")[0] for path in paths if ":" in path})
        for command, paths in printed.items()
    }
    parts = {"names": names(), "options": options(), "fields": brief}
    lines = (
        f'"{key}": {{\n' + ",\n".join(json.dumps({k: v})[1:-1] for k, v in part.items()) + "\n}"
        for key, part in parts.items()
    )
    sys.stdout.write("{" + ",\n".join(lines) + "}\n")
