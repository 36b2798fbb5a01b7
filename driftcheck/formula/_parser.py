"""Tokens to a tree, by recursive descent."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import TypeVar

from driftcheck.errors import InputError, suggestion
from driftcheck.formula._formula import Call, Formula
from driftcheck.formula._functions import FUNCTIONS
from driftcheck.formula._tokens import Token, error_at, tokenize
from driftcheck.formula._tree import COMPARISONS, Node, within_limits

MAX_NESTING = 40
MAX_NUMBER_DIGITS = 1000
_NO_FACTORIAL = "there is no factorial here; 'not equal' is !="
_NO_NORM = (
    "a double bar is the norm of a vector. Declare the vector in a claim (--vector u), or write "
    "abs(x) for a number"
)

Item = TypeVar("Item")
_ONE = Node.number(1)
SHORTHANDS: dict[str, Callable[[Node], Node]] = {
    "ln": lambda x: Node("log", x),
    "log2": lambda x: Node("/", Node("log", x), Node("log", Node.number(2))),
    "log10": lambda x: Node("/", Node("log", x), Node("log", Node.number(10))),
    "log1p": lambda x: Node("log", Node("+", _ONE, x)),
    "expm1": lambda x: Node("+", Node("exp", x), Node("neg", _ONE)),
    "tan": lambda x: Node("/", Node("sin", x), Node("cos", x)),
    **{f"arc{op[1:]}": partial(Node, op) for op in FUNCTIONS if op[:4] in ("asin", "acos", "atan")},
}
CALLABLE = (*FUNCTIONS, *SHORTHANDS, "min", "max", "if")
# The inverse functions are ordinary names too, where no bracket follows.
_RESERVED = tuple(name for name in CALLABLE if not name.startswith("a") or name == "abs")
INFINITY = ("inf", "infinity", "oo")
_NOT_NUMBERS = (*INFINITY, "nan")


def parse(text: str, *, names: Collection[str] | None = None) -> Formula:
    """Parse a formula whose value is a number; a comparison in it counts as 0 or 1.

    Parameters
    ----------
    text
        The formula. `^` and `**` are powers, and decimals are exact.
    names
        The variables that may appear. By default any may.

    Raises
    ------
    InputError
        With a caret under the place, if the text is no formula or is past the limits.
    """
    return Parser(text, names).read_number()


def parse_condition(text: str, *, names: Collection[str] | None = None) -> Formula:
    """Parse a comparison, a chain of them, or several joined by and, or, not. See `parse`."""
    return Parser(text, names).read_condition()


def parse_call(text: str, *, names: Collection[str] | None = None) -> Call:
    """Parse `name(argument, [list, of, them], key=argument)`, whatever the name. See `parse`."""
    parser = Parser(text, names)
    return parser.whole(parser.outer_call)


def parse_name(text: str) -> str:
    """A variable's name in the spelling that formulas give it, or an `InputError`."""
    tokens = tokenize(text) if isinstance(text, str) else []
    if [token.kind for token in tokens] != ["name", "end"]:
        raise InputError(f"{text!r} is not a name: use a letter, then letters, digits or _")
    if tokens[0].text in (*_RESERVED, *_NOT_NUMBERS, "pi"):
        raise InputError(f"{text!r} has a fixed meaning in formulas; choose another name")
    return tokens[0].text


class Parser:
    """Formulas in finitely many scalars."""

    callable: tuple[str, ...] = CALLABLE

    def __init__(self, text: str, names: Collection[str] | None) -> None:
        if not isinstance(text, str):
            raise InputError(f"a formula must be text; got {text!r}")
        self.text, self.names = text, names
        self.tokens = tokenize(text)
        self.index = self.nesting = 0
        self.barred = (0, 0)  # the tokens of the latest |...|
        self.chains: dict[Node, tuple[Formula, ...]] = {}

    def read_number(self) -> Formula:
        return Formula(self.text.strip(), self.whole(self.number))

    def read_condition(self) -> Formula:
        tree = self.whole(self.condition)
        return Formula(self.text.strip(), tree, self.chains.get(tree, ()))

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.index += 1
        return self.tokens[self.index - 1]

    def expect(self, kind: str, wanted: str) -> Token:
        if token := self.take(kind):
            return token
        found = self.next
        if found.text == "in":
            raise self.error("write a range as comparisons, as in 0 <= x <= 1")
        if kind != "(" and found.kind in ("name", "number", "(", "√") and self.index:
            raise self.error("an operator is missing here. Write a product with *, as in 2*x")
        if found.kind in ("‖", "!"):
            raise self.error(_NO_NORM if found.kind == "‖" else _NO_FACTORIAL)
        shown = "the end" if found.kind == "end" else repr(found.text)
        hint = ". Decimals take a point; join conditions with 'and'" * (found.kind == ",")
        raise self.error(f"expected {wanted}, found {shown}{hint}")

    def error(self, message: str, token: Token | None = None) -> InputError:
        return error_at(self.text, (token or self.next).start, message)

    def since(self, first: Token) -> str:
        return self.text[first.start : self.tokens[self.index - 1].end]

    def node(self, token: Token, op: str, *args: Node) -> Node:
        try:
            return within_limits(Node(op, *args))
        except InputError as error:
            raise self.error(str(error), token) from None

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.nesting += 1
        if self.nesting > MAX_NESTING:
            raise self.error(f"the formula is nested more than {MAX_NESTING} levels deep")
        yield
        self.nesting -= 1

    def whole(self, rule: Callable[[], Item]) -> Item:
        if self.next.kind == "end":
            raise InputError("the formula is empty")
        result = rule()
        self.expect("end", "an operator or the end")
        return result

    def number(self) -> Node:
        return _as_number(self.either())

    def condition(self) -> Node:
        return self.as_condition(self.either())

    def as_condition(self, node: Node) -> Node:
        if not node.is_condition:
            self.expect("end", "a comparison such as <= or >")
            self.index -= 1
            raise self.error("expected a comparison such as <= or >, found the end")
        return node

    def either(self) -> Node:
        return self.joined("or", lambda: self.joined("and", self.negation))

    def joined(self, word: str, rule: Callable[[], Node]) -> Node:
        first, parts = self.next, [rule()]
        if self.next.kind != word:
            return parts[0]
        self.as_condition(parts[0])
        while self.take(word):
            parts.append(self.as_condition(rule()))
        return self.node(first, word, *parts)

    def negation(self) -> Node:
        if token := self.take("not"):
            with self.nested():
                return self.node(token, "not", self.as_condition(self.negation()))
        return self.chain()

    def chain(self) -> Node:
        first, left, links = self.next, self.sum(), []
        while sign := self.take(*COMPARISONS):
            second, right = self.next, self.sum()
            link = self.node(sign, sign.kind, _as_number(left), _as_number(right))
            links.append(Formula(self.since(first), link))
            first, left = second, right
        if len(links) < 2:
            return links[0].tree if links else left
        tree = self.node(first, "and", *(link.tree for link in links))
        self.chains[tree] = tuple(links)
        return tree

    def sum(self) -> Node:
        first, terms = self.next, [self.product()]
        while sign := self.take("+", "-"):
            term = _as_number(self.product())
            terms.append(self.node(sign, "neg", term) if sign.kind == "-" else term)
        return terms[0] if len(terms) == 1 else self.node(first, "+", *map(_as_number, terms))

    def product(self) -> Node:
        first, factors = self.next, [self.signed()]

        def so_far() -> Node:
            many = len(factors) > 1
            return self.node(first, "*", *map(_as_number, factors)) if many else factors[0]

        while sign := self.take("*", "/"):
            factor = _as_number(self.signed())
            if sign.kind == "*":
                factors.append(factor)
            else:
                factors[:] = [self.node(sign, "/", _as_number(so_far()), factor)]
        return so_far()

    def signed(self) -> Node:
        with self.nested():
            if sign := self.take("-", "+", "√"):
                inner = _as_number(self.signed())
                op = {"-": "neg", "√": "sqrt"}.get(sign.kind)
                return self.node(sign, op, inner) if op else inner
            base = self.atom()
            if raised := self.take("raised"):
                return self.node(raised, "^", _as_number(base), self.literal(raised))
            if caret := self.take("^"):
                return self.node(caret, "^", _as_number(base), _as_number(self.signed()))
            return base

    def atom(self) -> Node:
        if token := self.take("number"):
            return self.literal(token)
        if token := self.take("(", "["):
            inner = self.either()
            closing = ")" if token.kind == "(" else "]"
            self.expect(closing, repr(closing))
            return inner
        if token := self.take("|"):
            return self.bars(token)
        token = self.expect("name", "a number, a name or '('")
        if self.next.kind == "(" or token.text in _RESERVED:
            return self.call(token)
        return self.variable(token)

    def variable(self, token: Token) -> Node:
        if token.text == "pi":
            return Node("pi")
        if token.text in _NOT_NUMBERS:
            raise self.error(f"{token.text} is not a real number. Leave such a bound out", token)
        if self.names is not None and token.text not in self.names:
            hint = suggestion(token.text, self.names) if self.names else "Only numbers fit here."
            raise self.error(f"unknown name {token.text!r}. {hint}", token)
        return Node("name", value=token.text)

    def bars(self, opening: Token) -> Node:
        start = self.index
        inner = _as_number(self.sum())
        self.expect("|", "'|'")
        if self.barred == (start, self.index - 1) and inner.names:  # ||u||, but not ||x| - |y||
            return self.norm(opening, inner.args[0])
        self.barred = (start - 1, self.index)
        return self.node(opening, "abs", inner)

    def norm(self, opening: Token, inner: Node) -> Node:
        raise self.error(_NO_NORM, opening)

    def literal(self, token: Token) -> Node:
        mantissa, _, exponent = token.text.lower().partition("e")
        if len(exponent) > 6 or max(len(mantissa), abs(int(exponent or 0))) > MAX_NUMBER_DIGITS:
            raise self.error(f"this number is too large: over {MAX_NUMBER_DIGITS:,} digits", token)
        return Node.number(Fraction(token.text))

    def call(self, token: Token) -> Node:
        name = token.text
        if name not in CALLABLE:
            product = len(name) == 1 or name == "pi" or name in (self.names or ())
            hint = self.product_hint(name) if product else suggestion(name, self.callable)
            raise self.error(f"unknown function {name!r}. {hint}", token)
        self.expect("(", f"'(' after {name}")
        args = [self.condition() if name == "if" else self.number()]
        while self.take(","):
            args.append(self.number())
        self.expect(")", "')'")
        if name in ("min", "max"):
            if len(args) < 2:
                raise self.error(f"{name} takes two or more arguments", token)
        elif len(args) != (3 if name == "if" else 1):
            wanted = "a condition and two values" if name == "if" else "one argument"
            raise self.error(f"{name} takes {wanted}; got {len(args)}", token)
        return SHORTHANDS[name](*args) if name in SHORTHANDS else self.node(token, name, *args)

    def product_hint(self, name: str) -> str:
        return f"For a product, write {name}*(...)."

    def outer_call(self) -> Call:
        name = self.expect("name", "a name, as in normal(0, 1)").text
        self.expect("(", f"'(' after {name}")
        arguments, keywords = [], {}
        while self.next.kind != ")":
            key = self.next
            if key.kind == "name" and self.tokens[self.index + 1].text == "=":
                if key.text in keywords:
                    raise self.error(f"{key.text} is given twice")
                self.index += 2
                keywords[key.text] = self.argument()
            elif keywords:
                raise self.error("an argument without a name cannot follow one with a name")
            else:
                arguments.append(self.argument())
            if not self.take(","):
                break
        self.expect(")", "')'")
        return Call(name, tuple(arguments), keywords)

    def argument(self) -> Formula | tuple[Formula, ...]:
        if not self.take("["):
            return self.formula()
        items = [self.formula()]
        while self.take(","):
            items.append(self.formula())
        self.expect("]", "']'")
        return tuple(items)

    def formula(self) -> Formula:
        first, tree = self.next, self.number()
        return Formula(self.since(first), tree)


def _as_number(node: Node) -> Node:
    return Node("if", node, _ONE, Node.number(0)) if node.is_condition else node
