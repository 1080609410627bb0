"""Kernels with a flat, bounded parameter vector: a named one, or any of GPyTorch's."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import torch
from scipy.linalg import blas

from rarebound.arrays import Array
from rarebound.models.kriging import SMOOTHNESS
from rarebound.models.process import matern
from rarebound.models.process.gpytorch_kernel import GPyTorchKernel
from rarebound.models.process.kernel_base import Kernel as Kernel
from rarebound.models.process.kernel_base import Pullback

# In units of an input's spread. At 0 the model would forget its runs; an unbounded fit diverges.
SHORTEST, LONGEST = 0.02, 200.0
# The variance of the departure from a plane, over that of the plane.
_LEAST_DEPARTURE, _MOST_DEPARTURE = 1e-7, 1e4
_SHORTEST_IN_NOISE = 0.4  # a shorter length-scale would follow the noise, and be sure of it
_NOISE_STARTS, _NOISE_LIMITS = (-2.0, -4.0, -6.5), (-13.0, 3.0)


def make_kernel(
    given: Any, dimension: int, isotropic: bool, planar: bool = False, noisy: bool = False
) -> Kernel:
    if noisy:
        return _Noisy(make_kernel(given, dimension, isotropic, planar))
    if isinstance(given, str):
        named = _Named(SMOOTHNESS[given], dimension, isotropic)
        return _Planar(named) if planar else named
    return GPyTorchKernel(given)


def with_noise(signal: Kernel) -> Kernel:
    return _Noisy(signal)


class _Named(Kernel):
    """Its parameters are the log length-scales."""

    def __init__(self, smoothness: float, dimension: int, isotropic: bool) -> None:
        self._smoothness, self.dimension = smoothness, dimension
        self.centre = np.full(1 if isotropic else dimension, 0.5 * math.log(dimension))
        self.parameters = self.centre
        self.limits = [(math.log(SHORTEST), math.log(LONGEST))] * len(self.centre)

    @property
    def lengthscales(self) -> Array:
        return np.exp(self.parameters)

    @cached_property
    def module(self) -> Any:
        from gpytorch import constraints, kernels  # slow, and seldom needed

        options = {
            "ard_num_dims": len(self.parameters) if len(self.parameters) > 1 else None,
            "lengthscale_constraint": constraints.Positive(torch.exp, torch.log),
        }
        module = (
            kernels.RBFKernel(**options)
            if self._smoothness == math.inf
            else kernels.MaternKernel(self._smoothness, **options)
        ).double()
        module.raw_lengthscale.data = torch.tensor(self.parameters)[None]
        return module.requires_grad_(False)

    def among(self, features: Array) -> tuple[Array, Pullback]:
        a, squares = matern.among(features, self._stretch)
        matrix = matern.correlations(squares.copy(), self._smoothness)

        def pullback(sensitivity: Array) -> Array:
            weights = matern.slopes(squares, matrix, self._smoothness) * sensitivity
            np.fill_diagonal(weights, 0)
            sums = weights.sum(axis=1) + weights.sum(axis=0)
            each = 2 * sums @ (a * a) - 4 * np.einsum("ij,ij->j", a, weights @ a)
            return each if len(self.parameters) > 1 else each.sum(keepdims=True)

        return matrix, pullback

    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        if a.requires_grad or b.requires_grad:
            return self.module.forward(a, b)
        return torch.from_numpy(self.tile(a.numpy(), self.prepared(b.numpy()))[0])

    def diagonal(self, a: torch.Tensor) -> torch.Tensor:
        return a.new_ones(len(a))

    def prepared(self, b: Array) -> tuple[Array, Array, float]:
        left = matern.left_factor(b, stretch := self._stretch)
        return stretch, matern.right_factor(left), left[:, -2].max(initial=0)

    def tile(self, a: Array, prepared: Any) -> tuple[Array, Array | float]:
        stretch, right, furthest = prepared
        left = matern.left_factor(a, stretch)
        most = 2 * (left[:, -2].max(initial=0) + furthest)
        return matern.correlations(left @ right, self._smoothness, most), 1.0

    def freeze(self) -> None:
        vars(self).pop("module", None)

    @property
    def _stretch(self) -> Array:
        return matern.stretch(self._smoothness) / self.lengthscales


def plane_kernel(a: Any, b: Any) -> Any:
    """1 + a'b / d: the covariance of a plane with unknown coefficients."""
    return a @ b.T / a.shape[1] + 1


class _Planar(Kernel):
    """An unknown plane, plus w times a named kernel. The last parameter is log(w) / 2.

    Unlike a fitted linear trend, it leaves the slopes in doubt where the runs do not fix them.
    """

    def __init__(self, departure: _Named) -> None:
        self._departure = departure
        self.centre = np.append(departure.centre + 1, -1.0)
        self.parameters = self.centre
        self.limits = [
            *departure.limits,
            (math.log(_LEAST_DEPARTURE) / 2, math.log(_MOST_DEPARTURE) / 2),
        ]

    @property
    def parameters(self) -> Array:
        return np.append(self._departure.parameters, math.log(self._weight) / 2)

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._departure.parameters, self._weight = values[:-1], math.exp(2 * values[-1])

    @property
    def lengthscales(self) -> Array:
        return self._departure.lengthscales

    @property
    def module(self) -> Any:
        from gpytorch import constraints, kernels  # slow, and seldom needed

        free = constraints.Positive(torch.exp, torch.log)
        departure = kernels.ScaleKernel(self._departure.module, outputscale_constraint=free)
        slopes = kernels.LinearKernel(variance_constraint=free)
        level = kernels.ConstantKernel(constant_constraint=free)
        module = (departure + slopes + level).double()
        departure.raw_outputscale.data.fill_(math.log(self._weight))
        slopes.raw_variance.data.fill_(-math.log(self._departure.dimension))
        return module.requires_grad_(False)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        starts = np.tile(self.centre, (count, 1))
        starts[:, -1] = np.linspace(*self.limits[-1], count)
        return starts

    def among(self, features: Array) -> tuple[Array, Pullback]:
        matrix, inner = self._departure.among(features)

        def pullback(sensitivity: Array) -> Array:
            own = 2 * np.vdot(sensitivity, matrix)
            return self._weight * np.concatenate([inner(sensitivity), [own]])

        return self._with_plane(matrix.copy(), features, _plane_factor(features))[0], pullback

    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        if a.requires_grad or b.requires_grad or not len(a) * len(b):
            return plane_kernel(a, b) + self._weight * self._departure.cross(a, b)
        return torch.from_numpy(self.tile(a.numpy(), self.prepared(b.numpy()))[0])

    def diagonal(self, a: torch.Tensor) -> torch.Tensor:
        return a.square() @ a.new_full(a.shape[1:], 1 / a.shape[1]) + (1 + self._weight)

    def prepared(self, b: Array) -> tuple[Any, Array]:
        return self._departure.prepared(b), _plane_factor(b)

    def tile(self, a: Array, prepared: Any) -> tuple[Array, Array | float]:
        tile, left = self._with_plane(self._departure.tile(a, prepared[0])[0], a, prepared[1])
        return tile, np.einsum("ij,ij->j", left, left) + self._weight

    def product(self, a: Array, prepared: Any, weights: Array) -> Array:
        plane = prepared[1] @ weights @ _plane_factor(a)
        return plane + self._weight * self._departure.product(a, prepared[0], weights)

    def freeze(self) -> None:
        self._departure.freeze()

    def _with_plane(self, departure: Array, a: Array, right: Array) -> tuple[Array, Array]:
        """The kernel, in place of its `departure`; and the plane's factor at the points."""
        left = _plane_factor(a)
        return add_product(departure, self._weight, left, right), left


def _plane_factor(a: Array) -> Array:
    """(d + 1, n): the products of its columns are `plane_kernel`."""
    factor = np.empty((a.shape[1] + 1, len(a)))
    factor[-1] = 1
    np.multiply(a.T, a.shape[1] ** -0.5, out=factor[:-1])
    return factor


def add_product(tile: Array, weight: float, left: Array, right: Array) -> Array:
    """weight tile + left' right, in one pass. It overwrites the tile."""
    return blas.dgemm(1.0, right.T, left.T, weight, tile.T, trans_b=True, overwrite_c=True).T


class _Noisy(Kernel):
    """Another kernel, and noise that is new at each run. The last parameter is its log sd.

    The noise is in `diagonal` and not in `cross`, so a forecast is that of a fresh run.
    """

    def __init__(self, signal: Kernel) -> None:
        self._signal, self.centre = signal, np.append(signal.centre, _NOISE_STARTS[0])
        self.parameters, self.limits = self.centre, [*signal.limits, _NOISE_LIMITS]
        for j in range(0 if signal.lengthscales is None else len(signal.lengthscales)):
            self.limits[j] = (math.log(_SHORTEST_IN_NOISE), self.limits[j][1])

    @property
    def parameters(self) -> Array:
        return np.append(self._signal.parameters, math.log(self.noise) / 2)

    @parameters.setter
    def parameters(self, values: Array) -> None:
        self._signal.parameters, self.noise = values[:-1], math.exp(2 * values[-1])

    @property
    def lengthscales(self) -> Array | None:
        return self._signal.lengthscales

    @property
    def module(self) -> Any:
        return self._signal.module

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        starts = self._signal.starts(count, rng)
        rows = [[*start, noise] for start in starts for noise in _NOISE_STARTS]
        return np.clip(rows, *np.transpose(self.limits))

    def among(self, features: Array) -> tuple[Array, Pullback]:
        matrix, inner = self._signal.among(features)

        def pullback(sensitivity: Array) -> Array:
            own = inner(sensitivity) if len(self.centre) > 1 else np.empty(0)
            return np.append(own, 2 * self.noise * np.trace(sensitivity))

        return matrix + self.noise * np.eye(len(features)), pullback

    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        return self._signal.cross(a, b)

    def diagonal(self, a: torch.Tensor) -> torch.Tensor:
        return self._signal.diagonal(a) + self.noise

    def prepared(self, b: Array) -> Any:
        return self._signal.prepared(b)

    def tile(self, a: Array, prepared: Any) -> tuple[Array, Array | float]:
        tile, diagonal = self._signal.tile(a, prepared)
        return tile, diagonal + self.noise

    def freeze(self) -> None:
        self._signal.freeze()
