"""The Gaussian process given the runs.

Notation: K the kernel matrix of the runs, with its nugget; L its Cholesky factor; k(x) the
kernel between x and the runs; m and s the posterior mean and sd.

    m(x) = trend(x) + k(x)' K^-1 (y - trend)
    cov(x, x') = variance (k(x, x') - k(x)' K^-1 k(x'))

GPyTorch builds the kernel among all the test points even for variances, so prediction is done
here, from L, in tiles that fit the cache.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from scipy.linalg import lapack

from rarebound.arrays import Array
from rarebound.models.process.kernel_base import Kernel, tile_rows
from rarebound.models.process.likelihood import cholesky, trend_basis
from rarebound.models.process.whitener import Whitener
from rarebound.problem.law import InputLaw

_BLOCK = 16_384  # points whose features are held at once
_KEPT_SETS, _KEPT_POINTS = 4, 512  # a criterion asks again and again for its nodes and candidates


@dataclass(frozen=True)
class Prior:
    """A Gaussian process whose parameters are fixed."""

    scaling: Any  # from points to features
    kernel: Kernel
    trend: torch.Tensor  # the constant, then a slope a feature if the trend is linear
    variance: float
    nugget: float

    def mean(self, features: torch.Tensor) -> torch.Tensor:
        if len(self.trend) == 1:
            return self.trend.expand(len(features))
        return trend_basis(features, True) @ self.trend


@dataclass(frozen=True)
class _Projection:
    """Points as the runs see them."""

    x: torch.Tensor
    features: torch.Tensor
    shift: torch.Tensor  # k(x)' K^-1 (y - trend)
    white: torch.Tensor  # L^-1 k(x)

    @cached_property
    def explained(self) -> torch.Tensor:
        return torch.linalg.vector_norm(self.white, dim=1).square()


class GaussianProcess:
    """A prior given outputs `y` (n,) at points `x` (n, d).

    `noise` is each output's variance over the prior's. It is 0 but for those that stand in for an
    inequality. `features` are those of `x`, if they are known already.
    """

    has_covariance = True

    def __init__(
        self,
        prior: Prior,
        x: torch.Tensor,
        y: torch.Tensor,
        noise: Array | None = None,
        features: torch.Tensor | None = None,
    ) -> None:
        self.prior, self.x, self.y = prior, x, y
        self.noise = np.zeros(len(x)) if noise is None else noise
        self._features = prior.scaling(x) if features is None else features
        matrix = prior.kernel.among(self._features.numpy())[0]
        factor, self.nugget = cholesky(matrix + np.diag(self.noise), prior.nugget)
        residual = (y - prior.mean(self._features)).numpy()
        self._coefficients = torch.from_numpy(lapack.dpotrs(factor, residual, lower=True)[0])
        self._whitener = Whitener.of(factor)
        self._recent: tuple[_Projection, ...] = ()

    def predict(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd, each (...), at points (..., d)."""
        if known := self._known(x):
            return self._scaled(known.features, known.shift, known.explained)
        rows = x.reshape(-1, self.x.shape[1])
        if x.ndim == 2 and 0 < len(rows) <= _BLOCK:
            return self._moments(self.prior.scaling(rows))
        means, sds = rows.new_empty(len(rows)), rows.new_empty(len(rows))
        for start in range(0, len(rows), _BLOCK):
            block = slice(start, start + _BLOCK)
            means[block], sds[block] = self._moments(self.prior.scaling(rows[block]))
        return means.reshape(x.shape[:-1]), sds.reshape(x.shape[:-1])

    def mean(self, x: torch.Tensor) -> torch.Tensor:
        """(n,), at points (n, d), with no gradient. Of many runs it costs far less than the sd."""
        features, kernel = self.prior.scaling(x), self.prior.kernel
        z, weights = features.numpy(), self._coefficients.numpy()
        parts = [
            kernel.product(z[rows], self._prepared, weights) for rows in self._tiles(len(z) or 1)
        ]
        return self.prior.mean(features) + torch.from_numpy(np.concatenate(parts))

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m): the posterior covariance between points (n, d) and points (m, d)."""
        left, right = self._projected(a), self._projected(b)
        before = self.prior.kernel.cross(left.features, right.features)
        return self.prior.variance * (before - left.white @ right.white.T)

    def leave_one_out(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd at each run given the others: y - K^-1 r / diag(K^-1), diag(K^-1)^-1/2."""
        precision = self._whitener.matrix.square().sum(1)
        return self.y - self._coefficients / precision, (self.prior.variance / precision).sqrt()

    def assuming(self, x: torch.Tensor) -> Self:
        """The process if runs at points (q, d) returned the mean: the same mean, a smaller sd."""
        if not len(x):
            return self
        new, kernel = self._projected(x := x.detach()), self.prior.kernel
        among = kernel.among(new.features.numpy())[0]
        whitener = self._whitener.bordered(new.white.numpy(), among, self.nugget)
        corner = whitener.matrix[len(self.x) :, len(self.x) :]

        def extended(old: _Projection) -> _Projection:
            rest = kernel.cross(old.features, new.features) - old.white @ new.white.T
            return replace(old, white=torch.cat([old.white, rest @ corner], dim=1))

        return self._but(
            x=torch.cat([self.x, x]),
            y=torch.cat([self.y, self.predict(x)[0]]),
            noise=np.append(self.noise, np.zeros(len(x))),
            _features=torch.cat([self._features, new.features]),
            _coefficients=torch.cat([self._coefficients, x.new_zeros(len(x))]),
            _whitener=whitener,
            _recent=tuple(extended(each) for each in self._recent if each is not new),
        )

    def widened(self, factor: float) -> Self:
        """The same mean, with every sd multiplied by `factor`."""
        return self._but(prior=replace(self.prior, variance=self.prior.variance * factor**2))

    def in_single_precision(self) -> Self:
        """The same mean, and an sd that is quicker where it can still be good to 1%."""
        diagonal = self.prior.kernel.diagonal(self._features).numpy()
        return self._but(_whitener=self._whitener.in_single_precision(diagonal))

    def on(self, law: InputLaw, points: torch.Tensor) -> Self:
        """Over a law's standard normal space, where it is differentiable in the points."""
        prior = replace(self.prior, scaling=self.prior.scaling.on(law))
        return self._but(prior=prior, x=points, _recent=())

    def with_noisy(self, x: torch.Tensor, y: torch.Tensor, noise: Array) -> GaussianProcess:
        """Given these further outputs too."""
        features = torch.cat([self._features, self.prior.scaling(x)])
        x, y = torch.cat([self.x, x]), torch.cat([self.y, y])
        return GaussianProcess(self.prior, x, y, np.append(self.noise, noise), features)

    def as_botorch(self) -> Any:
        from rarebound.models.process.botorch_model import single_task_gp  # BoTorch loads slowly

        return single_task_gp(self)

    def _but(self, **changes: Any) -> Self:
        other = copy.copy(self)
        vars(other).update(changes)
        vars(other).pop("_prepared", None)
        return other

    def _known(self, x: torch.Tensor) -> _Projection | None:
        if x.requires_grad:
            return None
        return next((each for each in self._recent if torch.equal(each.x, x)), None)

    def _projected(self, x: torch.Tensor) -> _Projection:
        if (found := self._known(x)) is None:
            features = self.prior.scaling(x := x.clone())
            cross = self.prior.kernel.cross(features, self._features)
            found = _Projection(x, features, cross @ self._coefficients, self._whitener(cross))
        if len(x) <= _KEPT_POINTS and not (x.requires_grad or found.white.is_inference()):
            others = (each for each in self._recent if each is not found)
            self._recent = (found, *others)[:_KEPT_SETS]
        return found

    @cached_property
    def _prepared(self) -> Any:
        return self.prior.kernel.prepared(self._features.numpy())

    def _tiles(self, count: int) -> list[slice]:
        rows = tile_rows(len(self.x))
        return [slice(start, start + rows) for start in range(0, count, rows)]

    def _moments(self, features: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """With no gradient the work is done on arrays, whose calls cost far less."""
        if features.requires_grad:
            cross = self.prior.kernel.cross(features, self._features)
            explained = self._whitener(cross).square().sum(1)
            return self._scaled(features, cross @ self._coefficients, explained)
        z, coefficients, trend = (
            features.numpy(),
            self._coefficients.numpy(),
            self.prior.trend.numpy(),
        )
        mean, left = np.empty((2, len(z)))
        for rows in self._tiles(len(z)):
            tile, diagonal = self.prior.kernel.tile(z[rows], self._prepared)
            np.matmul(tile, coefficients, out=mean[rows])
            np.subtract(diagonal, self._whitener.explained(tile), out=left[rows])
        mean += trend[0] if len(trend) == 1 else trend[0] + z @ trend[1:]
        return torch.from_numpy(mean), torch.from_numpy(self._sd(np.maximum(left, 0)))

    def _scaled(
        self, features: torch.Tensor, shift: torch.Tensor, explained: torch.Tensor
    ) -> tuple[torch.Tensor, torch.Tensor]:
        left = self.prior.kernel.diagonal(features) - explained
        return self.prior.mean(features) + shift, self._sd(left.clamp_min(0))

    def _sd(self, left: Any) -> Any:
        """The nugget is part of the error: the mean may miss a run by that much."""
        return (self.prior.variance * (left + max(self.nugget, 1e-16))) ** 0.5
