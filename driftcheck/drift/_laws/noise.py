"""Noises such as `x ~ normal(-0.5, 1)`, whose arguments may depend on y, k and earlier noises."""

from __future__ import annotations

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._laws.families import FAMILIES, Family, Tail
from driftcheck.drift._model.process import Floats
from driftcheck.errors import InputError, require_choice
from driftcheck.formula import Call, Formula, Node, parse, parse_call, parse_name, symbol

MAX_ATOMS = 200
_ROUNDING = 1e-9
_ALIASES = {
    "gaussian": "normal", "norm": "normal", "t": "student_t", "student": "student_t",
    "chi2": "chi_square", "chisquare": "chi_square", "exp": "exponential",
}  # fmt: skip


class Law(ABC):
    """A law with formulas for arguments. Methods that take `values` take theirs, as arrays."""

    name: str
    formulas: tuple[Formula, ...]
    discrete: bool
    requires: str

    @cached_property
    def args(self) -> tuple[Any, ...]:
        return tuple(formula.expr for formula in self.formulas)

    @cached_property
    def names(self) -> frozenset[str]:
        """The variables that the arguments depend on."""
        return frozenset().union(*(formula.names for formula in self.formulas))

    @property
    @abstractmethod
    def support(self) -> tuple[Any, Any]:
        """The least and greatest value, which may be infinite."""

    @property
    @abstractmethod
    def valid(self) -> Any:
        """The condition on the arguments, apart from their being whole."""

    @property
    @abstractmethod
    def tails(self) -> tuple[Tail, Tail]:
        """Left and right. The MGF is finite for all t if "light", and for none if "heavy"."""

    @property
    @abstractmethod
    def mean(self) -> Any:
        """The mean, or None if there is none."""

    @abstractmethod
    def atoms(self) -> list[tuple[Any, Any]] | None:
        """(value, probability) pairs, if there are few and their number is constant."""

    def mgf(self, t: Any) -> tuple[Any, Any] | None:
        """E exp(t X) and the condition outside which it is infinite; None without closed form."""
        atoms = self.atoms()
        if atoms is None:
            return None
        return sp.Add(*(chance * sp.exp(t * value) for value, chance in atoms)), sp.true

    @abstractmethod
    def accepts(self, values: Sequence[Any]) -> Any:
        """Where these arguments are valid."""

    @abstractmethod
    def sample(self, values: Sequence[Any], n: int, rng: np.random.Generator) -> Floats:
        """n independent draws."""


class NamedLaw(Law):
    """A member of one of the `FAMILIES`."""

    def __init__(self, name: str, formulas: tuple[Formula, ...]) -> None:
        self.name, self.formulas = name, formulas
        self.discrete, self.requires = self.family.discrete, self.family.requires

    @property
    def family(self) -> Family:
        return FAMILIES[self.name]

    @property
    def support(self) -> tuple[Any, Any]:
        low, high = self.family.support(*self.args)
        return sp.S.Zero + low, sp.S.Zero + high

    @property
    def valid(self) -> Any:
        return sp.And(*self.family.valid(*self.args))

    @property
    def tails(self) -> tuple[Tail, Tail]:
        return self.family.tails(*self.args)

    @property
    def mean(self) -> Any:
        return self.family.mean(*self.args)

    def atoms(self) -> list[tuple[Any, Any]] | None:
        low, high = self.support
        count = high - low + 1
        if self.family.mass is None or not count.is_Integer or count > MAX_ATOMS:
            return None
        return [(low + i, self.family.mass(low + i, *self.args)) for i in range(count)]

    def mgf(self, t: Any) -> tuple[Any, Any] | None:
        closed = self.family.mgf(sp.S.Zero + t, *self.args)
        return super().mgf(t) if closed is None else (closed[0], sp.And(closed[1]))

    def accepts(self, values: Sequence[Any]) -> Any:
        accepted = np.isfinite(sum(values))
        for condition in self.family.valid(*values):
            accepted = accepted & condition
        for name, value in zip(self.family.parameters, values, strict=True):
            if name in self.family.whole:
                with np.errstate(invalid="ignore"):
                    accepted = accepted & (np.abs(value - np.rint(value)) <= _ROUNDING)
        return accepted

    def sample(self, values: Sequence[Any], n: int, rng: np.random.Generator) -> Floats:
        return np.asarray(self.family.sample(rng, n, *values), dtype=np.float64)


class Choice(Law):
    """Listed values with listed chances. The arguments are the values, then the chances."""

    name = "choice"
    discrete = True
    requires = "chances >= 0 that add up to 1"

    def __init__(self, options: tuple[Formula, ...], chances: tuple[Formula, ...]) -> None:
        self.formulas, self.size = options + chances, len(options)

    @property
    def support(self) -> tuple[Any, Any]:
        return sp.Min(*self.args[: self.size]), sp.Max(*self.args[: self.size])

    @property
    def valid(self) -> Any:
        chances = self.args[self.size :]
        return sp.And(*(chance >= 0 for chance in chances), sp.Eq(sp.together(sum(chances)), 1))

    @property
    def tails(self) -> tuple[Tail, Tail]:
        return "bounded", "bounded"

    @property
    def mean(self) -> Any:
        return sp.Add(*(value * chance for value, chance in self.atoms()))

    def atoms(self) -> list[tuple[Any, Any]]:
        return list(zip(self.args[: self.size], self.args[self.size :], strict=True))

    def accepts(self, values: Sequence[Any]) -> Any:
        chances = values[self.size :]
        accepted = np.isfinite(sum(values)) & (np.abs(sum(chances) - 1) <= 1e-12)
        for chance in chances:
            accepted = accepted & (chance >= -1e-15)
        return accepted

    def sample(self, values: Sequence[Any], n: int, rng: np.random.Generator) -> Floats:
        position, reached = rng.random(n), 0.0
        draws = np.broadcast_to(values[0], n).astype(np.float64)
        for chance, option in zip(values[self.size :], values[1 : self.size], strict=False):
            reached = reached + chance
            draws = np.where(position >= reached, option, draws)
        return draws


@dataclass(frozen=True)
class Noise:
    """A variable that is drawn afresh at every step."""

    name: str
    law: Law
    text: str

    @property
    def symbol(self) -> Any:
        return symbol(self.name)


def parse_noise(text: str, names: Collection[str] = ("y", "k")) -> Noise:
    """Read `name ~ law(arguments)`, in whose arguments `names` may appear."""
    parts = re.split("[~∼]", text, maxsplit=1) if isinstance(text, str) else []
    if len(parts) != 2:
        raise InputError(f"write a noise as 'x ~ normal(0, 1)'; got {text!r}")
    try:
        name = parse_name(parts[0].strip())
        if name in names:
            raise InputError(f"the name {name} is taken; choose another")
        call = parts[1].strip()
        law = _law(parse_call(call + "()" if call.isidentifier() else call, names=names))
        _check_constants(law)
    except InputError as error:
        raise InputError(f"noise {text.strip()[:80]!r}: {error}") from None
    return Noise(name, law, text.strip())


def _law(call: Call) -> Law:
    written = _ALIASES.get(call.name.lower(), call.name)
    name = require_choice("law", written, [*FAMILIES, "rademacher", "choice"])
    if name == "choice":
        return _choice(call)
    parameters = () if name == "rademacher" else FAMILIES[name].parameters
    given = dict(zip(parameters, call.arguments, strict=False)) | call.keywords
    formulas = tuple(each for each in map(given.get, parameters) if isinstance(each, Formula))
    if not len(formulas) == len(parameters) == len(call.arguments) + len(call.keywords):
        raise InputError(f"write it as {name}({', '.join(parameters)})")
    if name == "rademacher":
        return Choice((parse("-1"), parse("1")), (parse("1/2"),) * 2)
    return NamedLaw(name, formulas)


def _choice(call: Call) -> Choice:
    given = [*call.arguments, *call.keywords.values()]
    lists = [each for each in given if isinstance(each, tuple)]
    if (
        not 1 <= len(lists) == len(given) <= 2
        or not 1 <= len(lists[0]) == len(lists[-1]) <= MAX_ATOMS
        or (call.keywords and (list(call.keywords) != ["p"] or not call.arguments))
    ):
        raise InputError(
            "write it as choice([-1, 1], [0.7, 0.3]): the values, then as many chances, which "
            f"are equal if left out (at most {MAX_ATOMS})"
        )
    equal = Formula.of(Node("/", Node.number(1), Node.number(len(lists[0]))))
    return Choice(lists[0], lists[1] if len(lists) == 2 else (equal,) * len(lists[0]))


def _check_constants(law: Law) -> None:
    for formula, value in zip(law.formulas, law.args, strict=True):
        if not value.free_symbols and not value.is_real:
            raise InputError(f"{formula.text} is not a real number")
    acceptable = law.valid is not sp.false
    if acceptable and not law.names:
        values = [np.float64(value) for value in law.args]
        acceptable = bool(law.accepts(values))
        # A scale may vanish at some state, but one that always does is a slip.
        if acceptable and isinstance(law, NamedLaw):
            acceptable = law.family.standard(*values)[2] > 0
    if not acceptable:
        raise InputError(f"{law.name} needs {law.requires}")
