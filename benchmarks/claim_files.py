"""Seeded claim files, each with one planted fault. Nothing that rests on it may be proved.

Run: python benchmarks/claim_files.py [FILES] [FIRST_SEED]. By default 1,000 files.

Each claim comes from a family whose truth is known in closed form, so the expected verdicts owe
nothing to the prover. A witness is checked in rationals against the family's own Python function.
"""

from __future__ import annotations

import json
import random
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

from driftcheck.findings import Verdict
from driftcheck.proof import ProofResult, load, recheck
from driftcheck.proof._question import Question
from driftcheck.proof._rules.reduce import Lemma, reduce

Point = Mapping[str, Fraction]
FAULTS = (
    "false formula", "false link", "false statement", "false statement beside a formula",
    "false by its own definition", "hypothesis not inherited", "hypothesis of a dependency",
    "assumes", "words", "open constant", "out of time", "use outside the hypothesis",
    "use at a real number", "use with another definition", "use where it is undefined",
)  # fmt: skip
_RECHECK_EVERY = 10


@dataclass
class Planned:
    """A claim's keys; `holds` is given if it is false, and `limit` if it has a threshold."""

    keys: dict[str, Any]
    links: int = 0
    holds: Callable[[Point], bool] | None = None
    false_link: int | None = None
    unproved: bool = False
    limit: Fraction | None = None
    rests_on: list[str] = field(default_factory=list)


class Generator:
    """Every file assumes x >= a and defines c. The file that it includes defines c otherwise."""

    def __init__(self, seed: int) -> None:
        self.rng = rng = random.Random(seed)
        self.fault = FAULTS[seed % len(FAULTS)]
        self.a, self.c = (Fraction(rng.randint(1, 12), rng.choice([1, 2, 4])) for _ in range(2))
        self.slip = Fraction(1, 10 ** rng.choice([0, 1, 3, 9]))
        self.lemmas = {
            "square": {"claim": "u^2 >= w*u", "assume": ["u >= w", "w >= 0"]},
            "integer": {"claim": "k^2 >= k", "integer": ["k"]},
            "defined": {"claim": "2*c*u <= u^2 + c^2"},
            "quotient": {"claim": "u - u == 0"},
        }
        self.claims: dict[str, Planned] = {}
        before = rng.randint(0, 1)
        for number in range(before + 1 + rng.randint(1, 3)):
            planned = self.planted() if number == before else self.sound()
            self.connect(planned, always=number == before + 1)
            self.claims[f"c{number}"] = planned

    def sound(self) -> Planned:
        rng, a, c = self.rng, self.a, self.c
        kind = rng.choices(
            ["plain", "chain", "statement", "group", "use", "sharpest"], [6, 4, 3, 2, 3, 0.4]
        )[0]
        if kind == "chain":
            return Planned({"claim": f"0 <= {a}*x <= x^2 < x^2 + c"}, links=3)
        if kind == "statement" and self.claims:
            return Planned({"statement": f"x + c > {a}", "depends_on": []})
        if kind == "group" and self.claims:
            return Planned({"depends_on": []})
        if kind == "use":
            use = {"claim": "square", "with": {"u": "x + 1", "w": str(a)}}
            return Planned({"claim": f"(x + 1)^2 >= {a}*(x + 1)", "use": [use]})
        if kind == "sharpest":
            keys = {"claim": "K*y <= y^2 + c^2", "define": {"K": str(c)}, "sharpest": "K"}
            return Planned(keys | {"assume": ["y >= 0"]}, limit=2 * c)
        return Planned({"claim": rng.choice(["2*c*y <= y^2 + c^2", f"x^3 >= {a}*x^2"])})

    def planted(self) -> Planned:
        a, c, slip = self.a, self.c, self.slip
        too_much = f"(2*c + {slip})*y <= y^2 + c^2"

        def tight(at: Point) -> bool:
            return (2 * c + slip) * at["y"] <= at["y"] ** 2 + c**2

        def using(lemma: str, **values: str) -> list[dict[str, Any]]:
            return [{"claim": lemma, "with": values}]

        match self.fault:
            case "false formula":
                return Planned({"claim": too_much}, holds=tight)
            case "false link":
                return Planned({"claim": f"{too_much} < y^2 + 2*c^2"}, 2, tight, false_link=1)
            case "false statement":
                key = self.rng.choice(["statement", "title"])
                return Planned({key: too_much, "depends_on": ["defined"]}, holds=tight)
            case "false statement beside a formula":
                return Planned({"statement": too_much, "claim": "y^2 >= 0"}, holds=tight)
            case "false by its own definition":
                keys = {"claim": f"2*c*y <= y^2 + ({c})^2", "define": {"c": str(c + slip / 2)}}
                return Planned(keys, holds=tight)
            case "hypothesis not inherited":
                keys = {"claim": f"x^2 >= {a}*x", "inherit": False}
                return Planned(keys, holds=lambda at: at["x"] ** 2 >= a * at["x"])
            case "hypothesis of a dependency":
                keys = {"statement": "u^2 >= w*u", "depends_on": ["square"]}
                return Planned(keys, holds=lambda at: at["u"] ** 2 >= at["w"] * at["u"])
            case "assumes":
                keys = {"claim": "0 <= y^2 <= y^2 + c", "assumes": ["The noise is centred."]}
                return Planned(keys, links=2, unproved=True)
            case "words":
                keys = {"statement": "The method converges", "depends_on": ["square"]}
                return Planned(keys, unproved=True)
            case "open constant":
                keys = {"claim": "K*y <= y^2 + c^2", "assume": ["y >= 0"], "sharpest": "K"}
                return Planned(keys, limit=2 * c)
            case "out of time":
                return Planned({"claim": "exp(y) >= 1 + y", "timeout": 1e-9}, unproved=True)
            case "use outside the hypothesis":
                use = using("square", u="x", w=str(a + slip))
                keys = {"claim": f"x^2 >= {a + slip}*x", "use": use}
                return Planned(keys, holds=lambda at: at["x"] < a or at["x"] >= a + slip)
            case "use at a real number":
                keys = {"claim": "y^2 >= y", "use": using("integer", k="y")}
                return Planned(keys, holds=lambda at: at["y"] ** 2 >= at["y"])
            case "use with another definition":  # the lemma's c is larger
                keys = {"claim": too_much, "use": using("defined", u="y")}
                return Planned(keys, holds=tight)
        keys = {"claim": "1/y - 1/y == 0", "use": using("quotient", u="1/y")}
        return Planned(keys, holds=lambda at: at["y"] != 0)

    def connect(self, planned: Planned, *, always: bool) -> None:
        """Let the claim rest on earlier ones or their links; with `always`, on the last."""
        rng, keys, names = self.rng, planned.keys, list(self.claims)
        chosen = [name for name in names if rng.random() < 0.4]
        chosen += names[-1:] if always or (keys.get("depends_on") == [] and not chosen) else []
        for name in dict.fromkeys(chosen):
            other = self.claims[name]
            if other.links and rng.random() < 0.6:
                name = f"{name}/{rng.randint(1, other.links)}"
            planned.rests_on.append(name)
            usable = "claim" in keys and "claim" in other.keys and "use" not in keys
            if usable and "inherit" not in keys and not planned.holds and rng.random() < 0.4:
                keys["use"] = [name]
            else:
                keys["depends_on"] = [*keys.get("depends_on", ()), name]

    def write(self, folder: Path) -> Path:
        def text(top: Mapping[str, Any], claims: Mapping[str, Mapping[str, Any]]) -> str:
            tables = [_table({"id": name, **keys}) for name, keys in claims.items()]
            self.rng.shuffle(tables)
            return "\n[[claim]]\n".join([_table(top), *tables])

        other = {"define": {"c": str(self.c + self.slip / 2)}}
        (folder / "lemmas.toml").write_text(text(other, self.lemmas))
        top = {
            "include": ["lemmas.toml"],
            "assume": [f"x >= {self.a}"],
            "define": {"c": str(self.c)},
        }
        path = folder / "claims.toml"
        path.write_text(text(top, {name: each.keys for name, each in self.claims.items()}))
        return path

    def is_tainted(self, identifier: str, *, as_support: bool = False) -> bool:
        """Whether it is the planted fault, or rests on it."""
        name, _, link = identifier.partition("/")
        planned = self.claims[name]
        is_false = planned.holds is not None and (not link or int(link) == planned.false_link)
        is_open = as_support and "sharpest" in planned.keys and "define" not in planned.keys
        below = any(self.is_tainted(each, as_support=True) for each in planned.rests_on)
        return is_false or is_open or planned.unproved or below


def _table(keys: Mapping[str, Any]) -> str:
    return "\n".join(f"{key} = {_toml(value)}" for key, value in keys.items())


def _toml(value: Any) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list) else json.dumps(value)


def faults_in(generator: Generator, result: ProofResult) -> Iterator[str]:
    """Each way in which a result departs from what is known. Those in capitals are unsound."""
    for name, planned in generator.claims.items():
        finding, tainted = result[name], generator.is_tainted(name)
        if (finding.verdict is Verdict.PROVED) == tainted:
            yield f"{name}: {'WRONGLY PROVED' if tainted else 'sound, but not proved'}"
        if finding.verdict is Verdict.REFUTED:
            witness = {key: Fraction(text) for key, text in (finding.counterexample or {}).items()}
            if planned.holds is None or planned.holds(witness):
                yield f"{name}: WRONGLY REFUTED"
        elif planned.holds:
            yield f"{name}: false, but {finding.verdict}"
        if planned.limit:
            ends = [finding.details["sharpest"][key] for key in ("proved_at", "refuted_at")]
            if None in ends:
                yield f"{name}: no threshold"
            elif not Fraction(ends[0]) <= planned.limit < Fraction(ends[1]):
                yield f"{name}: WRONG THRESHOLD"


def check(seed: int, folder: Path) -> tuple[Generator, list[str]]:
    generator = Generator(seed)
    claims = load(generator.write(folder))
    result = claims.decide(generator.claims)
    faults = list(faults_in(generator, result))
    # A witness is found before any lemma is applied, so the rules are also asked on their own.
    for name, planned in generator.claims.items():
        entry = claims._entries[name]
        if (
            planned.holds
            and entry.whole
            and isinstance(asked := entry.question(entry.whole), Question)
        ):
            lemmas = [Lemma(*each) for each in asked.lemmas]
            if reduce(asked.statement, 0.3, lemmas=lemmas).verdict is Verdict.PROVED:
                faults.append(f"{name}: WRONGLY PROVED BY THE RULES")
    if seed % _RECHECK_EVERY == 0 and recheck(json.loads(result.to_json())).exit_status:
        faults.append("recheck does not confirm the result")
    return generator, faults


def main(files: int = 1000, first: int = 0) -> int:
    counts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(first, first + files):
            generator, faults = check(seed, Path(folder))
            counts["claims"] += len(generator.claims)
            counts["false or resting on the fault"] += sum(
                map(generator.is_tainted, generator.claims)
            )
            counts["departures"] += len(faults)
            for fault in faults:
                print(f"seed {seed} ({generator.fault}): {fault}", flush=True)
    print(f"{files} files; " + "; ".join(f"{name}: {count}" for name, count in counts.items()))
    return int(counts["departures"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:3])))
