"""Positive definite matrices, in rationals, that make a sum of polynomials vanish.

Nothing here is trusted. clarabel finds the solution that is deepest inside the cone, which stays
inside when it is rounded. A tight inequality has no such solution: then the directions in which
the matrices must vanish are guessed as rational vectors and removed (facial reduction).
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat, fmpz_mat

from driftcheck.proof._engine.floats import Floats
from driftcheck.proof._rules.certificate import Matrix, Polynomial, is_positive_definite

MAX_UNKNOWNS, MAX_EQUATIONS = 6000, 700
INFEASIBLE = -1e-6
_INSIDE = 1e-9
_REDUCTIONS = 6
_DENOMINATORS = (12, 120, 2000)

Monomial = tuple[int, ...]


class Block(NamedTuple):
    """`weight` times a sum of squares of combinations of `basis`. `label` is the caller's."""

    label: Any
    weight: Polynomial
    basis: Sequence[Polynomial]


class Solution(NamedTuple):
    """`margin` is the least eigenvalue of the matrices, whose mean eigenvalue is 1.

    If it is negative there is no certificate.
    """

    margin: float
    matrices: list[Floats]
    free: Floats
    duals: list[Floats]


class Program:
    """The blocks, plus any multiples of the `free` polynomials, are to add up to zero."""

    def __init__(self, blocks: Sequence[Block], free: Sequence[Polynomial]) -> None:
        self.blocks, self.free = [block for block in blocks if block.basis], free
        self._places = [
            (index, a, b)
            for index, block in enumerate(self.blocks)
            for b in range(len(block.basis))
            for a in range(b + 1)
        ]
        columns = []
        for index, a, b in self._places:
            _, weight, basis = self.blocks[index]
            columns.append(weight * basis[a] * basis[b] * (1 if a == b else 2))
        self._width = len(columns) + len(free)
        self._rows: dict[Monomial, dict[int, Any]] = defaultdict(dict)
        for column, polynomial in enumerate([*columns, *free]):
            for monomial, number in polynomial.terms():
                self._rows[monomial][column] = number

    def pruned(self) -> Program:
        """Without the basis elements whose squares nothing can cancel."""
        dead: set[tuple[int, int]] = set()
        places = [*self._places, *[(-1, 0, 1)] * len(self.free)]
        while True:
            before = len(dead)
            for row in self._rows.values():
                live = [
                    (place, number)
                    for column, number in row.items()
                    if (place := places[column])[:2] not in dead and place[::2] not in dead
                ]
                if all(a == b for (_, a, b), _ in live) and len({n > 0 for _, n in live}) == 1:
                    dead.update(place[:2] for place, _ in live)
            if len(dead) == before:
                break
        blocks = [
            block._replace(basis=[b for a, b in enumerate(block.basis) if (index, a) not in dead])
            for index, block in enumerate(self.blocks)
        ]
        return Program(blocks, self.free) if dead else self

    @property
    def is_too_large(self) -> bool:
        return self._width > MAX_UNKNOWNS or len(self._rows) > MAX_EQUATIONS

    def solve(self) -> Solution | None:
        import clarabel
        from scipy import sparse

        count, height = len(self._places), len(self._rows)
        if not count:
            return None
        diagonal = np.array([a == b for _, a, b in self._places], dtype=float)
        # clarabel's entries off the diagonal are sqrt(2) times the matrix's.
        scale = np.concatenate([np.where(diagonal, 1, math.sqrt(0.5)), np.ones(len(self.free))])
        entries = [
            (row, column, float(number) * scale[column])
            for row, numbers in enumerate(self._rows.values())
            for column, number in numbers.items()
        ]
        entries += [(height, int(column), 1.0) for column in np.flatnonzero(diagonal)]
        entries += [(height + 1 + column, column, -1.0) for column in range(count)]
        entries += [(height + 1 + int(c), self._width, 1.0) for c in np.flatnonzero(diagonal)]
        rows, columns, values = zip(*entries, strict=True)
        shape = height + 1 + count, self._width + 1
        right, cost = np.zeros(shape[0]), np.zeros(shape[1])
        right[height], cost[-1] = diagonal.sum(), -1
        cones = [clarabel.ZeroConeT(height + 1)] + [
            clarabel.PSDTriangleConeT(size) if size > 1 else clarabel.NonnegativeConeT(1)
            for size in (len(block.basis) for block in self.blocks)
        ]
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_iter, settings.max_threads = False, 60, 1
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
        matrix = sparse.csc_matrix((values, (rows, columns)), shape=shape)
        if not np.isfinite(matrix.data).all():
            return None
        nothing = sparse.csc_matrix((shape[1], shape[1]))
        try:
            found = clarabel.DefaultSolver(nothing, cost, matrix, right, cones, settings).solve()
        except BaseException as error:  # a panic in Rust is not an Exception
            if type(error).__name__ != "PanicException":
                raise
            return None
        x, z = np.array(found.x), np.array(found.z)
        if "Infeasible" in str(found.status) or not np.isfinite([*x, *z]).all():
            return None
        return Solution(
            margin=x[-1],
            matrices=[np.array(each) for each in self._matrices(x[:-1] * scale)],
            free=x[count:-1],
            duals=[np.array(each) for each in self._matrices(z[height + 1 :] * scale[:count])],
        )

    def _matrices(self, entries: Any) -> list[Any]:
        matrices = [[[0] * len(block.basis) for _ in block.basis] for block in self.blocks]
        for (index, a, b), entry in zip(self._places, entries, strict=False):
            matrices[index][a][b] = matrices[index][b][a] = entry
        return matrices

    def rounded(self, solution: Solution) -> tuple[list[Matrix], list[Any]] | None:
        """The nearest exact solution of the equations, if it is inside the cone."""
        unit = 10 ** (2 + max(0, math.ceil(-math.log10(solution.margin / len(self._places)))))
        floats = [solution.matrices[index][a, b] for index, a, b in self._places]
        point = fmpz_mat([[round(value * unit)] for value in (*floats, *solution.free)])
        matrix = fmpz_mat(len(self._rows), self._width)
        for row, numbers in enumerate(self._rows.values()):
            common = math.lcm(*(int(number.q) for number in numbers.values()))
            for column, number in numbers.items():
                matrix[row, column] = (number * common).p
        normal, residual = (matrix * matrix.transpose()).tolist(), (matrix * point).entries()
        augmented = fmpz_mat([[*row, r] for row, r in zip(normal, residual, strict=True)])
        echelon, denominator, rank = augmented.rref()
        shift = fmpz_mat(len(self._rows), 1)
        for row in echelon.tolist()[:rank]:
            shift[next(column for column, entry in enumerate(row) if entry), 0] = row[-1]
        exact = (point * denominator - matrix.transpose() * shift).entries()
        entries = [fmpq(entry, denominator * unit) for entry in exact]
        matrices = self._matrices(entries)
        inside = all(map(is_positive_definite, matrices))
        return (matrices, entries[len(self._places) :]) if inside else None

    def reduced(self, solution: Solution) -> Program | None:
        """The program on the face of the cone that the solution seems to lie in."""
        blocks = [
            block._replace(basis=_range(block.basis, matrix, dual))
            for block, matrix, dual in zip(
                self.blocks, solution.matrices, solution.duals, strict=True
            )
        ]
        smaller = sum(len(b.basis) for b in blocks) < sum(len(b.basis) for b in self.blocks)
        return Program(blocks, self.free).pruned() if smaller else None


def exact_solution(
    program: Program, tick: Callable[[], None]
) -> tuple[Sequence[Block], list[Matrix], list[Any]] | None:
    """The blocks that are left, their matrices, and the multiples of the free polynomials."""
    current: Program | None = program.pruned()
    for _ in range(_REDUCTIONS):
        tick()
        if current is None or current.is_too_large:
            return None
        solution = current.solve()
        if solution is None or solution.margin < INFEASIBLE:
            return None
        if solution.margin > _INSIDE and (found := current.rounded(solution)):
            return current.blocks, *found
        current = current.reduced(solution)
    return None


def _range(basis: Sequence[Polynomial], matrix: Floats, dual: Floats) -> Sequence[Polynomial]:
    """Combinations of the basis that span the range of the matrix; the basis, if unsure."""
    sizes, directions = np.linalg.eigh(matrix)
    pressures = np.einsum("ab,ac,cb->b", directions, dual, directions)
    guesses = (sizes < 1e-4) & (sizes < 100 * pressures), sizes < 1e-7, sizes < 1e-3 * pressures
    for vanishes in guesses:
        if vanishes.all():
            return []
        if vanishes.any() and (kernel := _rational_rows(directions[:, vanishes].T)):
            echelon, rank = fmpq_mat(kernel).rref()
            rows = echelon.tolist()[:rank]
            pivots = [next(a for a, entry in enumerate(row) if entry != 0) for row in rows]
            return [
                element - sum(row[a] * basis[p] for row, p in zip(rows, pivots, strict=True))
                for a, element in enumerate(basis)
                if a not in pivots
            ]
    return basis


def _rational_rows(rows: Floats) -> list[list[Any]] | None:
    """Rows of simple fractions that span nearly the same space."""
    from scipy.linalg import qr

    pivots = qr(rows, pivoting=True, mode="r")[1][: len(rows)]
    echelon = np.linalg.solve(rows[:, pivots], rows)
    for limit in _DENOMINATORS:
        simple = [[Fraction(entry).limit_denominator(limit) for entry in row] for row in echelon]
        if np.abs(np.array(simple, dtype=float) - echelon).max() < 0.3 / limit**2:
            return [[fmpq(*entry.as_integer_ratio()) for entry in row] for row in simple]
    return None
