"""Processes from TOML files, Python files and the shipped examples."""

from __future__ import annotations

import ast
import os
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any

from driftcheck._files import read_text, read_toml, shipped
from driftcheck.drift._model.process import Process
from driftcheck.drift._processes.formula.process import formula_process
from driftcheck.drift._processes.python.process import python_process
from driftcheck.drift._processes.python.user_code import explain, required_parameters
from driftcheck.drift._processes.system.reading import (
    is_plain,
    located,
    read_system,
    several,
    several_noises,
)
from driftcheck.drift._processes.system.system import as_text, is_fixed
from driftcheck.errors import InputError, require_choice, require_integer, suggestion
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, parse

VERSION = 1
_NUMBERED = re.compile(r"claim-\d+|[a-z-]+/[a-zA-Z0-9-]+")  # later claims, and conditions
MAX_HORIZON = 10**18
MAX_PYTHON_BYTES = 10_000_000
_CONSTANTS = ("a", "b", "eta", "rho", "D", "max_jump")
QUESTION_KEYS = ("target", "claim", "theorem", "potential")
_KEYS = (
    "version", "title", "description", "step", "noise", "model", "start", "horizon", "expect",
    "define", "integer", "assume", "known", *QUESTION_KEYS, *_CONSTANTS,
)  # fmt: skip
_KNOWN_KEYS = ("source", "at", "mean", "probability", "formula")
_FINDINGS = (
    "C0", "C1", "C2", "mgf-bound", "hitting-bound", "best-bound", "mean-upper", "mean-lower",
    "tail-bound", "rate-bound", "claim",
)  # fmt: skip


@dataclass(frozen=True, kw_only=True)
class Loaded:
    """A process and what its file says about it.

    Attributes
    ----------
    settings
        Those of a, b, eta, rho, D and max_jump (as exact text) and horizon that the file sets.
    expect
        The verdicts that it records, by finding.
    """

    process: Process
    title: str
    description: str = ""
    settings: Mapping[str, Any] = field(default_factory=dict)
    expect: Mapping[str, Verdict] = field(default_factory=dict)


@dataclass(frozen=True)
class ProcessFile:
    """A TOML file's keys, in their own spelling."""

    path: Path
    data: Mapping[str, Any]

    def with_options(self, **options: Any) -> dict[str, Any]:
        """Options replace the file's keys, but definitions and assumptions add to them."""
        data = dict(self.data)
        for key, value in options.items():
            if key in ("integer", "assume"):
                data[key] = [*several(data.get(key)), *several(value)]
            elif key == "define":
                texts = [*several(data.get(key)), *several(value)]
                data[key] = list({text.partition("=")[0].strip(): text for text in texts}.values())
            elif value is not None and value != () and value != []:
                data[key] = value
        return data


def examples() -> dict[str, str]:
    """The names of the shipped examples, with their titles."""
    return {name: read_toml(path)["title"] for name, path in _example_files().items()}


def _example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("processes").glob("*.toml"))}


def is_process_source(source: str | os.PathLike[str]) -> bool:
    """Whether this is for `load`, and not a table of recorded runs."""
    path, _ = _split(os.fspath(source))
    return path.suffix.lower() in (".toml", ".py") or not (path.suffix or os.path.exists(path))


def load(source: str | os.PathLike[str], *, start: Any = None) -> Loaded:
    """Read `process.toml`, `model.py:name` or an example. `start` replaces the file's own."""
    if (file := read_process_file(source)) is None:
        return _load_python(*_split(os.fspath(source)), start)
    with located(str(file.path)):
        return _from_toml(file.data, file.path, start)


def read_process_file(source: str | os.PathLike[str]) -> ProcessFile | None:
    """The keys of a TOML file or an example; None for a Python file."""
    path, _ = _split(os.fspath(source))
    if path.suffix.lower() == ".py":
        return None
    if not path.suffix and not os.path.isfile(path):
        known = _example_files()
        wanted = os.fspath(source).lower().replace("_", "-")
        if wanted not in known:
            raise InputError(
                f"there is no file or example {str(path)!r}. {suggestion(wanted, known)}"
            )
        path = known[wanted]
    data = read_toml(path, parse_float=lambda text: text.replace("_", ""))
    with located(str(path)):
        return ProcessFile(path, _checked(data))


def as_process(model: Any, *, start: Any = None) -> Process:
    """A process from a step function, or an object or dict with step, start and potential."""
    if isinstance(model, Process):
        if start is None:
            return model
        return model.restarted(_state(start))
    if isinstance(model, type):
        try:
            model = model()
        except Exception as error:
            raise InputError(f"{model.__name__}() raised {explain(error)}") from error
    get = _getter(model)
    step = get("step") or (model if callable(model) else None)
    if step is None:
        raise InputError(
            "a process is a step function, an object or dict with step and start, or the result "
            f"of python_process or formula_process; got {type(model).__name__}"
        )
    start = get("start") if start is None else _state(start)
    if isinstance(step, str):
        return formula_process(step, get("noise") or (), start=start or 0, name=get("name"))
    return python_process(
        step, start, get("potential"), vectorized=get("vectorized"), name=get("name")
    )


def _getter(model: Any) -> Callable[[str], Any]:
    return model.get if isinstance(model, Mapping) else lambda key: getattr(model, key, None)


def _state(start: Any) -> Any:
    """A start as typed on the command line or in TOML: 0, 1/3 or [1.0, 2.0]."""
    if isinstance(start, list):
        return [_state(part) for part in start]
    if not isinstance(start, str):
        return start
    try:
        return ast.literal_eval(start.strip())
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        pass
    try:
        return float(parse(start, names=()).expr)
    except (InputError, TypeError):
        raise InputError(f"start must be a number or a list of numbers; got {start!r}") from None


def _split(source: str) -> tuple[Path, str | None]:
    path, _, name = source.rpartition(":")
    return (Path(path), name or None) if path.lower().endswith(".py") else (Path(source), None)


def _checked(written: dict[str, Any]) -> dict[str, Any]:
    version = next((value for key, value in written.items() if key.lower() == "version"), VERSION)
    if str(version) not in (str(VERSION), f"{VERSION}.0"):
        raise InputError(f"it has version {version}; this driftcheck reads version {VERSION}")
    data = _with_known_keys(written)
    if ("step" in data) == ("model" in data):
        raise InputError("give either step (a formula) or model (such as 'model.py:process')")
    for key in ("title", "description", "model", "target", "theorem", "potential"):
        if not isinstance(data.get(key, ""), str):
            raise InputError(f"{key} must be text")
    known = data.get("known", {})
    if not isinstance(known, Mapping):
        raise InputError("known must be a table, with source and mean or probability")
    data["known"] = {require_choice("key in known", k, _KNOWN_KEYS): v for k, v in known.items()}
    return data | {"expect": _expectations(data.get("expect", {}))}


def load_model(data: Mapping[str, Any], path: Path, start: Any) -> Loaded:
    """The Python file that the TOML file at `path` names."""
    file, name = _split(data["model"])
    if file.suffix.lower() != ".py" or "noise" in data:
        raise InputError("model must name a Python file, which draws its own noise")
    return _load_python(path.parent / file, name, start)


def in_numbers(data: Mapping[str, Any]) -> dict[str, Any] | None:
    """Step, noise, start and constants with the definitions put in, if that leaves one variable y.

    That is what Hajek's conditions for a level b are checked on.
    """
    texts = [*several(data.get("step")), *several(data.get("start"))]
    if not any(data.get(key) for key in ("define", "integer", "assume")) and is_plain(texts):
        return dict(data)
    parameters = {key: data.get(key) for key in ("define", "integer", "assume")}
    system, names = read_system(data["step"], data.get("noise"), data.get("start"), **parameters)
    if set(system.variables) - {"k"} != {"y"} or system.unvalued or not is_fixed(system.starts[0]):
        return None
    if "k" in system.variables and not system.counts_steps:
        return None
    constants = {
        key: names.read(parse(str(data[key])))
        for key in (*_CONSTANTS, "horizon")
        if data.get(key) is not None
    }
    if any(each.names for each in constants.values()):
        return None
    return {
        **data,
        **{key: Formula.of(each.tree).text for key, each in constants.items() if key != "horizon"},
        **{key: str(each.expr) for key, each in constants.items() if key == "horizon"},
        "step": Formula.of(system.steps["y"].tree).text,
        "noise": [as_text(noise) for noise in system.noises],
        "start": Formula.of(system.starts[0].law.formulas[0].tree).text,
    }


def _from_toml(data: Mapping[str, Any], path: Path, start: Any) -> Loaded:
    data = {**data, "start": data.get("start") if start is None else start}
    numbers = data if "model" in data else in_numbers(data)
    if numbers is None or any(key in data for key in QUESTION_KEYS):
        raise InputError("it asks about a target, parameters or several variables: use drift.ask")
    data, start = numbers, numbers["start"]
    title, settings = data.get("title") or path.stem, _settings(data.get)
    if "model" in data:
        loaded = load_model(data, path, start)
        process, settings = loaded.process, {**loaded.settings, **settings}
        process.name = title
    else:
        noise = several_noises(data.get("noise"))
        process = formula_process(data["step"], noise, start=start or 0, name=data.get("title"))
    return Loaded(
        process=process,
        title=title,
        description=data.get("description", "").strip(),
        settings=settings,
        expect=data["expect"],
    )


def _with_known_keys(written: dict[str, Any]) -> dict[str, Any]:
    """The keys in their own spelling; [process] and [constants] tables are only grouping."""
    data: dict[str, Any] = {}
    for key, value in written.items():
        grouped = key.lower() in ("process", "constants") and isinstance(value, dict)
        for inner, item in value.items() if grouped else [(key, value)]:
            known = require_choice("key", inner.strip().replace("-", "_"), _KEYS)
            if known in data:
                raise InputError(f"{known} is given twice")
            data[known] = item
    return data


def _settings(get: Callable[[str], Any]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for key in _CONSTANTS:
        if (value := get(key)) is not None:
            try:
                settings[key] = parse(str(value), names=()).text
            except InputError as error:
                raise InputError(f"{key} must be a number: {error}") from None
    if (horizon := get("horizon")) is not None:
        settings["horizon"] = require_integer("horizon", horizon, 0, MAX_HORIZON)
    return settings


def _expectations(table: Any) -> dict[str, Verdict]:
    if not isinstance(table, Mapping):
        raise InputError('expect must be a table, such as expect = { C1 = "refuted" }')
    return {
        finding
        if _NUMBERED.fullmatch(finding)
        else require_choice("finding", finding, _FINDINGS): Verdict(
            require_choice("verdict", verdict, [each.value for each in Verdict])
        )
        for finding, verdict in table.items()
    }


def _load_python(path: Path, name: str | None, start: Any) -> Loaded:
    module = _import(path)
    names = {key: value for key, value in vars(module).items() if not key.startswith("__")}
    name = name or ("process" if "process" in names else "step")
    if name not in names:
        raise InputError(f"{path} defines no {name!r}. {suggestion(name, names)}")
    model = names[name]
    try:
        if callable(model) and not isinstance(model, type) and not hasattr(model, "step"):
            model = _around_function(model, names)
        process = as_process(model, start=start)
        # A model's own `a` or `eta` is more likely its step size than a drift constant.
        saved = _getter(model)("settings") or names.get("settings")
        settings = _settings(_with_known_keys(saved).get) if isinstance(saved, dict) else {}
    except InputError as error:
        raise type(error)(f"{path.name}: {error}") from error.__cause__
    return Loaded(process=process, title=f"{path.name}:{name}", settings=settings)


def _around_function(function: Callable[..., Any], names: Mapping[str, Any]) -> Any:
    """A function of no arguments builds the process; a step takes the file's start and so on."""
    if required_parameters(function):
        beside = {key: names.get(key) for key in ("start", "potential", "vectorized")}
        return {key: getattr(function, key, each) for key, each in beside.items()} | {
            "step": function
        }
    try:
        with redirect_stdout(sys.stderr):
            return function()
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"building the process raised {explain(error)}") from error


def _import(path: Path) -> ModuleType:
    """Run the user's file as a module that can import its neighbours, and leaves no cache."""
    source = read_text(path, MAX_PYTHON_BYTES)
    module = ModuleType(f"_driftcheck_model_{path.stem}")
    module.__file__ = str(path.absolute())
    sys.modules[module.__name__] = module  # dataclasses look their module up
    sys.path.insert(0, folder := str(path.absolute().parent))
    try:
        with redirect_stdout(sys.stderr):  # standard output may be kept for JSON
            exec(compile(source, module.__file__, "exec"), vars(module))  # noqa: S102
    except InputError as error:
        raise type(error)(f"{path.name}: {error}") from error.__cause__
    except (Exception, SystemExit) as error:
        raise InputError(f"cannot load {path}: {explain(error)}") from error
    finally:
        sys.path.remove(folder)
    return module
