"""Gaussian mixtures as importance densities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rarebound.arrays import Array

_EM_STEPS = 6
_MANY_INPUTS = 30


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
        terms = self.log_terms(points)
        top = terms.max(axis=0)
        density = np.exp(np.maximum(terms - top, -50.0)).sum(axis=0)
        return np.exp(-0.5 * np.einsum("ij,ij->i", points, points) - top) / density

    def log_terms(self, points: Array) -> Array:
        """(k, n): each component's log density times its share, less the common log 2 pi."""
        columns = np.ascontiguousarray(points.T)
        if len(columns) > _MANY_INPUTS:
            terms = self._squares_by_few_axes(columns)
        else:
            terms = np.empty((len(self.shares), len(points)))
            for k, (whitener, mean) in enumerate(zip(self._whiteners, self.means, strict=True)):
                white = whitener @ (columns - mean[:, None])
                terms[k] = np.einsum("ij,ij->j", white, white)
        return (np.log(self.shares) - np.log(self.sds).sum(axis=1))[:, None] - 0.5 * terms

    def _squares_by_few_axes(self, columns: Array) -> Array:
        """Most axes of a fitted component have one pooled sd, so only the others are used."""
        distances = np.einsum("ij,ij->j", columns, columns) - 2 * self.means @ columns
        distances += np.einsum("ij,ij->i", self.means, self.means)[:, None]
        pooled = np.sort(self.sds, axis=1)[:, len(columns) // 2]
        squares = distances / pooled[:, None] ** 2
        for k in np.flatnonzero((self.sds != pooled[:, None]).any(axis=1)):
            own = self.sds[k] != pooled[k]
            axes = self.axes[k][:, own].T
            along = axes @ columns - (axes @ self.means[k])[:, None]
            squares[k] += (self.sds[k, own] ** -2 - pooled[k] ** -2) @ along**2
        return squares

    @cached_property
    def _whiteners(self) -> Array:
        return self.axes.transpose(0, 2, 1) / self.sds[:, :, None]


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
        terms = mixture.log_terms(points)
        membership = np.exp(np.maximum(terms - terms.max(axis=0), -50.0))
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
    dimension = points.shape[1]
    axes, sds = np.empty((len(sizes), dimension, dimension)), np.empty(means.shape)
    for k, size in enumerate(sizes):
        centred = points - means[k]
        variances, axes[k] = np.linalg.eigh((centred.T * membership[k]) @ centred / size)
        sds[k] = np.sqrt(_denoised(variances, size))
    return Mixture(sizes / sizes.sum(), means, axes, sds)


def _denoised(variances: Array, size: float) -> Array:
    """Pool the eigenvalues that differ by sampling noise alone (the Marchenko-Pastur band)."""
    noise = np.sqrt(3 * len(variances) / size)  # particles count for a third: they are correlated
    if noise >= 1:
        return np.ones_like(variances)
    middle = np.median(variances)
    alike = (variances >= middle * (1 - noise) ** 2) & (variances <= middle * (1 + noise) ** 2)
    if alike.any():
        variances = np.where(alike, variances[alike].mean(), variances)
    return np.maximum(variances, max(1e-4 * variances.max(), 1e-12))
