"""A process on one real state, given by a formula for Y_{k+1} and the laws of its noises."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from driftcheck.drift._laws.noise import Noise, parse_noise
from driftcheck.drift._model.process import OVERFLOWING, Floats, Process, States, StepError, Steps
from driftcheck.drift._processes import implication
from driftcheck.drift._processes.formula.conditional_mgf import ConditionalMgf
from driftcheck.drift._processes.formula.dynamics import Dynamics
from driftcheck.drift._processes.formula.intervals import Interval, enclose
from driftcheck.drift._processes.formula.reach import Reach, variable_denominators
from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, parse, parse_condition, symbol

MAX_NOISES = 32
_DRAWS_AT_ONCE = 2**17
_NEXT = r"(?:_(?:next|new)|_?[({\[]\s*[ktn]\s*\+\s*1\s*[)}\]]|['′’⁺]|\^\+)?"
_ASSIGNMENT = re.compile(
    rf"\s*(?:next\((?P<wrapped>\w+)\)|(?P<name>[^\W\d]\w*?){_NEXT})"
    r"\s*(?:(?P<sign>[-+*/])=|:=|=(?!=)|<-(?=\s)|←|≔)\s*(?P<formula>.*\S)\s*",
    re.DOTALL,
)


def formula_process(
    step: str,
    noise: str | Sequence[str] = (),
    *,
    start: float | str | Fraction = 0,
    name: str | None = None,
) -> FormulaProcess:
    """A process on one real state, from a formula.

    Parameters
    ----------
    step
        Y_{k+1}, in terms of the state `y`, the index `k` and the noises. It may begin
        with `y =` or `y' =`.
    noise
        Each noise, as `name ~ law(arguments)`. Arguments may use `y`, `k` and earlier noises.
    start
        Y_0. Decimals are exact.
    name
        What reports call it. By default, the formula.

    Examples
    --------
    >>> walk = formula_process("max(y + x, 0)", "x ~ choice([-1, 1], [0.7, 0.3])")
    >>> walk.lattice, walk.floor
    (1.0, 0.0)
    """
    texts: Sequence[Any] = noise if isinstance(noise, list | tuple) else [noise]
    if len(texts) > MAX_NOISES:
        raise InputError(f"a process may have {MAX_NOISES} noises; this has {len(texts)}")
    names, noises = ["y", "k"], []
    for text in texts:
        noises.append(parse_noise(text, names))
        names.append(noises[-1].name)
    try:
        formula = _parse_step(step)
    except InputError as error:
        raise InputError(f"step: {error}") from None
    for unknown in sorted(formula.names - set(names)):
        raise InputError(
            f"step: {unknown} is not the state y, the index k or a noise. Put a number in its "
            f"place, or give it a law, such as '{unknown} ~ normal(0, 1)'."
        )
    return FormulaProcess(formula, tuple(noises), _parse_start(start), name)


def split_assignment(step: str) -> tuple[str | None, str]:
    """The variable and the formula of a step written as `y = ...`, `y' = ...` or `y += ...`."""
    found = _ASSIGNMENT.fullmatch(step) if isinstance(step, str) else None
    if found is None:
        return None, step
    name, sign, formula = found["name"] or found["wrapped"], found["sign"], found["formula"]
    return name, f"{name} {sign} ({formula})" if sign else formula


def _parse_step(step: str) -> Formula:
    name, text = split_assignment(step)
    if name not in (None, "y", "Y"):
        raise InputError(f"the state is called y, so write 'y = ...' in place of '{name} = ...'")
    try:
        comparison = parse_condition(text).text
    except InputError:
        return parse(text)
    raise InputError(
        f"{comparison} is a comparison, but a step is the next value of y, such as 'y + x' or "
        f"'y = y + x'. For a step to 1 or 0, write 'if({comparison}, 1, 0)'."
    )


def _parse_start(start: Any) -> Formula:
    try:
        formula = parse(str(start), names=())
    except InputError as error:
        raise InputError(f"start must be a finite number: {error}") from None
    if not formula.expr.is_real or abs(formula.expr) > OVERFLOWING:
        raise InputError(f"start must be a real number of size at most 1e100; got {formula.text}")
    return formula


class FormulaProcess(Process):
    """What `formula_process` returns.

    Attributes
    ----------
    formula, expression, y, k, noises, initial
        The step as parsed and in sympy, its symbols and noises, and the exact Y_0.
    spacing
        Every state is surely a multiple of this exact number; None if there is none.
    dynamics
        The compiled step and arguments.
    """

    scalar = True
    y, k = symbol("y"), symbol("k")

    def __init__(
        self, formula: Formula, noises: tuple[Noise, ...], start: Formula, name: str | None
    ) -> None:
        self.formula, self.noises, self._start = formula, noises, start
        self.step_text, self.expression, self.initial = formula.text, formula.expr, start.expr
        self.name = name or f"Y' = {formula.text}"
        varying = [noise for noise in noises if noise.law.names]
        self.depends_on_k = "k" in formula.names.union(*(each.law.names for each in varying))
        self.step_cost = 5.0 + formula.tree.size + 12.0 * len(noises) + 50.0 * len(varying)
        known = variable_denominators(formula.tree, noises, self.initial)
        self.denominator = q = known["y"]
        self.spacing = None if q is None else sp.Rational(1, q)
        self.lattice = None if q is None else 1 / q
        self.dynamics = Dynamics(formula.tree, noises, known)
        self._reach = Reach(formula, noises, q)

    @cached_property
    def _invariant(self) -> Interval:
        return self._reach.invariant(enclose(self._start.tree, {}))

    @cached_property
    def floor(self) -> float:  # type: ignore[override]
        return float(self._invariant[0])

    @cached_property
    def ceiling(self) -> float:  # type: ignore[override]
        return float(self._invariant[1])

    def __reduce__(self) -> tuple[Any, ...]:
        return FormulaProcess, (self.formula, self.noises, self._start, self.name)

    @property
    def bounds(self) -> tuple[Any, Any]:
        """Exact limits, perhaps infinite, that no step leaves and that hold the start."""
        low, high = self._invariant
        return (
            -sp.oo if math.isinf(low) else sp.Rational(low),
            sp.oo if math.isinf(high) else sp.Rational(high),
        )

    def stays_below(self, level: float) -> bool:
        """Whether Y is surely below `level` for ever, though it may come ever closer."""
        if self.ceiling != level or self.lattice:
            return self.ceiling < level
        low, high = self.bounds
        ranges = [(self.y, low, sp.oo), (self.k, sp.S.Zero, sp.oo)]
        ranges += [(noise.symbol, *noise.law.support) for noise in self.noises]
        assumptions = [self.y < high]
        for variable, least, most in ranges:
            assumptions += [] if least.is_infinite else [variable >= least]
            assumptions += [] if most.is_infinite else [variable <= most]
        try:
            claim = sp.Lt(self.expression, high, evaluate=False)
            decided = implication.decide(claim, assumptions, (), seconds=2.0)
        except InputError:
            return False
        return decided.verdict is Verdict.PROVED and bool(self.initial < high)

    def cannot_reach(self, level: float, horizon: int) -> bool:
        """Whether Y surely stays below `level` over a short horizon."""
        if horizon * self.formula.tree.size > 20_000:
            return False
        y = enclose(self._start.tree, {})
        for k in range(horizon):
            if float(y[1]) >= level:
                return False
            y = _short(self._reach.image(y, (Fraction(k), Fraction(k))))
        return float(y[1]) < level

    def restarted(self, start: Any) -> FormulaProcess:
        return FormulaProcess(self.formula, self.noises, _parse_start(start), self.name)

    def start(self, runs: int, rng: np.random.Generator) -> States:
        return np.full(runs, float(self.initial))

    def potential(self, states: States) -> Floats:
        return states

    def step(self, states: States, k: int, rng: np.random.Generator) -> States:
        return self.advance(states, np.full(len(states), k), k + 1, math.inf, rng)[0]

    def advance(
        self, states: States, k: Steps, until: int, level: float, rng: np.random.Generator
    ) -> tuple[States, Steps]:
        states, k = np.array(states, dtype=np.float64), np.array(k, dtype=np.int64)
        k[np.isneginf(states)] = until
        rows = np.flatnonzero((states < level) & (k < until))
        y, index, steps = states[rows], k[rows], 4
        while len(rows):
            # Noises that do not depend on the state are drawn for many steps at once.
            steps = min(2 * steps, _DRAWS_AT_ONCE // len(rows), until - int(index.min()))
            steps = 1 if self.dynamics.laws_use_state else max(steps, 1)
            noise = self._draw(y, index, steps, rng)
            begun = index.copy()
            while (bad := self.dynamics.step.iterate(y, index, noise, until, float(level))) >= 0:
                self._overflow(y, index, bad, noise[:, index[bad] - begun[bad], bad], until)
                noise, begun = self._draw(y, index, steps, rng, skip_infinite=True), index.copy()
            running = (y < level) & (index < until)
            if not running.all():
                states[rows], k[rows] = y, index
                rows, y, index = rows[running], y[running], index[running]
        return states, k

    def _draw(
        self, y: Floats, k: Steps, steps: int, rng: np.random.Generator, skip_infinite: bool = False
    ) -> Floats:
        inputs = np.empty((2 + len(self.noises), steps * len(y)))
        if self.dynamics.laws_use_state:
            inputs[0], inputs[1] = y, k
            if skip_infinite:
                inputs[0, np.isinf(y)] = float(self.initial)
        for place, noise in enumerate(self.noises):
            values = self.dynamics.arguments(place, inputs[: 2 + place])
            if noise.law.names and not (accepted := noise.law.accepts(values)).all():
                draw = int(np.argmin(accepted))
                run, size = draw % len(y), inputs.shape[1]
                got = ", ".join(f"{np.broadcast_to(each, size)[draw]:.12g}" for each in values)
                raise StepError(
                    f"noise {noise.text!r} is {noise.law.name}({got}) at {self.describe(y[run])}, "
                    f"step k = {k[run]}, but it needs {noise.law.requires}"
                )
            try:
                inputs[2 + place] = noise.law.sample(values, inputs.shape[1], rng)
            except ValueError as error:
                run = int(np.argmax(np.abs(y)))
                raise StepError(
                    f"noise {noise.text!r} cannot be drawn at {self.describe(y[run])}, "
                    f"step k = {k[run]}: {error}"
                ) from None
        return inputs[2:].reshape(len(self.noises), steps, len(y))

    def _overflow(self, y: Floats, k: Steps, run: int, noise: Floats, until: int) -> None:
        """Let a run that has overflowed stay infinite; anything else not finite is an error."""
        value = self.dynamics.step(np.array([y[run], k[run], *noise])[:, np.newaxis])[0]
        if abs(y[run]) < OVERFLOWING:
            drawn = [f"{n.name} = {x:.12g}" for n, x in zip(self.noises, noise, strict=True)]
            raise StepError(
                f"the step {self.step_text} is {'NaN (undefined)' if np.isnan(value) else value} "
                f"at {', '.join([self.describe(y[run]), *drawn])}, step k = {k[run]}"
            )
        y[run] = math.copysign(math.inf, y[run]) if np.isnan(value) else value
        k[run] = k[run] + 1 if y[run] > 0 else until

    def states_at(self, y: float, rng: np.random.Generator) -> States:
        if self.denominator is not None and abs(y) < OVERFLOWING:
            y = round(y * self.denominator) / self.denominator
        inputs = np.array([[y], [0.0]])
        possible = self.floor <= y <= self.ceiling and all(
            np.all(noise.law.accepts(self.dynamics.arguments(place, inputs)))
            for place, noise in enumerate(self.noises)
            if noise.law.names == {"y"}
        )
        return np.array([y] if possible else [], dtype=np.float64)

    def increment_range(self, state: States, k: int) -> tuple[float, float]:
        y = Fraction(float(state))
        if self.denominator is not None:
            y = Fraction(round(y * self.denominator), self.denominator)
        low, high = self._reach.image((y, y), (Fraction(int(k)), Fraction(int(k))))
        return float(low - y), float(high - y)

    def log_mgf(self, state: States, k: int, eta: float) -> tuple[float, float] | None:
        return self._mgf_at(float(state), int(k) if self.depends_on_k else 0)(eta)

    @cached_property
    def _mgf_at(self) -> Callable[[float, int], ConditionalMgf]:
        several = sum(not noise.law.discrete for noise in self.noises) > 1
        remember = lru_cache(maxsize=256 if several else 2048)
        return remember(lambda y, k: ConditionalMgf(self.dynamics, y, k))


def _short(interval: Interval) -> Interval:
    """Rounded outwards, so that fractions do not grow from step to step."""
    low, high = (
        end if math.isinf(end) or end.denominator <= 10**9 else Fraction(whole(end * 10**9), 10**9)
        for end, whole in zip(interval, (math.floor, math.ceil), strict=True)
    )
    return low, high
