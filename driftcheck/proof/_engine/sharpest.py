"""The value of a constant at which a claim turns from true to false.

Witnesses are quick to find and proofs are not, so the search asks only for witnesses: it leaps as
far as each one reaches, and bisects where that is slow. The claim is then proved once, at the end
that has none.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

from driftcheck.findings import Verdict
from driftcheck.formula import Node, domain
from driftcheck.proof._engine.decide import Contradiction, Decision
from driftcheck.proof._engine.exact import Point, Truth, truth
from driftcheck.proof._engine.problem import Outcome, Problem, Threshold
from driftcheck.proof._engine.prover import OutOfTime
from driftcheck.proof._engine.sampling import roundest, simplest
from driftcheck.proof._engine.solutions import Solution

Witness = Any  # a point, a solution of equations, or whatever else the trials make

_MAX_LEAPS = 5
_RELATIVE_WIDTH, _ABSOLUTE_WIDTH = Fraction(4, 10**7), Fraction(1, 10**30)


class Trials:
    """A claim at values of one constant. The search knows the claim only through this."""

    # How far from the threshold, in widths of the enclosure, to try a proof if none is nearer.
    retreats: tuple[int, ...] = (1000,)
    share = 0.75  # of the time left, for the proof next to the threshold

    def __init__(self, problem: Problem, name: str) -> None:
        self.problem, self.name = problem, name

    def witness(
        self, value: Fraction, starts: Sequence[Witness], deadline: float
    ) -> Witness | None:
        """What a short search finds. `Contradiction` if the claim says nothing at this value."""
        problem = self.problem.fixing(self.name, value)
        needs = [need for need in domain(problem.claim) if not need.names]
        if truth(Node("and", *needs), {}) is not Truth.TRUE:
            raise Contradiction
        return Decision(problem, deadline).witness(_points(starts))

    def deepest(
        self, value: Fraction, starts: Sequence[Witness], deadline: float
    ) -> Witness | None:
        return Decision(self.problem.fixing(self.name, value), deadline).deepest(_points(starts))

    def still_fails(self, value: Fraction, witness: Witness) -> bool:
        if isinstance(witness, Solution):
            return False
        return self.problem.fails_at({**witness, self.name: Node.number(value)}) is Truth.FALSE

    def settle(self, value: Fraction, deadline: float) -> tuple[Outcome, Witness | None]:
        outcome = Decision(self.problem.fixing(self.name, value), deadline).settle()
        return outcome, outcome.witness

    def refutation(self, value: Fraction, witness: Witness, deadline: float) -> Outcome:
        decision = Decision(self.problem.fixing(self.name, value), deadline)
        is_point = not isinstance(witness, Solution)
        return decision.refutation(decision.simplified(witness) if is_point else witness)


def _points(witnesses: Sequence[Witness]) -> list[Point]:
    return [each for each in witnesses if not isinstance(each, Solution)]


def find_threshold(trials: Trials, start: Fraction | None, seconds: float) -> Threshold:
    """Search outwards from `start`, the stated value of the constant, if there is one."""
    search = _Bisection(trials, time.process_time() + seconds)
    try:
        return search.run(start)
    except OutOfTime:
        return search.partial("The time limit passed before the threshold was enclosed.")


def is_narrow(a: Fraction, b: Fraction, whole: bool) -> bool:
    """Whether two values agree to more than six digits, or are neighbouring integers."""
    return abs(a - b) <= (1 if whole else max(_RELATIVE_WIDTH * abs(a), _ABSOLUTE_WIDTH))


class _Bisection:
    def __init__(self, trials: Trials, deadline: float) -> None:
        self._trials, self._name, self._deadline = trials, trials.name, deadline
        self._whole = trials.name in trials.problem.integers
        self._witnesses: list[Witness] = []
        self._false: Fraction | None = None
        self._unrefuted: list[Fraction] = []

    def partial(self, trouble: str) -> Threshold:
        return Threshold(refuted_at=self._false, refutation=self._refutation(), trouble=trouble)

    def run(self, start: Fraction | None) -> Threshold:
        probes = self._probes(start or Fraction(1))
        while True:
            while self._false is None or not self._unrefuted:
                if (value := next(probes, None)) is None:
                    found = "was refuted at no" if self._false is None else "fails at every"
                    return self.partial(f"The claim {found} value of {self._name} that was tried.")
                self._try(value)
            self._unrefuted.sort(key=lambda value: -abs(value - (self._false or 0)))
            self._leap()
            while not is_narrow(self._unrefuted[-1], self._false, self._whole):
                if not self._try(self._middle(self._unrefuted[-1], self._false)):
                    return self.partial("The claim says nothing at some values near the threshold.")
            if threshold := self._prove_last():
                return threshold

    def _leap(self) -> None:
        """Push the refuted value as far as the best witness goes, and look just beyond it."""
        for _ in range(0 if self._whole else _MAX_LEAPS):
            false, goal = self._push(), self._unrefuted[-1]
            if is_narrow(goal, false, False):
                return
            step = max(_RELATIVE_WIDTH * abs(false), _ABSOLUTE_WIDTH) * (1 if goal > false else -1)
            beyond = roundest(*sorted([false + step / 2, false + step * 9 / 10]))
            witness = self._trials.deepest(beyond, self._witnesses[-2:], self._deadline)
            if witness is not None:
                self._refuted(beyond, witness)
            elif not self._try(beyond):
                return

    def _push(self) -> Fraction:
        # A short search may have missed what this witness shows.
        while self._unrefuted[1:] and self._trials.still_fails(
            self._unrefuted[-1], self._witnesses[-1]
        ):
            self._false = self._unrefuted.pop()
        false, other = self._false or Fraction(0), self._unrefuted[-1]
        for _ in range(60):
            if is_narrow(false, false + 4 * (other - false), False):
                break
            middle = self._middle(false, other)
            fails = self._trials.still_fails(middle, self._witnesses[-1])
            false, other = (middle, other) if fails else (false, middle)
        self._false = false
        return false

    def _refutation(self) -> Outcome | None:
        if self._false is None:
            return None
        return self._trials.refutation(self._false, self._witnesses[-1], self._deadline)

    def _probes(self, start: Fraction) -> Iterator[Fraction]:
        ratios = [Fraction(2) ** (side * n) for n in (0, 1, 2, 4, 8, 16, 40) for side in (1, -1)]
        ratios += [Fraction(0), *(-ratio for ratio in ratios)]
        ratios += [Fraction(n, 16) for n in range(1, 64)]
        values = [roundest(*sorted([start * r * 99 / 100, start * r])) for r in ratios]
        values[0] = start
        values[1:1] = self._near_own_limits()
        return iter(dict.fromkeys(Fraction(round(v)) if self._whole else v for v in values))

    def _near_own_limits(self) -> list[Fraction]:
        """Values on and beside the numbers in those assumptions that limit the constant alone."""
        assumptions = self._trials.problem.assumptions
        own = [each.tree for each in assumptions if each.names == {self._name}]
        edges = {p.rational for tree in own for p in tree.walk() if p.rational is not None}
        steps = (0, Fraction(1, 10**6), Fraction(-1, 10**6))
        return [edge + step for edge in sorted(edges) for step in steps]

    def _middle(self, a: Fraction, b: Fraction) -> Fraction:
        low, high = sorted([a, b])
        if self._whole:
            return Fraction((low + high) // 2)
        if low < 0 < high:
            return Fraction(0)
        if not low or not high:
            size = high + low
            return size * min(abs(size), Fraction(1, 4))
        return roundest(low + (high - low) * 2 / 5, low + (high - low) * 3 / 5)

    def _try(self, value: Fraction) -> bool:
        """Record whether the claim fails at this value. False if it has no meaning there."""
        try:
            witness = self._trials.witness(value, self._witnesses[:-5:-1], self._deadline)
        except Contradiction:
            return False
        if witness is None:
            self._unrefuted.append(value)
        else:
            self._refuted(value, witness)
        return True

    def _refuted(self, value: Fraction, witness: Witness) -> None:
        self._false = value
        self._witnesses = [*(each for each in self._witnesses if each != witness), witness]

    def _prove_last(self) -> Threshold | None:
        """Prove the claim beside the refuted value. None if that finds a witness after all."""
        false, last = self._false or Fraction(0), self._unrefuted[-1]
        # A threshold such as 1/3 is often easier to prove exactly than just past.
        simple = simplest(*sorted([false, last]))
        exact = abs(simple.numerator) * simple.denominator < 10_000 and simple not in (false, last)
        wider = (
            roundest(*sorted(false + n * (last - false) for n in (widths, 5 * widths)))
            for widths in (() if self._whole else self._trials.retreats)
        )
        inside = [value for value in wider if abs(value - false) < abs(self._unrefuted[0] - false)]
        values = [*[simple] * exact, last, *inside]
        for index, value in enumerate(values):
            now = time.process_time()
            share = 1 if index == len(values) - 1 else self._trials.share if value == last else 0.4
            try:
                outcome, witness = self._trials.settle(value, now + share * (self._deadline - now))
            except Contradiction:
                continue
            if witness is not None:
                self._refuted(value, witness)
                self._unrefuted = [v for v in self._unrefuted if (v - value) * (value - false) > 0]
                return None
            if outcome.verdict is Verdict.PROVED:
                narrow = is_narrow(value, false, self._whole) or value == simple
                trouble = None if narrow else "Nearer to the threshold, no proof was found in time."
                return Threshold(value, false, outcome, self._refutation(), trouble)
        return self.partial(
            f"No witness was found at {self._name} = {float(last):.8g}, but no proof either."
        )
