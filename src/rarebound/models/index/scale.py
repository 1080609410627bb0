"""A free increasing warp of the output (Snelson, Rasmussen and Ghahramani, 2004).

The output, or its logarithm, is measured from the level: q. The warp's log slope in q is a smooth
blend of a few values, at knots that are evenly spaced in a = asinh(q / size).
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline, PPoly

from rarebound.arrays import Array, snap
from rarebound.models.outputs import OutputScale

KNOTS = 6
_GRID, _FINE_GRID = 48, 400
_SIZE = (0.3, 0.7)  # times this quantile of |q|: within that the knots are even in q itself


@dataclass(frozen=True)
class Knots:
    """They span a from `low` to `high`. Beyond them the warp goes on straight."""

    size: float
    low: float
    high: float

    @classmethod
    def spanning(cls, q: Array) -> Knots:
        size = _SIZE[0] * float(np.quantile(np.abs(q), _SIZE[1]) or np.abs(q).max())
        a = np.arcsinh(q / size)
        return cls(size, min(float(a.min()), -0.1), max(float(a.max()), 0.1))

    @cached_property
    def grid(self) -> Array:
        return np.linspace(self.low, self.high, _GRID)

    def blend(self, a: Array) -> Array:
        """(n, knots): the share of each knot in the log slope, less its share at the level."""
        places = (np.append(a, 0.0) - self.low) / (self.high - self.low) * (KNOTS - 1)
        shares = special.softmax(-0.5 * (places[:, None] - np.arange(KNOTS)) ** 2, axis=1)
        return shares[:-1] - shares[-1]

    def inside(self, q: Array) -> Array:
        """a, held within the knots."""
        return np.arcsinh(q / self.size).clip(self.low, self.high)

    def integral(self, slopes: Array) -> PPoly:
        """The warp as a function of a, from its `slopes` (grid, ...) in q / size."""
        curve = CubicSpline(self.grid, (slopes.T * np.cosh(self.grid)).T).antiderivative()
        curve.c[-1] -= curve(0.0)
        return curve

    def operator(self, q: Array) -> Array:
        """(n, grid): the warp of each q is linear in the slopes on the grid."""
        a = self.inside(q)
        matrix = self.integral(np.eye(_GRID))(a)
        matrix[np.arange(len(q)), np.where(q < 0, 0, -1)] += q / self.size - np.sinh(a)
        return matrix


@dataclass(frozen=True, kw_only=True)
class FreeWarp(OutputScale):
    """q is the `base` scale of the margin plus `shift`, by which the level has moved."""

    base: OutputScale
    knots: Knots
    heights: tuple[float, ...]  # the log slope at each knot
    shift: float = 0.0

    def scaled(self, margins: Array) -> Array:
        return snap(self._of(margins) - self._at_level)

    def margins(self, scaled: Array) -> Array:
        (fine, table), values = self._table, scaled + self._at_level
        held = values.clip(table[0], table[-1])
        a = np.interp(held, table, fine)
        for _ in range(2):  # Newton's steps
            a = (a - (self._curve(a) - held) / self._curve(a, 1)).clip(fine[0], fine[-1])
        q = self.knots.size * (np.sinh(a) + (values - held) / self._slopes(a))
        return self.base.margins(q) - self.shift

    def log_slopes(self, margins: Array) -> Array:
        moved = margins + self.shift
        own = self._slopes(self.knots.inside(self.base.scaled(moved))) / self.knots.size
        return np.log(own * self.base.slopes(moved) * self.unit)

    def margin_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        return self.by_quadrature(mean, sd)

    def _of(self, margins: Array) -> Array:
        a = self.knots.inside(q := self.base.scaled(margins + self.shift))
        return self._curve(a) + (q / self.knots.size - np.sinh(a)) * self._slopes(a)

    def _slopes(self, a: Array) -> Array:
        return np.exp(self.knots.blend(a.ravel()) @ self.heights).reshape(a.shape)

    @cached_property
    def _curve(self) -> PPoly:
        return self.knots.integral(self._slopes(self.knots.grid))

    @cached_property
    def _at_level(self) -> float:
        return float(self._of(np.zeros(1))[0])

    @cached_property
    def _table(self) -> tuple[Array, Array]:
        fine = np.linspace(self.knots.low, self.knots.high, _FINE_GRID)
        return fine, self._curve(fine)
