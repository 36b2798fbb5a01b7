"""A set that holds every state off the target that can occur: guessed, then proved.

The guesses are inequalities. Those that the start or a step may break are dropped until a step
keeps all the rest, as in Flanagan and Leino's Houdini (2001).
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

import sympy as sp

from driftcheck.drift._laws.moments import possible, validity
from driftcheck.drift._laws.noise import Noise
from driftcheck.drift._model import Expr
from driftcheck.drift._processes.system.facts import Facts
from driftcheck.drift._processes.system.system import System, denominator
from driftcheck.formula import Node, from_sympy, symbol

_MAX_CASES = 16
_MAX_PAIRED = 4  # with more variables, their sums and differences in pairs are not tried
_PER_SIDE = 3  # numbers tried as the least, or the greatest, value of one quantity

Outcome = tuple[Mapping[Expr, Expr], Facts]


def outcomes(noises: Sequence[Noise], facts: Facts) -> list[Outcome]:
    """Cases that cover the draws: values for the noises that have few, and facts on the rest."""
    cases: list[Outcome] = [({}, facts)]
    for noise in noises:
        x, atoms = noise.symbol, noise.law.atoms()
        if atoms and len(cases) * len(atoms) <= max(_MAX_CASES, len(cases)):
            cases = [
                (
                    {**drawn, x: sp.S(value).xreplace(drawn)},
                    known.given(sp.S(chance).xreplace(drawn) > 0),
                )
                for drawn, known in cases
                for value, chance in atoms
            ]
        else:
            support = [sp.S(each) for each in possible(noise.law, x)]
            cases = [(d, known.given(*(s.xreplace(d) for s in support))) for d, known in cases]
    return [(drawn, known) for drawn, known in cases if sp.false not in known.known]


def next_state(system: System, drawn: Mapping[Expr, Expr]) -> dict[Expr, Expr]:
    return {symbol(name): step.expr.xreplace(drawn) for name, step in system.steps.items()}


def invariant(system: System, given: Facts) -> Facts:
    """`given` says what the parameters meet."""
    target = system.goal.target

    def holds(guess: Expr, cases: Sequence[Outcome]) -> bool:
        try:
            return all(known.imply(sp.Or(target, guess).xreplace(at)) for at, known in cases)
        except TypeError:  # sympy's refusal to compare what is undefined
            return False

    starts = outcomes(system.starts, replace(given, seen={}))
    alive = list(dict.fromkeys(_guesses(system, lambda guess: not given.seem_to_deny(guess))))
    while True:
        kept = _strongest(alive)
        if not (broken := [guess for guess in kept if not holds(guess, starts)]):
            facts = given.given(~target, *kept)
            steps = [(next_state(system, d), known) for d, known in outcomes(system.noises, facts)]
            if not (broken := [guess for guess in kept if not holds(guess, steps)]):
                return facts
        alive = [guess for guess in alive if guess not in broken]


def _guesses(system: System, seen: Callable[[Expr], bool]) -> Iterator[Expr]:
    goal = system.goal
    known = {*goal.variables, *goal.parameters}
    for noise in system.noises:
        for need in validity(noise.law):
            inequality = isinstance(need, sp.Rel) and not isinstance(need, sp.Eq)
            on_state = inequality and need.has(*goal.variables) and need.free_symbols <= known
            # A law's count, such as n - y, is a bound on the state; a chance seldom is.
            if on_state and (need.lhs - need.rhs).is_polynomial() and seen(need):
                yield need
    parts = Node("+", *(formula.tree for formula in system.formulas())).walk()
    numbers = {sp.Rational(node.rational) for node in parts if node.rational is not None}
    levels = {sp.S.Zero, *numbers, *(-each for each in numbers), *map(symbol, system.unvalued)}
    for test in sp.Tuple(*(formula.expr for formula in system.formulas())).atoms(
        sp.Rel, sp.Min, sp.Max
    ):
        levels |= {side for side in test.args if side.free_symbols <= {*goal.parameters}}
    ends = [{start.symbol: start.law.support[side] for start in system.starts} for side in (0, 1)]
    for quantity in _quantities(goal.variables):
        own = {quantity.xreplace(end).xreplace(end) for end in ends}
        tried = levels if len(quantity.free_symbols) == 1 or own & levels else {sp.S.Zero}
        finite = (
            each for each in tried | own if not each.has(sp.oo, -sp.oo, sp.nan, *goal.variables)
        )
        q = denominator(from_sympy(quantity).tree, system.lattice)
        finite = (each for each in finite if not (q and each.is_Rational and q % each.q))
        ordered = sorted(finite, key=lambda each: (float(each) if each.is_number else 0, str(each)))
        for compare, order in ((sp.Ge, ordered[::-1]), (sp.Le, ordered)):
            plausible = [each for each in order if seen(compare(quantity, each))]
            constants = [each for each in plausible if each.is_number]
            chosen = {*constants[:_PER_SIDE], *constants[-1:], sp.S.Zero}
            for level in plausible:
                if level in chosen or not level.is_number:
                    yield compare(quantity, level)
        if quantity.is_Symbol and system.lattice[quantity.name] is None:
            yield from filter(seen, (quantity > 0, quantity < 1))


def _quantities(variables: Sequence[Expr]) -> Iterator[Expr]:
    yield from variables
    if len(variables) > 2:
        yield sp.Add(*variables)
    if len(variables) <= _MAX_PAIRED:
        for first, second in itertools.combinations(variables, 2):
            yield from (first + second, first - second)


def _strongest(guesses: Sequence[Expr]) -> list[Expr]:
    """Without those that another one beats by a constant."""
    best: dict[Expr, tuple[Expr, bool, Expr]] = {}
    for guess in guesses:
        spare, quantity = (guess.gts - guess.lts).as_coeff_Add()
        entry = spare, isinstance(guess, sp.Ge | sp.Le), guess
        best[quantity] = min(best.get(quantity, entry), entry, key=lambda each: each[:2])
    return [guess for _, _, guess in best.values()]
