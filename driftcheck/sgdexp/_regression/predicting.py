"""`predict`: a saved model applied to a CSV file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO, ClassVar

import numpy as np

from driftcheck.errors import InputError
from driftcheck.findings import Result
from driftcheck.sgdexp._regression.diagnostics import predictions
from driftcheck.sgdexp._regression.intake import model_columns, require_numbers
from driftcheck.sgdexp._regression.model_file import Model, read_model
from driftcheck.tables import Format, Table, open_table

MAX_HELD_ROWS = 2_000_000


@dataclass(frozen=True, kw_only=True)
class PredictResult(Result):
    """One prediction for each row of a file.

    Attributes
    ----------
    target
        The name of what is predicted.
    lines, predictions
        Each row's line number, and its prediction: NaN where a feature is missing.
    observed
        The file's own values of the target, if it has that column.
    notes
        How the file was read.
    """

    command: ClassVar[str] = "predict"

    target: str
    lines: np.ndarray
    predictions: np.ndarray
    observed: np.ndarray | None
    notes: tuple[str, ...]

    def _json_fields(self) -> Mapping[str, Any]:
        names = ("target", "lines", "predictions", "observed", "notes")
        return {name: getattr(self, name) for name in names}


class Predictions:
    """Gives arrays of (line, prediction), with the observed value too if `has_target`."""

    def __init__(self, model: Model, table: Table) -> None:
        self.model, self.table = model, table
        self._columns = model_columns(table, model)
        require_numbers(table, self._columns)
        target = table.get(model.target)
        self.has_target = (
            target is not None and target not in self._columns and table.numeric[target]
        )
        self._columns += [target] if self.has_target and target is not None else []
        self._incomplete = 0

    @property
    def notes(self) -> list[str]:
        rule = "no prediction" if self.model.fill is None else "filled with the fit's medians"
        gaps = [f"Rows with a missing feature ({rule}): {self._incomplete:,}."]
        return self.table.notes + gaps * bool(self._incomplete)

    def __iter__(self) -> Iterator[np.ndarray]:
        model, width, rows = self.model, len(self.model.features), 0
        coef, intercept = model.iterate.coefficients()
        for chunk in self.table.chunks(self._columns, strict=False):
            X, observed = chunk.values[:, :width], chunk.values[:, width:]
            rows += len(X)
            self._incomplete += int(np.isnan(X).any(axis=1).sum())
            if model.fill is not None:
                X = np.where(np.isnan(X), model.fill, X)
            with np.errstate(all="ignore"):
                predicted = predictions(X, coef, intercept, model.relu)
            yield np.column_stack([chunk.lines, predicted, observed])
        if not rows:
            raise InputError(f"{self.table.name} has a header but no rows")


@contextmanager
def open_predictions(
    model: str | os.PathLike[str], data: str | os.PathLike[str] | BinaryIO, format: Format | None
) -> Iterator[Predictions]:
    """Predict chunk by chunk, in bounded memory."""
    saved = read_model(model)
    with open_table(data, format, expect=saved.features) as table:
        yield Predictions(saved, table)


def predict(
    model: str | os.PathLike[str],
    data: str | os.PathLike[str] | BinaryIO,
    *,
    format: Format | None = None,
) -> PredictResult:
    """Predict each row of a CSV file with a saved model.

    Parameters
    ----------
    model
        A file that `fit` saved.
    data
        A path, "-" for standard input, or a file opened in binary mode. The model's features are
        found by name, in any order; other columns are passed over.
    format
        How the file is written, where that should not be detected.
    """
    with open_predictions(model, data, format) as source:
        chunks, rows = [], 0
        for chunk in source:
            chunks.append(chunk)
            rows += len(chunk)
            if rows > MAX_HELD_ROWS:
                raise InputError(
                    f"{source.table.name} has more than {MAX_HELD_ROWS:,} rows, which is too many "
                    "for a report. `driftcheck predict --csv` writes any number."
                )
    values = np.concatenate(chunks)
    return PredictResult(
        inputs={"model": model, "data": source.table.name},
        target=source.model.target,
        lines=values[:, 0].astype(int),
        predictions=values[:, 1],
        observed=values[:, 2] if source.has_target else None,
        notes=tuple(source.notes),
    )
