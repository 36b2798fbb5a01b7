"""`fit`: SGD-exp on a CSV file of any size."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO, ClassVar

import numpy as np

from driftcheck._parallel import stream as random_stream
from driftcheck._progress import announce
from driftcheck.errors import InputError, require_choice
from driftcheck.findings import Result
from driftcheck.sgdexp._regression import diagnostics
from driftcheck.sgdexp._regression.batch import continue_with, fit_rows
from driftcheck.sgdexp._regression.intake import Intake, choose_columns
from driftcheck.sgdexp._regression.model_file import (
    Model,
    check_destination,
    read_model,
    write_model,
)
from driftcheck.sgdexp._regression.residuals import Residuals, examine, least_squares
from driftcheck.sgdexp._regression.rows import Spool
from driftcheck.sgdexp._regression.settings import check_settings
from driftcheck.sgdexp._regression.whitening import Whitening
from driftcheck.tables import Format, open_table

if TYPE_CHECKING:
    from driftcheck.sgdexp._regression.estimator import SGDExpRegressor

_NAMED_IN_A_NOTE = 8
_DEFAULTS = {
    "model": "linear",
    "G": None,
    "lam": None,
    "budget": None,
    "fit_intercept": True,
    "precondition": True,
}


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """A robust fit to a file, in the file's own units.

    Attributes
    ----------
    coef, intercept
        Column -> coefficient, and the constant term.
    least_squares
        `coef` and `intercept` of the ordinary linear fit to the same rows.
    rows
        Counts: `read`, `used`, `without_target` and `incomplete`.
    left_out
        Column -> why it is not a feature.
    missing
        Feature -> how many of its values are missing.
    G, lam, steps
        The schedule of the run that gave the result, and the steps of all runs together.
    warnings
        Why the fit may be wrong, each with its remedy.
    notes
        How the file was read.
    """

    command: ClassVar[str] = "fit"

    coef: Mapping[str, float]
    intercept: float
    least_squares: Mapping[str, Any]
    rows: Mapping[str, int]
    left_out: Mapping[str, str]
    missing: Mapping[str, int]
    G: float
    lam: float
    steps: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _model: Model = field(repr=False)
    _residuals: Residuals = field(repr=False)
    _traces: tuple[np.ndarray, ...] = field(repr=False)

    @property
    def suspicious(self) -> list[int]:
        """The line numbers of the rows that look corrupted, the worst first."""
        return self._residuals.suspicious[:, 0].astype(int).tolist()

    @property
    def estimator(self) -> SGDExpRegressor:
        """A new estimator that holds this fit."""
        from driftcheck.sgdexp._regression.estimator import SGDExpRegressor

        return SGDExpRegressor._from_model(self._model)

    def _json_fields(self) -> Mapping[str, Any]:
        residuals = self._residuals
        names = "coef intercept least_squares rows left_out missing G lam steps warnings notes"
        return {name: getattr(self, name) for name in names.split()} | {
            "mean_absolute_residual": residuals.mean_absolute,
            "noise": residuals.noise,
            "suspicious": {
                "threshold": residuals.threshold,
                "count": residuals.suspicious_count,
                "lines": self.suspicious,
            },
        }


def fit(
    data: str | os.PathLike[str] | BinaryIO,
    *,
    target: str | None = None,
    features: Sequence[str] = (),
    ignore: Sequence[str] = (),
    missing: str | None = None,
    model: str | None = None,
    fit_intercept: bool | None = None,
    precondition: bool | None = None,
    G: float | None = None,
    lam: float | None = None,
    budget: int | None = None,
    resume: str | os.PathLike[str] | None = None,
    save: str | os.PathLike[str] | None = None,
    format: Format | None = None,
    seed: int = 0,
) -> FitResult:
    """Fit one column of a CSV file on the others, tolerating corrupted responses.

    Memory is bounded: the numbers of a large file are kept in a temporary file. Columns of text,
    and columns that are more than half missing, are left out; so are rows without a target.

    Parameters
    ----------
    data
        A path, "-" for standard input, or a file opened in binary mode.
    target
        The column to predict. With `resume`, the model's by default.
    features, ignore
        The only columns to use, and columns not to use.
    missing
        "drop" (the default) leaves out a row that lacks a feature; "median" fills the gap.
    model, fit_intercept, precondition, G, lam, budget
        As for `SGDExpRegressor`, with the same defaults.
    resume
        A saved model to go on from, with one step for each row. It fixes the columns and options.
    save
        Where to write the model. A file there is replaced only if it is a model.
    format
        How the file is written, where that should not be detected.
    seed
        Seeds the order of the rows.

    Warns
    -----
    FitWarning
        For each entry of the result's `warnings`.
    """
    options = dict(
        zip(_DEFAULTS, (model, G, lam, budget, fit_intercept, precondition), strict=True)
    )
    options = {name: value for name, value in options.items() if value is not None}
    missing = missing and require_choice("rule for missing values", missing, ("drop", "median"))
    if model is not None:
        options["model"] = require_choice("model", model, ("linear", "relu"))
    earlier = None if resume is None else read_model(resume)
    if earlier is not None:
        _check_resumable(earlier, options, features, ignore)
        target = earlier.target if target is None else target
        missing = missing or ("drop" if earlier.fill is None else "median")
    if target is None:
        with open_table(data, format) as table:
            names = _listed([repr(name) for name in table.columns], 100)
        raise InputError(f"name the column to predict with --target: one of {names}")
    parameters = {**(earlier.parameters if earlier else _DEFAULTS | options), "random_state": seed}
    check_settings(parameters, 1)
    if save is not None:
        check_destination(Path(save))

    with open_table(data, format, expect=[target]) as table:
        choice = choose_columns(table, target, features, ignore, earlier)
        spool = Spool(len(choice.features) + 2, random_stream(seed, "spool"))
        with closing(spool), np.errstate(all="ignore"):
            fill = earlier.fill if earlier and missing == "median" else None
            intake = Intake(table, choice, spool, missing or "drop", fill)
            inputs = {
                "data": table.name,
                "target": table.columns[choice.target],
                "missing": missing or "drop",
                "resume": resume,
                "save": save,
            }
            result = _fit(intake, parameters, earlier, inputs, table.notes)
    if save is not None:
        write_model(result._model, Path(save))
    diagnostics.warn(result.warnings)
    return result


def _check_resumable(
    earlier: Model, options: Mapping[str, Any], features: Sequence[str], ignore: Sequence[str]
) -> None:
    changed = [name for name, value in options.items() if value != earlier.parameters[name]]
    changed += ["the features"] * bool(features or ignore)
    if changed:
        raise InputError(
            f"a resumed fit keeps the model's columns and options, so {changed[0]} cannot be set"
        )


def _fit(
    intake: Intake,
    parameters: dict[str, Any],
    earlier: Model | None,
    inputs: dict[str, Any],
    table_notes: list[str],
) -> FitResult:
    names, rows = intake.features, intake.rows
    settings = check_settings(parameters, len(names))
    announce("Fitting")
    if earlier is None:
        done = fit_rows(rows, settings)
    else:
        done = continue_with(rows, replace(earlier, parameters=parameters).stream())
    iterate = done.stream.current()
    coef, intercept = iterate.coefficients()
    announce("Comparing with least squares")
    plain_coef, plain_intercept = least_squares(rows, settings.intercept)
    dimension = 0 if earlier else iterate.whitening.dimension
    warnings = dict(done.stream.warnings)
    if done.refit is not None:
        warnings["leverage"] += " The rows that look corrupted are judged by the fit without them."
    return FitResult(
        inputs=inputs | {name: parameters[name] for name in _DEFAULTS},
        seed=settings.seed,
        coef=dict(zip(names, coef.tolist(), strict=True)),
        intercept=intercept,
        least_squares={
            "coef": dict(zip(names, plain_coef.tolist(), strict=True)),
            "intercept": plain_intercept,
        },
        rows={
            "read": intake.read,
            "used": rows.count,
            "without_target": intake.without_target,
            "incomplete": intake.incomplete,
        },
        left_out=intake.left_out,
        missing=intake.gaps,
        G=iterate.G,
        lam=iterate.lam,
        steps=done.steps,
        warnings=tuple(warnings.values()),
        notes=(
            *table_notes,
            *_intake_notes(intake),
            *_rank_notes(iterate.whitening, names, rows.count),
        ),
        _model=Model(
            target=inputs["target"],
            features=names,
            parameters=parameters,
            iterate=iterate,
            rows_seen=done.stream.rows_seen,
            fill=intake.fill,
        ),
        _residuals=examine(intake, rows, coef, intercept, settings.relu, dimension, done.refit),
        _traces=tuple(
            np.array(run.trace) * [1, 1 / iterate.whitening.gain, 1] for run in done.runs
        ),
    )


def _intake_notes(intake: Intake) -> list[str]:
    notes = []
    for reason in dict.fromkeys(intake.left_out.values()):
        names = [repr(name) for name, why in intake.left_out.items() if why == reason]
        notes.append(f"Left out {_counted(len(names), 'column')} ({reason}): {_listed(names)}.")
    if intake.without_target:
        notes.append(f"Left out {_counted(intake.without_target, 'row')} with a missing target.")
    gaps = _listed([f"{name!r} {count:,}" for name, count in intake.gaps.items()])
    if intake.incomplete:
        notes.append(
            f"Left out {_counted(intake.incomplete, 'row')} with a missing feature ({gaps}); "
            "--missing median keeps such rows."
        )
    elif intake.gaps:
        filled = _counted(sum(intake.gaps.values()), "missing value")
        notes.append(f"Filled {filled} with the column's median ({gaps}).")
    return notes


def _rank_notes(whitening: Whitening, names: Sequence[str], count: int) -> list[str]:
    notes = []
    constant = list(map(repr, compress(names, whitening.inverse_scale == 0)))
    if constant:
        notes.append(f"Constant, so the coefficient is 0: {_listed(constant)}.")
    varying = len(names) - len(constant)
    if whitening.rank < varying:
        cause = "too few rows" if count <= varying else "collinear columns"
        notes.append(
            f"The {varying} varying columns have rank {whitening.rank} ({cause}): other "
            "coefficients give the same fit. These are the smallest in standard units."
        )
    return notes


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def _listed(names: Sequence[str], most: int = _NAMED_IN_A_NOTE) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
