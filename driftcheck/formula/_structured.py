"""Claims as papers write them: sums, sequences, vectors, functions and expectations.

Each new word is an ordinary name where no bracket follows, so every scalar formula reads as before.
"""

from __future__ import annotations

from collections.abc import Collection

from driftcheck.formula._formula import Formula
from driftcheck.formula._parser import INFINITY, Parser
from driftcheck.formula._tokens import Token
from driftcheck.formula._tree import COMPARISONS, Node

MAX_TERMS = 1_000_000

_ARITY = {"norm": 1, "dot": 2, "binomial": 2, "factorial": 1, "harmonic": 1}
_BINDERS = ("sum", "prod", "integral")
_MOMENTS = {"E": "E", "𝔼": "E", "Var": "Var", "P": "P", "Pr": "P", "ℙ": "P"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}


def parse_claim(
    text: str, *, names: Collection[str] | None = None, functions: Collection[str] = ()
) -> Formula:
    """Parse a condition in the full notation. `functions` are the user's own. See `parse`.

    >>> parse_claim("for 1 <= t <= T: sum(g[s]^2, s, 1, t) <= G").names == {"T", "g", "G"}
    True
    """
    return _StructuredParser(text, names, functions).read_condition()


def parse_term(
    text: str, *, names: Collection[str] | None = None, functions: Collection[str] = ()
) -> Formula:
    """Parse a number or a vector in the full notation. See `parse_claim`."""
    return _StructuredParser(text, names, functions).read_number()


class _StructuredParser(Parser):
    def __init__(
        self, text: str, names: Collection[str] | None, functions: Collection[str]
    ) -> None:
        # A name may be bound after its use, so unknown names are found at the end.
        super().__init__(text, None)
        self.allowed, self.functions = names, functions
        self.callable = (*self.callable, *_ARITY, *_BINDERS, "grad", *functions)

    def read_number(self) -> Formula:
        return self.known(super().read_number())

    def read_condition(self) -> Formula:
        return self.known(super().read_condition())

    def known(self, formula: Formula) -> Formula:
        if self.allowed is not None:
            self.names = self.allowed
            for token in self.tokens:
                if token.text in formula.names and token.text not in self.functions:
                    self.variable(token)
        return formula

    def condition(self) -> Node:
        following = self.tokens[self.index + 1 :]
        if self.next.text != "for" or all(token.kind != ":" for token in following):
            return super().condition()
        word = self.expect("name", "for")
        if self.next.text in ("all", "each", "every"):
            self.index += 1
        terms, signs = [self.sum()], []
        while sign := self.take(*COMPARISONS):
            signs.append(sign.kind)
            terms.append(self.sum())
        self.expect(":", "':' after the range")
        with self.nested():
            body = self.condition()
        for name, limits in self.ranges(word, terms, signs, body):
            body = self.node(word, "for", body, name, limits)
        return body

    def ranges(
        self, word: Token, terms: list[Node], signs: list[str], body: Node
    ) -> list[tuple[Node, Node]]:
        """Each bound name, innermost first, with its range. The name leads each comparison."""
        usage = "write the range as in 'for k >= 0:' or 'for 1 <= t <= T:'"
        if not set(signs) <= _MIRRORED.keys() or len({sign[0] for sign in signs}) > 1:
            raise self.error(usage, word)
        if len(terms) == 2:
            bare = [term for term in terms if term.op == "name" and term.value in body.names]
            if len(bare) == 2 and signs[0][0] == "<":
                low, high = (term.value for term in terms)
                doubt = f"either {low} or {high} could be the index here. Write {high} >= {low}"
                raise self.error(f"{doubt}, or give both ends of the range of {low}", word)
            if terms[0].op != "name" or bare == [terms[1]]:
                terms, signs = terms[::-1], [_MIRRORED[signs[0]]]
        bound = terms[1:-1] or terms[:1]
        ends = [term for term in terms if term not in bound]
        if any(name.op != "name" or any(name.value in end.names for end in ends) for name in bound):
            raise self.error(usage, word)
        if len(set(bound)) + len(ends) != len(terms):
            raise self.error(usage, word)
        if len(terms) < 3:
            return [(terms[0], Node(signs[0], *terms) if signs else Node("and"))]
        # In 1 <= s <= t <= T, t runs from 1 to T, and s from 1 to t.
        return [
            (
                name,
                Node(
                    "and",
                    Node(_MIRRORED[signs[0]], name, terms[0]),
                    Node(signs[place], name, terms[place + 1]),
                ),
            )
            for place, name in enumerate(bound, 1)
        ]

    def atom(self) -> Node:
        node = self.primary()
        if sign := self.take("!"):
            if self.next.kind == "!":
                raise self.error("there is no double factorial")
            return self.node(sign, "factorial", node)
        return node

    def primary(self) -> Node:
        if opening := self.take("‖"):
            inner = self.sum()
            self.expect("‖", "'‖'")
            return self.norm(opening, inner)
        token = self.next
        if token.kind != "name" or self.tokens[self.index + 1].kind != "[":
            return super().atom()
        if token.text in self.callable or token.text == "pi":
            return super().atom()
        self.index += 2
        op = _MOMENTS.get(token.text)
        inner = self.condition() if op == "P" else self.number()
        if op and self.next.kind == "|":
            raise self.error("there is no conditioning: state the claim for a fixed past")
        self.expect("]", "']'")
        if op:
            return self.node(token, op, inner)
        return self.node(token, "at", self.variable(token), inner)

    def norm(self, opening: Token, inner: Node) -> Node:
        return self.node(opening, "norm", inner)

    def call(self, token: Token) -> Node:
        name = token.text
        if name in _MOMENTS and name not in self.functions:
            raise self.error(f"write {name}[...], or {name}*(...) for a product", token)
        if name not in (*_ARITY, *_BINDERS, "grad", *self.functions):
            return super().call(token)
        self.expect("(", "'('")
        if name in self.functions:
            op, args = "apply", [Node.name(name), self.number()]
        elif name == "grad":
            function = self.expect("name", "a function, as in grad(f, x)")
            if function.text not in self.functions:
                raise self.error(f"unknown function. {_declaring(function.text)}", function)
            self.expect(",", "',' and a point")
            op, args = name, [Node.name(function.text), self.number()]
        elif name in _BINDERS:
            op, args = name, self.bound_arguments(token)
        else:
            op, args = name, [self.number()]
            while self.take(","):
                args.append(self.number())
            if len(args) != _ARITY[name]:
                wanted = "one argument" if _ARITY[name] == 1 else "two arguments"
                raise self.error(f"{name} takes {wanted}; got {len(args)}", token)
        self.expect(")", "')'")
        return self.node(token, op, *args)

    def bound_arguments(self, token: Token) -> list[Node]:
        usage = f"{token.text}(body, name, low, high)"
        body = self.number()
        self.expect(",", f"',', as in {usage}")
        index = self.expect("name", f"a name, as in {usage}")
        name, ends = self.variable(index), []
        for _ in range(2):
            self.expect(",", f"',', as in {usage}")
            ends.append(self.end())
        low, high = ends
        if name.op != "name" or name.value in low.names | high.names:
            raise self.error(f"{index.text} cannot be the index: it has a meaning here", index)
        unbounded_below = low == Node("neg", Node("inf")) and token.text != "integral"
        if unbounded_below or low.op == "inf" or high == Node("neg", Node("inf")):
            raise self.error(f"this {token.text} cannot have such an infinite end", token)
        count = Node("+", high, Node("neg", low)).rational or 0
        if token.text != "integral" and count >= MAX_TERMS:
            raise self.error(f"a {token.text} may have {MAX_TERMS:,} terms", token)
        return [body, name, low, high]

    def end(self) -> Node:
        start, sign = self.index, self.take("-", "+")
        if self.next.kind == "name" and self.next.text in INFINITY:
            self.index += 1
            return Node("neg", Node("inf")) if sign and sign.kind == "-" else Node("inf")
        self.index = start
        return self.number()

    def product_hint(self, name: str) -> str:
        return f"{super().product_hint(name)} {_declaring(name)}"


def _declaring(name: str) -> str:
    return f'Declare a function as in --function "{name}: convex, smooth(L)".'
