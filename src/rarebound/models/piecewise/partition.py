"""Share the runs among the smooth parts of an output that is their least, or greatest, or jumps.

A quick process, whose kernel comes from a short list, stands for each part. A run scores under a
part by its leave-one-out density, times the chance that no other part would have shown there in
its place. Runs are reassigned until they settle, from several first guesses.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special
from scipy.linalg import blas, lapack
from scipy.spatial.distance import cdist

from rarebound.arrays import Array
from rarebound.models.forecasts import log_density
from rarebound.models.outputs import FEWEST_TIED
from rarebound.models.process.kernels import plane_kernel
from rarebound.models.process.likelihood import cholesky
from rarebound.policy import POLICY

LEAST, GREATEST, SWITCH = "least", "greatest", "switch"
# The side of a run's output on which every other part lies.
SIDES = {LEAST: 1.0, GREATEST: -1.0, SWITCH: 0.0}
_MOST_PARTS, _MOST_SWITCHED = 8, 4
# The variance of the departure from a plane, and its length-scale in radii of the runs.
_KERNELS = ((0, 1), (1e-4, 2), (1e-2, 2), (1, 2), (100, 2), (1, 0.7), (30, 0.7), (3, 0.25))
_PEELING = ((0, 1e-7), (2, 1e-8), (3, 1e-6))  # kernels, with nuggets
_PASSES = 5


def log_showing(errors: Array, side: float) -> Array | float:
    """(runs, parts): the log chance that no other part would have shown in place of each.

    A part that knows nothing is not charged at every run for the even chance of lying beyond it:
    those chances are far from independent.
    """
    if not side:
        return 0.0
    hidden = np.log(np.clip(4 * special.stdtr(4, -side * errors), 1e-300, 1))
    return hidden.sum(axis=1, keepdims=True) - hidden


class Partitioner:
    """Runs with `features` (n, d) and `outputs` (n,)."""

    def __init__(self, features: Array, outputs: Array, rng: np.random.Generator) -> None:
        self._z, self._y, self._rng = features, outputs, rng
        squares = cdist(features, features, "sqeuclidean")
        squares /= squares.mean() or 1.0
        plane = plane_kernel(features, features)
        self._kernels = [plane + w * np.exp(-squares / length**2) for w, length in _KERNELS]
        self._forecasts: dict[bytes, tuple[Array, Array]] = {}
        self._everything = np.zeros(len(outputs), dtype=int)

    @property
    def unsplit(self) -> float:
        return self._scored(self._everything, 0.0)[0]

    def ordered(self, side: float, start: Array | None) -> tuple[float, Array]:
        """The best score and labels for the least (`side` 1) or the greatest (-1) of the parts."""
        guesses = [
            *self._splits(self._everything, 0, side, (2, 4)),
            *([] if start is None else [start]),
        ]
        best = max((self._settled(guess, side) for guess in guesses), key=lambda pair: pair[0])
        return self._refined(best, side)

    def switched(self, start: Array | None) -> tuple[float, Array]:
        """The same for parts in any order, with nothing charged for saying which is where."""
        guesses = [*self._splits(self._everything, 0, 0.0, (2,))]
        values, counts = np.unique(self._y, return_counts=True)
        if counts.max() >= FEWEST_TIED:
            guesses.append((self._y == values[counts.argmax()]).astype(int))
        settled = [self._settled(g, 0.0) for g in (*guesses, *([] if start is None else [start]))]
        return self._refined(max(settled, key=lambda pair: pair[0]), 0.0)

    def _refined(self, best: tuple[float, Array], side: float) -> tuple[float, Array]:
        if best[0] < self.unsplit + POLICY.part_charge:
            return best
        for _ in range(_MOST_PARTS):
            best = self._pruned(best, side)
            for guess in self._refinements(best[1], side):
                if (tried := self._settled(guess, side))[0] > best[0] + 1:
                    best = tried
                    break
            else:
                break
        return best

    def _refinements(self, labels: Array, side: float) -> Iterator[Array]:
        """Splits of each part that is not already a plane, first of the one that fits worst."""
        if labels.max() + 1 < (_MOST_PARTS if side else _MOST_SWITCHED):
            misfits = []
            for part in range(labels.max() + 1):
                errors, sds = self._forecast(own := labels == part)
                misfits.append(np.abs(errors * sds)[own].mean() / (self._y[own].std() or np.inf))
            for part in np.argsort(misfits)[::-1][:3].tolist():
                if misfits[part] > 1e-5:
                    yield from self._splits(labels, part, side, (2,))

    def _splits(
        self, labels: Array, part: int, side: float, counts: tuple[int, ...]
    ) -> Iterator[Array]:
        rows, dimension = np.flatnonzero(labels == part), self._z.shape[1]
        pieces = []
        for way in (side,) if side else (1.0, -1.0):
            if len(rows) > dimension + 3:
                pieces += [self._peeled(rows, way, *kernel) for kernel in _PEELING]
            pieces += [
                self._facets(rows, way, k) for k in counts if len(rows) > k * (dimension + 2)
            ]
        for piece in pieces:
            split = labels.copy()
            split[rows[piece > 0]] = labels.max() + piece[piece > 0]
            yield split

    def _peeled(self, rows: Array, side: float, kernel: int, nugget: float) -> Array:
        """1 for the runs that lie beyond the surface of the rest. They are taken off one at a time,
        the furthest first, and the peeling is cut where the rest are likeliest."""
        factor, _ = cholesky(self._kernels[kernel][np.ix_(rows, rows)], nugget)
        inverse = np.asfortranarray(lapack.dpotrs(factor, np.eye(len(rows)), lower=True)[0])
        y, order, costs = side * self._y[rows], [], []
        left, log_determinant, log_misses = np.ones(len(rows), dtype=bool), 0.0, 0.0
        pull = inverse @ y
        for count in range(len(rows) - 1, max(self._z.shape[1] + 2, len(rows) // 4), -1):
            diagonal = np.maximum(inverse.diagonal(), 1e-12)
            order.append(i := int(np.where(left, pull / np.sqrt(diagonal), np.inf).argmin()))
            log_determinant += np.log(diagonal[i])
            log_misses += np.log(abs(pull[i]) / diagonal[i] + 1e-300) + 1.5
            column, left[i], y[i] = inverse[:, i].copy(), False, 0.0
            inverse = blas.dger(-1 / diagonal[i], column, column, a=inverse, overwrite_a=True)
            pull = inverse @ y
            variance = max(float(y @ pull), 1e-300) / count
            costs.append(0.5 * (count * np.log(variance) + log_determinant) + log_misses)
        return np.isin(np.arange(len(rows)), order[: 1 + int(np.argmin(costs))]).astype(int)

    def _facets(self, rows: Array, side: float, count: int) -> Array:
        """The plane that shows at each run, in the best fit of the least of `count` planes
        (Magnani and Boyd, 2009)."""
        basis, y = np.column_stack([np.ones(len(rows)), self._z[rows]]), side * self._y[rows]
        seeds = [self._rng.choice(len(rows), count, replace=False) for _ in range(2 * count + 2)]
        labels = np.array([cdist(basis, basis[own]).argmin(axis=1) for own in seeds])
        padding, misfits = 1e-9 * np.eye(basis.shape[1]), np.empty(len(seeds))
        moving = np.arange(len(seeds))  # all the starts are followed at once, until they settle
        for _ in range(15):
            members = labels[moving, None] == np.arange(count)[:, None]
            masked = members[:, :, None] * basis.T
            slopes = np.linalg.solve(masked @ basis + padding, masked @ y[:, None])[..., 0]
            planes = np.where(members.any(axis=2, keepdims=True), slopes @ basis.T, np.inf)
            misfits[moving], shown = np.abs(planes.min(axis=1) - y).sum(axis=1), planes.argmin(1)
            moved, labels[moving] = (shown != labels[moving]).any(axis=1), shown
            if not len(moving := moving[moved]):
                break
        return np.unique(labels[misfits.argmin()], return_inverse=True)[1]

    def _pruned(self, best: tuple[float, Array], side: float) -> tuple[float, Array]:
        """Without each part that does not earn its charge."""
        for part in range(best[1].max(), -1, -1):
            if 0 < best[1].max() >= part:
                scores = self._scored(best[1], side, without=part)[1]
                if (tried := self._settled(scores.argmax(axis=1), side, 2))[0] > best[0]:
                    best = tried
        return best

    def _settled(self, labels: Array, side: float, passes: int = _PASSES) -> tuple[float, Array]:
        best = -np.inf, labels
        for _ in range(passes):
            labels = np.unique(labels, return_inverse=True)[1]
            total, scores = self._scored(labels, side)
            if total <= best[0]:
                break
            best, labels = (total, labels), scores.argmax(axis=1)
        return best

    def _scored(self, labels: Array, side: float, without: int = -1) -> tuple[float, Array]:
        parts = [part for part in range(labels.max() + 1) if part != without]
        errors, sds = np.transpose([self._forecast(labels == part) for part in parts], (1, 2, 0))
        scores = log_density(errors, sds) + log_showing(errors, side)
        return float(scores.max(axis=1).sum()) - POLICY.part_charge * (len(parts) - 1), scores

    def _forecast(self, own: Array) -> tuple[Array, Array]:
        """A part's standardised error and sd at every run; at its own, given its others."""
        if (key := own.tobytes()) in self._forecasts:
            return self._forecasts[key]
        y, rows, fits = self._y[own], np.flatnonzero(own), []
        among = rows[:, None] * len(own) + rows
        for matrix in self._kernels if len(y) > self._z.shape[1] + 2 else self._kernels[2:3]:
            factor, nugget = cholesky(matrix.take(among), 1e-11 * matrix[0, 0])
            white, _ = lapack.dtrtrs(factor, y, lower=True)
            variance = max(float(white @ white) / len(y), 1e-30)
            cost = 0.5 * len(y) * np.log(variance) + np.log(factor.diagonal()).sum()
            fits.append((cost, matrix, factor, white, variance, nugget))
        _, matrix, factor, white, variance, nugget = min(fits, key=lambda fit: fit[0])
        inverse, _ = lapack.dtrtri(factor, lower=True)
        cross, precision = inverse @ matrix[rows][:, ~own], np.einsum("ij,ij->j", inverse, inverse)
        misses, variances = np.empty((2, len(own)))
        misses[own], variances[own] = inverse.T @ white / precision, 1 / precision
        misses[~own] = self._y[~own] - white @ cross
        variances[~own] = matrix.diagonal()[~own] - np.einsum("ij,ij->j", cross, cross)
        sds = np.sqrt(variance * np.maximum(variances, nugget))
        return self._forecasts.setdefault(key, (misses / sds, sds))
