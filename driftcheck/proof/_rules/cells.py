"""Moments of piecewise terms: split the outcomes into cells, on each of which all are smooth."""

from __future__ import annotations

from collections.abc import Iterator

from driftcheck.formula import Node
from driftcheck.proof._engine.region import Region
from driftcheck.proof._engine.terms import (
    ONE,
    PIECEWISE,
    add,
    compare,
    replace,
    standard,
    sub,
)  # fmt: skip
from driftcheck.proof._rules.moments import Averages, Moments, Namer, almost_sure
from driftcheck.proof._rules.monomials import product
from driftcheck.proof._rules.pieces import pieces

MAX_CELLS = 12


def cell_facts(moments: Moments, name: Namer) -> list[Node] | None:
    """Each moment as a sum over the cells, and what holds in each. None if there is one cell."""
    terms = Node("and", ONE, *map(product, moments.moments))
    cells = []
    for cell in _cells(moments, (), terms):
        cells.append(cell)
        if len(cells) > MAX_CELLS:
            return None
    if not cells or not cells[0][0]:
        return None
    facts, shares = list[Node](), []
    for tests, smooth in cells:
        own = Averages(moments.expand, name, Node("and", *tests))
        shares.append(list(map(own.mean, smooth.args)))
        area = moments.area.where(*map(moments.plain, tests))
        always = [
            *almost_sure([*moments.pointwise, *tests], moments.expand.vectors),
            *_ends(own, area),
        ]
        facts += own.facts(list(dict.fromkeys(always)), area, moments.plain)
        mass, *others = own.moments.values()
        empty = Node("and", *(compare(other, "==") for other in others))
        facts += [compare(mass, ">="), Node("or", compare(mass, ">"), empty)]
    totals = zip([ONE, *moments.moments.values()], *shares, strict=True)
    return [*(compare(total, "==", add(*parts)) for total, *parts in totals), *facts]


def _cells(
    moments: Moments, tests: tuple[Node, ...], terms: Node
) -> Iterator[tuple[tuple[Node, ...], Node]]:
    area = moments.area.where(*map(moments.plain, tests))
    if area.is_empty:
        return
    part = _first_piecewise(terms, moments.expand.random)
    if part is None:
        yield tests, terms
        return
    for test, value in pieces(part):
        smooth = Node("and", *(replace(each, part, value) for each in (terms, *tests)))
        yield from _cells(moments, (*smooth.args[1:], test), smooth.args[0])


def _first_piecewise(node: Node, random: frozenset[str]) -> Node | None:
    """An innermost one, but none from a branch or an alternative, where it may be undefined."""
    if node.names.isdisjoint(random):
        return None
    reachable = node.args[:1] if node.op == "if" else node.args
    if node.op == "if" and any(part.op in ("and", "or") for part in node.args[0].walk()):
        reachable = ()
    inner = next(filter(None, (_first_piecewise(arg, random) for arg in reachable)), None)
    return inner or (node if node.op in PIECEWISE else None)


def _ends(cell: Averages, area: Region) -> Iterator[Node]:
    """That a term of one variable is nowhere below, or above, its value at an end of the cell."""
    for term in map(product, list(cell.moments)):
        names = term.names & cell.expand.random
        if len(names) != 1 or term.is_structured or term.op == "name" or not names <= area.names:
            continue
        (variable,) = names
        for bound in (bound for side in area.bounds(variable) for bound in side):
            end = term.substitute({variable: bound.value})
            if end.names.isdisjoint(cell.expand.random) and area.defines(end):
                for gap in (sub(term, end), sub(end, term)):
                    yield from [standard(compare(gap, ">="))] * area.implies(compare(gap, ">="))
