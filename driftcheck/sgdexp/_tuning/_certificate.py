"""What is tuned for, what is promised, and the file that holds both."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from fractions import Fraction
from typing import Any

from driftcheck.drift import SlopeTable
from driftcheck.errors import InputError, require_choice, require_integer, require_real
from driftcheck.sgdexp import _setting

FORMAT = "driftcheck-certificate"
VERSIONS = (1, 2)  # the second has a potential
NOISES = ("massart", "oblivious")
CUSTOM = "custom"
MAX_STEPS = 10**18
_LARGEST_EXPONENT = 30
# Covers the rounding of a constant that is computed in floats.
_ROUNDING = 1e-14


@dataclass(frozen=True, kw_only=True)
class Problem:
    """The streams that a certificate covers. Build one from user input with `checked`."""

    d: int
    p: float
    model: str = "linear"
    noise: str = "massart"
    measurements: str = "sphere"
    c_tilde: float | None = None

    @classmethod
    def checked(
        cls, *, d: int, p: float, model: str, noise: str, measurements: str | None, c_tilde: Any
    ) -> Problem:
        noise = require_choice("noise", noise, NOISES)
        _setting.pull(d=d, p=p, corruption=_corruption(noise))
        d = require_integer("d", d, 1, _setting.MAX_DIMENSION)
        if measurements is None:
            measurements = "sphere" if c_tilde is None else CUSTOM
        measurements = require_choice(
            "measurements", measurements, (*_setting.MEASUREMENTS, CUSTOM)
        )
        if (measurements == CUSTOM) != (c_tilde is not None):
            raise InputError("give either a named law of measurements or your own law's c_tilde")
        return cls(
            d=d,
            p=float(p),
            model=require_choice("model", model, _setting.MODELS),
            noise=noise,
            measurements=measurements,
            c_tilde=None if c_tilde is None else _possible_constant(c_tilde, d),
        )

    @property
    def on_sphere(self) -> bool:
        return self.measurements == "sphere"

    @property
    def wrong(self) -> float:
        """The largest probability that a step goes the wrong way."""
        return self.p / 2 if self.noise == "oblivious" else self.p

    @property
    def active(self) -> float:
        """The least share of the samples that move the iterate."""
        return 0.5 if self.model == "relu" else 1.0

    @property
    def waits_at_start(self) -> bool:
        """Whether the argument starts only once x_k has left 0, where ReLU has ties."""
        return self.on_sphere and self.model == "relu"

    @property
    def constant(self) -> float:
        """The C~ of Assumption 2, never rounded up."""
        if self.c_tilde is not None:
            return self.c_tilde
        return _setting.c_tilde(self.measurements, self.d) * (1 - _ROUNDING)

    @property
    def s(self) -> float:
        margin = _setting.margin(_corruption(self.noise), self.p)
        return self.constant * margin / math.sqrt(self.d)


@dataclass(frozen=True)
class Potential:
    """V, by the slopes of log(1 + V), and the c in E V(r') <= V(r) + c below the last row."""

    table: SlopeTable
    c: float

    @property
    def top(self) -> Fraction:
        return self.table.knots[-1]

    def to_dict(self) -> dict[str, Any]:
        return {**self.table.to_dict(), "c": self.c}

    @classmethod
    def from_dict(cls, data: Any) -> Potential:
        table = SlopeTable.from_dict(data)
        if any(abs(number.adjusted()) > _LARGEST_EXPONENT for row in table.rows for number in row):
            raise InputError(
                f"a number in the potential's slopes has an exponent beyond {_LARGEST_EXPONENT}"
            )
        return cls(table, require_real("the potential's c", data.get("c")))


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """A schedule, its promise, and the drift constants of r = |u| that prove it.

    With a `potential`, the promise rests on Kushner's bound, and the constants show what Hajek's
    gives for the same schedule. Holding one proves nothing: `_proof.prove` does. Each number
    means its exact binary value, but for the potential's table, which is in decimals.
    """

    problem: Problem
    norm_bound: float
    accuracy: float
    delta: float
    lam: float
    G: float
    steps: int
    failure_bound: float
    a: float
    b: float
    eta: float
    rho: float
    D: float
    start_steps: int
    potential: Potential | None = None

    @property
    def m(self) -> float:
        return math.sqrt((self.lam - 1) * (self.lam + 1))

    @property
    def constants(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("a", "b", "eta", "rho", "D")}

    def to_dict(self) -> dict[str, Any]:
        values = {**vars(self), "problem": asdict(self.problem)}
        if potential := values.pop("potential"):
            values["potential"] = potential.to_dict()
        return {"format": FORMAT, "version": VERSIONS[potential is not None], **values}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Certificate:
        """Read a stored certificate. Numbers that are merely wrong are left to the proof."""
        if not isinstance(data, Mapping) or data.get("format") != FORMAT:
            raise InputError(f'this is not a certificate: it has no "format": "{FORMAT}"')
        if data.get("version") not in VERSIONS:
            raise InputError(
                f"the certificate has version {data.get('version')!r}, and this driftcheck reads "
                f"versions up to {VERSIONS[-1]}. A newer certificate needs a newer driftcheck."
            )
        curved = data["version"] == VERSIONS[1]
        values = _entries(data if curved else {**data, "potential": None}, cls, "the certificate")
        stored = values.pop("potential")
        potential = Potential.from_dict(stored) if curved else None
        problem = Problem.checked(**_entries(values.pop("problem"), Problem, "its problem"))
        counts: dict[str, Any] = {
            name: require_integer(f"the certificate's {name}", values.pop(name), 0, MAX_STEPS)
            for name in ("steps", "start_steps")
        }
        reals: dict[str, Any] = {
            name: require_real(f"the certificate's {name}", value) for name, value in values.items()
        }
        return cls(problem=problem, potential=potential, **counts, **reals)


def _entries(data: Any, kind: type, place: str) -> dict[str, Any]:
    names = [each.name for each in fields(kind)]
    missing = [name for name in names if not isinstance(data, Mapping) or name not in data]
    if missing:
        raise InputError(f"{place} lacks {', '.join(missing)}")
    return {name: data[name] for name in names}


def _corruption(noise: str) -> str:
    return "oblivious" if noise == "oblivious" else "worst"


def _possible_constant(c_tilde: Any, d: int) -> float:
    # Averaged over the directions u, every law gives what the sphere gives.
    largest = _setting.c_tilde("sphere", d, exact=True)
    c_tilde = require_real("c_tilde", c_tilde, 0, 1, ends="(]")
    if c_tilde > largest * (1 + _ROUNDING):
        raise InputError(
            f"no law of unit vectors in dimension {d} has c_tilde = {c_tilde:g}: the sphere's "
            f"{math.floor(largest * 1e6) / 1e6} is the largest possible"
        )
    return c_tilde
