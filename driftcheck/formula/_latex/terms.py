"""Numbers and vectors: sums of products of factors, where a product needs no sign."""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from fractions import Fraction
from itertools import pairwise

from driftcheck.errors import InputError
from driftcheck.formula._latex.brackets import has, split
from driftcheck.formula._latex.conditions import Conditions, Items
from driftcheck.formula._latex.drafts import (
    CDOT,
    ONE,
    ZERO,
    Doubt,
    Remarks,
    flat,
    is_symbol,
    joined,
    shown,
    two_readings,
)
from driftcheck.formula._latex.layout import Item
from driftcheck.formula._latex.tokens import Refusal, too_deep
from driftcheck.formula._latex.vocabulary import FUNCTION_LETTERS, RELATIONS, THIN
from driftcheck.formula._parser import MAX_NESTING, MAX_NUMBER_DIGITS
from driftcheck.formula._tree import Node, within_limits

Queue = deque[Item]
BRACKETS = ("(", "[", "\\{")
BIG = ("sum", "prod", "integral")
_FENCES = {"|": "abs", "‖": "norm", "⌊": "floor", "⌈": "ceil"}
_ORDERS = ("O", "o", "O_cal", "O_tilde", "O_cal_tilde", "Omega", "Theta")
_MARKS = {"*": "star", "'": "prime", "inf": "inf", "+": "plus", "-": "minus"}
_UNEXPECTED = {
    "dots": r"dots are not read here. Write the sum with \sum, or the product with \prod",
    "inf": r"\infty is not a real number. Leave such a bound out",
    "mid": "a bar that means 'given' or 'divides' is not read here",
    ",": "a comma is not read here",
    **dict.fromkeys(RELATIONS, "a comparison cannot stand inside a term"),
}


class Terms:
    """The grammar, but for operators. `functions` and `declared` hold names in plain spelling."""

    def __init__(self, functions: Collection[str], declared: Collection[str]) -> None:
        self.functions, self.declared = functions, declared
        self.remarks, self.conditions, self.nesting = Remarks(), Conditions(self.term), 0

    def operator(self, item: Item, queue: Queue, tight: bool) -> Node:
        """A function, a big operator or an expectation, with its argument."""
        raise NotImplementedError

    @contextmanager
    def nested(self, start: int) -> Iterator[None]:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise too_deep(start)
        yield
        self.nesting -= 1

    def term(self, items: Items, start: int) -> Node:
        while len(items) == 1 and items[0].kind == "{":
            items, start = items[0].items or (), items[0].start
        if len(halves := split(items, "over", "choose")) == 2:
            with self.nested(start):
                top, bottom = (self.term(half, items[0].start) for half in halves)
            return _fraction("/" if has(items, "over") else "binomial", top, bottom, start)
        queue, terms, ended = deque(items), list[Node](), set[str]()
        while not terms or peek(queue) in ("+", "-"):
            place = queue[0].start if queue else start
            sign = take(queue, "+", "-")
            minus = sign is not None and sign.kind == "-"
            if not minus and peek(queue) == "{" and peek(queue, 1) in ("", "+", "-"):
                with self.nested(place):
                    node = self.term([queue.popleft()], place)
            else:
                node = self.product(queue, place)[0]
            for index in sorted(ended & node.names):
                inside = f"{shown(node)} is inside the sum or product over {index}"
                raise two_readings(place, inside, "it comes after it")
            ended |= _open_indices(node)
            terms.append((Node("neg", node) if terms else _negated(node)) if minus else node)
        if queue:
            raise unexpected(queue[0])
        return joined("+", terms)

    def product(self, queue: Queue, start: int) -> tuple[Node, Node]:
        """A product, and its last factor."""
        factors = self.run(queue, start)
        last = factors[-1]
        while sign := take(queue, "/", "cdot", "times", "*"):
            run = self.run(queue, sign.start, tight=sign.kind == "/")
            last = run[-1]
            if sign.kind != "/":
                factors += [CDOT] * (sign.kind == "cdot") + run
                continue
            top, below = joined("*", factors), run[0]
            if len(run) > 1 or peek(queue) == "/":
                op = "*" if len(run) > 1 else queue.popleft().kind
                rest = joined("*", run[1:] or self.run(queue, sign.start))
                quotient = Node.name(f"({shown(Node('/', top, below))})")
                first = shown(Node(op, quotient, rest))
                second = shown(Node("/", top, Node(op, below, rest)))
                raise two_readings(sign.start, first, second, r"Write \frac{...}{...}")
            factors = [limited(Node("/", top, below), sign.start)]
        return joined("*", factors), last

    def run(self, queue: Queue, start: int, *, tight: bool = False) -> list[Node]:
        """Factors side by side. In a `tight` place, it matters where a sum's body ends."""
        minus = take(queue, "-")
        factors = [self.factor(queue, start, tight=tight)]
        while starts_factor(queue):
            self.refuse_lookalike(factors[-1], queue)
            factors.append(self.factor(queue, start))
        return [Node("neg", factors[0]), *factors[1:]] if minus else factors

    def refuse_lookalike(self, left: Node, queue: Queue) -> None:
        """Two things side by side that may be one."""
        item = queue[0]
        numeric = item.kind == "frac" and all(map(_digits, item.items or ()))
        if left.op == "number" and numeric and item.gap < THIN:
            whole, part = shown(left), shown(self.primary(queue, item.start))
            remedy = r"Write \cdot or +"
            raise two_readings(item.start, f"{whole}*({part})", f"{whole} + ({part})", remedy)
        if item.kind == "digit" and not item.gap and left.op == "name":
            after = next((each.kind for each in queue if each.kind not in ("digit", ".")), "")
            if after != "^":
                remedy = r"Write _, ^ or \cdot"
                raise two_readings(item.start, "a product", "a subscript or power", remedy)

    def factor(self, queue: Queue, start: int, *, tight: bool = False) -> Node:
        if not queue:
            raise Refusal(start, "a term is missing next to this")
        item = queue[0]
        with self.nested(item.start):
            if item.kind in ("operator", "nabla", *BIG) or self.is_operator(queue):
                return limited(self.operator(queue.popleft(), queue, tight), item.start)
            inner = item.items or ()
            if item.kind == "{" and _starts_symbol(inner) and not _is_powered(inner):
                queue.popleft()
                queue.extendleft(reversed(inner))
            if peek(queue) in ("letter", "word"):
                return self.named(queue)
            node = self.primary(queue, start)
            if item.kind == "{" and peek(queue) in ("^", "!") and _is_loose(item, node):
                whole = f"the {queue[0].kind} applies to all of {shown(node)}"
                raise two_readings(item.start, whole, "to its end, as LaTeX shows no braces")
            return self.raised(self.subscripted(item, node, queue), queue)

    def is_operator(self, queue: Queue) -> bool:
        """Whether a plain E, P, I or 1 stands for the operator."""
        item = queue[0]
        if item.kind not in ("letter", "digit") or item.text in self.declared or len(queue) < 2:
            return False
        bracket = queue[2] if peek(queue, 1) == "_" else queue[1]
        inner = bracket.items or ()
        inner = inner[0].items or () if len(inner) == 1 and has(inner, *BRACKETS) else inner
        if item.text == "E":
            return item.upright or queue[1].kind == "(" or bracket.kind == "["
        return item.text in ("P", "I", "1") and has(inner, *RELATIONS)

    def primary(self, queue: Queue, start: int) -> Node:
        if peek(queue) in ("digit", "."):
            return _number(queue)
        item = queue.popleft()
        inner = item.items
        if inner is None:
            raise unexpected(item)
        if item.kind in ("frac", "binom"):
            top, bottom = (self.term([half], item.start) for half in inner)
            return _fraction("/" if item.kind == "frac" else "binomial", top, bottom, item.start)
        if item.kind == "root":
            return _root(*(self.term([part], item.start) for part in inner))
        if item.kind == "cases":
            return self.cases(item)
        if item.kind == "⟨":
            if len(pair := split(inner, ",", "mid")) != 2:
                raise Refusal(item.start, r"an inner product is \langle u, v \rangle")
            return Node("dot", *(self.term(each, item.start) for each in pair))
        if item.kind == "|" and len(inner) == 1 and inner[0].kind == "|":
            return Node("norm", self.term(inner[0].items or (), item.start))
        node = self.term(closed(item), item.start)
        if item.kind == "{" and has(inner, "+", "-") and not has(inner, "over", "choose"):
            whole = f"({shown(node)})"
            raise two_readings(item.start, whole, "the same with no brackets, as LaTeX shows it")
        return Node(_FENCES[item.kind], node) if item.kind in _FENCES else node

    def subscripted(self, item: Item, node: Node, queue: Queue) -> Node:
        """The 2 of a Euclidean norm, or the + of a positive part, before or after a power."""
        at = 2 * (peek(queue) == "^" and peek(queue, 2) == "_")
        if peek(queue, at) == "_" or (peek(queue) == "^" and _spelling(queue[1]) == "+"):
            mark, script = queue[at], queue[at + 1]
            del queue[at], queue[at]
            if _spelling(script) == "+" and item.kind in BRACKETS:
                return Node("max", node, ZERO)
            if node.op == "norm" and (mark.kind, _spelling(script)) != ("_", "2"):
                raise Refusal(mark.start, "only the Euclidean norm is read")
            if node.op != "norm":
                raise Refusal(mark.start, "a subscript is read only on a letter")
        return node

    def raised(self, node: Node, queue: Queue) -> Node:
        if take(queue, "!"):
            node = Node("factorial", node)
        if take(queue, "^"):
            node = self.power(node, queue.popleft(), queue)
        if peek(queue) in ("^", "!"):
            raise Refusal(
                queue[0].start, f"add brackets to show what this {peek(queue)} applies to"
            )
        return node

    def power(self, base: Node, script: Item, queue: Queue) -> Node:
        inner = script.items or ()
        if _spelling(script) == "top" or (_spelling(script) == "T" and inner[0].upright):
            return Node("top", base)
        if _spelling(script) == "T" and starts_factor(queue):
            return Node("top", base, value="T")  # a power after all, if the base is a number
        exponent = self.term(inner, script.start)
        if is_symbol(base) and base.value != "e" and len(inner) == 1 and has(inner, "(", "["):
            remedy = "Write a subscript, or leave the brackets out"
            raise two_readings(script.start, "an index", shown(Node("^", base, exponent)), remedy)
        return limited(Node("^", base, exponent), script.start)

    def symbol(self, queue: Queue) -> tuple[Node, Item | None]:
        """A letter with its subscripts and marks, and the superscript that is no mark."""
        item = queue.popleft()
        if item.upright and item.text == "d":
            raise Refusal(item.start, "a differential is read only at the end of an integral")
        if item.upright and item.text == "i":
            raise Refusal(item.start, "there are no complex numbers")
        stem, indices, power = item.text, list[Node](), None
        while mark := take(queue, "_", "^", "'"):
            script = Item("{", mark.start, "}", (mark,)) if mark.kind == "'" else queue.popleft()
            word = _mark(script)
            if word and word not in self.declared and (mark.kind, word) != ("^", "inf"):
                if word in ("plus", "minus") and self.is_doubtful(f"{stem}_{word}"):
                    remedy = rf"Write \max(..., 0), or declare {stem}_{word}"
                    raise two_readings(mark.start, "a signed part", "a name", remedy)
                stem += "_" * (1 + (mark.kind == "_" and word == "star")) + word
            elif mark.kind == "_" and not (power and indices):
                indices += self.subscripts(script)
            elif mark.kind == "^" and power is None:
                power = script
            else:
                raise Refusal(mark.start, f"a second {mark.kind} is not read. Add brackets")
        return (Node("sub", *indices, value=stem) if indices else Node.name(stem)), power

    def is_doubtful(self, name: str) -> bool:
        return not any(each == name or each.startswith(f"{name}_") for each in self.declared)

    def subscripts(self, script: Item) -> list[Node]:
        inner = script.items or ()
        if len(inner) > 1 and all(item.kind == "letter" for item in inner):
            return [Node.name(item.text) for item in inner]
        if has(inner, ":") or has(inner[:1], "("):
            raise Refusal(script.start, "a slice or an order statistic is not read")
        if re.fullmatch(r"[01][^\W\d]+", _spelling(script)) and not has(inner, "+", "-"):
            raise two_readings(script.start, "two indices", "a product", "Put a comma between")
        return [self.term(part, script.start) for part in split(inner, ",")]

    def named(self, queue: Queue) -> Node:
        start = queue[0].start
        symbol, power = self.symbol(queue)
        name = flat(symbol) or ""
        if self.functions and (applied := self.application(symbol, power, queue, start)):
            return self.raised(applied, queue)
        if peek(queue) in ("(", "["):
            self.doubt_application(symbol, queue, start)
        elif name == "Delta" and not power and peek(queue) == "letter" and queue[0].gap < THIN:
            message = str(
                two_readings(start, "a product", "an increment", r"Write \cdot, or a name")
            )
            self.remarks.doubts.append(Doubt(symbol, start, message))
        else:
            self.remarks.numbers.add(symbol)
        if symbol.value == "H" and len(symbol.args) == 1 and {"H", name}.isdisjoint(self.declared):
            remedy = r"Write \operatorname{harmonic}(n), or declare H with --real"
            raise two_readings(start, "a harmonic number", "a variable", remedy)
        node = Node("pi") if name == "pi" else symbol
        if power:
            queue.extendleft([power, Item("^", power.start)])
        return self.raised(node, queue)

    def application(
        self, symbol: Node, power: Item | None, queue: Queue, start: int
    ) -> Node | None:
        name = flat(symbol) or ""
        op = "apply" if name in self.functions else "grad"
        name = name if op == "apply" else name.replace("_prime", "", 1)
        if name not in self.functions:
            if symbol.op == "sub" and symbol.value in self.functions and peek(queue) == "(":
                raise Refusal(start, f"{symbol.value} is one function; a family is not read")
            return None
        if power or peek(queue) not in ("(", "["):
            raise Refusal(
                start, f"{name} is a function: write its point in brackets right after it"
            )
        point = self.term(closed(queue.popleft()), start)
        return Node(op, Node("function", *symbol.args, value=name), point)

    def doubt_application(self, symbol: Node, queue: Queue, start: int) -> None:
        """a(b + c) is a product, and f(x) is not."""
        bracket, name = queue[0], shown(symbol)
        inner = bracket.items or ()
        if name in _ORDERS and name not in self.declared:
            raise Refusal(start, "an order of growth is no exact bound. Write the constant out")
        remedy = rf"Write \cdot, or declare {name} with --function or --real"
        remedy = "Write a subscript or \\cdot" if bracket.kind == "[" else remedy
        doubt = two_readings(start, f"the product {name}*(...)", f"a value of {name}", remedy)
        powered = peek(queue, 1) in ("^", "!") and has(inner, "^")
        alone = _starts_symbol(inner) or (bool(inner) and _digits(bracket))
        if has(inner, ",", "mid") or (alone and not powered):
            raise Refusal(start, str(doubt).replace(" or --real", ""))
        if bracket.gap >= THIN:
            return
        shifted = has(inner[:1], "letter") and re.fullmatch(r"\w+[-+]\d+", _spelling(bracket))
        plausible = has(inner[1:], "+", "-") or peek(queue, 1) == "^" or has(inner, "frac", "{")
        if plausible and not shifted and symbol.value.split("_")[0] not in FUNCTION_LETTERS:
            note = f"{name}(...) was read as a product."
            self.remarks.doubts.append(Doubt(symbol, start, note, refused=False))
        else:
            self.remarks.doubts.append(Doubt(symbol, start, str(doubt)))

    def cases(self, item: Item) -> Node:
        node = Node("/", ZERO, ZERO)  # no value where no case applies
        rows = [row for row in split(item.items or (), "row") if row]
        for row in reversed(rows):
            at = next((n for n, each in enumerate(row) if n and each.aligned), len(row))
            value, test = ([i for i in part if i.kind != "if"] for part in (row[:at], row[at:]))
            value, test = _unpunctuated(value), _unpunctuated(test[has(test[:1], "for") :])
            result = self.term(value, row[0].start)
            if row is rows[-1] and [each.kind for each in test] == ["otherwise"]:
                node = result
            else:
                test_node = self.conditions.condition(test, row[-1].start)
                node = limited(Node("if", test_node, result, node), item.start)
        return node


def peek(queue: Queue, ahead: int = 0) -> str:
    return queue[ahead].kind if len(queue) > ahead else ""


def take(queue: Queue, *kinds: str) -> Item | None:
    return queue.popleft() if peek(queue) in kinds else None


def starts_factor(queue: Queue) -> bool:
    return bool(queue) and queue[0].starts_operand


def closed(group: Item) -> Items:
    if group.kind + group.text in ("(]", "[)"):
        raise Refusal(group.start, r"these brackets do not match. An interval follows \in")
    return group.items or ()


def limited(node: Node, start: int) -> Node:
    try:
        return within_limits(node)
    except InputError as error:
        raise Refusal(start, str(error)) from None


def unexpected(item: Item) -> Refusal:
    if item.kind == "prose":
        return Refusal(item.start, f"the words {item.text!r} are not read. Leave them out")
    return Refusal(item.start, _UNEXPECTED.get(item.kind, "this is not expected here"))


def _unpunctuated(items: list[Item]) -> list[Item]:
    return items[: len(items) - has(items[-1:], ",", ".")]


def _spelling(group: Item) -> str:
    return "".join(
        item.text if item.kind in ("letter", "word", "digit") else item.kind
        for item in group.items or ()
    )


def _digits(group: Item) -> bool:
    return all(item.kind in ("digit", ".") for item in group.items or ())


def _mark(script: Item) -> str | None:
    """The word for a script that is part of a name, as in x^*, x'' or x_{max}."""
    inner = script.items or ()
    if len(inner) == 1 and inner[0].kind in ("word", "operator"):
        return inner[0].text
    kinds = {item.kind for item in inner}
    if len(kinds) == 1 and kinds <= _MARKS.keys():
        return "_".join(_MARKS[item.kind] for item in inner)
    return None


def _starts_symbol(items: Items) -> bool:
    """Whether this is one letter with its scripts."""
    rest = [item.kind for item in items[1:] if item.kind != "'"]
    scripts = set(rest[::2]) <= {"_", "^"} and len(rest) % 2 == 0
    return has(items[:1], "letter", "word") and scripts


def _is_powered(items: Items) -> bool:
    return any(mark.kind == "^" and not _mark(script) for mark, script in pairwise(items))


def _is_loose(group: Item, node: Node) -> bool:
    """Whether what stands in these braces is more than one factor to the eye."""
    inner = group.items or ()
    if len(inner) == 1 or has(inner, "over", "choose"):
        return False
    return node.op in ("*", "/", *BIG) or (
        has(inner, "operator") and inner[-1].kind not in BRACKETS
    )


def _open_indices(node: Node) -> set[str]:
    """The indices of the sums and products in which this term ends."""
    if node.op in ("sum", "prod"):
        return {node.args[1].value} | _open_indices(node.args[0])
    return _open_indices(node.args[-1]) if node.op in ("*", "neg") else set()


def _negated(node: Node) -> Node:
    """As the plain notation has it: the minus of -ab goes with a."""
    if node.op in ("*", "/"):
        return Node(node.op, _negated(node.args[0]), *node.args[1:])
    return Node("neg", node)


def _number(queue: Queue) -> Node:
    start, text = queue[0].start, ""
    while peek(queue) in ("digit", "."):
        item = queue.popleft()
        if text and item.gap:
            raise two_readings(
                item.start, "one number", "a product", r"Close the gap or write \cdot"
            )
        text += item.text or "."
    if not re.fullmatch(r"\d+(\.\d+)?|\.\d+", text):
        raise Refusal(start, "this is not a number")
    if len(text) > MAX_NUMBER_DIGITS:
        raise Refusal(start, f"this number is too large: over {MAX_NUMBER_DIGITS:,} digits")
    ahead = [queue[at] for at in range(min(3, len(queue)))]
    rest = "".join(" " * item.gap + (item.text or item.kind) for item in ahead)
    if re.match(r"[eE][-+]?\d", rest):
        remedy = r"Write \cdot 10^{...}, or a blank after the e"
        raise two_readings(start, "a power of ten", f"a term with {text}*{rest[0]}", remedy)
    return Node.number(Fraction(text))


def _fraction(op: str, top: Node, bottom: Node, start: int) -> Node:
    def leading(node: Node) -> Node:
        return leading(node.args[0]) if node.op in ("*", "^") else node

    if bottom.op == "*" and leading(top) == bottom.args[0] == Node.name("d"):
        raise two_readings(start, "a derivative, which is not read", "a quotient", "Rename d")
    return limited(Node(op, top, bottom), start)


def _root(inside: Node, degree: Node | None = None) -> Node:
    if degree is None:
        return Node("sqrt", inside)
    if degree.rational is not None and degree.rational % 2 == 1:  # real for a negative number too
        size = Node("^", Node("abs", inside), Node("/", ONE, degree))
        return Node("*", Node("sign", inside), size)
    return Node("^", inside, Node("/", ONE, degree))
