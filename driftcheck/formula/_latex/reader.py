"""A claim with its assumptions and definitions, from LaTeX to text in the plain notation."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from driftcheck.errors import InputError
from driftcheck.formula._latex import rows
from driftcheck.formula._latex.brackets import nested
from driftcheck.formula._latex.conditions import MIRRORED, Clause
from driftcheck.formula._latex.drafts import Remarks, conjuncts, flat, is_symbol, joined, shown
from driftcheck.formula._latex.layout import Item, Layout
from driftcheck.formula._latex.macros import Macros
from driftcheck.formula._latex.names import Declared, Names
from driftcheck.formula._latex.operators import Grammar
from driftcheck.formula._latex.terms import peek
from driftcheck.formula._latex.tokens import Refusal
from driftcheck.formula._printing import is_chain, to_text
from driftcheck.formula._structured import parse_claim, parse_term
from driftcheck.formula._tokens import MAX_LENGTH, error_at
from driftcheck.formula._tree import BINDERS, Node, within_limits

_DECIMAL = re.compile(r"[-+]?[0-9]*\.?[0-9]+[eE][-+]?[0-9]+")
_COUNTER = re.compile(r"([i-nstKMNT]|ell)(_\w+)?")
_MOMENTS = ("E", "P", "Var")
_ESCAPE = re.compile(
    r"[\a\b\f\v]|\t(?=frac|heta|au\b|ext|imes|ilde|op\b|an)|\r(?!\n)|\n(?=abla|eq\b)"
)
_LOST_BACKSLASH = (
    "a backslash was taken for an escape before this was read. In TOML, put LaTeX in single "
    'quotes; in Python, write r"..."'
)


@dataclass(frozen=True, kw_only=True)
class Passage:
    """Formulas that share their names. `conditions` and `terms` are read but not assumed."""

    claim: str | None = None
    assume: tuple[str, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    conditions: tuple[str, ...] = ()
    terms: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Reading:
    """`plain` maps each claim, condition and term to its plain text.

    `assumed` maps the claim and each assumption to the plain assumptions that it states.
    `kinds` has all "real", "integer" and "vector" names, whether declared or shown by the text.
    """

    plain: Mapping[str, str]
    assumed: Mapping[str, tuple[str, ...]]
    kinds: Mapping[str, Any]
    names: Names
    notes: tuple[str, ...]


@dataclass
class _Draft:
    text: str
    remarks: Remarks
    tree: Node | None = None
    given: Sequence[Node] = ()
    quantified: Sequence[Node] = ()  # a claim's "for all", which only leaves its names free


def refuse_lost_backslash(text: str) -> None:
    r"""In double quotes, \frac is a form feed and "rac", which would be read as a product."""
    if lost := _ESCAPE.search(text):
        raise error_at(text, lost.start(), _LOST_BACKSLASH)


def plain_name(text: str, preamble: str = "") -> str:
    r"""The name of a symbol such as \hat\beta_1. A plain name stands for itself."""
    if re.fullmatch(r"[a-zA-Z][a-zA-Z0-9_]*", text := text.strip()):
        return text
    with _blaming(text):
        queue = deque(_items(text, Macros(preamble), Layout(frozenset(), {}), []))
        while peek(queue) == "{":
            queue.extendleft(reversed(queue.popleft().items or ()))
        if peek(queue) in ("letter", "word"):
            symbol, power = Grammar((), _signed(queue[0].text)).symbol(queue)
            if not (power or queue) and (name := flat(symbol)):
                return name
        raise Refusal(0, "this is not one name")


def _signed(letter: str) -> tuple[str, ...]:
    """To name x^+ in a declaration is to say that it is a name."""
    return f"{letter}_plus", f"{letter}_minus"


def read_latex(passage: Passage, declared: Declared | None = None, preamble: str = "") -> Reading:
    r"""Read formulas in LaTeX, or raise an `InputError` with a caret under the place.

    >>> read_latex(Passage(claim=r"\frac{ab}{2} \le \log T + 1")).plain.popitem()[1]
    'a*b/2 <= log(T) + 1'
    """
    declared = replace(declared or Declared(), defined=frozenset(passage.define).union(
        declared.defined if declared else ()
    ))  # fmt: skip
    return _Reader(passage, declared, Macros(preamble)).read()


class _Reader:
    def __init__(self, passage: Passage, declared: Declared, macros: Macros) -> None:
        self.declared, self.macros, self.notes = declared, macros, list[str]()
        self.layout = Layout(declared.numbers | declared.function, {})
        self.claim = self.draft(passage.claim, "claim") if passage.claim is not None else None
        self.assumptions = [self.draft(text, "assumption") for text in passage.assume]
        terms = dict.fromkeys([*passage.define.values(), *passage.terms])
        self.numbers = {text: text for text in terms if _DECIMAL.fullmatch(text)}
        by_text = {text: self.draft(text, "term") for text in terms if text not in self.numbers}
        conditions = [self.draft(text, "condition") for text in passage.conditions]
        self.stating = [*filter(None, [self.claim]), *self.assumptions]
        self.drafts = [*self.stating, *by_text.values(), *conditions]
        self.definitions = {
            name: tree
            for name, text in passage.define.items()
            if text in by_text and (tree := by_text[text].tree)
        }
        trees = (t for d in self.drafts for t in (d.tree, *d.given, *d.quantified) if t)
        self.names = Names(trees, self.definitions, declared)
        self.kinds = {
            "real": self.names.all_meanings(declared.real),
            "integer": self.names.all_meanings(declared.integer),
            "vector": self.names.vectors,
        }
        self.random = self.names.all_meanings(declared.random)

    def draft(self, text: str, role: str) -> _Draft:
        grammar = Grammar(self.declared.function, self.declared.numbers)
        draft = _Draft(text, grammar.remarks)
        with _blaming(text):
            items = _items(text, self.macros, self.layout, grammar.remarks.notes)
            if role == "term":
                draft.tree = grammar.term(items, 0)
                return draft
            parts, clauses = grammar.conditions.statement(items, commas=role != "claim")
            if role == "claim":
                _as_claim(draft, parts, clauses)
            elif role == "assumption":
                draft.given = self.as_assumptions(parts, clauses)
            else:
                draft.tree = _all_of(self.as_assumptions(parts, clauses))
        return draft

    def as_assumptions(self, parts: list[Node], clauses: list[Clause]) -> list[Node]:
        """Here "for all" binds its names, and the plain notation has that for integers only."""
        aside = [part for clause in clauses if clause.word == "where" for part in clause.parts]
        guards = [part for clause in clauses if clause.word == "if" for part in clause.parts]
        bound = [clause for clause in clauses if clause.word in ("for", "forall")]
        ranges = [link for clause in bound for part in clause.parts for link in conjuncts(part)]
        whole = {link.args[0] for link in ranges if link.value in ("integer", "natural")}
        body = _all_of(parts)
        subscripts = {n for part in body.walk() if part.op == "sub" for n in part.names}
        for start, name in ((each.start, name) for each in bound for name in each.subjects):
            is_index = name in whole or name.value in subscripts | self.declared.integer
            if name.op != "name" or not is_index:
                raise Refusal(
                    start,
                    f"an assumption can hold for all integers, and {shown(name)} is no index. "
                    r"State it at the points that you need, or write \text{where}",
                )
        subjects = list(dict.fromkeys(name for clause in bound for name in clause.subjects))
        if bound and not subjects:
            raise Refusal(bound[0].start, r"expected a range such as t \ge 1")
        ranges = _with_naturals(ranges)
        ranges = [
            link for link in ranges if link.value != "integer" or link.args[0] not in subjects
        ]
        limits = {name: _take_range(name, subjects, ranges) for name in reversed(subjects)}
        for name in (name for name, found in limits.items() if not found.args):
            self.notes.append(f"For all {name.value} was read as for all integers, of either sign.")
        if guards or ranges:
            parts = [Node("or", Node("not", _all_of([*ranges, *guards])), body)]
        for name, found in limits.items():
            # A set of vectors or of reals is a declaration, and is the same for every index.
            parts = [
                part if part.value in ("vector", "real") else Node("for", part, name, found)
                for part in parts
            ]
        return [*parts, *aside]

    def read(self) -> Reading:
        self.settle_doubts()
        self.settle_pasts()
        assumed = {draft.text: list(self.assumed(draft)) for draft in self.stating}
        trees = {d.text: self.names.resolved(d.tree) for d in self.drafts if d.tree}
        given = [tree for each in assumed.values() for tree in each]
        self.take_indices_as_integers([*trees.values(), *given])
        self.refuse_doubtful_sets(given, [*trees.values(), *given])
        self.refuse_doubtful_randomness(given)
        if self.claim:
            self.check_free_indices(self.claim, trees[self.claim.text], assumed)
        notes = (note for draft in self.drafts for note in draft.remarks.notes)
        self.kinds["real"] -= self.kinds["integer"]
        return Reading(
            plain=self.numbers | {text: self.printed(tree) for text, tree in trees.items()},
            assumed={text: tuple(map(self.printed, each)) for text, each in assumed.items()},
            kinds={kind: tuple(sorted(names)) for kind, names in self.kinds.items()},
            names=self.names,
            notes=tuple(dict.fromkeys([*notes, *self.names.notes, *self.notes])),
        )

    def settle_doubts(self) -> None:
        numbers = {symbol for draft in self.drafts for symbol in draft.remarks.numbers}
        kinds = {(symbol.op, symbol.value) for symbol in numbers}
        for draft in self.drafts:
            for symbol, start, message, refused in draft.remarks.doubts:
                if (symbol.op, symbol.value) in kinds or self.names.is_declared(symbol):
                    continue
                if refused:
                    raise error_at(draft.text, start, message)
                self.notes.append(message)

    def settle_pasts(self) -> None:
        """What holds for every law holds for the law given one fixed past."""
        for draft in self.drafts:
            for start, symbol, moment in draft.remarks.averages:
                varying = self.names.resolved(moment).names & (self.random | self.declared.defined)
                if not is_symbol(symbol) or varying != {self.names.of(symbol)}:
                    message = f"this is read only if {shown(symbol)} is the one random name in it"
                    raise error_at(draft.text, start, message)
        found = [(d.text, start, past) for d in self.drafts for start, past in d.remarks.pasts]
        first = next((past for _, _, past in found if past), None)
        if first is None:
            return
        plain = any(p.op in _MOMENTS for tree in self.declared.plain for p in tree.walk())
        for text, start, past in found:
            fault = None
            if past != first or plain:
                both = (", ".join(map(shown, each)) or "nothing" for each in (first, past))
                fault = (
                    f"expectations are given different things, {' and '.join(both)}; one is read"
                )
            elif any(symbol.names & self.names.indices for symbol in past):
                fault = "what is given changes with the index, and only one past is read"
            elif any(self.is_random(symbol) for symbol in past):
                fault = "what is given must be fixed, and this is declared random"
            elif self.declared.has_laws:
                fault = "laws and independence may not hold given this. If they do, leave it out"
            if fault:
                raise error_at(text, start, fault)
        self.notes.append(
            f"Every expectation is given {', '.join(map(shown, first))}. It was read for one fixed "
            "past, which settles every name that is not declared random."
        )

    def is_random(self, symbol: Node) -> bool:
        spellings = {flat(symbol), symbol.value}
        if symbol in self.names.symbols:
            return self.names.of(symbol) in self.random
        return any(self.names.spelling(name or "") in self.random for name in spellings)

    def assumed(self, draft: _Draft) -> Iterator[Node]:
        """Its assumptions, without those that only say of what kind a name is."""
        for part in draft.given:
            links = []
            for link in conjuncts(part):
                element = link.args[0] if link.op == "member" else None
                if element is None or not is_symbol(element):
                    links.append(self.names.resolved(link))
                    continue
                kind = "integer" if link.value == "natural" else link.value
                if kind == "integer" and self.names.resolved(element).op != "name":
                    links.append(self.names.resolved(link))
                elif kind != "vector":
                    self.kinds[kind].add(self.names.of(element))
            if links:
                yield joined("and", links)

    def take_indices_as_integers(self, trees: list[Node]) -> None:
        free = {name for tree in trees for name in tree.names}
        settled = self.kinds["real"] | self.kinds["integer"] | self.declared.defined
        for part in (part for tree in trees for part in tree.walk()):
            counts = (
                part.args[1:] if part.op == "at" else part.args[2:] * (part.op in ("sum", "prod"))
            )
            for name in (n for count in counts if _is_shifted_name(count) for n in count.names):
                # The alpha of z_{1 - alpha} is no integer, so a subscript needs a usual letter.
                if name in free - settled and (part.op != "at" or _COUNTER.fullmatch(name)):
                    self.kinds["integer"].add(name)
                    self.notes.append(
                        f"{name} was read as an integer, as it is an index or an end of a sum."
                    )

    def refuse_doubtful_sets(self, given: list[Node], trees: list[Node]) -> None:
        links = [link for tree in given for link in conjuncts(tree)]
        used = {name for tree in trees for name in tree.names}
        for part in (p for d in self.stating for each in d.given for p in conjuncts(each)):
            if part.value == "natural" and is_symbol(part.args[0]):
                _with_naturals(
                    [Node("member", self.names.resolved(part.args[0]), value="natural"), *links]
                )
            if part.value == "vector" and (size := self.names.of(part.args[1])) in used:
                raise InputError(f"{size} is the dimension, and a formula cannot speak of that")

    def refuse_doubtful_randomness(self, given: list[Node]) -> None:
        """A symbol that is wrongly taken for a constant could make a false claim true."""
        settled = self.random.union(
            self.kinds["real"], self.kinds["integer"], self.declared.defined
        )
        stems = {s.value for s in self.names.symbols if self.names.of(s) in self.random}
        conditional = any(past for draft in self.drafts for _, past in draft.remarks.pasts)
        doubtful = [self.names.of(s) for s in self.names.symbols if s.value in stems]
        doubtful = [] if conditional else doubtful
        if self.random and Node.name("E") in self.names.symbols and "E" not in settled:
            raise InputError(r"E has two readings. Write \mathbb{E} or E[...], or give --real E")
        for part in (part for tree in given for part in tree.walk() if part.op == "=="):
            for side, other in (part.args, part.args[::-1]):
                if side.op in ("name", "at") and other.args and _varies(other, self.random):
                    doubtful.append((side.args or [side])[0].value)
        for name in sorted({*doubtful} - settled):
            raise InputError(
                f"{name} has two readings: random, or a constant. Give --random {name} or "
                f"--real {name}"
            )

    def check_free_indices(self, claim: _Draft, tree: Node, assumed: dict[str, list[Node]]) -> None:
        """In "|g_t| <= G" beside a sum over t, a reader supplies "for all t". We do not."""
        defined = [self.names.resolved(each) for each in self.definitions.values()]
        bound = {p.args[1].value for t in (tree, *defined) for p in t.walk() if p.op in BINDERS}
        for name in map(self.names.of, claim.quantified):
            if name in self.declared.defined or self.declared.eventually not in (None, name):
                raise InputError(
                    f"'for all {name}' does not go with its definition or with eventually"
                )
        for text, trees in assumed.items():
            parts = [(each, part) for each in trees for part in each.walk() if part.op == "at"]
            indices = {name for each, part in parts for name in part.args[1].names & each.names}
            if text == claim.text:
                indices |= {name for each in trees for name in each.names} & bound
            for name in sorted(indices - self.declared.defined):
                if name not in tree.names and (name in bound or name not in self.declared.integer):
                    raise InputError(
                        f"{text} has two readings: for one {name}, or for every {name}. "
                        rf"Give the assumption as ... \forall {name} \ge 1, with its range"
                    )
                self.notes.append(
                    rf"With no \forall, an assumption at the index {name} holds there only."
                )

    def printed(self, tree: Node) -> str:
        """Text that the plain parser is seen to read back as this tree."""
        text = _with_chains(tree)
        read = parse_claim if tree.is_condition else parse_term
        again = read(text, functions=self.declared.function).tree
        if to_text(again) != to_text(tree) or again.names != tree.names:
            raise InputError(f"this cannot be said in the plain notation: {text}")
        return text


@contextmanager
def _blaming(text: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise error_at(text, refusal.start, str(refusal)) from None
    except RecursionError:
        raise InputError("the formula is nested too deeply") from None


def _items(text: str, macros: Macros, layout: Layout, notes: list[str]) -> list[Item]:
    if len(text) > MAX_LENGTH:
        raise InputError(f"a formula may have {MAX_LENGTH:,} characters; this has {len(text):,}")
    if percent := re.search(r"(?<=[0-9])%", text):
        raise Refusal(percent.start(), "% starts a comment. Write a percentage as a decimal")
    if items := rows.joined(nested(layout.sentence(macros.expand(text))), notes):
        return items
    raise InputError("the formula is empty")


def _as_claim(draft: _Draft, parts: list[Node], clauses: list[Clause]) -> None:
    """A claim is about all values already, so each of its clauses is an assumption."""
    links = [link for part in parts for link in conjuncts(part)]
    asserted = [link for link in links if link.op != ":="]
    if not asserted:
        raise Refusal(0, "this only defines a name. Give it with --define")
    draft.tree = _all_of(asserted)
    draft.given = [link for link in links if link.op == ":="]
    draft.given += [part for clause in clauses for part in clause.parts]
    draft.quantified = [n for clause in clauses if clause.word == "forall" for n in clause.subjects]


def _all_of(parts: Sequence[Node]) -> Node:
    return within_limits(joined("and", [link for part in parts for link in conjuncts(part)]))


def _bound_on(name: Node, link: Node) -> Node | None:
    """The link with the name on its left, if it is a bound on that name."""
    if link.op not in MIRRORED or name not in link.args:
        return None
    return link if link.args[0] == name else Node(MIRRORED[link.op], name, link.args[0])


def _with_naturals(links: list[Node]) -> list[Node]:
    """N may start at 0 or at 1, so it is read only beside a bound that settles that."""
    for name in (link.args[0] for link in links if link.value == "natural"):
        bounds = filter(None, (_bound_on(name, link) for link in links))
        lows = (bound.args[1].rational for bound in bounds if bound.op[0] == ">")
        if not any(low is not None and low >= 0 for low in lows):
            raise InputError(
                rf"\mathbb{{N}} has two readings: {shown(name)} >= 0 or {shown(name)} >= 1. "
                r"Add that bound, or write \mathbb{N}_0 or \mathbb{N}_+"
            )
    return [Node("member", *k.args, value="integer") if k.value == "natural" else k for k in links]


def _take_range(name: Node, subjects: list[Node], links: list[Node]) -> Node:
    """Move a lower and an upper bound on this name out of `links`. The rest stay as guards."""
    inner = {each.value for each in subjects[subjects.index(name) :]}
    found: dict[str, tuple[Node, Node]] = {}
    for link in links:
        if (bound := _bound_on(name, link)) and inner.isdisjoint(bound.args[1].names):
            found.setdefault(bound.op[0], (link, bound))
    taken = [found[side] for side in "><" if side in found and ">" in found]
    for link, _ in taken:
        links.remove(link)
    if len(taken) == 2 and (low := taken[0][1].args[1]) in subjects:
        # In s <= t <= T, the end of t is one of s too, and keeps its range finite.
        links.append(Node("<=", low, taken[1][1].args[1]))
    return joined("and", [bound for _, bound in taken])


def _is_shifted_name(node: Node) -> bool:
    """Whether this is an integer exactly if its one name is, as n - 1."""
    if node.op in ("+", "neg"):
        named = [arg for arg in node.args if arg.names]
        whole = all(
            a.rational is not None and a.rational.denominator == 1 for a in node.args if not a.names
        )
        return whole and len(named) == 1 and _is_shifted_name(named[0])
    return node.op == "name"


def _varies(node: Node, random: set[str]) -> bool:
    if node.op in _MOMENTS or node.names.isdisjoint(random):
        return False
    return node.op == "name" or any(_varies(arg, random) for arg in node.args)


def _with_chains(tree: Node) -> str:
    if tree.op == "for":
        return to_text(tree).removesuffix(to_text(tree.args[0])) + _with_chains(tree.args[0])
    if tree.op == "and" and tree.args and is_chain(tree):
        steps = (f" {link.op} {to_text(link.args[1])}" for link in tree.args)
        return to_text(tree.args[0].args[0]) + "".join(steps)
    return to_text(tree)
