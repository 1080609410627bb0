"""The posterior density of the single-index model's parameters, and its gradient.

    p_j = (exp(c_j z_j) - 1) / c_j        each input, bent (Manly, 1976)
    t = sum_j a_j p_j + b_j p_j^2         the index (Gramacy and Lian, 2012)
    warp(y) = a plane in (p, t) + a Matern process in (p / length-scales, t)

Only the limit state matters, and that is often a level of t, however the output depends on t.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import optimize
from scipy.linalg import lapack

from rarebound.arrays import Array
from rarebound.models.index.scale import KNOTS, Knots
from rarebound.models.process import matern
from rarebound.models.process.kernels import LONGEST, SHORTEST, Kernel, plane_kernel
from rarebound.models.process.likelihood import cholesky

# The optimiser's units for c, a and b, in which its steps are alike; and their priors' sds in them.
_UNITS, _PRIOR_SDS = (0.1, 0.1, 0.01), (1.5, 20.0, 1.0)
_LEAST_BEND = 1e-7
_REACH = 8.0  # of z, past which an input is bent no further


class Parameters(NamedTuple):
    """Views of one vector."""

    log_scales: Array
    bends: Array  # c
    slopes: Array  # a
    squares: Array  # b
    log_departure: Array  # (1,): the log sd of the process, over the plane's
    heights: Array  # of the warp

    @classmethod
    def of(cls, vector: Array) -> Parameters:
        count = (len(vector) - 1 - KNOTS) // 4
        each, rest = vector[: 4 * count].reshape(4, count), vector[4 * count :]
        return cls(each[0], each[1], each[2], each[3], rest[:1], rest[1:])

    @classmethod
    def start(cls, direction: Array, length: float) -> Array:
        """An index along this direction, of this length-scale; and nothing bent."""
        count, slopes = len(direction), direction / np.linalg.norm(direction) / length / _UNITS[1]
        scales = np.full(count, 0.5 * np.log(count) + 1.5)
        return np.r_[scales, np.zeros(count), slopes, np.zeros(count), -1.0, np.zeros(KNOTS)]

    @property
    def rates(self) -> Array:
        """c, kept off 0."""
        return np.where(np.abs(self.bends) < _LEAST_BEND, _LEAST_BEND, self.bends) * _UNITS[0]

    def features(self, z: torch.Tensor) -> torch.Tensor:
        """(p, t), differentiable in the points."""
        rates, held = torch.from_numpy(self.rates), z.clamp(-_REACH, _REACH)
        grown = (rates * held).expm1()
        bent = torch.addcmul(grown / rates, z - held, grown + 1)
        a, b = torch.from_numpy(_UNITS[1] * self.slopes), torch.from_numpy(_UNITS[2] * self.squares)
        return torch.cat([bent, (bent @ a + bent.square() @ b)[..., None]], dim=-1)


class Density:
    """-log of it, for features `z` and outputs `q`, with the variance profiled out."""

    def __init__(self, z: Array, q: Array, knots: Knots, smoothness: float) -> None:
        self._held, self._smoothness = z.clip(-_REACH, _REACH), smoothness
        self._beyond, self._operator = z - self._held, knots.operator(q)
        self._blend, self._jacobian = knots.blend(knots.grid), knots.blend(knots.inside(q)).sum(0)
        self._constant = len(q) * np.log(knots.size)

    def with_gradient(self, vector: Array) -> tuple[float, Array]:
        own, (count, dimension) = Parameters.of(vector), self._held.shape
        rates, a, b = own.rates, _UNITS[1] * own.slopes, _UNITS[2] * own.squares
        grown = np.expm1(rates * self._held)
        bent = grown / rates + self._beyond * (grown + 1)
        features = np.concatenate([bent, (bent @ a + bent**2 @ b)[:, None]], axis=1)
        stretch = np.full(dimension + 1, matern.stretch(self._smoothness))
        stretch[:-1] /= np.exp(own.log_scales)
        stretched, squares = matern.among(features, stretch)
        weight = np.exp(2 * own.log_departure)
        departure = matern.correlations(squares.copy(), self._smoothness)
        matrix = plane_kernel(features, features) + weight * departure
        factor, _ = cholesky(matrix, Kernel.nugget * float(matrix.trace()) / count)
        slopes = np.exp(self._blend @ own.heights)
        pull, _ = lapack.dpotrs(factor, values := self._operator @ slopes, lower=True)
        variance = max(float(values @ pull) / count, 1e-300)
        cost = 0.5 * count * np.log(variance) + np.log(factor.diagonal()).sum()
        cost += self._constant - self._jacobian @ own.heights

        # d cost = sum(sensitivity * dK) / 2, which is taken back through the features.
        lower, _ = lapack.dpotri(factor, lower=True, overwrite_c=True)
        sensitivity = lower + lower.T - np.outer(pull / variance, pull)
        sensitivity.flat[:: count + 1] -= lower.diagonal()
        falls = matern.slopes(squares, departure, self._smoothness) * sensitivity
        np.fill_diagonal(falls, 0)
        by_stretched = 2 * weight * (falls @ stretched - falls.sum(1)[:, None] * stretched)
        by_features = by_stretched * stretch + sensitivity @ features / (dimension + 1)
        by_index = by_features[:, -1]
        by_bent = by_features[:, :-1] + by_index[:, None] * (a + 2 * b * bent)
        with_rate = (self._held * (grown + 1) - grown / rates) / rates
        with_rate += self._beyond * self._held * (grown + 1)
        gradient = np.concatenate(
            [
                -(by_stretched * stretched).sum(0)[:-1],
                _UNITS[0] * (by_bent * with_rate).sum(0),
                _UNITS[1] * by_index @ bent,
                _UNITS[2] * by_index @ bent**2,
                weight * np.vdot(sensitivity, departure),
                (pull @ self._operator / variance * slopes) @ self._blend - self._jacobian,
            ]
        )
        pulled = _prior_precision(len(vector)) @ vector
        return float(cost + 0.5 * vector @ pulled), gradient + pulled

    def minimise(self, start: Array, steps: int) -> tuple[float, Array]:
        """Bounded L-BFGS from `start`; the least cost, and where."""
        count = len(Parameters.of(start).bends)
        each = [(np.log(SHORTEST), np.log(LONGEST)), (-6, 6), (-500, 500), (-50, 50)]
        bounds: Any = [*np.repeat(each, count, axis=0), (-8, 5), *[(-8, 8)] * KNOTS]
        options = {"maxfun": steps, "maxcor": 30, "maxls": 8, "ftol": 1e-6}
        found = optimize.minimize(
            self.with_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return float(found.fun), found.x


@cache
def _prior_precision(size: int) -> Array:
    """Of normal priors on c, a and b, and on the steps between the warp's heights."""
    diagonal, steps = np.zeros(size), np.diff(np.eye(size)[-KNOTS:], axis=0)
    for own, sd in zip(Parameters.of(diagonal)[1:4], _PRIOR_SDS, strict=True):
        own[:] = sd**-2
    return np.diag(diagonal) + steps.T @ steps
