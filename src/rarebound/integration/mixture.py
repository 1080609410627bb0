"""Gaussian mixtures as importance densities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch

from rarebound.arrays import Array

_EM_STEPS = 6
_MANY_INPUTS = 30
_BLOCK = 512  # points whose terms fit the cache
_NARROW = 1e-3  # an sd under which a polynomial would lose its digits to cancellation


@dataclass(frozen=True)
class Mixture:
    """sum_k share_k N(mean_k, axes_k diag(sd_k^2) axes_k')."""

    shares: Array  # (k,)
    means: Array  # (k, d)
    axes: Array  # (k, d, d), an axis a column
    sds: Array  # (k, d)

    @classmethod
    def spheres(cls, means: Array, sds: Array) -> Mixture:
        count, dimension = means.shape
        axes = np.broadcast_to(np.eye(dimension), (count, dimension, dimension))
        return cls(np.full(count, 1 / count), means, axes, np.outer(sds, np.ones(dimension)))

    @classmethod
    def blend(cls, parts: Sequence[tuple[float, Mixture]]) -> Mixture:
        shares = np.concatenate([share * part.shares for share, part in parts])
        means, axes, sds = (
            np.concatenate([getattr(part, field) for _, part in parts])
            for field in ("means", "axes", "sds")
        )
        return cls(shares / shares.sum(), means, axes, sds)

    def with_tails(self) -> Mixture:
        """Add a twin of each component that is nowhere narrower than the input law.

        Without it the weights of a tail region would have no finite variance.
        """
        twins = Mixture(self.shares, self.means, self.axes, np.maximum(self.sds, 1.0))
        return Mixture.blend([(0.8, self), (0.2, twins)])

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        """Independent draws, in random order."""
        sizes = rng.multinomial(count, self.shares)
        blocks = [
            mean + (rng.standard_normal((size, len(mean))) * sd) @ axes.T
            for size, mean, axes, sd in zip(sizes, self.means, self.axes, self.sds, strict=True)
        ]
        return np.concatenate(blocks)[rng.permutation(count)]

    def weights(self, points: Array) -> Array:
        """The standard normal density over this one."""
        tops, densities = np.empty((2, len(points)))
        for start in range(0, len(points), _BLOCK):
            rows = slice(start, start + _BLOCK)
            terms = self.log_terms(points[rows])
            tops[rows] = _exponentiate(terms)
            densities[rows] = terms.sum(axis=0)
        return np.exp(-0.5 * np.einsum("ij,ij->i", points, points) - tops) / densities

    def log_terms(self, points: Array) -> Array:
        """(k, n): each component's log density times its share, less the common log 2 pi."""
        if points.shape[1] > _MANY_INPUTS:
            squares = self._squares_by_few_axes(np.ascontiguousarray(points.T))
            return self._log_peaks[:, None] - 0.5 * squares
        coefficients, first, second, narrow = self._polynomials
        columns = np.ones((points.shape[1] + 1, len(points)))
        columns[:-1] = points.T
        terms = coefficients @ (columns[first] * columns[second])
        for k in narrow:
            white = self._whiteners[k] @ columns
            terms[k] = self._log_peaks[k] - 0.5 * np.einsum("ij,ij->j", white, white)
        return terms

    @cached_property
    def _polynomials(self) -> tuple[Array, Array, Array, Array]:
        """The terms are quadratic in (point, 1): their coefficients, the two factors of each
        monomial, and the components that are too narrow for this."""
        forms = -0.5 * self._whiteners.transpose(0, 2, 1) @ self._whiteners
        forms[:, -1, -1] += self._log_peaks
        first, second = np.nonzero(np.tri(forms.shape[1]))
        coefficients = forms[:, first, second] * (1 + (first != second))
        return coefficients, first, second, np.flatnonzero(self.sds.min(axis=1) < _NARROW)

    @cached_property
    def _log_peaks(self) -> Array:
        return np.log(self.shares) - np.log(self.sds).sum(axis=1)

    def _squares_by_few_axes(self, columns: Array) -> Array:
        """Most axes of a fitted component have one pooled sd, so only the others are used."""
        distances = np.einsum("ij,ij->j", columns, columns) - 2 * self.means @ columns
        distances += np.einsum("ij,ij->i", self.means, self.means)[:, None]
        pooled, others = self._few_axes
        squares = distances / pooled[:, None] ** 2
        for k, axes, centres, excess in others:
            squares[k] += excess @ (axes @ columns - centres) ** 2
        return squares

    @cached_property
    def _few_axes(self) -> tuple[Array, list[tuple[int, Array, Array, Array]]]:
        pooled, others = np.sort(self.sds, axis=1)[:, self.sds.shape[1] // 2], []
        for k in np.flatnonzero((self.sds != pooled[:, None]).any(axis=1)).tolist():
            own = self.sds[k] != pooled[k]
            axes, excess = self.axes[k][:, own].T, self.sds[k, own] ** -2 - pooled[k] ** -2
            others.append((k, axes, (axes @ self.means[k])[:, None], excess))
        return pooled, others

    @cached_property
    def _whiteners(self) -> Array:
        """(k, d, d + 1): of (point, 1)."""
        linear = self.axes.transpose(0, 2, 1) / self.sds[:, :, None]
        return np.concatenate([linear, -linear @ self.means[:, :, None]], axis=2)


def _exponentiate(terms: Array) -> Array:
    """Overwrite each column with its exponentials over the greatest, and return the log of that."""
    top = terms.max(axis=0)
    terms -= top
    torch.from_numpy(terms).clamp_min_(-50.0).exp_()
    return top


def fit_mixture(points: Array, components: int, rng: np.random.Generator) -> Mixture:
    """A few EM steps from seeds far apart, so that each separate region gets a component.

    scikit-learn's mixture has no way to discard the noise of a covariance, without which the
    weights degenerate in tens of dimensions.
    """
    nearest = np.zeros(len(points), dtype=int)
    distances = ((points - points[rng.integers(len(points))]) ** 2).sum(axis=1)
    for k in range(1, components):
        if not distances.any():
            break
        seed = points[_far_row(distances, rng)]
        to_seed = ((points - seed) ** 2).sum(axis=1)
        nearest[to_seed < distances] = k
        distances = np.minimum(distances, to_seed)
    mixture = _components(points, (nearest == np.arange(components)[:, None]).astype(float))
    for _ in range(_EM_STEPS):
        _exponentiate(membership := mixture.log_terms(points))
        mixture = _components(points, membership / membership.sum(axis=0))
    shares = mixture.shares + 0.1 / len(mixture.shares)  # a small region is still sampled
    widening = 1 + 0.3 / points.shape[1]
    return Mixture(shares / shares.sum(), mixture.means, mixture.axes, mixture.sds * widening)


def _far_row(distances: Array, rng: np.random.Generator) -> int:
    odds = (distances / distances.max()) ** 2
    return int(rng.choice(len(odds), p=odds / odds.sum()))


def _components(points: Array, membership: Array) -> Mixture:
    membership = membership[membership.sum(axis=1) >= 0.5]
    sizes = membership.sum(axis=1)
    means = membership @ points / sizes[:, None]
    columns = np.ascontiguousarray(points.T)
    covariances = np.empty((len(sizes), len(columns), len(columns)))
    for k, size in enumerate(sizes):
        centred = columns - means[k, :, None]
        covariances[k] = (centred * membership[k]) @ centred.T / size
    variances, axes = np.linalg.eigh(covariances)
    sds = np.sqrt([*map(_denoised, variances, sizes)])
    return Mixture(sizes / sizes.sum(), means, axes, sds)


def _denoised(variances: Array, size: float) -> Array:
    """Pool the eigenvalues that differ by sampling noise alone (the Marchenko-Pastur band)."""
    noise = np.sqrt(3 * len(variances) / size)  # particles count for a third: they are correlated
    if noise >= 1:
        return np.ones_like(variances)
    middle = (
        variances[len(variances) // 2] + variances[(len(variances) - 1) // 2]
    ) / 2  # they rise
    alike = (variances >= middle * (1 - noise) ** 2) & (variances <= middle * (1 + noise) ** 2)
    if alike.any():
        variances = np.where(alike, variances[alike].mean(), variances)
    return np.maximum(variances, max(1e-4 * variances.max(), 1e-12))
