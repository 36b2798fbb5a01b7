"""The page of `driftcheck predict`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from driftcheck.report.document import Bullets, Document, Section, Table
from driftcheck.report.text import number

if TYPE_CHECKING:
    from driftcheck.sgdexp._regression.predicting import PredictResult

_SHOWN = 15


def column_names(with_observed: bool) -> list[str]:
    return ["line", "prediction"] + ["observed", "residual"] * with_observed


def rows_of(
    lines: np.ndarray, predictions: np.ndarray, observed: np.ndarray | None = None
) -> list[tuple[float | None, ...]]:
    """The rows under `column_names`, with None for a missing value."""
    columns = [predictions] + ([] if observed is None else [observed, observed - predictions])
    cells = [[None if math.isnan(x) else x for x in column.tolist()] for column in columns]
    return list(zip(lines.astype(int).tolist(), *cells, strict=True))


def build(result: PredictResult) -> Document:
    predicted = int(np.sum(~np.isnan(result.predictions)))
    conclusion = [f"Predicted {result.target} for {predicted:,} of {len(result.lines):,} rows."]
    if result.observed is not None:
        sizes = np.abs(result.observed - result.predictions)
        if not np.isnan(sizes).all():
            conclusion[0] += f" The median absolute residual is {number(np.nanmedian(sizes))}."
    if len(result.lines) > _SHOWN:
        conclusion.append("With --csv, the command prints them all.")
    table = Table(
        "predictions",
        f"Predictions of {result.target}.",
        column_names(result.observed is not None),
        rows_of(result.lines, result.predictions, result.observed),
        shown=_SHOWN,
    )
    sections = [Section("Predictions", [table], terminal=True)]
    if result.notes:
        sections.append(Section("How the file was read", [Bullets(result.notes)], terminal=True))
    return Document(f"Predictions for {Path(result.inputs['data']).name}", conclusion, sections)
