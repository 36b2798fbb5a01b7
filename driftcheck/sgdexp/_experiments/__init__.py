"""Run the paper's experiments again, and judge each of its claims about them."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from driftcheck.errors import InputError, require_choice, require_integer
from driftcheck.findings import Result
from driftcheck.sgdexp._experiments import _real, _synthetic
from driftcheck.sgdexp._experiments._datasets import (
    LOANS_FILE,
    SOURCES,
    WINE_FILE,
    Data,
    read_loans,
    read_wine,
)
from driftcheck.sgdexp._experiments._records import Experiment, Plan

MAX_TRIALS = 1000


@dataclass(frozen=True)
class _Entry:
    run: Callable[..., Experiment]
    papers_trials: int
    file: str | None = None


_EXPERIMENTS = {
    "corruptions": _Entry(_synthetic.corruptions, 20),
    "decay-rates": _Entry(_synthetic.decay_rates, 20),
    "corruption-rates": _Entry(_synthetic.corruption_rates, 10),
    "recommended": _Entry(_synthetic.recommended, 10),
    "glm-tron": _Entry(_synthetic.glm_tron, 10),
    "relu-root": _Entry(_synthetic.relu_root, 10),
    "wine": _Entry(_real.wine, 10, WINE_FILE),
    "loans": _Entry(_real.loans, 10, LOANS_FILE),
    "wine-relu": _Entry(_real.wine_relu, 10, WINE_FILE),
}
_GROUPS = {
    "all": list(_EXPERIMENTS),
    "synthetic": [name for name, entry in _EXPERIMENTS.items() if not entry.file],
    "real": [name for name, entry in _EXPERIMENTS.items() if entry.file],
}
_READERS = {WINE_FILE: read_wine, LOANS_FILE: read_loans}


@dataclass(frozen=True, kw_only=True)
class Reproduction(Result):
    """The outcome of `reproduce`, with a finding for each claim of the paper.

    Attributes
    ----------
    experiments
        For each experiment that ran: its `title`, our `choices`, its `findings`, and its `panels`
        of `curves`, whose `values` have a row a trial and a column for each of `steps`.
    skipped
        Name -> why an experiment did not run, and where to get its file.
    """

    command: ClassVar[str] = "reproduce"

    experiments: Mapping[str, Experiment]
    skipped: Mapping[str, str]

    def _json_fields(self) -> Mapping[str, Any]:
        experiments = [experiment.to_dict() for experiment in self.experiments.values()]
        return {"experiments": experiments, "skipped": self.skipped}


def reproduce(
    experiment: str = "all",
    *,
    data: str | os.PathLike[str] | None = None,
    trials: int | None = None,
    seed: int = 0,
) -> Reproduction:
    """Run experiments of the SGD-exp paper, and put each claim beside what we get.

    Parameters
    ----------
    experiment
        "all", "synthetic", "real", or one of "corruptions", "decay-rates", "corruption-rates",
        "recommended", "glm-tron", "relu-root", "wine", "wine-relu" and "loans".
    data
        The folder that holds winequality-red.csv and loans_full_schema.csv. An experiment whose
        file is absent is skipped, unless nothing else was asked for.
    trials
        Trials for each curve, in place of the paper's 10 or 20.
    seed
        The same seed gives the same numbers.

    Examples
    --------
    >>> str(reproduce("corruptions", trials=3)["corruptions/relu"].verdict)
    'supported'
    """
    experiment = require_choice("experiment", experiment, [*_GROUPS, *_EXPERIMENTS])
    seed = require_integer("seed", seed, 0, 2**64 - 1)
    if trials is not None:
        trials = require_integer("trials", trials, 2, MAX_TRIALS)
    entries = {name: _EXPERIMENTS[name] for name in _GROUPS.get(experiment, [experiment])}
    files = list(dict.fromkeys(entry.file for entry in entries.values() if entry.file))
    tables = _read(files, data, required=experiment != "all" or data is not None)
    done, skipped = {}, {}
    for name, entry in entries.items():
        plan = Plan(name, trials or entry.papers_trials, seed)
        if entry.file is None:
            done[name] = entry.run(plan)
        elif entry.file in tables:
            done[name] = entry.run(plan, tables[entry.file])
        else:
            skipped[name] = _where_to_get([entry.file])
    return Reproduction(
        inputs={"experiment": experiment, "files": list(tables), "trials": trials},
        seed=seed,
        findings=tuple(finding for each in done.values() for finding in each.findings),
        experiments=done,
        skipped=skipped,
    )


def _read(
    files: list[str], folder: str | os.PathLike[str] | None, required: bool
) -> dict[str, Data]:
    """Those of `files` that are in `folder`; at least one, if any are asked for and `required`."""
    present = {}
    if folder is not None:
        try:
            # Among names that differ only in case, the lower-case one sorts last and wins.
            present = {path.name.lower(): path for path in sorted(Path(folder).iterdir())}
        except OSError as error:
            raise InputError(
                f"data must be a folder; cannot list {folder}: {error.strerror}"
            ) from None
    tables = {name: _READERS[name](present[name]) for name in files if name in present}
    if files and required and not tables:
        problem = "this needs real data" if folder is None else f"found no data set in {folder}"
        raise InputError(f"{problem}. {_where_to_get(files)}")
    return tables


def _where_to_get(files: list[str]) -> str:
    sources = " and ".join(f"{name} from {SOURCES[name]}" for name in files)
    return f"Get {sources} and name the folder with --data."
