"""The Gaussian process given the runs.

Notation: K the kernel matrix of the runs, with its nugget; L its Cholesky factor; k(x) the
kernel between x and the runs; m and s the posterior mean and sd; h = (threshold - m) / s.

    m(x) = trend(x) + k(x)' K^-1 (y - trend)
    cov(x, x') = variance (k(x, x') - k(x)' K^-1 k(x'))

GPyTorch builds the kernel among all the test points even for variances, so prediction is done
here, from L, in tiles that fit the cache.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy.linalg import blas, lapack

from rarebound.arrays import Array
from rarebound.inputs.law import InputLaw
from rarebound.integration.nodes import Nodes, boundary_nodes
from rarebound.kriging.kernels import Kernel
from rarebound.kriging.likelihood import cholesky, trend_basis

_TILE = 24_000  # kernel values in a tile
_BLOCK = 16_384  # points whose coordinates are held at once
_DOMAIN = 8.0


@dataclass(frozen=True)
class Prior:
    """A Gaussian process whose parameters are fixed."""

    law: InputLaw
    coordinates: Callable[[torch.Tensor], torch.Tensor]
    kernel: Kernel
    trend: torch.Tensor  # the constant, then a slope a coordinate if the trend is linear
    variance: float
    nugget: float

    def mean(self, features: torch.Tensor) -> torch.Tensor:
        return trend_basis(features, len(self.trend) > 1) @ self.trend


class Posterior:
    """What strategies and bounders know of the simulator. It is read-only.

    Points are float64 tensors in the scaled space, where the inputs are independent standard
    normals. Outputs are scaled too, and failure is always `output < threshold`.
    """

    def __init__(
        self,
        prior: Prior,
        x: torch.Tensor,
        y: torch.Tensor,
        *,
        threshold: float = 0.0,
        seed: int = 0,
        actual: Posterior | None = None,
    ) -> None:
        self._prior, self._x, self._y = prior, x, y
        self._threshold, self._seed, self._actual = threshold, seed, actual
        self._features = prior.coordinates(x)
        factor, self._nugget = cholesky(prior.kernel.among(self._features.numpy())[0], prior.nugget)
        residual = (y - prior.mean(self._features)).numpy()
        self._coefficients = torch.from_numpy(lapack.dpotrs(factor, residual, lower=True)[0])
        self._inverse, _ = lapack.dtrtri(factor, lower=True, overwrite_c=True)  # of L
        self._whitener = torch.from_numpy(self._inverse.T)

    @property
    def threshold(self) -> float:
        return self._threshold

    @property
    def x(self) -> torch.Tensor:
        """(n, d): the runs."""
        return self._x.clone()

    @property
    def y(self) -> torch.Tensor:
        """(n,): their scaled outputs."""
        return self._y.clone()

    @property
    def dimension(self) -> int:
        return self._x.shape[1]

    @property
    def bounds(self) -> torch.Tensor:
        """(2, d): the box in which a strategy may place runs, 8 sd each way."""
        return torch.tensor([[-_DOMAIN], [_DOMAIN]], dtype=torch.float64).repeat(1, self.dimension)

    @property
    def actual(self) -> Posterior:
        """The posterior of the finished runs alone: this one, unless it came from `assuming`."""
        return self._actual or self

    @cached_property
    def nodes(self) -> Nodes:
        """Weighted points where the outcome is in doubt; drawn once, and shared by a batch."""
        if self._actual is not None:
            return self._actual.nodes
        return boundary_nodes(self, np.random.default_rng(self._seed))

    def predict(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd, each (...), at points (..., d). Differentiable in x."""
        return self._predict(x, self._prior.coordinates)

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m): the posterior covariance between points (n, d) and points (m, d)."""
        kernel = self._prior.kernel
        left, right = self._prior.coordinates(a), self._prior.coordinates(b)
        white_left = self._whitened(kernel.cross(left, self._features))
        white_right = self._whitened(kernel.cross(right, self._features))
        return self._prior.variance * (kernel.cross(left, right) - white_left @ white_right.T)

    def leave_one_out(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd at each run given the others: y - K^-1 r / diag(K^-1), diag(K^-1)^-1/2."""
        precision = self._whitener.square().sum(1)
        return self._y - self._coefficients / precision, (self._prior.variance / precision).sqrt()

    def assuming(self, x: torch.Tensor) -> Posterior:
        """The posterior if runs at points (q, d) returned the mean: the same mean, a smaller sd."""
        runs, outputs = torch.cat([self._x, x]), torch.cat([self._y, self.predict(x)[0]])
        return Posterior(self._prior, runs, outputs, threshold=self._threshold, actual=self.actual)

    def widened(self, factor: float) -> Posterior:
        """The same mean, with every sd multiplied by `factor`."""
        prior = replace(self._prior, variance=self._prior.variance * factor**2)
        return Posterior(prior, self._x, self._y, threshold=self._threshold, seed=self._seed)

    def from_cube(self, cube: torch.Tensor) -> torch.Tensor:
        """Points (n, d) of the unit cube, spread over the scaled space as the first design is."""
        return torch.tensor(self._prior.law.from_cube(cube.numpy()))

    def as_botorch(self) -> Any:
        """The same process as a BoTorch `SingleTaskGP`, on scaled points and scaled outputs."""
        from rarebound.kriging.botorch_model import single_task_gp  # importing BoTorch is slow

        return single_task_gp(replace(self._prior, nugget=self._nugget), self.x, self.y)

    def _predict(
        self, x: torch.Tensor, coordinates: Callable[[torch.Tensor], torch.Tensor]
    ) -> tuple[torch.Tensor, torch.Tensor]:
        rows = x.reshape(-1, self.dimension)
        means, sds = rows.new_empty(len(rows)), rows.new_empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            means[block], sds[block] = self._moments(coordinates(rows[block]))
        return means.reshape(x.shape[:-1]), sds.reshape(x.shape[:-1])

    def _moments(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        shift, explained = self._shift_and_explained(features)
        left = self._prior.kernel.diagonal(features) - explained
        # The nugget is part of the error: the mean may miss a run by that much.
        variance = self._prior.variance * (left.clamp_min(0) + max(self._nugget, 1e-16))
        return self._prior.mean(features) + shift, variance.sqrt()

    def _shift_and_explained(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """k(x)' K^-1 (y - trend) and k(x)' K^-1 k(x)."""
        if features.requires_grad:
            cross = self._prior.kernel.cross(features, self._features)
            return cross @ self._coefficients, self._whitened(cross).square().sum(1)
        rows, coefficients = max(_TILE // len(self._x), 256), self._coefficients.numpy()
        shift, explained = np.empty((2, len(features)))
        for i, tile in enumerate(self._prior.kernel.tiles(features, self._features, rows)):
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
