"""Condition a Gaussian process on inequalities, by expectation propagation (Minka, 2001).

Each inequality is replaced by a noisy output, chosen so that the process has the mean and variance
there that the inequality itself would give it.
"""

import numpy as np
import torch
from scipy import linalg, special

from rarebound.arrays import Array
from rarebound.models.process.process import GaussianProcess

_SWEEPS, _DAMPING = 40, 0.4
_MOST = 200  # inequalities; the others are those that the process breaks least
_SLACK = 1e-8  # an inequality's own variance, over the process's there


def propagate(mean: Array, covariance: Array) -> tuple[Array, Array, Array]:
    """For N(mean, covariance) given that every entry is positive: each site's precision, its
    precision times its output, and the entry's mean over its sd without that site."""
    count, slack = len(mean), _SLACK * covariance.diagonal()
    precision, shift = np.zeros(count), np.zeros(count)
    means, variances = mean, covariance.diagonal()
    for _ in range(_SWEEPS):
        cavity_variance = 1 / np.maximum(1 / variances - precision, 1e-3 / covariance.diagonal())
        cavity_mean = cavity_variance * (means / variances - shift)
        spread = np.sqrt(cavity_variance + slack)
        z = np.maximum(cavity_mean / spread, -6.0)
        ratio = np.exp(-0.5 * z**2 - special.log_ndtr(z)) / np.sqrt(2 * np.pi)
        removed = ratio * (z + ratio) / spread**2
        new = removed / (1 - removed * cavity_variance)
        precision += _DAMPING * (new - precision)
        shift += _DAMPING * (new * spread * (z + 1 / (z + ratio)) - shift)
        root = np.sqrt(precision)
        factor = linalg.cholesky(
            np.eye(count) + root[:, None] * covariance * root, lower=True, check_finite=False
        )
        white = linalg.solve_triangular(
            factor, root[:, None] * covariance, lower=True, check_finite=False
        )
        before, pull = means, shift - precision * mean
        means = mean + covariance @ pull - white.T @ (white @ pull)
        variances = np.maximum(
            covariance.diagonal() - np.einsum("ij,ij->j", white, white), slack / 100
        )
        if np.max((means - before) ** 2 / variances) < 1e-3:
            break
    return precision, shift, z


def log_evidence(mean: Array, covariance: Array, precision: Array, shift: Array) -> float:
    """The log chance that every entry is positive, from the sites that `propagate` gave."""
    root = np.sqrt(precision)
    factor = linalg.cholesky(np.eye(len(mean)) + root[:, None] * covariance * root, lower=True)
    inverse = linalg.solve_triangular(factor, np.eye(len(mean)), lower=True)
    white = inverse @ ((shift - precision * mean) / np.maximum(root, 1e-150))
    # Without a site, its entry has the variance (1 / kept - 1) / precision.
    kept, pull = np.einsum("ij,ij->j", inverse, inverse), inverse.T @ white
    variances = covariance.diagonal() - np.square(inverse @ (root[:, None] * covariance)).sum(0)
    variances = np.maximum(variances, 0) / kept
    means = mean + covariance @ (root * pull) - variances * root * pull
    z = means / np.sqrt(variances + _SLACK * covariance.diagonal())
    each = special.log_ndtr(z) + 0.5 * (pull**2 / kept - np.log(kept))
    return float(each.sum() - np.log(factor.diagonal()).sum() - 0.5 * white @ white)


def beyond(
    process: GaussianProcess, points: torch.Tensor, levels: Array, sides: Array
) -> tuple[GaussianProcess, Array]:
    """The process given sides (F(points) - levels) > 0; and the z at which the rest forecast each.

    A process that is sure of the opposite is first widened until it is not.
    """
    mean, sd = (part.numpy() for part in process.predict(points))
    z = sides * (mean - levels) / sd
    if (factor := -z.min() / 3) > 1:
        process, sd, z = process.widened(factor), sd * factor, z / factor
    rows = np.flatnonzero(z < 3)
    rows = rows[np.argsort(z[rows], kind="stable")[:_MOST]]
    if not len(rows):
        return process, z
    signed = sides[rows] / sd[rows]
    correlation = process.covariance(points[rows], points[rows]).numpy() * np.outer(signed, signed)
    values, axes = np.linalg.eigh(correlation)
    correlation = (axes * np.maximum(values, 1e-9)) @ axes.T
    precision, shift, z[rows] = propagate(z[rows], correlation)
    kept = precision > 1e-3
    outputs = levels[rows[kept]] + shift[kept] / precision[kept] / signed[kept]
    noise = sd[rows[kept]] ** 2 / precision[kept] / process.prior.variance
    return process.with_noisy(points[rows[kept]], torch.tensor(outputs), noise), z
