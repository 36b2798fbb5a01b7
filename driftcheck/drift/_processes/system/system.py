"""The process as it was written, with its definitions put in."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

from driftcheck.drift._laws.noise import Choice, NamedLaw, Noise
from driftcheck.drift._model import Goal
from driftcheck.drift._model.process import StepError
from driftcheck.drift._processes.formula.reach import MAX_DENOMINATOR, denominators
from driftcheck.formula import Formula, Node, symbol

Values = Mapping[str, Fraction]
NEVER = Formula("none", Node("or"))


@dataclass(frozen=True, kw_only=True, eq=False)
class System:
    """Variables that are all updated together, until `target` holds.

    Attributes
    ----------
    steps
        The next value of each variable. A step index k that a formula uses is one of them.
    starts
        Each variable's law at k = 0, in the order of drawing. A fixed start has one outcome.
    parameters, integers, assumptions
        The names without a value, those of them that are integers, and what they must meet.
    """

    steps: Mapping[str, Formula]
    noises: tuple[Noise, ...]
    starts: tuple[Noise, ...]
    target: Formula = NEVER
    parameters: tuple[str, ...] = ()
    integers: frozenset[str] = frozenset()
    assumptions: tuple[Formula, ...] = ()

    @property
    def variables(self) -> tuple[str, ...]:
        return tuple(self.steps)

    def formulas(self) -> Iterator[Formula]:
        yield from (*self.steps.values(), self.target)
        for noise in (*self.noises, *self.starts):
            yield from noise.law.formulas

    @cached_property
    def unvalued(self) -> tuple[str, ...]:
        """The parameters that the process itself depends on; a claim may have more."""
        used = frozenset().union(*(formula.names for formula in self.formulas()))
        return tuple(name for name in self.parameters if name in used)

    @cached_property
    def goal(self) -> Goal:
        return Goal(
            target=self.target.expr,
            variables=tuple(map(symbol, self.variables)),
            parameters=tuple(map(symbol, self.parameters)),
            integers=frozenset(map(symbol, self.integers)),
            assumptions=tuple(each.expr for each in self.assumptions),
            start={
                start.symbol: start.law.args[0]
                for start in self.starts
                if is_fixed(start) and start.law.names.isdisjoint(self.variables)
            },
        )

    @property
    def counts_steps(self) -> bool:
        """Whether a variable k is the step index."""
        k = symbol("k")
        return "k" in self.steps and self.steps["k"].expr == k + 1 and self.goal.start.get(k) == 0

    def at(self, values: Values) -> System:
        """The process at these values of all its parameters, which the caller has checked."""
        trees = {name: Node.number(value) for name, value in values.items()}
        return replace(
            self,
            steps={name: written_out(step, trees) for name, step in self.steps.items()},
            noises=tuple(with_values(noise, trees) for noise in self.noises),
            starts=tuple(with_values(start, trees) for start in self.starts),
            target=written_out(self.target, trees),
            parameters=(),
            integers=frozenset(),
            assumptions=(),
        )

    @cached_property
    def lattice(self) -> dict[str, int | None]:
        """For each name, a q such that it always is a multiple of 1/q; None if none is known."""
        known = {name: 1 if name in self.integers else None for name in self.parameters}
        for start in self.starts:
            known[start.name] = _noise_denominator(start, known)
        while True:
            for noise in self.noises:
                known[noise.name] = _noise_denominator(noise, known)
            wider = {
                name: _common(known[name], denominator(step.tree, known))
                for name, step in self.steps.items()
            }
            if wider.items() <= known.items():
                return known
            known |= wider

    def cuts(self, noise: Noise) -> list[Node] | None:
        """For a uniform noise that is only compared with what is known before it, those values.

        Its outcomes are then the cells between them, and the process is discrete.
        """
        x, found = Node("name", value=noise.name), []
        later = {each.name for each in self.noises[self.noises.index(noise) :]}
        trees = [formula.tree for formula in self.formulas()]
        for node in Node("+", *trees).walk():
            if x in node.args:
                others = [arg for arg in node.args if arg.names.isdisjoint(later)]
                if node.op not in ("<", "<=", ">", ">=") or not others:
                    return None
                found += others
        return found if noise.law.name == "uniform" else None

    @cached_property
    def is_discrete(self) -> bool:
        """Whether the outcomes of the start and of each step can be listed."""
        return all(start.law.discrete for start in self.starts) and all(
            noise.law.discrete or self.cuts(noise) is not None for noise in self.noises
        )


def fixed(name: str, value: Formula) -> Noise:
    """A start that is not random."""
    return Noise(name, Choice((value,), (Formula.of(Node.number(1)),)), f"{name} = {value.text}")


def is_fixed(start: Noise) -> bool:
    return isinstance(start.law, Choice) and start.law.size == 1


def written_out(formula: Formula, values: Mapping[str, Node]) -> Formula:
    """`formula` with names replaced. Its text stays the user's, for messages."""
    return Formula(formula.text, formula.tree.substitute(values))


def with_values(noise: Noise, values: Mapping[str, Node]) -> Noise:
    law = noise.law
    formulas = tuple(written_out(formula, values) for formula in law.formulas)
    if isinstance(law, Choice):
        return replace(noise, law=Choice(formulas[: law.size], formulas[law.size :]))
    return replace(noise, law=NamedLaw(law.name, formulas))


def as_text(noise: Noise) -> str:
    """With the values that were put in."""
    law, texts = noise.law, [Formula.of(formula.tree).text for formula in noise.law.formulas]
    if isinstance(law, Choice):
        texts = [f"[{', '.join(each)}]" for each in (texts[: law.size], texts[law.size :])]
    return f"{noise.name} ~ {law.name}({', '.join(texts)})"


def denominator(tree: Node, lattice: Mapping[str, int | None]) -> int | None:
    return denominators(tree, {name: lattice.get(name) for name in tree.names}).get(tree)


def describe(values: Mapping[str, object]) -> str:
    """Such as "n = 10, y = 3"."""
    return ", ".join(
        f"{name} = {f'{value:.12g}' if isinstance(value, float) else value}"
        for name, value in values.items()
    )


def invalid_law(noise: Noise, where: Mapping[str, object]) -> StepError:
    place = f" at {describe(where)}" if where else ""
    if is_fixed(noise):
        return StepError(f"{noise.text!r} is undefined{place}")
    return StepError(
        f"the law in {noise.text!r} is invalid{place}: {noise.law.name} needs {noise.law.requires}"
    )


def undefined(formula: Formula, where: Mapping[str, object]) -> StepError:
    return StepError(f"{formula.text!r} is undefined at {describe(where)}, which can be reached")


def _noise_denominator(noise: Noise, known: Mapping[str, int | None]) -> int | None:
    law = noise.law
    if isinstance(law, Choice):
        return _common(*(denominator(option.tree, known) for option in law.formulas[: law.size]))
    return 1 if law.discrete else None


def _common(*each: int | None) -> int | None:
    q = math.lcm(*(q or 0 for q in each))
    return q if 0 < q <= MAX_DENOMINATOR else None
