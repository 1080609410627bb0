"""The profile likelihood: the trend and the variance have closed forms, given the kernel.

-log L = (n/2) log(variance) + (1/2) log det K, up to a constant.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from scipy import optimize

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.kriging.kernels import Kernel

# Added to the diagonal, relative to it, only to keep the matrix positive definite.
NUGGET = 1e-10
_LEAST_VARIANCE = 1e-12  # of outputs scaled to about 1; reached when the trend alone fits them


@dataclass(frozen=True)
class Profile:
    cost: float  # -log L
    trend: torch.Tensor
    variance: float
    nugget: float
    factor: torch.Tensor  # the Cholesky factor of K
    white: torch.Tensor  # factor^-1 (y - trend)


def trend_basis(features: torch.Tensor, linear: bool) -> torch.Tensor:
    ones = features.new_ones(len(features), 1)
    return torch.cat([ones, features], dim=1) if linear else ones


def cholesky(matrix: torch.Tensor, nugget: float) -> tuple[torch.Tensor, float]:
    """The factor of matrix + nugget I, and the nugget, raised if it had to be."""
    scale = float(matrix.diagonal().mean())
    for _ in range(6):
        padded = matrix.clone()
        padded.diagonal().add_(nugget)
        factor, failed = torch.linalg.cholesky_ex(padded)
        if not failed:
            return factor, nugget
        nugget = max(30 * nugget, NUGGET * scale)
    raise RareboundError(
        "The kernel's matrix is not finite and positive definite. Check the kernel."
    )


def profile(matrix: torch.Tensor, basis: torch.Tensor, y: torch.Tensor) -> Profile:
    factor, nugget = cholesky(matrix, NUGGET * float(matrix.diagonal().mean()))
    whitened = torch.linalg.solve_triangular(factor, torch.column_stack([basis, y]), upper=False)
    columns, target = whitened[:, :-1], whitened[:, -1:]
    trend = torch.linalg.lstsq(columns, target, driver="gelsd").solution
    white = (target - columns @ trend)[:, 0]
    variance = max(float(white @ white) / len(y), _LEAST_VARIANCE)
    cost = 0.5 * len(y) * math.log(variance) + float(factor.diagonal().log().sum())
    return Profile(cost, trend[:, 0], variance, nugget, factor, white)


class Likelihood:
    """-log L as a function of the kernel's parameters."""

    def __init__(
        self, kernel: Kernel, features: torch.Tensor, y: torch.Tensor, linear: bool
    ) -> None:
        self._kernel = kernel
        self._features = features
        self._basis = trend_basis(features, linear)
        self._y = y

    def at(self, parameters: Array) -> Profile:
        self._kernel.parameters = parameters
        with torch.no_grad():
            return profile(self._kernel.dense(self._features, self._features), self._basis, self._y)

    def with_gradient(self, parameters: Array) -> tuple[float, Array]:
        """d(-log L) = (1/2) sum((K^-1 - a a' / variance) * dK), with a = K^-1 (y - trend)."""
        self._kernel.parameters = parameters
        with torch.enable_grad():
            matrix = self._kernel.dense(self._features, self._features)
        fit = profile(matrix.detach(), self._basis, self._y)
        a = torch.linalg.solve_triangular(fit.factor.T, fit.white[:, None], upper=True)[:, 0]
        sensitivity = torch.cholesky_inverse(fit.factor).addr_(a, a, alpha=-1 / fit.variance)
        return fit.cost, 0.5 * self._kernel.gradient(matrix, sensitivity)

    def minimise(self, start: Array, steps: int) -> tuple[float, Array]:
        """Bounded L-BFGS from `start`; the least cost, and where."""
        if not len(start):
            return self.at(start).cost, start
        count = len(self._y)

        def per_run(parameters: Array) -> tuple[float, Array]:
            cost, gradient = self.with_gradient(parameters)
            return cost / count, np.nan_to_num(gradient) / count

        found = optimize.minimize(
            per_run,
            start,
            jac=True,
            method="L-BFGS-B",
            bounds=[self._kernel.limits] * len(start),
            options={"maxfun": steps, "maxls": 6, "ftol": 1e-5, "gtol": 0.05 / count},
        )
        return float(found.fun) * count, found.x
