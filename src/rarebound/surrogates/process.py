"""The Gaussian process given the runs.

Notation: K the kernel matrix of the runs, with its nugget; L its Cholesky factor; k(x) the
kernel between x and the runs; m and s the posterior mean and sd.

    m(x) = trend(x) + k(x)' K^-1 (y - trend)
    cov(x, x') = variance (k(x, x') - k(x)' K^-1 k(x'))

GPyTorch builds the kernel among all the test points even for variances, so prediction is done
here, from L, in tiles that fit the cache.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import torch
from scipy.linalg import blas, lapack

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.surrogates.kernels import Kernel
from rarebound.surrogates.likelihood import cholesky, trend_basis

_TILE = 24_000  # kernel values in a tile
_BLOCK = 16_384  # points whose coordinates are held at once


@dataclass(frozen=True)
class Prior:
    """A Gaussian process whose parameters are fixed."""

    law: InputLaw
    coordinates: Callable[[torch.Tensor], torch.Tensor]
    kernel: Kernel
    trend: torch.Tensor  # the constant, then a slope a coordinate if the trend is linear
    variance: float
    nugget: float
    to_ends: bool = False  # whether the study's first design is drawn out to the ends of its inputs

    def mean(self, features: torch.Tensor) -> torch.Tensor:
        return trend_basis(features, len(self.trend) > 1) @ self.trend


class GaussianProcess:
    """A prior given outputs `y` (n,) at points `x` (n, d) of standard normal space.

    `noise` is each output's variance over the prior's. It is 0 but for those that stand in for an
    inequality.
    """

    def __init__(
        self, prior: Prior, x: torch.Tensor, y: torch.Tensor, noise: Array | None = None
    ) -> None:
        self.prior, self.x, self.y = prior, x, y
        self.noise = np.zeros(len(x)) if noise is None else noise
        self._features = prior.coordinates(x)
        matrix = prior.kernel.among(self._features.numpy())[0]
        factor, self.nugget = cholesky(matrix + np.diag(self.noise), prior.nugget)
        residual = (y - prior.mean(self._features)).numpy()
        self._coefficients = torch.from_numpy(lapack.dpotrs(factor, residual, lower=True)[0])
        self._inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)  # of L
        self._whitener = torch.from_numpy(self._inverse.T)

    def predict(
        self, x: torch.Tensor, coordinates: Callable[[torch.Tensor], torch.Tensor] | None = None
    ) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd, each (...), at points (..., d). Differentiable in x.

        `coordinates` takes the place of the prior's, for points that are given in other units.
        """
        rows, coordinates = x.reshape(-1, self.x.shape[1]), coordinates or self.prior.coordinates
        means, sds = rows.new_empty(len(rows)), rows.new_empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            means[block], sds[block] = self._moments(coordinates(rows[block]))
        return means.reshape(x.shape[:-1]), sds.reshape(x.shape[:-1])

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m): the posterior covariance between points (n, d) and points (m, d)."""
        kernel = self.prior.kernel
        left, right = self.prior.coordinates(a), self.prior.coordinates(b)
        white_left = self._whitened(kernel.cross(left, self._features))
        white_right = self._whitened(kernel.cross(right, self._features))
        return self.prior.variance * (kernel.cross(left, right) - white_left @ white_right.T)

    def leave_one_out(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd at each run given the others: y - K^-1 r / diag(K^-1), diag(K^-1)^-1/2."""
        precision = self._whitener.square().sum(1)
        return self.y - self._coefficients / precision, (self.prior.variance / precision).sqrt()

    def assuming(self, x: torch.Tensor) -> GaussianProcess:
        """The process if runs at points (q, d) returned the mean: the same mean, a smaller sd."""
        runs, outputs = torch.cat([self.x, x]), torch.cat([self.y, self.predict(x)[0]])
        return GaussianProcess(self.prior, runs, outputs, np.append(self.noise, np.zeros(len(x))))

    def widened(self, factor: float) -> GaussianProcess:
        """The same mean, with every sd multiplied by `factor`."""
        prior = replace(self.prior, variance=self.prior.variance * factor**2)
        return GaussianProcess(prior, self.x, self.y, self.noise)

    def _moments(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shift, explained = self._shift_and_explained(features)
        left = self.prior.kernel.diagonal(features) - explained
        # The nugget is part of the error: the mean may miss a run by that much.
        variance = self.prior.variance * (left.clamp_min(0) + max(self.nugget, 1e-16))
        return self.prior.mean(features) + shift, variance.sqrt()

    def _shift_and_explained(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """k(x)' K^-1 (y - trend) and k(x)' K^-1 k(x)."""
        if features.requires_grad:
            cross = self.prior.kernel.cross(features, self._features)
            return cross @ self._coefficients, self._whitened(cross).square().sum(1)
        rows, coefficients = max(_TILE // len(self.x), 256), self._coefficients.numpy()
        shift, explained = np.empty((2, len(features)))
        for i, tile in enumerate(self.prior.kernel.tiles(features, self._features, rows)):
            np.matmul(tile, coefficients, out=shift[i * rows : (i + 1) * rows])
            white = self._whiten(tile)
            np.vecdot(white, white, out=explained[i * rows : (i + 1) * rows])
        return torch.from_numpy(shift), torch.from_numpy(explained)

    def _whitened(self, cross: torch.Tensor) -> torch.Tensor:
        if cross.requires_grad:
            return cross @ self._whitener
        return torch.from_numpy(self._whiten(cross.numpy()))

    def _whiten(self, cross: Array) -> Array:
        """L^-1 k(x) for each row, in place. A triangular product is half the work of a full one."""
        return blas.dtrmm(1.0, self._inverse, cross.T, lower=True, overwrite_b=True).T
