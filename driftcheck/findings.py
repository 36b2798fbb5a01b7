"""What every check returns: a `Result` that holds `Finding`s, each with a `Verdict`."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import StrEnum
from functools import cache
from os import PathLike, fspath
from typing import Any, ClassVar, Literal, NamedTuple, Protocol

from driftcheck._classical import THEOREMS
from driftcheck.errors import suggestion

SCHEMA = 1
_LIBRARIES = (
    "driftcheck", "numpy", "scipy", "sympy", "z3-solver", "python-flint", "numba", "scikit-learn",
)  # fmt: skip


class Verdict(StrEnum):
    """The outcome of one check. docs/verdicts.md says what each guarantees."""

    PROVED = "proved"
    REFUTED = "refuted"
    CONDITIONAL = "conditional"
    SUPPORTED = "supported"
    VIOLATED = "violated"
    UNDECIDED = "undecided"

    @property
    def failed(self) -> bool:
        return self in (Verdict.REFUTED, Verdict.VIOLATED)


class Displayed:
    """Shown in a notebook by the `renderer` that the package sets, as `report` lies above."""

    renderer: ClassVar[Callable[[Any], str]]

    def _repr_html_(self) -> str:
        return Displayed.renderer(self)


@dataclass(frozen=True, kw_only=True)
class Finding(Displayed):
    """One checked statement.

    Attributes
    ----------
    id, statement, verdict, method
        What was checked, the outcome, and how it was reached.
    assumes
        What the verdict takes on trust.
    reason
        The outcome in words. For `undecided`: why, and what would settle it.
    counterexample
        Name -> exact value, as text.
    bound, estimate, interval
        The claimed number, the computed one, and an interval around the latter.
    vacuous
        Whether `bound` is a probability bound of 1 or more.
    expected
        The verdict that a claim file records, if any. It never changes `verdict`.
    depends_on
        The ids of the findings that this one rests on.
    latex
        The statement, typeset.
    theorem
        The classical theorems that the verdict rests on, by their names in docs/verdicts.md.
    potential, formula
        The function of the state that the theorem was applied to, and `bound` as a formula.
    role
        "claim" for a user's own claim, which `supported` does not settle; "extra" for a finding
        that was not asked for, which never changes the exit status.
    details
        Further JSON data, which differs from check to check.
    """

    id: str
    statement: str
    verdict: Verdict
    method: str
    assumes: tuple[str, ...] = ()
    reason: str | None = None
    counterexample: Mapping[str, str] | None = None
    bound: float | None = None
    estimate: float | None = None
    interval: tuple[float, float] | None = None
    vacuous: bool | None = None
    expected: Verdict | None = None
    depends_on: tuple[str, ...] = ()
    latex: str | None = None
    theorem: str | None = None
    potential: str | None = None
    formula: str | None = None
    role: Literal["claim", "extra"] | None = None
    details: Mapping[str, Any] = field(default_factory=dict)

    @property
    def exit_status(self) -> int:
        """0 if all is well or as recorded, 3 if not settled, otherwise 1."""
        if self.verdict is self.expected or (self.role == "extra" and self.expected is None):
            return 0
        if self.verdict is Verdict.UNDECIDED:
            return 3
        if self.verdict is Verdict.SUPPORTED and self.role == "claim":
            return 3
        return int(self.verdict.failed or self.expected is not None)

    def to_dict(self) -> dict[str, Any]:
        """The finding as strict JSON data, without the fields that do not apply."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        for optional in ("depends_on", "details"):
            values[optional] = values[optional] or None
        return _strict({name: value for name, value in values.items() if value is not None})


class Decided(Protocol):
    """Anything with a verdict: a finding, an outcome of the prover, a checker's evidence."""

    @property
    def verdict(self) -> Verdict: ...


class ExactCheck(NamedTuple):
    """The outcome of a comparison in exact or ball arithmetic. Never one of floats or samples."""

    holds: bool

    @property
    def verdict(self) -> Verdict:
        return Verdict.PROVED if self.holds else Verdict.UNDECIDED


_BY_STRENGTH = (Verdict.PROVED, Verdict.CONDITIONAL, Verdict.SUPPORTED, Verdict.UNDECIDED)


def conclude(draft: Finding, evidence: Iterable[Decided], theorems: Iterable[str] = ()) -> Finding:
    """`draft`, with the verdict that `evidence` earns. Nothing else makes a `proved` finding.

    A conclusion is as strong as its weakest evidence, and `undecided` if any has failed, since
    a false premise says nothing about it. It is `conditional` in place of `proved` if it assumes
    anything: the caller carries the premises' `assumes` over, in its own words. `theorems` names
    the classical theorems that lead from the evidence to the statement.
    """
    verdicts, cited = [each.verdict for each in evidence], list(dict.fromkeys(theorems))
    if not verdicts:
        raise ValueError(f"no evidence was given for {draft.id}")
    for name in cited:
        if name not in THEOREMS:
            raise ValueError(f"{name!r} is not a listed theorem; it belongs in `assumes`")
    verdicts = [Verdict.UNDECIDED if each.failed else each for each in verdicts]
    verdict = max(verdicts, key=_BY_STRENGTH.index)
    if verdict is Verdict.PROVED and draft.assumes:
        verdict = Verdict.CONDITIONAL
    return replace(draft, verdict=verdict, theorem=", ".join(cited) or draft.theorem)


@dataclass(frozen=True, kw_only=True)
class Result(Displayed):
    """What a command computed. `result["C1"]` is the finding with that id."""

    command: ClassVar[str]
    _sealed: ClassVar[bool] = False  # whether the JSON carries a digest

    inputs: Mapping[str, Any]
    seed: int | None = None
    findings: tuple[Finding, ...] = ()

    def __getitem__(self, finding_id: str) -> Finding:
        for finding in self.findings:
            if finding.id == finding_id:
                return finding
        hint = suggestion(str(finding_id), (finding.id for finding in self.findings))
        raise KeyError(f"no finding {finding_id!r}. {hint}")

    @property
    def exit_status(self) -> int:
        """1 if something failed, else 3 if something is undecided, else 0."""
        statuses = {finding.exit_status for finding in self.findings}
        return 1 if 1 in statuses else max(statuses, default=0)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. A number that is not finite becomes None."""
        data = _strict(
            {
                "schema": SCHEMA,
                "command": self.command,
                "inputs": self.inputs,
                "seed": self.seed,
                "versions": _versions(),
                **self._json_fields(),
                "findings": self.findings,
            }
        )
        return data | {"digest": digest(data)} if self._sealed else data

    def to_json(self) -> str:
        """`to_dict` as text."""
        return json.dumps(self.to_dict(), indent=2, allow_nan=False)

    def _json_fields(self) -> Mapping[str, Any]:
        """The top-level JSON fields of this command alone."""
        return {}


@dataclass(frozen=True, kw_only=True)
class Recheck(Result):
    """A saved result, checked again: `exit_status` is 0 if it holds as saved."""

    command: ClassVar[str] = "recheck"


def digest(data: Mapping[str, Any]) -> str:
    """A hash of all but the digest. It shows an edit; only deciding again shows a forgery."""
    text = json.dumps({key: data[key] for key in data if key != "digest"})
    # Other programs write 20.0 as 20.
    canonical = json.dumps(json.loads(text, parse_int=float), sort_keys=True)
    return hashlib.sha256(canonical.encode()).hexdigest()


@cache
def _versions() -> dict[str, str]:
    from importlib.metadata import PackageNotFoundError, version
    from platform import python_version

    versions = {"python": python_version()}
    for library in _LIBRARIES:
        try:
            versions[library] = version(library)
        except PackageNotFoundError:
            versions[library] = "unknown"
    return versions


def _strict(value: Any) -> Any:
    if isinstance(value, Finding):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, PathLike):
        return fspath(value)
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    if value is None or isinstance(value, int):
        return value
    return str(value)
