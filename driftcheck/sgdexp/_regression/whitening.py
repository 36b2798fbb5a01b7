"""The change of variables that gives the paper's isotropic rows, and its inverse.

A row a becomes z = matrix @ ((a - center) * inverse_scale), followed by `constant` for the
intercept. The prediction is offset + <x, z>.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from driftcheck.sgdexp._regression.rows import Rows

MAX_WHITENED_COLUMNS = 2000
# A row further out than this many times the typical norm counts as if it lay there, so that
# no one row can throw the iterate far. The paper's rows all have norm 1.
_FAR = 5.0
_SCALE_ROWS = 400
_EPSILON = float(np.finfo(float).eps)
_LARGEST = 1e100


@dataclass(frozen=True, kw_only=True)
class Whitening:
    """`matrix` has no rows where scaling each column is enough, which costs O(d) a row.

    `power` is the mean square of a coordinate of z, and `gain` turns G into a step on z.
    """

    center: np.ndarray
    inverse_scale: np.ndarray
    matrix: np.ndarray
    constant: float
    far_norm: float = math.inf
    offset: float = 0.0
    power: float = 1.0
    gain: float = 1.0

    @classmethod
    def identity(cls, width: int, intercept: bool) -> Whitening:
        return cls(
            center=np.zeros(width),
            inverse_scale=np.ones(width),
            matrix=np.zeros((0, width)),
            constant=float(intercept),
        )

    @property
    def size(self) -> int:
        """The length of z and x, with the intercept's place."""
        return (len(self.matrix) or len(self.center)) + 1

    @property
    def rank(self) -> int:
        """How many directions the columns span."""
        return len(self.matrix) or int(np.count_nonzero(self.inverse_scale))

    @property
    def dimension(self) -> int:
        """How many numbers a fit has to find."""
        return max(self.rank + int(self.constant), 1)

    def for_kernel(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, float, float, float]:
        arrays = (
            np.array(each, order="C") for each in (self.center, self.inverse_scale, self.matrix)
        )
        return *arrays, self.constant, self.far_norm, self.offset  # type: ignore[return-value]

    def standardise(self, X: np.ndarray) -> np.ndarray:
        scaled = X - self.center
        scaled *= self.inverse_scale
        return scaled.clip(-_LARGEST, _LARGEST, out=scaled)

    def transform(self, X: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The whitened rows, each times its weight; and the weights."""
        scaled = self.standardise(X)
        Z = np.empty((len(X), self.size))
        Z[:, :-1] = scaled @ self.matrix.T if len(self.matrix) else scaled
        Z[:, -1] = self.constant
        norms = np.einsum("ij,ij->i", Z[:, :-1], Z[:, :-1])
        weights, far = np.ones(len(X)), norms > self.far_norm
        weights[far] = np.sqrt(self.far_norm / norms[far])
        Z[far] *= weights[far, None]
        return Z, weights

    def far_share(self, X: np.ndarray) -> float:
        """The share of these rows that are weighted down."""
        return float(np.mean(self.transform(X)[1] < 1))

    def coefficients(self, x: np.ndarray) -> tuple[np.ndarray, float]:
        """The coefficients and the intercept in the data's own units."""
        coef = (x[:-1] @ self.matrix if len(self.matrix) else x[:-1]) * self.inverse_scale
        return coef, float(self.offset + x[-1] * self.constant - coef @ self.center)

    def iterate(self, coef: np.ndarray, intercept: float) -> np.ndarray:
        """The x that predicts as these coefficients do, on rows like those that were whitened."""
        used = self.inverse_scale > 0
        x = np.divide(coef, self.inverse_scale, out=np.zeros(len(coef)), where=used)
        if len(self.matrix):
            x = self.matrix @ x / np.einsum("ij,ij->i", self.matrix, self.matrix)  # orthogonal rows
        return np.append(x, self.constant * (intercept + coef @ self.center - self.offset))

    def typical_rows(self) -> np.ndarray:
        """For each direction that is kept, a row one standard deviation along it."""
        used = self.inverse_scale > 0
        if len(self.matrix):
            scaled = self.matrix / np.einsum("ij,ij->i", self.matrix, self.matrix)[:, None]
        else:
            scaled = np.flatnonzero(used)[:MAX_WHITENED_COLUMNS, None] == np.arange(len(used))
        return self.center + scaled * used / np.where(used, self.inverse_scale, 1)

    def missed_rows(self, X: np.ndarray) -> np.ndarray:
        """The rows that vary in a direction that the whitening has dropped, at O(d) a row."""
        dropped = self.inverse_scale == 0
        suspect = self._constant_varies(X[:, dropped], dropped).any(axis=1)
        if self._drops_combinations():
            probe = self._outside(np.sin(np.arange(1.0, len(dropped) + 1)) * ~dropped)
            probe *= self.inverse_scale / np.linalg.norm(probe)
            suspect |= np.abs(X @ probe - self.center @ probe) > 1e-6
        return X[suspect][self.missed(X[suspect]).any(axis=1)] if suspect.any() else X[:0]

    def missed(self, X: np.ndarray) -> np.ndarray:
        """The cells that take part in a direction that the whitening has dropped."""
        dropped = self.inverse_scale == 0
        cells = np.zeros(X.shape, bool)
        if self._drops_combinations():
            scaled = self.standardise(X)
            sizes = 1 + np.abs(scaled).max(axis=1, keepdims=True)
            cells = np.abs(self._outside(scaled)) > 1e-4 * sizes
        cells[:, dropped] = self._constant_varies(X[:, dropped], dropped)
        return cells

    def _constant_varies(self, cells: np.ndarray, dropped: np.ndarray) -> np.ndarray:
        return np.abs(cells - self.center[dropped]) > _rounding(self.center[dropped])

    def _drops_combinations(self) -> bool:
        return 0 < len(self.matrix) < int(np.count_nonzero(self.inverse_scale))

    def _outside(self, scaled: np.ndarray) -> np.ndarray:
        basis = self.matrix / np.linalg.norm(self.matrix, axis=1, keepdims=True)
        return scaled - scaled @ basis.T @ basis


def estimate(
    rows: Rows, *, intercept: bool, relu: bool, precondition: bool, covariance: np.ndarray | None
) -> Whitening:
    """The whitening for these rows, with their covariance unless it is known."""
    X, y = rows.sample(_SCALE_ROWS)
    plain = Whitening.identity(X.shape[1], intercept)
    if not precondition:
        squares = sum(np.einsum("ij,ij->", X, X) for X, _ in rows) / rows.count + plain.constant
        return replace(plain, power=float(squares / plain.dimension) or 1.0)
    offset = middle(y) if intercept and not relu else 0.0
    center = middle(X) if intercept else plain.center
    start = replace(plain, center=center, offset=float(offset))
    if covariance is not None:
        found = _from_covariance(start, covariance)
    else:
        scale = _column_scales(rows, X, center)
        inverse_scale = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)
        found = _with_far_norm(replace(start, inverse_scale=inverse_scale))
        # The second round weighs rows by their whitened norm, which the first could not know.
        for _ in range(2):
            found, reweighted = _refine(rows, found)
            if not reweighted:
                break
    return replace(found, gain=1 / found.dimension)


def unweighted(rows: Rows, weighted: Whitening) -> Whitening:
    """The whitening in which far rows count in full."""
    return _refine(rows, replace(weighted, far_norm=math.inf))[0]


def middle(values: np.ndarray) -> np.ndarray:
    """The upper median along the first axis: one of the values, so that ties give exact zeros."""
    return np.sort(values, axis=0)[len(values) // 2]


def typical_size(values: np.ndarray, quantile: float = 0.5) -> float:
    """A quantile of the absolute values that are not 0; or 0 if all are."""
    sizes = np.abs(values[values != 0])
    place = int(quantile * len(sizes))
    return float(np.partition(sizes, place)[place]) if len(sizes) else 0.0


def triangular_factor(blocks: Iterable[np.ndarray]) -> np.ndarray:
    """R of the QR decomposition of the blocks one above the other, holding one at a time."""
    factor: Any = None
    for block in blocks:
        factor = np.linalg.qr(block if factor is None else np.vstack([factor, block]), mode="r")
    return factor


def _rounding(values: np.ndarray) -> np.ndarray:
    return 4 * _EPSILON * np.abs(values) + np.finfo(float).tiny


def _column_scales(rows: Rows, sample: np.ndarray, center: np.ndarray) -> np.ndarray:
    """The median distance from the centre among those above rounding; 0 for a constant column."""
    rounding = _rounding(center)
    distances = np.sort(np.abs(sample - center), axis=0)
    ties = (distances <= rounding).sum(axis=0)
    places = np.minimum((ties + len(sample)) // 2, len(sample) - 1)
    scale = distances[places, np.arange(len(center))]
    unseen = ties == len(sample)
    if unseen.any():
        for X, _ in rows:
            spread = np.abs(X[:, unseen] - center[unseen]).max(axis=0)
            scale[unseen] = np.maximum(scale[unseen], spread)
    return np.where(scale > rounding, scale, 0.0)


def _with_far_norm(whitening: Whitening) -> Whitening:
    return replace(whitening, far_norm=_FAR**2 * (whitening.rank + 1))


def _refine(rows: Rows, current: Whitening) -> tuple[Whitening, bool]:
    """Whiten the rows as `current` weighs them. Also says whether another round could differ."""
    width, reweighted = len(current.center), False

    def weighted() -> Iterator[np.ndarray]:
        nonlocal reweighted
        for X, _ in rows:
            Z, weights = current.transform(X)
            reweighted |= bool(weights.min() < 1)
            if len(current.matrix):
                Z = np.column_stack([current.standardise(X) * weights[:, None], Z[:, -1]])
            yield Z

    full = width <= MAX_WHITENED_COLUMNS
    squares, sums, gram = np.zeros(width + 1), np.zeros(width + 1), np.zeros((full * width,) * 2)
    for Z in weighted():
        squares += np.einsum("ij,ij->j", Z, Z)
        sums += Z[:, -1] @ Z
        if full:
            gram += Z[:, :-1].T @ Z[:, :-1]
    mean = sums[:-1] / (sums[-1] or 1)
    deviation = np.sqrt(np.maximum(squares[:-1] - mean * sums[:-1], 0) / rows.count)
    used = deviation > 0
    deviation[~used] = 1
    shift = np.divide(mean, current.inverse_scale, out=np.zeros(width), where=used)
    found = replace(
        current,
        center=current.center + shift,
        inverse_scale=used * current.inverse_scale / deviation,
        matrix=np.zeros((0, width)),
    )
    if full and used.any():
        spread = deviation[used] * math.sqrt(rows.count)
        correlation = (gram - np.outer(mean, sums[:-1]))[np.ix_(used, used)]
        correlation /= np.outer(spread, spread)
        variances = np.linalg.eigvalsh(correlation)
        if variances[0] < 1e-8:
            # Squaring has lost the small directions, so factor the rows themselves.
            centred = ((Z[:, :-1] - np.outer(Z[:, -1], mean))[:, used] / spread for Z in weighted())
            _, sizes, directions = np.linalg.svd(triangular_factor(centred), full_matrices=False)
            rounding = np.abs(found.center * found.inverse_scale)[used] * _EPSILON
            real = sizes > 1e-11 + np.abs(directions) @ rounding
            real[0] = True
            found = _rotated(found, directions[real] / sizes[real, None])
        elif variances[0] < 0.35 or variances[-1] > 2.5:
            variances, directions = np.linalg.eigh(correlation)
            found = _rotated(found, (directions / np.sqrt(variances)).T)
    return _with_far_norm(found), reweighted


def _rotated(whitening: Whitening, matrix_of_used: np.ndarray) -> Whitening:
    matrix = np.zeros((len(matrix_of_used), len(whitening.center)))
    matrix[:, whitening.inverse_scale > 0] = matrix_of_used
    return replace(whitening, matrix=matrix)


def _from_covariance(start: Whitening, covariance: np.ndarray) -> Whitening:
    deviation = np.sqrt(np.diag(covariance))
    used = deviation > 0
    correlation = covariance[np.ix_(used, used)] / np.outer(deviation[used], deviation[used])
    scaled = replace(start, inverse_scale=used / np.where(used, deviation, 1))
    if np.count_nonzero(correlation) == len(correlation):
        return scaled
    variances, directions = np.linalg.eigh(correlation)
    real = variances > 10 * len(variances) * _EPSILON * variances[-1]
    return _rotated(scaled, (directions[:, real] / np.sqrt(variances[real])).T)
