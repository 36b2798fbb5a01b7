"""How much of the corpus driftcheck decides, beside sympy alone and z3 alone.

Run: python benchmarks/inequalities.py [SECONDS]. SECONDS is the CPU time that each tool gets for
each claim, 1 by default.
"""

from __future__ import annotations

import functools
import multiprocessing
import operator
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import sympy
import z3

from driftcheck._files import shipped
from driftcheck.formula import Node, parse_condition, symbol
from driftcheck.proof import Claim, ClaimFile, load

FORK = multiprocessing.get_context("fork")
OPERATORS: dict[str, Callable[..., Any]] = {
    "+": z3.Sum, "*": z3.Product, "/": operator.truediv, "neg": operator.neg, "and": z3.And,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "^": operator.pow, "sqrt": z3.Sqrt, "abs": z3.Abs,
    "min": lambda a, b: z3.If(a < b, a, b), "max": lambda a, b: z3.If(a > b, a, b),
}  # fmt: skip


def by_sympy(claim: Claim) -> str | None:
    """`ask`, then for one variable the set of its counterexamples."""
    goal = parse_condition(claim.claim).expr
    given = sympy.And(*(parse_condition(text).expr for text in claim.assume))
    wholes = sympy.And(*(sympy.Q.integer(symbol(name)) for name in claim.integer))
    if (answer := sympy.ask(goal, given & wholes)) is not None:
        return "proved" if answer else "refuted"
    if len(variables := goal.free_symbols | given.free_symbols) != 1:
        return None
    domain = sympy.S.Reals if given is sympy.true else given.as_set()
    failures = sympy.solveset(~goal, *variables, domain)
    if failures.has(sympy.ConditionSet):
        return None
    empty = (failures & sympy.S.Integers if claim.integer else failures).is_empty
    return None if empty is None else "proved" if empty else "refuted"


def by_z3(claim: Claim) -> str | None:
    """z3 has no exp or log, so a claim with either raises KeyError."""

    def convert(node: Node) -> Any:
        if node.rational is not None:
            return z3.RealVal(str(node.rational))
        if node.op == "name":
            return (
                z3.ToReal(z3.Int(node.value))
                if node.value in claim.integer
                else z3.Real(node.value)
            )
        return OPERATORS[node.op](*map(convert, node.args))

    solver = z3.Solver()
    solver.add(*(convert(parse_condition(text).tree) for text in claim.assume))
    solver.add(z3.Not(convert(parse_condition(claim.claim).tree)))
    return {"unsat": "proved", "sat": "refuted"}.get(str(solver.check()))


def within(seconds: float, tool: Callable[[Claim], str | None], claim: Claim) -> str | None:
    """Neither tool can be stopped from inside, so each claim gets a process."""
    answer = FORK.SimpleQueue()

    def work() -> None:
        signal.setitimer(signal.ITIMER_PROF, seconds)
        with suppress(Exception):
            answer.put(tool(claim))

    process = FORK.Process(target=work)
    process.start()
    process.join()
    return None if answer.empty() else answer.get()


def by_driftcheck(corpus: ClaimFile, seconds: float, claim: Claim) -> str | None:
    verdict = corpus.decide(claim.id, timeout=seconds)[claim.id].verdict
    return None if verdict == "undecided" else verdict


def main(seconds: float = 1) -> None:
    corpus = load(shipped("inequalities", "all.toml"))
    # sympy loads much on first use, which no claim should pay for.
    by_sympy(Claim(id="warm-up", claim="exp(x) > 4", assume=("x > 1",)))
    tools = {
        "driftcheck": functools.partial(by_driftcheck, corpus, seconds),
        "z3 alone": functools.partial(within, seconds, by_z3),
        "sympy alone": functools.partial(within, seconds, by_sympy),
    }
    half = len(corpus.claims) // 2
    print(f"| Tool | Proved, of {half} | Twins refuted, of {half} | Wrong | Seconds |")
    print("|---|---|---|---|---|")
    for name, tool in tools.items():
        start = time.perf_counter()
        answers = [(tool(claim), claim.expect) for claim in corpus.claims]
        right = [sum(a == e == kind for a, e in answers) for kind in ("proved", "refuted")]
        wrong = sum(answer not in (None, expected) for answer, expected in answers)
        print(f"| {name} | {right[0]} | {right[1]} | {wrong} | {time.perf_counter() - start:.0f} |")


if __name__ == "__main__":
    main(*map(float, sys.argv[1:2]))
