"""Deciding one problem: are the assumptions possible, is there a witness, is there a proof."""

from __future__ import annotations

import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache

from driftcheck.errors import InputError
from driftcheck.findings import Verdict
from driftcheck.formula import Formula, Node, domain
from driftcheck.proof._engine.exact import Point, Truth, truth
from driftcheck.proof._engine.plans import Goal
from driftcheck.proof._engine.problem import Outcome, Problem, refuted, undecided
from driftcheck.proof._engine.prover import ROUNDS, OutOfTime, Prover, Step
from driftcheck.proof._engine.region import Region, region
from driftcheck.proof._engine.search import Near, Search
from driftcheck.proof._engine.smt import Answer
from driftcheck.proof._engine.solutions import Solution, Solver, tidied
from driftcheck.proof._engine.terms import ROUNDING, standard, transcendentals

_MAX_OUTLINE_LINES = 60
_FIRST_Z3_SECONDS, _GLANCING_Z3_SECONDS = 0.4, 0.03


class Contradiction(InputError):
    """No point meets the assumptions."""


class _Found(Exception):
    pass


def decide(problem: Problem, seconds: float) -> Outcome:
    return Decision(problem, time.process_time() + seconds).settle()


def require_possible(problem: Problem, seconds: float) -> None:
    """`Contradiction` if the assumptions are soon seen to have no point."""
    with suppress(OutOfTime):
        Decision(problem, time.process_time() + seconds).check_assumptions()


def region_of(
    assumptions: Iterable[Formula], names: Iterable[str], integers: Iterable[str]
) -> Region:
    facts = [fact for each in assumptions for fact in (*domain(each.tree), each.tree)]
    return region(facts, names, integers)


class Decision:
    def __init__(self, problem: Problem, deadline: float) -> None:
        self._problem = problem
        self._region = region_of(problem.assumptions, problem.names, problem.integers)
        self._needs = domain(problem.claim)
        self._failure = Node("not", Node("and", *self._needs, problem.claim))
        self._prover = Prover(deadline, self._suspect)
        self._search = Search(self._region, problem.claim, self._is_false, self._prover.tick)
        self._example: Point | None = None
        self._possible = False

    def settle(self) -> Outcome:
        """The verdict, within the time limit. `Contradiction` if the assumptions cannot hold."""
        try:
            return self._settle()
        except _Found as found:
            return self.refutation(found.args[0])
        except OutOfTime:
            return undecided("The time limit passed")

    def witness(self, starts: Iterable[Point] = ()) -> Point | Solution | None:
        """A point where the claim is false, if a short search from `starts` finds one."""
        self._prover.tick()
        starts = list(starts)
        try:
            for start in starts:
                self._report(start if self._is_false(start) else None)
            self.check_assumptions()
            self._report(self._search.glance())
            if self._is_algebraic() and self._ask_z3(_GLANCING_Z3_SECONDS):
                return None
            self._report(self._search.hunt(0, map(_rational, starts)))
            if self._example is None:
                self._solve()
        except _Found as found:
            return found.args[0]
        return None

    def deepest(self, starts: Iterable[Point]) -> Point | None:
        """A witness that should outlast the most change in a constant."""
        self._prover.tick()
        return self._search.deepest(map(_rational, starts))

    def simplified(self, witness: Point) -> Point:
        with suppress(OutOfTime):
            return self._search.first([_rational(witness)]) or witness
        return witness

    def _settle(self) -> Outcome:
        hint = self._problem.hint
        if self._problem.fails_at(hint):
            raise _Found(hint)
        self.check_assumptions()
        if hint:
            self._follow(hint)
        if not self._problem.claim.names and self._example is not None:
            self._report(self._example if self._problem.fails_at(self._example) else None)
        self._report(self._search.glance())
        if self._is_algebraic() and (script := self._ask_z3(_FIRST_Z3_SECONDS)):
            exact = not self._problem.claim.names and truth(self._problem.claim, {}) is Truth.TRUE
            return self._proof(Step("exact evaluation" if exact else "z3", ""), script)
        goal = Goal(self._region, Node("and", *self._needs, self._problem.claim))
        if step := self._prover.show(goal, 0, 0):
            return self._proof(step)
        hunted = -1
        for depth, effort in ROUNDS:
            if hunted < effort:
                hunted = effort
                self._hunt(effort)
            if step := self._prover.show(goal, depth, effort):
                return self._proof(step)
        return undecided("No method applies")

    def refutation(self, witness: Point | Solution) -> Outcome:
        if isinstance(witness, Solution):
            undefined = False
            with suppress(OutOfTime):
                outside = Node("not", Node("and", *self._needs))
                undefined = Solver(self._region, outside, self._prover).confirms(witness)
            return Outcome(
                Verdict.REFUTED,
                "a root enclosed in ball arithmetic",
                f"The claim is {'undefined' if undefined else 'false'} at the witness. "
                "A change of sign shows that each root exists.",
                printed=witness.texts,
                undefined=undefined,
            )
        tidy = {n: v if v.rational is not None else tidied(v) for n, v in witness.items()}
        keep = witness is self._problem.hint or tidy == witness or not self._problem.fails_at(tidy)
        return refuted(witness if keep else tidy)

    def _solve(self, answer: Answer | None = None) -> None:
        """Look for a witness among the solutions of equations, where no sample can be."""
        found = Solver(self._region, self._failure, self._prover).find(answer)
        if found and found.point is not None and self._problem.fails_at(found.point):
            raise _Found(found.point)
        if found:
            raise _Found(found)

    def _follow(self, hint: Point) -> None:
        """Try a point that leaves out some variables, then simple points near it."""
        completed = {**(self._example or {}), **hint}
        self._report(completed if self._problem.fails_at(completed) else None)
        self._suspect(_rational(hint))

    def _is_false(self, point: Point) -> bool:
        return self._problem.fails_at(point) is Truth.FALSE

    def _report(self, witness: Point | None) -> None:
        if witness is not None:
            raise _Found(witness)

    def _suspect(self, near: Near) -> None:
        start = _rational(self._example or {})
        self._report(self._search.first([{**start, **near}], []))

    def _hunt(self, effort: int) -> None:
        self._report(self._search.hunt(effort))
        base = dict(self._example or {})
        if not effort and base:
            self._report(self._search.touching(base))
        for need in self._needs:
            self._prover.tick()
            if not self._region.implies(need):
                search = Search(self._region, need, lambda p: bool(self._problem.fails_at(p)))
                answer = self._region.solve(
                    [standard(need, False)], self._prover.seconds(0.2), whole=True
                )
                self._report(search.glance())
                self._report(search.first([answer.model] * (answer.status == "sat")))
                self._report(search.touching(base) if base else None)
                self._report(search.hunt(effort))
        if not effort:
            self._solve()

    def _is_algebraic(self) -> bool:
        return not transcendentals(Node("and", self._problem.claim, *self._region.facts))

    def _ask_z3(self, most: float) -> str | None:
        """The script of the whole problem, if z3 finds that nothing breaks the claim."""
        for whole in {False, _has_wholes(self._region, self._failure)}:
            seconds = self._prover.seconds(most)
            answer = self._region.solve([self._failure], seconds, whole=whole)
            if answer.status == "unsat":
                return answer.script
            if answer.status == "sat":
                self._report(self._search.first([answer.model]))
                self._solve(answer)
        return None

    def check_assumptions(self) -> None:
        problem = self._problem
        self._example = _example(problem.assumptions, problem.names, problem.integers)
        self._possible = self._example is not None or _has_point(self._region, self._prover)
        if not (self._possible or self._region.is_empty):
            self._possible = Solver(self._region, Node("and"), self._prover).find() is not None
        if self._possible:
            return
        if _is_impossible(self._region, self._prover):
            needed = list(problem.assumptions)
            with suppress(OutOfTime):
                for each in problem.assumptions:
                    rest = [other for other in needed if other is not each]
                    if _is_impossible(region_of(rest, (), problem.integers), self._prover):
                        needed = rest
            wholes = sorted(problem.integers & frozenset().union(*(each.names for each in needed)))
            raise Contradiction(
                "no point meets the assumptions. "
                + ("These contradict each other: " if len(needed) > 1 else "This cannot hold: ")
                + "; ".join(each.text for each in needed)
                + (f" (integers: {', '.join(wholes)})" if wholes else "")
            )

    def _proof(self, step: Step, script: str | None = None) -> Outcome:
        if not self._possible:
            reason = (
                "The claim follows from the assumptions, but no point was found that meets them, "
                "so it may say nothing. Give such a point as `witness` in a claim file."
            )
            return Outcome(Verdict.UNDECIDED, "search", reason)
        if script is None and self._is_algebraic():
            script = self._region.script([self._failure], whole=True).text
        methods = step.methods()
        if any(method.endswith("in ball arithmetic") for method in methods):
            methods = [method for method in methods if method != "ball arithmetic"]
        outline = list(step.outline())
        if len(outline) > _MAX_OUTLINE_LINES:
            outline[_MAX_OUTLINE_LINES:] = [
                f"... and {len(outline) - _MAX_OUTLINE_LINES} more steps"
            ]
        return Outcome(
            Verdict.PROVED, ", ".join(methods) or "logic", outline=tuple(outline), smtlib=script
        )


def _rational(point: Point) -> Mapping[str, Fraction]:
    return {name: value.rational for name, value in point.items() if value.rational is not None}


def _has_wholes(area: Region, *more: Node) -> bool:
    parts = Node("and", *area.facts, *more).walk()
    return bool(area.integers) or any(part.op in ROUNDING for part in parts)


@lru_cache(maxsize=256)
def _example(
    assumptions: tuple[Formula, ...], names: frozenset[str], integers: frozenset[str]
) -> Point | None:
    """A point that surely meets the assumptions."""
    area = region_of(assumptions, names, integers)
    admits = Problem(Node("and"), assumptions, integers).admits
    search = Search(area, Node("not", Node("and", *area.facts)), admits)
    if area.is_empty:
        return None
    found = search.sample()
    if found is None:
        answer = area.solve([], _FIRST_Z3_SECONDS, whole=True)
        found = search.first([answer.model] * (answer.status == "sat"))
    for fact in area.facts if found is None else ():
        rest = region([other for other in area.facts if other != fact], names, integers)
        if (found := Search(rest, standard(fact, False), admits).hunt(0)) is not None:
            break
    return found


def _has_point(area: Region, prover: Prover) -> bool:
    """Whether z3 finds a point, in a problem that it reads exactly."""
    if transcendentals(Node("and", *area.facts)):
        return False
    return area.solve([], prover.seconds(2), whole=True).status == "sat"


def _is_impossible(area: Region, prover: Prover) -> bool:
    if area.is_empty or area.solve([], prover.seconds(1), whole=True).status == "unsat":
        return True
    quiet = Prover(prover.deadline, lambda _: None)
    for fact in reversed(area.facts):
        rest = region([other for other in area.facts if other != fact], area.names, area.integers)
        if quiet.show(Goal(rest, standard(fact, False)), 3, 0):
            return True
    return False
