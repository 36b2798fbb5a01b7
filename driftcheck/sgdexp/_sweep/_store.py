"""A sweep's folder: sweep.json holds the settings, and cells/ a file for each finished cell."""

from __future__ import annotations

import hashlib
import json
import math
import os
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from driftcheck._files import check_folder, read_json, write_atomically
from driftcheck.errors import InputError
from driftcheck.sgdexp._sweep._grid import Cell, Grid

VERSION = 1
_SWEEP_FORMAT = "driftcheck-sweep"
_CELL_FORMAT = "driftcheck-sweep-cell"
_ELSEWHERE = "Nothing was changed. Choose another folder"


@dataclass(frozen=True)
class Tally:
    """What the runs of one cell gave."""

    failures: int
    log10_median_error: float
    log10_largest_error: float


class Store:
    def __init__(self, folder: Path, grid: Grid) -> None:
        self._settings_file = folder / "sweep.json"
        self._cells = folder / "cells"
        self._settings = asdict(grid)
        text = json.dumps(self._settings, sort_keys=True)
        self._digest = hashlib.sha256(text.encode()).hexdigest()[:16]

    def load(self, cells: list[Cell]) -> dict[str, Tally]:
        """The finished cells, by name. Refuses a folder that holds anything else in their place."""
        check_folder(self._cells, ())
        # Hidden files are a file manager's, or the remains of a write that was killed.
        found = sorted(path for path in self._cells.glob("*") if not path.name.startswith("."))
        started = self._check_settings()
        ours = {self._path(cell): cell.name for cell in cells} if started else {}
        for path in found:
            if path not in ours:
                raise InputError(f"{path} is no part of this sweep. {_ELSEWHERE}, or move it.")
        return {ours[path]: self._read_cell(path, ours[path]) for path in found}

    def begin(self) -> None:
        if not self._check_settings():
            _write(self._settings_file, _SWEEP_FORMAT, settings=self._settings)

    def save(self, cell: Cell, tally: Tally) -> None:
        _write(self._path(cell), _CELL_FORMAT, sweep=self._digest, cell=cell.name, **asdict(tally))

    def _path(self, cell: Cell) -> Path:
        return self._cells / f"{cell.name}.json"

    def _check_settings(self) -> bool:
        """Whether this sweep was begun here."""
        if not os.path.lexists(self._settings_file):
            return False
        stored = _read(self._settings_file, _SWEEP_FORMAT, f"{_ELSEWHERE}.").get("settings")
        stored = stored if isinstance(stored, dict) else {}
        changes = [
            f"{name} was {_shown(stored.get(name))} and is now {_shown(value)}"
            for name, value in self._settings.items()
            if stored.get(name) != value
        ]
        if changes:
            raise InputError(
                f"{self._settings_file.parent} holds a sweep with different settings: "
                f"{'; '.join(changes)}. {_ELSEWHERE}, or repeat its settings to resume it."
            )
        return True

    def _read_cell(self, path: Path, name: str) -> Tally:
        advice = "Move it away, and the cell is run again."
        data = _read(path, _CELL_FORMAT, advice)
        if (data.get("sweep"), data.get("cell")) != (self._digest, name):
            raise InputError(f"{path} belongs to another sweep or cell. {advice}")
        values: list[Any] = [data.get(each.name) for each in fields(Tally)]
        failures, *errors = values
        counted = type(failures) is int and 0 <= failures <= self._settings["runs"]
        if not counted or not all(type(e) is float and math.isfinite(e) for e in errors):
            raise InputError(f"{path} is damaged. {advice}")
        return Tally(*values)


def _write(path: Path, kind: str, **content: Any) -> None:
    data = {"format": kind, "version": VERSION, **content}
    write_atomically(path, json.dumps(data, indent=2, allow_nan=False) + "\n")


def _read(path: Path, kind: str, advice: str) -> dict[str, Any]:
    try:
        data = read_json(path)
    except InputError as error:
        raise InputError(f"{error}. {advice}") from None
    if data.get("format") != kind:
        raise InputError(f"{path} was not written by driftcheck sweep. {advice}")
    if data.get("version") != VERSION:
        raise InputError(
            f"{path} has version {data.get('version')!r}, and this driftcheck reads version "
            f"{VERSION}. A newer sweep needs a newer driftcheck."
        )
    return data


def _shown(value: Any) -> str:
    if value is None or value == []:
        return "not given"
    return ",".join(map(str, value)) if isinstance(value, list) else str(value)
