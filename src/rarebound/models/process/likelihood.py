"""The profile likelihood: the trend and the variance have closed forms, given the kernel.

-log L = (n/2) log(variance) + (1/2) log det K, up to a constant.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import optimize
from scipy.linalg import blas, lapack

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.models.process.kernels import Kernel

_LEAST_VARIANCE = 1e-12  # of outputs scaled to about 1; reached when the trend alone fits them


@dataclass(frozen=True)
class Profile:
    cost: float  # -log L
    trend: Array
    variance: float
    nugget: float
    factor: Array  # the Cholesky factor of K
    white: Array  # factor^-1 (y - trend)


def trend_basis(features: torch.Tensor, linear: bool) -> torch.Tensor:
    ones = features.new_ones(len(features), 1)
    return torch.cat([ones, features], dim=1) if linear else ones


def cholesky(matrix: Array, nugget: float) -> tuple[Array, float]:
    """The lower factor of matrix + nugget I, and the nugget, raised if it had to be."""
    for _ in range(7):
        padded = matrix.copy()
        diagonal = padded.ravel()[:: len(padded) + 1]
        diagonal += nugget
        factor, failed = lapack.dpotrf(padded.T, lower=True, overwrite_a=True)
        if not failed and math.isfinite(factor.trace()):
            return factor, nugget
        nugget = max(30 * nugget, Kernel.nugget * float(matrix.diagonal().mean()))
    raise RareboundError(
        "The kernel's matrix is not finite and positive definite. Check the kernel."
    )


class Likelihood:
    """-log L as a function of the kernel's parameters."""

    def __init__(
        self, kernel: Kernel, features: torch.Tensor, y: torch.Tensor, linear: bool
    ) -> None:
        self._kernel = kernel
        self._features = features.numpy()
        self._y, ones = y.numpy(), np.ones((len(y), 1))
        self.basis = np.hstack([ones, self._features]) if linear else ones
        self._columns = np.concatenate([self.basis, self._y.reshape(len(y), -1)], axis=1)

    def at(self, parameters: Array) -> Profile:
        self._kernel.parameters = parameters
        return self._profile(self._kernel.among(self._features)[0])

    def _whitened(self, matrix: Array) -> tuple[Array, float, Array, Array]:
        """The Cholesky factor, its nugget, the trend, and factor^-1 (y - trend)."""
        factor, nugget = cholesky(matrix, self._kernel.nugget * float(matrix.trace()) / len(matrix))
        whitened, terms = lapack.dtrtrs(factor, self._columns, lower=True)[0], self.basis.shape[1]
        basis, target = whitened[:, :terms], whitened[:, terms:].reshape(self._y.shape)
        if terms == 1:
            trend = basis.T @ target / np.vdot(basis, basis)
        else:
            trend = np.linalg.lstsq(basis, target)[0]
        return factor, nugget, trend, target - basis @ trend

    def _profile(self, matrix: Array) -> Profile:
        factor, nugget, trend, white = self._whitened(matrix)
        variance = max(float(white @ white) / len(white), _LEAST_VARIANCE)
        cost = 0.5 * len(white) * math.log(variance) + float(np.log(factor.diagonal()).sum())
        return Profile(cost, trend, variance, nugget, factor, white)

    def with_gradient(self, parameters: Array) -> tuple[float, Array]:
        """d(-log L) = (1/2) sum((K^-1 - a a' / variance) * dK), with a = K^-1 (y - trend)."""
        self._kernel.parameters = parameters
        matrix, pullback = self._kernel.among(self._features)
        fit = self._profile(matrix)
        a, _ = lapack.dtrtrs(fit.factor, fit.white, lower=True, trans=1)
        lower, _ = lapack.dpotri(fit.factor, lower=True, overwrite_c=True)
        columns = a.reshape(len(a), -1)
        lower = blas.dsyrk(-1 / fit.variance, columns, 1.0, lower, lower=True, overwrite_c=True)
        lower.T.ravel()[:: len(a) + 1] /= 2  # one triangle is half the sum
        return fit.cost, pullback(lower.T)

    def minimise(self, start: Array, steps: int) -> tuple[float, Array]:
        """Bounded L-BFGS from `start`; the least cost, and where."""
        if not len(start):
            return self.at(start).cost, start
        count = len(self._y)

        def per_run(parameters: Array) -> tuple[float, Array]:
            cost, gradient = self.with_gradient(parameters)
            finite = math.isfinite(gradient.sum())
            return cost / count, (gradient if finite else np.nan_to_num(gradient)) / count

        found = optimize.minimize(
            per_run,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=self._kernel.limits,
            options={"maxfun": steps, "maxls": 6, "ftol": 1e-5, "gtol": 0.05 / count},
        )
        return float(found.fun) * count, found.x


class SharedLikelihood(Likelihood):
    """The mean -log L of several columns of outputs, each with its own trend and variance.

    A profile's `white` has each column over its sd and the root of their number, and its variance
    is 1.
    """

    def _profile(self, matrix: Array) -> Profile:
        factor, nugget, trend, white = self._whitened(matrix)
        variances = np.maximum((white**2).mean(axis=0), _LEAST_VARIANCE)
        cost = 0.5 * len(white) * np.log(variances).mean() + np.log(factor.diagonal()).sum()
        scaled = white / np.sqrt(variances * len(variances))
        return Profile(float(cost), trend, 1.0, nugget, factor, scaled)
