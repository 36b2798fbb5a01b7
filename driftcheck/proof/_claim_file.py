"""A claim file, with those that it includes."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Any

from driftcheck._files import read_text, read_toml
from driftcheck._precision import precision
from driftcheck.errors import InputError, suggestion
from driftcheck.formula import Formula, Node, parse_name
from driftcheck.proof._engine.exact import Truth, Undefined, ball, truth, value_at
from driftcheck.proof._engine.problem import Problem
from driftcheck.proof._entries import in_order, prepare
from driftcheck.proof._explaining import why_it_fails
from driftcheck.proof._format import (
    Claim,
    Source,
    formulas_by_name,
    located,
    preambles,
    read_source,
    read_timeout,
    single_source,
)
from driftcheck.proof._judge import Judge
from driftcheck.proof._result import ProofResult
from driftcheck.proof._scope import Scope

MAX_FILES = 100
MAX_PREAMBLE_BYTES = 5_000_000


class ClaimFile:
    """Claims with their variables, definitions and assumptions. Make one with `load`.

    Attributes
    ----------
    title
        The file's title, or None.
    claims
        Every `Claim`, those of included files first.
    definitions
        Name -> formula, as the file itself writes them.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources = tuple(sources)
        self._entries = prepare(sources)
        self._scope = Scope(sources[-1], Claim(id=""))
        self.title = sources[-1].title
        self.claims = tuple(entry.claim for entry in self._entries.values())
        self.definitions = dict(sources[-1].define)

    def __repr__(self) -> str:
        return f"<ClaimFile {self._sources[-1].name}: {len(self.claims)} claims>"

    def decide(
        self,
        only: str | Iterable[str] | None = None,
        *,
        timeout: float | None = None,
        sharpest: bool | str = True,
    ) -> ProofResult:
        """Prove or refute the claims.

        Parameters
        ----------
        only
            The ids to decide, with all that they depend on. By default every claim.
        timeout
            CPU seconds for each claim, link and threshold. By default the file's, or 20.
        sharpest
            True finds the thresholds that the claims ask for, and False skips those of constants
            with a stated value. A name finds its threshold in each claim that uses it.
        """
        only = None if only is None else [only] if isinstance(only, str) else list(only)
        timeout = None if timeout is None else read_timeout(timeout)
        sharpest = sharpest if isinstance(sharpest, bool) else parse_name(sharpest)
        files = [{"name": each.name, "content": each.to_data()} for each in self._sources]
        inputs = {"files": files, "only": only, "timeout": timeout, "sharpest": sharpest}
        judge = Judge(timeout, sharpest)
        findings = judge.run(self._entries, only)
        return ProofResult(
            inputs=inputs,
            findings=findings,
            title=self.title,
            smtlib=judge.smtlib,
            unsat=judge.unsat,
        )

    def joined(self, *others: ClaimFile) -> ClaimFile:
        """All their claims, to decide together. Of two files of one name, the later counts."""
        sources = {source.name: source for each in (self, *others) for source in each._sources}
        return ClaimFile(list(sources.values()))

    def redefine(self, /, **changes: Any) -> ClaimFile:
        """A copy with other numbers or formulas for some definitions, as in `redefine(K="1/2")`.

        A name that this file does not define is changed in the included files that do.
        """
        wanted = formulas_by_name("the new value of", changes)
        known = dict.fromkeys(name for each in self._sources[::-1] for name in each.define)
        for name in wanted.keys() - known.keys():
            hint = suggestion(name, known) if known else "It has no definitions."
            raise InputError(f"{self._sources[-1].name} does not define {name!r}. {hint}")

        def changed(source: Source) -> Source:
            hidden = {} if source is self._sources[-1] else self.definitions
            own = {n: text for n, text in wanted.items() if n in source.define and n not in hidden}
            return replace(source, define={**source.define, **own})

        # A new formula may leave a constant out of a claim, and then it has no threshold there.
        sources = list(map(changed, self._sources))
        unasked = prepare(_asking(each, lambda claim: False) for each in sources)

        def in_use(claim: Claim) -> bool:
            return bool(claim.sharpest and unasked[claim.id].mentions(claim.sharpest))

        return ClaimFile([_asking(each, in_use) for each in sources])

    def expression(self, formula: str) -> Any:
        """A defined name or any formula in sympy, written out in `driftcheck.formula.symbol`s."""
        return Formula(formula, self._scope.number(formula)).expr

    def evaluate(self, formula: str, /, **point: Any) -> float:
        """A defined name or any formula at a point, good to the last digit despite cancellation.

        A value is a number, a float standing for its exact value, or text such as "sqrt(2)".
        """
        tree = self._scope.number(formula)
        if tree.is_structured:
            raise InputError(f"{formula} is not a formula in numbers alone, as evaluate needs")
        try:
            value = value_at(tree, _exact_point(self._scope, point, tree.names))
        except Undefined as error:
            part = Formula.of(error.args[0]).text
            raise InputError(
                f"{formula} is undefined at this point: {part} has no real value"
            ) from None
        if value is None:
            raise InputError(
                f"{formula} cannot be evaluated at this point: it is too near a tie or too large"
            )
        with suppress(OverflowError):
            return float(value)
        with precision(64):
            return float(ball(value))

    def holds(self, claim_id: str, /, **point: Any) -> bool:
        """Whether a claim's formula is defined and true at a point, in exact and ball arithmetic.

        The assumptions are not asked; `admits` does that. A vector is a list of numbers. A
        sequence is a list from index 0 or a dict by index, and is 0 elsewhere. Any value may be
        text as a counterexample prints it.
        """
        scope, problem = _scoped(self, claim_id)
        if not scope.is_scalar(replace(problem, assumptions=(), others=frozenset())):
            from driftcheck.proof._given import fault_at

            return fault_at(scope.statement(problem), point) is None
        found = truth(problem.claim, _exact_point(scope, point, problem.claim.names))
        if found is Truth.UNKNOWN:
            raise InputError(
                f"{claim_id} cannot be settled at this point: it is too near a tie or too large"
            )
        return found is Truth.TRUE

    def admits(self, claim_id: str | None = None, /, **point: Any) -> bool:
        """Whether a point surely meets the file's assumptions, or those that bear on one claim."""
        scope, problem = _scoped(self, claim_id)
        if not scope.is_scalar(problem):
            from driftcheck.proof._given import meets_hypotheses

            return meets_hypotheses(scope.statement(problem), point)
        return problem.admits(_exact_point(scope, point, problem.names))


def _scoped(claims: ClaimFile, claim_id: str | None) -> tuple[Scope, Problem]:
    """A claim or link with the assumptions that bear on it; for None, the file's own."""
    if claim_id is None:
        return claims._scope, claims._scope.problem(Node("and"))
    entry = in_order(claims._entries, [claim_id])[-1]
    part = next((link for link in entry.links if link.id == claim_id), entry.whole)
    if part is None:
        raise InputError(f"{claim_id} has no formula of its own")
    texts = entry.scope.relevant(part.problem)[1]
    linked = tuple(each for each in part.problem.assumptions if each.text in texts)
    return entry.scope, replace(part.problem, assumptions=linked)


def question(claims: ClaimFile, claim_id: str | None) -> Problem:
    scope, problem = _scoped(claims, claim_id)
    if not scope.is_scalar(problem):
        raise InputError(
            "points draws numbers only. Draw sequences and vectors with a strategy of your own, "
            "and keep those that ClaimFile.admits accepts"
        )
    return problem


def explain(claims: ClaimFile, claim_id: str, point: Mapping[str, Any]) -> str:
    scope, problem = _scoped(claims, claim_id)
    if not scope.is_scalar(replace(problem, assumptions=(), others=frozenset())):
        from driftcheck.proof._given import fault_at

        return fault_at(scope.statement(problem), point) or ""
    return why_it_fails(problem.claim, _exact_point(scope, point, problem.claim.names))[0]


def as_claim_file(claim: str, **keys: Any) -> ClaimFile:
    """One formula, with the id "claim"."""
    lists = {key: [value] if isinstance(value, str) else list(value) for key, value in keys.items()}
    return ClaimFile([single_source({"claim": claim, **lists})])


def _asking(source: Source, wanted: Callable[[Claim], bool]) -> Source:
    """`source`, with a sharpest constant asked only of the wanted claims."""
    claims = (each if wanted(each) else replace(each, sharpest=None) for each in source.claims)
    return replace(source, claims=tuple(claims))


def _exact_point(scope: Scope, point: Mapping[str, Any], needed: frozenset[str]) -> dict[str, Node]:
    if missing := sorted(needed - point.keys()):
        raise InputError(f"the point has no value for {', '.join(missing)}")
    exact: dict[str, Node] = {}
    for name, value in point.items():
        if scope.stated(name) is not None:
            raise InputError(
                f"{name} is defined, so it takes no value here. Use redefine({name}=...)"
            )
        try:
            text = isinstance(value, str)
            exact |= (
                scope.point([(name, value)], needed | {name})
                if text
                else {name: Node.number(Fraction(value))}
            )
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name} must be a finite number; got {value!r}") from None
    return exact


def load(path: str | os.PathLike[str]) -> ClaimFile:
    """Read a claim file and those that it includes. docs/claims.md gives the format.

    Raises
    ------
    InputError
        Naming the file, the claim and the cause, if anything in them is malformed.
    """
    sources: dict[str, Source] = {}

    def visit(file: Path, trail: dict[str, str]) -> None:
        key = os.path.realpath(file)
        if key in trail:
            circle = [*list(trail.values())[list(trail).index(key) :], file.name]
            raise InputError(f"the files include each other: {' -> '.join(circle)}")
        if key in sources:
            return
        if len(sources) + len(trail) >= MAX_FILES:
            raise InputError(f"{path} includes more than the limit of {MAX_FILES} files")
        data = _read_data(file)
        with located(file.name):
            preamble = read_preamble(file.parent / name for name in preambles(data))
        source = read_source(data, file.name, preamble)
        if any(each.latex for each in (source, *source.claims)):
            from driftcheck.proof._from_latex import in_plain_notation

            source = in_plain_notation(source, preamble)
        for name in source.include:
            if not os.path.isfile(file.parent / name):
                raise InputError(
                    f"{file.name} includes {name!r}, which is not a file in {file.parent}"
                )
            visit(file.parent / name, trail | {key: file.name})
        sources[key] = source

    visit(Path(path), {})
    return ClaimFile(list(sources.values()))


def _read_data(file: Path) -> dict[str, Any]:
    try:
        return read_toml(file, parse_float=_decimal)
    except InputError as error:
        hint = ". Put LaTeX in single quotes, where a backslash is no escape"
        raise InputError(f"{error}{hint * ('Unescaped' in str(error))}") from None


def read_preamble(paths: Iterable[str | os.PathLike[str]]) -> str:
    """The files as one text. Each ends where its document does."""
    texts = (read_text(path, MAX_PREAMBLE_BYTES) for path in paths)
    return "\n".join(text.partition("\n\\end{document}")[0] for text in texts)


def _decimal(text: str) -> str:
    return text.replace("_", "")
