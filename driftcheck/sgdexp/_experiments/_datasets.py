"""The paper's two real data sets, which the user supplies, prepared as the paper describes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from driftcheck.errors import InputError
from driftcheck.sgdexp._kernels import Floats
from driftcheck.tables import read_table

WINE_FILE = "winequality-red.csv"
LOANS_FILE = "loans_full_schema.csv"
SOURCES = {
    WINE_FILE: "https://doi.org/10.24432/C56S3T",
    LOANS_FILE: "https://www.openintro.org/data/index.php?data=loans_full_schema",
}
_WINE_FEATURES = (
    "fixed acidity", "volatile acidity", "citric acid", "residual sugar", "chlorides",
    "free sulfur dioxide", "density", "pH", "sulphates", "alcohol",
)  # fmt: skip
_WINES, _LOANS, _LOAN_FEATURES = 1599, 10_000, 34


@dataclass(frozen=True)
class Data:
    rows: Floats
    responses: Floats
    notes: tuple[str, ...] = ()


def read_wine(path: Path) -> Data:
    """The ten features as z-scores, and the quality less its mean."""
    table = read_table(path, expect=("quality",))
    _require_count(path, "rows", len(table.values), _WINES)
    # Copies of this file write "fixed acidity", "fixed_acidity", "fixed.acidity" or "fixedAcidity".
    spelled = {_letters(name): name for name in table.columns}
    names = [spelled.get(_letters(name), name) for name in (*_WINE_FEATURES, "quality")]
    values = np.column_stack([table.column(name) for name in names])
    for row, column in np.argwhere(np.isnan(values))[:1]:
        raise InputError(f"{path}, line {table.lines[row]}: {names[column]!r} is missing")
    _require_spread(path, names, np.ptp(values, axis=0))
    values -= values.mean(axis=0)
    return Data(values[:, :-1] / values[:, :-1].std(axis=0), values[:, -1].copy(), table.notes)


def read_loans(path: Path) -> Data:
    """The numeric columns before paid_total that are mostly filled; every column of unit norm."""
    table = read_table(path, expect=("paid_total",))
    _require_count(path, "rows", len(table.values), _LOANS)
    response = table.column("paid_total")
    names = []
    for name, values in zip(table.columns, table.values.T, strict=True):
        if _letters(name) == "paidtotal":
            break
        numbers_the_rows = (np.diff(values) == 1).all()
        if np.isnan(values).mean() < 0.5 and not numbers_the_rows:
            names.append(name)
    _require_count(path, "usable columns before paid_total", len(names), _LOAN_FEATURES)
    values = np.nan_to_num(np.column_stack([*map(table.column, names), response]))
    norms = np.linalg.norm(values, axis=0)
    _require_spread(path, ["paid_total"], norms[-1:])
    values /= np.where(norms > 0, norms, 1)
    return Data(values[:, :-1].copy(), values[:, -1].copy(), table.notes)


def _letters(name: str) -> str:
    return "".join(filter(str.isalnum, name.lower()))


def _require_count(path: Path, what: str, found: int, expected: int) -> None:
    if found != expected:
        raise InputError(f"{path} has {found:,} {what}; the paper's data set has {expected:,}")


def _require_spread(path: Path, names: list[str], spreads: Floats) -> None:
    for name, spread in zip(names, spreads, strict=True):
        if spread == 0:
            raise InputError(f"column {name!r} of {path} is constant, unlike the paper's")
