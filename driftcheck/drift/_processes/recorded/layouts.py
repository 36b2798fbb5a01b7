"""Reading recorded runs from a CSV file, a DataFrame or arrays, and telling their layout."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from driftcheck.drift._model.process import Floats
from driftcheck.drift._processes.recorded.runs import Runs, count_steps, from_long, from_rows
from driftcheck.errors import InputError, require_choice
from driftcheck.tables import Format, Table, open_table

MAX_CELLS = 100_000_000
_LAYOUTS = ("long", "rows", "columns", "wide")
# In order of preference. A name may end in "id", "number" and so on.
_USUAL = {
    "y": ("y", "yk", "yt", "potential", "value"),
    "run": (
        "run", "path", "trajectory", "traj", "trial", "chain", "replicate", "replication", "rep",
        "episode", "seed", "sim", "simulation", "series", "id",
    ),
    "k": ("k", "step", "iteration", "iter", "t", "time", "timestep", "epoch", "generation"),
}  # fmt: skip
_SUFFIX = re.compile(r"(?<=.)(id|idx|index|number|num|nr|no)$")
_SAMPLE = 400


@dataclass
class _Sheet:
    """Cells as numbers, in blocks of rows. Text is numbered in order of appearance."""

    name: str
    names: Sequence[str]  # "" where a column has none
    blocks: list[Floats]
    text: set[int]
    roles: dict[str, int]
    where: Callable[[int], str]
    notes: list[str]
    guessed_no_header: bool = False

    @property
    def width(self) -> int:
        return max(block.shape[1] for block in self.blocks)

    def take(self, columns: Sequence[int] | np.ndarray, most_rows: int | None = None) -> Floats:
        columns, row = np.asarray(columns, int), 0
        rows = min(sum(map(len, self.blocks)), most_rows or MAX_CELLS)
        _check_size(self.name, rows * columns.size)
        cells = np.full((rows, columns.size), np.nan)
        for block in self.blocks:
            present, block = columns < block.shape[1], block[: rows - row]
            cells[row : row + len(block), present] = block[:, columns[present]]
            row += len(block)
        return cells

    def column(self, role: str) -> Floats | None:
        return self.take([self.roles[role]])[:, 0] if role in self.roles else None

    def title(self, column: int) -> str:
        named = column < len(self.names) and self.names[column]
        return f"column {named!r}" if named else f"column {column + 1}"


def read_runs(
    source: Any, layout: str | None, columns: Mapping[str, str], format: Format | None
) -> Runs:
    """Runs from a CSV file, a DataFrame, an array, or a list or dict of runs."""
    layout = layout and require_choice("layout", layout, _LAYOUTS)
    columns = {require_choice("role", role, _USUAL): str(name) for role, name in columns.items()}
    if isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        return _arrange(_from_file(source, layout, columns, format), layout, "y" in columns)
    if isinstance(source, Mapping) and set(source) & {"y", "Y", *columns.values()}:
        source = pd.DataFrame(source)
    if isinstance(source, pd.DataFrame):
        return _arrange(_from_frame(source, layout, columns), layout, "y" in columns)
    if columns:
        raise InputError("columns are named in a CSV file or a DataFrame; an array has no names")
    blocks = _as_blocks(list(source.values()) if isinstance(source, Mapping) else source)
    if len(blocks) > 1 or len(blocks[0]) == 1 or layout == "rows":
        return from_rows("the array", blocks, ())
    sheet = _Sheet("the array", (), blocks, set(), {}, lambda row: f"row {row} of the array", [])
    return _arrange(sheet, layout, False, default="rows")


def _as_blocks(source: Any) -> list[Floats]:
    try:
        try:
            blocks = [np.array(np.ma.filled(source, np.nan), dtype=float, ndmin=2)]
        except (ValueError, TypeError):  # ragged, or masked whole numbers
            blocks = [np.ma.array(run, dtype=float, ndmin=2).filled(np.nan) for run in source]
    except (ValueError, TypeError):
        blocks = []
    if source is None or not blocks or any(block.ndim != 2 for block in blocks):
        raise InputError(
            "give a formula with noise, a step function, a file, or recorded values of Y as an "
            f"array (runs, steps), a list of runs or a DataFrame; got {type(source).__name__}"
        )
    return blocks


def _from_file(
    source: Any, layout: str | None, asked: Mapping[str, str], format: Format | None
) -> _Sheet:
    expect = [*asked.values(), *_USUAL["y"], *_USUAL["run"], *_USUAL["k"]]
    # Only runs in rows may outgrow the header; anywhere else an extra cell is a mistake.
    ragged = layout in ("rows", "wide")
    if (
        layout is None
        and not asked
        and isinstance(source, str | os.PathLike)
        and os.path.isfile(source)
    ):
        with open_table(source, format, ragged=True, expect=expect) as table:
            ragged = not {"y", "k"} & set(_roles(_names(table), {}, None))
    with open_table(source, format, ragged=ragged, expect=expect) as table:
        width, names = len(table.columns), _names(table)
        roles = _roles(names, {role: table.find(name) for role, name in asked.items()}, layout)
        labels = [i for i in range(width) if not table.numeric[i] and i != roles.get("y")]
        # A long table's other columns may hold anything, and are not read.
        numbers = None
        if "y" in roles and "run" in roles:
            labels = [i for i in labels if i in roles.values()]
            numbers = [i for i in roles.values() if i not in labels]
        codes: list[dict[str, int]] = [{} for _ in labels]
        blocks, lines, cells = [], [], 0
        for chunk in table.chunks(numbers, labels):
            texts = [
                _numbered(each, known) for each, known in zip(chunk.labels, codes, strict=True)
            ]
            block = np.column_stack((chunk.values, *texts))
            if numbers is None and labels:  # back to the file's order
                block = block[:, np.argsort([*np.delete(range(block.shape[1]), labels), *labels])]
            blocks.append(block)
            lines.append(chunk.lines)
            _check_size(table.name, cells := cells + block.size)
    if not blocks:
        raise InputError(f"{table.name} has a header but no rows")
    if numbers is not None:
        kept = [*numbers, *labels]
        names, roles = [names[i] for i in kept], {r: kept.index(i) for r, i in roles.items()}
        labels = list(range(len(numbers), len(kept)))

    def where(row: int) -> str:
        return f"{table.name}, line {np.concatenate(lines)[row]}"

    guessed = not table.has_header and (format is None or format.header_line is None)
    return _Sheet(table.name, names, blocks, set(labels), roles, where, table.notes, guessed)


def _names(table: Table) -> list[str]:
    return [name if table.is_named(i) else "" for i, name in enumerate(table.columns)]


def _from_frame(frame: pd.DataFrame, layout: str | None, asked: Mapping[str, str]) -> _Sheet:
    labels = frame.index
    if any(name is not None for name in labels.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) for name in frame.columns]
    if frame.empty:
        raise InputError("the DataFrame is empty")
    found = {role: names.index(require_choice("column", asked[role], names)) for role in asked}
    roles, cells, text = _roles(names, found, layout), [], set()
    for index in range(len(names)):
        column = frame.iloc[:, index]
        try:
            if column.dtype.kind in "mM":
                column = (column - column.min()).dt.total_seconds()
            cells.append(column.to_numpy(float, na_value=np.nan))
        except (ValueError, TypeError):
            if index == roles.get("y"):
                raise InputError(f"column {names[index]!r} holds text, not numbers") from None
            cells.append(_numbered(column.to_numpy(object), {}))
            text.add(index)

    def where(row: int) -> str:
        return f"row {labels[row]} of the DataFrame"

    return _Sheet("the DataFrame", names, [np.column_stack(cells)], text, roles, where, [])


def _numbered(labels: np.ndarray, known: dict[Any, int]) -> Floats:
    positions, distinct = pd.factorize(labels)
    codes = [np.nan if each == "" else known.setdefault(each, len(known)) for each in distinct]
    return np.array([*codes, np.nan])[positions]


def _check_size(name: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{name} is past the limit of {MAX_CELLS:,} cells")


def _plain(name: str) -> str:
    return _SUFFIX.sub("", re.sub(r"[\W_]+", "", re.sub(r"\s[(\[].*", "", name).casefold()))


def _roles(names: Sequence[str], asked: Mapping[str, int], layout: str | None) -> dict[str, int]:
    """Which columns hold Y, the run and the step, as far as their names tell."""
    if len(set(asked.values())) < len(asked):
        raise InputError("one column cannot be two of Y, the run and the step")
    roles, plain = dict(asked), [_plain(name) for name in names]
    for role, usual in _USUAL.items():
        found = [plain.index(name) for name in usual if name in plain]
        found = [index for index in found if index not in roles.values()]
        if found and (role != "y" or layout in (None, "long")):
            roles.setdefault(role, found[0])
    return roles


def _arrange(sheet: _Sheet, layout: str | None, y_asked: bool, default: str | None = None) -> Runs:
    roles = sheet.roles
    if y_asked and layout not in (None, "long"):
        raise InputError(f"--y-column is for a long table, not for the layout {layout!r}")
    if "k" in roles and roles["k"] in sheet.text:
        sheet.notes.append(f"The steps in {sheet.title(roles['k'])} are text; rows count in order.")
        del roles["k"]
    if layout in (None, "long"):
        _recognise_long(sheet)
    ignored = {*sheet.text, *roles.values()}
    values = [index for index in range(sheet.width) if index not in ignored]
    if "y" not in roles and len(values) > 1 and _is_row_counter(sheet, values[0]):
        sheet.notes.append(f"{sheet.title(values.pop(0)).capitalize()} only counts the rows.")
    if "y" not in roles and not values:
        raise InputError(f"{sheet.name} has no column of numbers for Y; name it with --y-column")
    if layout is None and ("y" in roles or len(values) == 1 or _repeats(sheet.column("run"))):
        layout = "long"
    if layout == "long":
        return _long(sheet, values)
    if sheet.guessed_no_header and _may_be_header(sheet.take(values[:_SAMPLE], _SAMPLE)):
        place = sheet.where(0)
        raise InputError(
            f"{place} holds distinct integers, unlike the lines below it, so it may be a header of "
            f"seeds or steps. Give --header-line {place.rpartition(' ')[2]} if it is, or "
            "--header-line 0 if it holds values of Y."
        )
    if layout in (None, "wide"):
        layout = _orientation(sheet, values) or default
    if layout is None:
        raise InputError(
            f"cannot tell how {sheet.name} holds its runs. Give --layout rows or --layout columns "
            "if each row or column is a run, or --y-column NAME if one column holds Y."
        )
    sheet.notes.insert(0, f"Each {layout[:-1]} was read as one run.")
    if layout == "rows":
        kept = np.array(values)
        blocks = (block[:, kept[kept < block.shape[1]]] for block in sheet.blocks)
        return from_rows(sheet.name, blocks, sheet.notes)
    cells, clock = sheet.take(values), sheet.column("k")
    rows = len(cells)
    if clock is None:
        return from_rows(sheet.name, [cells.T], sheet.notes)
    if (np.diff(clock) > 0).all():
        clock = count_steps(clock, np.ones(rows - 1, bool), sheet.notes).astype(float)
    run, clocks = np.repeat(np.arange(len(values), dtype=float), rows), np.tile(clock, len(values))
    y = cells.T.ravel()
    return from_long(sheet.name, y, run, clocks, lambda row: sheet.where(row % rows), sheet.notes)


def _long(sheet: _Sheet, values: Sequence[int]) -> Runs:
    if "y" not in sheet.roles and len(values) > 1:
        listed = ", ".join(map(sheet.title, values[:12]))
        raise InputError(f"{sheet.name}: Y could be any of {listed}. Name it with --y-column.")
    roles = sheet.roles = {"y": sheet.roles.get("y", values[0] if values else 0), **sheet.roles}
    words = {"y": "Y", "run": "the run", "k": "the step"}
    read = ", ".join(f"{words[role]} from {sheet.title(roles[role])}" for role in roles)
    y = sheet.take([roles["y"]])[:, 0]
    notes = [f"Read as a long table: {read}.", *sheet.notes]
    return from_long(sheet.name, y, sheet.column("run"), sheet.column("k"), sheet.where, notes)


def _repeats(column: Floats | None) -> bool:
    return column is not None and np.unique(column).size < column.size


def _recognise_long(sheet: _Sheet) -> None:
    """Find the run and the step by their contents, in a long table that does not name them."""
    roles = sheet.roles
    if sheet.width > 4 and "y" not in roles and "k" not in roles:
        return
    free = [index for index in range(min(sheet.width, 12)) if index not in roles.values()]
    if "y" not in roles:  # it comes after the run and the step
        free = [index for index in free if index < sheet.width - 1 or index in sheet.text]
    columns = {index: sheet.take([index])[:, 0] for index in free}
    for index, column in columns.items():
        if "k" not in roles and index not in sheet.text and _counts_again_and_again(column):
            roles["k"] = index
    clock = sheet.column("k")
    for index, column in columns.items():
        if "run" not in roles and index not in roles.values() and _tells_runs_apart(column, clock):
            roles["run"] = index


def _counts_again_and_again(column: Floats) -> bool:
    restarts = column[1:][np.diff(column) != 1]
    return 0 < restarts.size < 0.4 * column.size and bool((restarts == column[0]).all())


def _tells_runs_apart(column: Floats, clock: Floats | None) -> bool:
    distinct = np.unique(column).size
    if not 1 < distinct <= column.size / 2 or np.isnan(column).any():
        return False
    if clock is None:
        return bool(np.isin(np.diff(column), (0, 1)).all())
    return _repeats(clock) and not _repeats(column + 1j * clock)


def _is_row_counter(sheet: _Sheet, index: int) -> bool:
    column = sheet.take([index])[:, 0]
    return column.size > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _may_be_header(cells: Floats) -> bool:
    """Whether the first row looks more like seeds or step numbers than like the other rows."""
    cells = cells[:, ~np.isnan(cells[0])]
    first, below = cells[0], cells[1:]
    if len(below) < 2 or first.size < 2 or (first % 1).any() or _repeats(first):
        return False
    moves = np.ma.masked_invalid(np.abs(np.diff(cells, axis=0))).filled(0)
    leaps = np.median(moves[0]) > 3 * moves[1:].max()
    common_start = np.ptp(below[0]) == 0 and np.ptp(below[1:], axis=1).any()
    counted = np.ptp(np.diff(first)) == 0 and (below % 1 > 0).any()
    return bool(leaps or (first.size > 2 and (common_start or counted)))


def _orientation(sheet: _Sheet, values: Sequence[int]) -> str | None:
    """Whether runs are in "rows" or "columns", from the header or else from the numbers."""
    names = [sheet.names[index] for index in values if index < len(sheet.names)]
    stems = {_plain(re.sub(r"\d+", "", name)) for name in names}
    lettered = all(len(stem) <= 1 for stem in stems)
    if len(stems) > 1 and not lettered:  # such as "loss" and "accuracy"
        return None
    if "k" in sheet.roles or (stems and stems <= set(_USUAL["run"])):
        return "columns"
    if "run" in sheet.roles or (stems and stems <= set(_USUAL["k"])):
        return "rows"
    cells = sheet.take(values[:_SAMPLE], _SAMPLE)
    if len(cells) == 1:
        return "rows"
    same_start = {
        "rows": (cells[:, 0] == cells[0, 0]).all(),
        "columns": (cells[0] == cells[0, 0]).all(),
    }
    if sum(same_start.values()) == 1 and cells.size > 20:
        return max(same_start, key=same_start.__getitem__)
    across, down = _disorder(cells), _disorder(cells.T)
    if min(across, down) < 0.85 and abs(across - down) > 0.15:
        return "rows" if across < down else "columns"
    return None


def _disorder(cells: Floats) -> float:
    """How far apart neighbours in a row are, over any two of the row: 1 if order means nothing."""
    shuffled = cells[:, np.random.default_rng(0).permutation(cells.shape[1])]
    near, far = (np.ma.masked_invalid(np.abs(np.diff(each))).mean() for each in (cells, shuffled))
    return float(near / far) if far and near is not np.ma.masked else 1.0
