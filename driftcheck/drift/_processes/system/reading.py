"""From what a user types to a `System`: which names are variables, noises and parameters."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp

from driftcheck.drift._laws.noise import Noise, parse_noise
from driftcheck.drift._processes.formula.process import MAX_NOISES
from driftcheck.drift._processes.system.system import (
    NEVER,
    System,
    fixed,
    with_values,
    written_out,
)
from driftcheck.errors import InputError
from driftcheck.formula import Formula, Node, parse, parse_condition, parse_name

MAX_VARIABLES = 12
MAX_PARAMETERS = 12
_ASSIGNMENT = re.compile(r"\s*([^\W\d]\w*)\s*['′]?\s*:?=(?!=)(.*)", re.DOTALL)
_WORD = re.compile(r"[^\W\d]\w*")
_DRAWN = re.compile("[~∼]")


def several(value: Any) -> list[str]:
    """One text, a list of them, or a table of name -> value, as the command line gives them."""
    if isinstance(value, Mapping):
        return [
            f"{name} {item}" if _DRAWN.match(str(item).strip()) else f"{name} = {item}"
            for name, item in value.items()
        ]
    many = isinstance(value, Iterable) and not isinstance(value, str)
    return [str(each) for each in (value if many else [] if value is None else [value])]


def several_noises(value: Any) -> list[str]:
    is_table = isinstance(value, Mapping)
    return [f"{name} ~ {law}" for name, law in value.items()] if is_table else several(value)


def is_plain(texts: Sequence[str]) -> bool:
    """Whether these steps and starts have nothing but the one variable y and a fixed start."""
    named = (_ASSIGNMENT.fullmatch(text) for text in texts)
    return (
        len(texts) <= 2
        and not any(map(_DRAWN.search, texts))
        and all(not m or m[1] == "y" for m in named)
    )


@contextmanager
def located(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from error.__cause__


class Names:
    """The parameters: those with a value, and the symbolic ones with their assumptions.

    `own` holds the names of the process's variables and noises.
    """

    def __init__(self, define: Any, integer: Any, assume: Any, own: Collection[str]) -> None:
        self._own = frozenset(own)
        self.used: set[str] = set()
        written = _assignments("define", several(define), None)
        with located("integer"):
            listed = [parse_name(n.strip()) for text in several(integer) for n in text.split(",")]
        with located("assume"):
            conditions = [parse_condition(text) for text in several(assume)]
        for option, names in [("define", written), *(("assume", c.names) for c in conditions)]:
            for name in sorted(self._own.intersection(names)):
                raise InputError(f"{option} is for parameters, but {name} is a variable or a noise")
        self.declared_integers = tuple(dict.fromkeys(listed))
        declared = dict.fromkeys([*listed, *(n for c in conditions for n in sorted(c.names))])
        self.values: dict[str, Node] = {}
        limited = any(part.names == {"e"} for c in conditions for part in _comparisons(c.tree))
        if not (limited or "e" in (*listed, *written, *own)):
            self.values["e"] = Node("exp", Node.number(1))
        taken = {*written, *own, *self.values}
        self.parameters = tuple(name for name in declared if name not in taken)
        if len(self.parameters) > MAX_PARAMETERS:
            raise InputError(f"there may be {MAX_PARAMETERS} parameters without a value")
        self.integers = frozenset(listed).intersection(self.parameters)
        self._define(written)
        whole = [parse_condition(f"floor({n}) == {n}") for n in listed if n in written]
        self.used.update(*(each.names for each in conditions if len(each.names) > 1))
        self.assumptions = tuple(self._open([*conditions, *whole], written))

    def knows(self, name: str) -> bool:
        return name in self.values or name in self.parameters

    def read(self, formula: Formula, also: Collection[str] = ()) -> Formula:
        """`formula` with the definitions put in. Besides parameters, it may use `also`."""
        self.check(formula.names, also)
        return written_out(formula, self.values)

    def check(self, names: Collection[str], also: Collection[str]) -> None:
        self.used.update(names)
        for name in sorted(n for n in names if n not in also and not self.knows(n)):
            if name in self._own:
                raise InputError(f"{name} cannot be used here, or not before it is drawn")
            raise InputError(
                f"{name} has no value and no assumption. If it is a parameter, give it one "
                f'(--define "{name} = 10", --integer {name} or --assume "{name} > 0"); if a '
                f'variable, a step (--step "{name} = ..."); if a noise, a law '
                f'(--noise "{name} ~ normal(0, 1)").'
            )

    def _define(self, written: Mapping[str, Formula]) -> None:
        uses = {name: formula.names & written.keys() for name, formula in written.items()}
        try:
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            raise InputError(f"define: these are circular: {' -> '.join(error.args[1])}") from None
        for name in order:
            with located(f"define {name}"):
                value = self.read(written[name])
                if not value.names and not value.expr.is_real:
                    raise InputError(f"{value.text} is not a real number")
            self.values[name] = value.tree

    def _open(self, given: Sequence[Formula], written: Mapping[str, Formula]) -> Iterator[Formula]:
        """The assumptions that the definitions do not settle."""
        for each in given:
            condition = written_out(each, self.values)
            if condition.names:
                yield condition
            elif condition.expr is not sp.true:
                names = sorted(each.names & written.keys())
                values = ", ".join(f"{name} = {written[name].text}" for name in names)
                text = re.sub(r"floor\((\w+)\) == \1$", r"\1 is an integer", each.text)
                raise InputError(
                    f"the assumption that {text} is false{' at ' * bool(names)}{values}"
                )


def read_system(
    step: Any,
    noise: Any = (),
    start: Any = None,
    target: str | None = None,
    *,
    define: Any = (),
    integer: Any = (),
    assume: Any = (),
) -> tuple[System, Names]:
    """The process, and the names that formulas about it may use."""
    steps = _assignments("step", several(step), "y")
    if not 1 <= len(steps) <= MAX_VARIABLES:
        raise InputError(f"a process has 1 to {MAX_VARIABLES} variables, each with a step")
    noises = [_noise(text) for text in several_noises(noise)]
    if len(noises) > MAX_NOISES:
        raise InputError(f"a process may have {MAX_NOISES} noises; this has {len(noises)}")
    own = [*steps, *(each.name for each in noises)]
    for name in own:
        if own.count(name) > 1:
            raise InputError(f"noise: the name {name} is taken; choose another")
    names = Names(define, integer, assume, own)
    starts = _starts(several(start), list(steps), names)
    with located("target"):
        goal = NEVER if target is None else parse_condition(target)
    used = goal.names.union(*(s.names for s in steps.values()), *(n.law.names for n in noises))
    if "k" in used and "k" not in own and not names.knows("k"):
        steps["k"] = parse("k + 1")
        starts.append(fixed("k", parse("0")))
    known = list(steps)
    with located("target"):
        goal = names.read(goal, known)
    for each in noises:
        with located(f"noise {each.text[:80]!r}"):
            names.check(each.law.names, known)
        known.append(each.name)
    with located("step"):
        steps = {name: names.read(formula, known) for name, formula in steps.items()}
    system = System(
        steps=steps,
        noises=tuple(with_values(each, names.values) for each in noises),
        starts=tuple(starts),
        target=goal,
        parameters=names.parameters,
        integers=names.integers,
        assumptions=names.assumptions,
    )
    for name in names.declared_integers:
        if name in own and system.lattice[name] != 1:
            raise InputError(f"integer is for parameters, and {name} need not stay an integer")
    return system, names


def _assignments(option: str, texts: Sequence[str], unnamed: str | None) -> dict[str, Formula]:
    found: dict[str, Formula] = {}
    for text in texts:
        with located(option):
            name, formula = _assignment(text, unnamed if len(texts) == 1 else None)
            if name in found:
                raise InputError(f"{name} is given twice")
        found[name] = formula
    return found


def _assignment(text: str, unnamed: str | None) -> tuple[str, Formula]:
    if match := _ASSIGNMENT.fullmatch(text):
        return parse_name(match[1]), parse(match[2].strip())
    if unnamed is None:
        raise InputError(f"write it as 'name = formula'; got {text!r}")
    formula, is_comparison = parse(text), False
    with suppress(InputError):
        is_comparison = bool(parse_condition(text))
    if is_comparison:
        raise InputError(f"{text!r} is a comparison. For a value of 0 or 1, write if({text}, 1, 0)")
    return unnamed, formula


def _noise(text: str) -> Noise:
    """Any name may appear in the arguments; `Names.check` says which ones are unknown."""
    name, _, law = _DRAWN.sub("~", text).partition("~")
    words = set()
    for word in _WORD.findall(law):
        try:
            words.add(parse_name(word))
        except InputError:
            continue  # a function or a connective
    return parse_noise(text, words - {name.strip()})


def _starts(texts: Sequence[str], variables: Sequence[str], names: Names) -> list[Noise]:
    only = variables[0] if len(variables) == 1 else None
    starts: dict[str, Noise] = {}
    if only and len(texts) > 1 and not any(_ASSIGNMENT.match(t) or _DRAWN.search(t) for t in texts):
        raise InputError(f"start must be one value, as {only} is the only variable")
    for text in texts or ["0"] * bool(only):
        with located("start"):
            start = _noise(text) if _DRAWN.search(text) else fixed(*_assignment(text, only))
            if start.name not in variables:
                raise InputError(
                    f'{start.name} has a start but no step (--step "{start.name} = ...")'
                )
            if start.name in starts:
                raise InputError(f"{start.name} is given twice")
            names.check(start.law.names, starts)
        starts[start.name] = with_values(start, names.values)
    for name in variables:
        if name not in starts:
            raise InputError(f'start: {name} has a step but no start (--start "{name} = 0")')
    return list(starts.values())


def _comparisons(tree: Node) -> Iterator[Node]:
    return (node for node in tree.walk() if node.is_condition)
