"""A fitted model as JSON: enough to predict, and to go on fitting. It holds none of the rows."""

from __future__ import annotations

import json
import math
import os
from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from driftcheck._files import check_folder, read_json, write_atomically
from driftcheck.errors import InputError, require_integer, require_real
from driftcheck.sgdexp._regression.settings import check_settings
from driftcheck.sgdexp._regression.streaming import Iterate, Stream, new_progress
from driftcheck.sgdexp._regression.whitening import Whitening

FORMAT = "driftcheck-model"
VERSION = 1
PARAMETERS = ("model", "G", "lam", "budget", "fit_intercept", "precondition", "random_state")
_PROGRESS = ("step", "quartile", "active")


@dataclass(frozen=True, kw_only=True)
class Model:
    """`fill` holds a value for each feature's missing cells, if they were filled."""

    target: str
    features: tuple[str, ...]
    parameters: Mapping[str, Any]
    iterate: Iterate
    rows_seen: int
    fill: np.ndarray | None

    @property
    def relu(self) -> bool:
        return self.parameters["model"] == "relu"

    def stream(self) -> Stream:
        width = len(self.features)
        stream = Stream.start(check_settings(self.parameters, width), width, deepcopy(self.iterate))
        return replace(stream, rows_seen=self.rows_seen, names=self.features)

    def to_json(self) -> str:
        iterate = self.iterate
        coef, intercept = iterate.coefficients()
        whitening = {each.name: getattr(iterate.whitening, each.name) for each in fields(Whitening)}
        if whitening["far_norm"] == math.inf:
            whitening["far_norm"] = None
        data = {
            "format": FORMAT,
            "version": VERSION,
            "target": self.target,
            "coef": dict(zip(self.features, coef, strict=True)),
            "intercept": intercept,
            "fill": self.fill,
            "rows_seen": self.rows_seen,
            "parameters": dict(self.parameters),
            "state": {
                "features": self.features,
                "x": iterate.x,
                "first_step": iterate.first_step,
                "lam": iterate.lam,
                "floor": iterate.floor,
                "far_share": iterate.far_share,
                **{name: iterate.progress[name][0] for name in _PROGRESS},
                "whitening": whitening,
            },
        }
        return json.dumps(data, indent=1, allow_nan=False, default=lambda x: x.tolist()) + "\n"


def read_model(path: str | os.PathLike[str]) -> Model:
    data = read_json(path)
    if data.get("format") != FORMAT:
        raise InputError(f"{path} is not a driftcheck model; `driftcheck fit --save` writes one")
    if not isinstance(data.get("version"), int | float):
        raise InputError(f"the model {path} is damaged: its version is not a number")
    if data.get("version") != VERSION:
        raise InputError(
            f"{path} is a model of version {data.get('version')!r}, and this driftcheck reads "
            f"version {VERSION}. Upgrade driftcheck."
        )
    try:
        with np.errstate(all="ignore"):
            return _parse(data)
    except KeyError as error:
        raise InputError(f"the model {path} is damaged: {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"the model {path} is damaged: {error}") from None


def check_destination(path: Path) -> None:
    """Refuse to replace anything but a model that this version can read."""
    check_folder(path.parent, ())
    if os.path.lexists(path):
        try:
            replaceable = path.is_file() and not path.is_symlink() and read_model(path)
        except InputError:
            replaceable = False
        if not replaceable:
            raise InputError(
                f"{path} exists and is not a driftcheck model that this version reads, so it "
                "stays. Choose another name."
            )


def write_model(model: Model, path: Path) -> None:
    check_destination(path)
    write_atomically(path, model.to_json())


def _parse(data: dict[str, Any]) -> Model:
    state = data["state"]
    features = tuple(state["features"])
    width = len(features)
    if not all(isinstance(name, str) for name in (data["target"], *features)):
        raise ValueError("a column's name is not text")
    if not 0 < len(set(features)) == width:
        raise ValueError("the features are not distinct")
    parameters = {name: data["parameters"][name] for name in PARAMETERS}
    parameters["model"] = "relu" if check_settings(parameters, width).relu else "linear"
    whitening = _parse_whitening(state["whitening"], width)
    step, quartile, active = (require_real(name, state[name], 0, ends="[)") for name in _PROGRESS)
    iterate = Iterate(
        whitening,
        _array(state, "x", whitening.size),
        require_real("first_step", state["first_step"], 0, ends="[)"),
        require_real("lam", state["lam"], 1),
        require_real("floor", state["floor"], 0, ends="[)"),
        new_progress(step, quartile, max(active, 1)),
        require_real("far_share", state["far_share"], 0, 1, ends="[]"),
    )
    coef, intercept = iterate.coefficients()
    written = np.array([*(data["coef"][name] for name in features), data["intercept"]], float)
    # Another machine may round these sums differently, and no more than that.
    sizes = replace(whitening, matrix=np.abs(whitening.matrix)).coefficients(np.abs(iterate.x))[0]
    terms = sizes @ np.abs(whitening.center) + abs(whitening.offset) + abs(iterate.x[-1])
    if not np.all(np.abs(written - [*coef, intercept]) <= 1e-12 * np.append(sizes, terms)):
        raise ValueError("coef and intercept do not agree with its state; was it edited?")
    return Model(
        target=data["target"],
        features=features,
        parameters=parameters,
        iterate=iterate,
        rows_seen=require_integer("rows_seen", data["rows_seen"], 1, 2**62),
        fill=None if data["fill"] is None else _array(data, "fill", width),
    )


def _parse_whitening(data: dict[str, Any], width: int) -> Whitening:
    far_norm = data["far_norm"]
    return Whitening(
        center=_array(data, "center", width),
        inverse_scale=_array(data, "inverse_scale", width),
        matrix=_array(data, "matrix", len(data["matrix"]), width),
        constant=float(require_integer("constant", data["constant"], 0, 1)),
        far_norm=math.inf if far_norm is None else require_real("far_norm", far_norm, 0),
        offset=require_real("offset", data["offset"]),
        power=require_real("power", data["power"], 0),
        gain=require_real("gain", data["gain"], 0),
    )


def _array(data: dict[str, Any], name: str, *shape: int) -> np.ndarray:
    values = np.array(data[name], dtype=float)
    if values.size != math.prod(shape) or not np.isfinite(values).all():
        raise ValueError(f"{name} must hold {math.prod(shape)} finite numbers")
    return values.reshape(shape)
