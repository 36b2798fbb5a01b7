"""Functions, sums, integrals and expectations, and how far the argument of each reaches."""

from __future__ import annotations

from dataclasses import replace

from driftcheck.formula._latex.brackets import has, split
from driftcheck.formula._latex.conditions import LOGIC, MIRRORED, Items, subjects_of
from driftcheck.formula._latex.drafts import (
    ONE,
    ZERO,
    conjuncts,
    is_symbol,
    shown,
    two_readings,
)
from driftcheck.formula._latex.layout import Item
from driftcheck.formula._latex.terms import (
    BIG,
    BRACKETS,
    Queue,
    Terms,
    closed,
    peek,
    starts_factor,
    take,
)
from driftcheck.formula._latex.tokens import Refusal
from driftcheck.formula._parser import SHORTHANDS
from driftcheck.formula._tree import Node

_MOMENTS = ("E", "P", "Var")
_ARITY = {"dot": 2, "binomial": 2, "if": 3}
_PLAIN_LETTERS = {"I": "indicator", "1": "indicator"}
# A power after the brackets of these can only be a power of the value.
_CLOSED = ("exp", "max", "min", "abs", "norm", "sqrt", "floor", "ceil", "P", "Var", "if", "sign")
_NATURAL_LOG = r"\log is the natural logarithm."


class Grammar(Terms):
    def operator(self, item: Item, queue: Queue, tight: bool) -> Node:
        if item.kind == "nabla":
            node = self.named(queue) if peek(queue) in ("letter", "word") else ONE
            return _gradient(node, item.start)
        scripts: dict[str, Item] = {}
        while peek(queue) in ("_", "^") and peek(queue) not in scripts:
            mark = queue.popleft().kind
            scripts[mark] = queue.popleft()
        below, above = scripts.get("_"), scripts.get("^")
        if item.kind == "integral":
            return self.integral(item, below, above, queue)
        if item.kind in BIG:
            return self.big(item, below, above, queue, tight)
        name = _PLAIN_LETTERS.get(item.text, item.text)
        if name == "indicator":
            event = below or take(queue, *BRACKETS)
            if event is None or above:
                raise Refusal(item.start, r"write an indicator as \mathbb{1}\{x > 0\}")
            return Node("if", self.conditions.condition([event], item.start), ONE, ZERO)
        if below and name not in ("log", *_MOMENTS):
            hint = ". State the bound for every element" * (name in ("max", "min"))
            raise Refusal(below.start, f"{name} with a subscript is not read{hint}")
        power = above and self.term([above], item.start)
        if power and not (power.op == "name" or (power.rational or 0) > 0):
            raise two_readings(item.start, "a power", "an inverse or an iterate", "Write it out")
        node = self.applied(name, item.start, below, queue)
        if name == "log" and below:
            node = Node("/", node, Node("log", self.term([below], item.start)))
        elif name == "log":
            self.remarks.notes.append(_NATURAL_LOG)
        return Node("^", node, power) if power else self.raised(node, queue)

    def applied(self, name: str, start: int, below: Item | None, queue: Queue) -> Node:
        while peek(queue) == "{" and len(held := queue[0].items or ()) == 1 and held[0].items:
            queue[0] = held[0]
        under = self.term([below], start) if below and name in _MOMENTS else None
        past = []
        if bracket := take(queue, *BRACKETS):
            inner = closed(bracket)
            if name in _MOMENTS and len(halves := split(inner, "mid")) == 2:
                inner = halves[0]
                if has(halves[1], *LOGIC):
                    raise Refusal(halves[1][0].start, "conditioning on an event is not read")
                past += [self.term(part, start) for part in split(halves[1], ",")]
            node = _call(name, self.arguments(name, inner, start), start)
            _refuse_wider_argument(name, bracket, node, queue)
        elif name in (*_ARITY, "max", "min", "P"):
            raise Refusal(start, f"{name} needs brackets around its arguments")
        else:
            node = self.unbracketed(name, start, queue)
        if under and _stands_in(under, node):
            self.remarks.averages.append((start, under, node))
        elif under:
            past.insert(0, under)
        if name in _MOMENTS:
            if not all(map(is_symbol, past)):
                raise Refusal(start, "only names are read as what is given")
            self.remarks.pasts.append((start, tuple(past)))
        return node

    def arguments(self, name: str, items: Items, start: int) -> list[Node]:
        if name == "P":
            return [self.conditions.condition(items, start)]
        parts = split(items, ",")
        tests = [self.conditions.condition(parts.pop(0), start)] if name == "if" else []
        return tests + [self.term(part, start) for part in parts]

    def unbracketed(self, name: str, start: int, queue: Queue) -> Node:
        r"""\log T + 1 is log(T) + 1, but \log 2T and \log T/n could end in two places."""
        inner = queue[0].items or () if peek(queue) == "{" else ()
        if has(inner[:1], "-") and not has(inner[1:], "+", "-") and peek(queue, 1) != "^":
            argument = self.term([queue.popleft()], start)
        else:
            argument = self.factor(queue, start, tight=True)
        node = _call(name, [argument], start)
        if peek(queue) == "/" or (starts_factor(queue) and peek(queue) not in ("operator", *BIG)):
            op = "/" if take(queue, "/") else "*"
            rest = self.factor(queue, start)
            if name == "E" and op == "/" and rest.op == "number" and not starts_factor(queue):
                return Node("/", node, rest)  # the same, wherever the argument ends
            wider = _call(name, [Node(op, argument, rest)], start)
            raise two_readings(start, shown(Node(op, node, rest)), shown(wider))
        return node

    def big(
        self, item: Item, below: Item | None, above: Item | None, queue: Queue, tight: bool
    ) -> Node:
        index, low, high = self.limits(item, below, above)
        body, last = self.product(queue, item.start)
        # A constant factor may stand inside a sum or after it, to the same effect.
        if (tight or item.kind == "prod") and last is not body and index.value not in last.names:
            inside = f"{shown(last)} is inside the {item.kind}"
            raise two_readings(item.start, inside, "it comes after it")
        return Node(item.kind, body, index, low, high)

    def limits(self, item: Item, below: Item | None, above: Item | None) -> tuple[Node, Node, Node]:
        usage = Refusal(item.start, rf"give one index and both ends, as in \{item.kind}_{{i=1}}^n")
        if below is None or not has(below.items or (), *LOGIC):
            raise usage
        condition = self.conditions.condition(below.items or (), item.start)
        links = [link for link in conjuncts(condition) if link.op != "member"]
        subjects = subjects_of(condition)
        if len(subjects) != 1 or (index := subjects[0]).op != "name":
            raise usage
        if above:
            if condition.op != "==" or condition.args[0] != index:
                raise usage
            return index, condition.args[1], self.conditions.end(above.items or (), item.start)
        ends: dict[str, Node] = {}
        for link in links:
            if link.op not in MIRRORED or index not in link.args:
                raise usage
            op = link.op if link.args[0] == index else MIRRORED[link.op]
            end = link.args[link.args[0] == index]
            step = ONE if op == ">" else Node("neg", ONE)
            ends[op[0]] = end if op[1:] else Node("+", end, step)
        # Under i > j, the end may be left to the context.
        if len(ends) != len(links) or ">" not in ends or (len(ends) == 1 and ends[">"].names):
            raise usage
        return index, ends[">"], ends.get("<", Node("inf"))

    def integral(self, item: Item, below: Item | None, above: Item | None, queue: Queue) -> Node:
        body: list[Item] = []
        inside = 0
        if peek(queue) == "frac":
            _lower_differential(queue)
        while queue:
            if queue[0].text == "d" and peek(queue) == peek(queue, 1) == "letter":
                if not inside:
                    break
                inside -= 1
            inside += peek(queue) == "integral"
            body.append(queue.popleft())
        if below is None or above is None or not queue:
            raise Refusal(item.start, r"write an integral as \int_a^b ... \, dx")
        queue.popleft()
        variable, power = self.symbol(queue)
        if variable.op != "name" or power or starts_factor(queue):
            raise Refusal(item.start, r"end the integral with dx, and put \cdot before a factor")
        ends = (self.conditions.end(end.items or (), item.start) for end in (below, above))
        return Node("integral", self.term(body, item.start) if body else ONE, variable, *ends)


def _lower_differential(queue: Queue) -> None:
    r"""Put the dx of \frac{dx}{x} after the fraction."""
    top, bottom = queue[0].items or ()
    items = top.items or ()
    if [item.kind for item in items[-2:]] == ["letter"] * 2 and items[-2].text == "d":
        top = replace(top, items=items[:-2] or (Item("digit", top.start, "1"),))
        queue.extendleft([items[-1], items[-2], replace(queue.popleft(), items=(top, bottom))])


def _call(name: str, arguments: list[Node], start: int) -> Node:
    wanted = max(len(arguments), 2) if name in ("max", "min") else _ARITY.get(name, 1)
    if len(arguments) != wanted:
        raise Refusal(start, f"{name} takes {wanted} argument{'s' * (wanted > 1)}")
    return SHORTHANDS[name](*arguments) if name in SHORTHANDS else Node(name, *arguments)


def _refuse_wider_argument(name: str, bracket: Item, node: Node, queue: Queue) -> None:
    r"""The brackets in \log(1 + x)^2 and E(X - m)(Y - m) may be only part of the argument."""
    items, powered = bracket.items or (), peek(queue) in ("^", "!")
    is_sum = has(items[1:], "+", "-") or has(items, *BIG)
    if name != "E":
        doubtful = name not in _CLOSED and powered
    elif bracket.kind == "(" and not has(items, "mid") and not is_symbol(node.args[0]):
        doubtful = powered or (is_sum and starts_factor(queue) and peek(queue) != "operator")
    else:
        doubtful = powered and is_sum and not has(items, "mid")
    if doubtful:
        more = {"^": "^k", "!": "!"}.get(peek(queue), "*(...)")
        inner = f"{name}(({shown(node.args[0]) if node.op == name else '...'}){more})"
        raise two_readings(queue[0].start, f"({shown(node)}){more}", inner)


def _stands_in(symbol: Node, node: Node) -> bool:
    """Whether it stands there as a quantity, and not only as a subscript."""
    return node == symbol or (node.op != "sub" and any(_stands_in(symbol, a) for a in node.args))


def _gradient(node: Node, start: int) -> Node:
    if node.op in ("^", "top"):
        return Node(node.op, _gradient(node.args[0], start), *node.args[1:], value=node.value)
    if node.op != "apply":
        raise Refusal(start, r"write \nabla f(x), and declare f with --function")
    return Node("grad", *node.args)
