"""Claims written in LaTeX, as the same claims in the plain notation.

Only the plain ones are decided and saved, so the two notations cannot differ in a verdict.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from driftcheck.errors import InputError
from driftcheck.formula import Node, parse_claim, parse_term
from driftcheck.formula._latex import Declared, Passage, Reading, read_latex
from driftcheck.proof._format import Claim, Declarations, Source, located
from driftcheck.proof._statement import read_function, read_random

_WORDS = re.compile(r"(?<![\w\\])[A-Za-z]{2,}[,:]? +[A-Za-z$]|\$.*\$.")


def in_plain_notation(source: Source, preamble: str) -> Source:
    with located(source.name):
        file = source
        if source.latex:
            shared = _read(source, Claim(id=""), preamble)
            file = replace(source, **_translated(source, shared), **shared.kinds)
            # Declaring reals turns on the check for undeclared names, which nobody asked for.
            file = replace(file, real=file.real if source.real else ())
        claims = []
        for claim in source.claims:
            with located(f"claim {claim.id!r}" if source.name else ""):
                either = source.latex or claim.latex
                claims.append(_claim(source, file, claim, preamble) if either else claim)
    return replace(file, claims=tuple(claims))


def _claim(source: Source, file: Source, claim: Claim, preamble: str) -> Claim:
    if claim.latex and claim.statement:
        # A statement is words, unless it can be read. Then it is decided, as a plain one is.
        with suppress(InputError):
            if not _WORDS.search(claim.statement):
                reading = _read(source, claim, preamble, claim.statement)
                return _with_reading(source, file, claim, reading)
    return _with_reading(source, file, claim, _read(source, claim, preamble))


def _with_reading(source: Source, file: Source, claim: Claim, reading: Reading) -> Claim:
    new = replace(claim, **_translated(claim, reading), **reading.kinds)
    notes = list(reading.notes)
    if source.latex:
        # The claim's own formulas may change what the file's mean: x_0 may now be an element.
        shared = _translated(source, reading)
        for name, text in shared["define"].items():
            if name not in new.define and file.define.get(name) != text:
                raise InputError(
                    f"beside this claim, the file's definition of {name} reads as {text}, and not "
                    "as it does alone. Move it into the claims that use it"
                )
        own = {text.partition(" ~")[0] for text in new.random}
        random = [text for text in shared["random"] if text.partition(" ~")[0] not in own]
        new = replace(new, random=(*random, *new.random))
        if claim.inherit and (shared["assume"], shared["independent"]) != (
            file.assume,
            file.independent,
        ):
            new = replace(
                new,
                inherit=False,
                assume=(*shared["assume"], *new.assume),
                independent=(*shared["independent"], *new.independent),
                eventually=new.eventually or shared["eventually"],
            )
    if claim.latex:
        plain = reading.plain
        new = replace(
            new,
            claim=claim.claim and plain[claim.claim],
            statement=plain.get(claim.statement or "", claim.statement),
            induction=claim.induction and plain[claim.induction],
            assume=(*new.assume, *reading.assumed.get(claim.claim or "", ())),
            witness={reading.names.spelling(n): plain[text] for n, text in claim.witness.items()},
            use=tuple(
                {**use, "with": {name: plain[text] for name, text in use["with"].items()}}
                for use in claim.use
            ),
            sharpest=claim.sharpest and reading.names.spelling(claim.sharpest),
        )
        if claim.claim:
            given = "".join(f", given {text}" for text in reading.assumed[claim.claim])
            notes.insert(0, f"The LaTeX was read as {new.claim}{given}")
    return replace(new, notes=tuple(notes))


def _translated(level: Declarations, reading: Reading) -> dict[str, Any]:
    """What a file or a claim declares, defines and assumes."""
    if not level.latex:
        return {}
    names = reading.names
    groups = (names.all_meanings(group.split(",")) for group in level.independent)
    laws = (text.partition(" ~") for text in level.random)
    return {
        "latex": False,
        "assume": tuple(each for text in level.assume for each in reading.assumed.get(text, ())),
        "define": {
            names.spelling(name): reading.plain[text]
            for name, text in level.define.items()
            if text in reading.plain
        },
        "random": tuple(m + sign + law for name, sign, law in laws for m in names.meanings(name)),
        "independent": tuple(",".join(sorted(group)) for group in groups),
        "eventually": level.eventually,
    }


def _read(source: Source, claim: Claim, preamble: str, statement: str | None = None) -> Reading:
    functions = dict(map(read_function, (*source.function, *claim.function)))
    laws = dict(map(read_random, (*source.random, *claim.random)))
    plain = [tree for kind in functions.values() for tree in kind.constants.values()]
    plain += [tree for law in laws.values() if law for tree in law.arguments]
    file = source if claim.inherit else replace(source, assume=(), independent=(), eventually=None)
    file = replace(file, define={n: t for n, t in source.define.items() if n not in claim.define})
    assume, define = list[str](), dict[str, str]()
    for level in (file, claim):
        if level.latex:
            assume, define = [*assume, *level.assume], define | dict(level.define)
        else:
            plain += _trees(level.assume, level.define.values(), functions)
    conditions = tuple(filter(None, [claim.induction, statement]))
    terms = (*claim.witness.values(), *(text for use in claim.use for text in use["with"].values()))
    passage = Passage(assume=tuple(assume), define=define)
    if claim.latex:
        passage = replace(passage, claim=claim.claim, conditions=conditions, terms=terms)
    else:
        plain += _trees(filter(None, [claim.claim, *conditions]), terms, functions)
    declared = Declared(
        real=frozenset({*source.real} - {*claim.integer, *claim.vector} | {*claim.real}),
        integer=frozenset({*source.integer} - {*claim.real} | {*claim.integer}),
        vector=frozenset({*source.vector} - {*claim.real, *claim.integer} | {*claim.vector}),
        random=frozenset(laws),
        has_laws=any(laws.values()) or bool(file.independent or claim.independent),
        function=frozenset(functions),
        defined=frozenset({*source.define, *claim.define}),
        eventually=claim.eventually or file.eventually,
        plain=tuple(plain),
    )
    return read_latex(passage, declared, preamble)


def _trees(conditions: Iterable[str], terms: Iterable[str], functions: Iterable[str]) -> list[Node]:
    known = frozenset(functions)
    return [
        *(parse_claim(text, functions=known).tree for text in conditions),
        *(parse_term(text, functions=known).tree for text in terms),
    ]
