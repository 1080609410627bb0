"""The families that measurements are fitted to, their likelihood, and the edge of its region.

Each family has a location, a log scale and perhaps a shape. They are counted from the mean and sd
of the measurements, or of their logarithms, so that the likeliest are near 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from rarebound.arrays import Array
from rarebound.problem.laws.tails import quiet

RISK = 0.01  # that the true law gives a failure a higher probability than any in the region does
_NARROW = 0.05  # of the spread, or of a positive value: the density serves for such a step
_TIED = 1e-9  # of a value, which may be decades under the others: a lesser gap is of arithmetic
_MOST_CELLS, _OUTER_CELLS = 1000, 200  # past so many values, all but the outer ones are grouped
_LEAST_GAMMA = 2e-3  # sd over mean: a narrower gamma law is lognormal, and SciPy's loses its digits
_IMPOSSIBLE = -700.0  # the log-likelihood of a value past the end of a law
_FIRST_RAYS, _RAYS = {2: 16, 3: 40}, {2: 48, 3: 240}  # by the number of parameters


class _GevOfMinima(stats.rv_continuous):
    """The mirror image of SciPy's `genextreme`."""

    def _argcheck(self, c: Any) -> Any:
        return np.isfinite(c)

    def _logpdf(self, x: Any, c: Any) -> Any:
        return stats.genextreme.logpdf(-x, c)

    def _pdf(self, x: Any, c: Any) -> Any:
        return stats.genextreme.pdf(-x, c)

    def _cdf(self, x: Any, c: Any) -> Any:
        return stats.genextreme.sf(-x, c)

    def _sf(self, x: Any, c: Any) -> Any:
        return stats.genextreme.cdf(-x, c)

    def _ppf(self, tail: Any, c: Any) -> Any:
        return -stats.genextreme.isf(tail, c)

    def _isf(self, tail: Any, c: Any) -> Any:
        return -stats.genextreme.ppf(tail, c)

    def _stats(self, c: Any) -> Any:
        mean, variance, skew, kurtosis = stats.genextreme.stats(c, moments="mvsk")
        return -mean, variance, -skew, kurtosis


@dataclass(frozen=True)
class Family:
    """`arguments` gives SciPy's, from the location, the scale and any shape."""

    scipy: Any
    arguments: Callable[..., tuple[Any, ...]] = lambda m, s: (m, s)
    positive: bool = False  # the location and the scale are those of the logarithm
    shapes: tuple[float, float] | None = None  # the least and the most; a positive one is heavy


FAMILIES = {
    "normal": Family(stats.norm),
    "logistic": Family(stats.logistic),
    "gumbel": Family(stats.gumbel_r),
    "gumbel-min": Family(stats.gumbel_l),
    "lognormal": Family(stats.lognorm, lambda m, s: (s, 0, np.exp(m)), positive=True),
    "loglogistic": Family(stats.fisk, lambda m, s: (1 / s, 0, np.exp(m)), positive=True),
    "weibull": Family(stats.weibull_min, lambda m, s: (1 / s, 0, np.exp(m)), positive=True),
    "gamma": Family(stats.gamma, lambda m, s: (s**-2, 0, np.exp(m) * s**2), positive=True),
    "gpd": Family(stats.genpareto, lambda m, s: (np.fmax(s - 1, 0), 0, np.exp(m)), positive=True),
    "gev": Family(stats.genextreme, lambda m, s, c: (-c, m, s), shapes=(-0.9, 1.0)),
    "gev-min": Family(_GevOfMinima(name="gev-min"), lambda m, s, c: (-c, m, s), shapes=(-0.9, 1.0)),
    "student": Family(stats.t, lambda m, s, c: (1 / c, m, s), shapes=(1e-3, 1.0)),
}


def allowance(count: int) -> float:
    """The log-likelihood by which a law may fall short of the best, and not be ruled out.

    Its root is the normal limit at `RISK`, and a term for the bias of a scale from few values.
    """
    return float(-special.ndtri(RISK) + 2 / math.sqrt(count)) ** 2 / 2


class Cells:
    """Sorted measurements, each known only to within the step to which it was rounded.

    If none is negative, the zeros are kept apart: a mass at zero takes those that rounding does not
    explain. A pile at either end, as a gauge at its limit gives, may lie anywhere beyond.
    """

    def __init__(self, data: Array) -> None:
        size = np.minimum(data[1:] if data[0] >= 0 else np.median(np.abs(data)), np.ptp(data))
        firsts = np.flatnonzero(np.append(True, np.diff(data) > _TIED * size))
        values, counts = data[firsts], np.diff(firsts, append=len(data))
        self.step = float(np.diff(values).min()) * (counts[values != 0].max() > 1)
        self.zeros = int(counts[0] * (data[0] == 0))
        self.data = data[self.zeros :]
        values, counts = values[bool(self.zeros) :], counts[bool(self.zeros) :]
        low, high = values - self.step / 2, values + self.step / 2
        if counts[-1] > 2 * counts[-3:-1].max():
            high[-1] = np.inf
        if counts[0] > 2 * counts[1:3].max():
            low[0] = -np.inf
        spread = np.minimum(self.data.std(), values) if values[0] > 0 else self.data.std()
        self._narrow = high - low <= _NARROW * spread
        if len(values) > _MOST_CELLS:
            rows = np.arange(len(values))
            inner = rows[_OUTER_CELLS : -_OUTER_CELLS : len(values) // _OUTER_CELLS]
            firsts = np.concatenate([rows[:_OUTER_CELLS], inner, rows[-_OUTER_CELLS:]])
            edges = np.concatenate([low[:1], (values[1:] + values[:-1]) / 2, high[-1:]])
            ends = np.append(firsts[1:], len(values))
            alone = ends - firsts == 1
            low = np.where(alone, low[firsts], edges[firsts])
            high = np.where(alone, high[firsts], edges[ends])
            values, counts = values[firsts], np.add.reduceat(counts, firsts)
            self._narrow = self._narrow[firsts] & alone
        self._values, self._counts, self._low, self._high = values, counts, low, high

    def log_likelihood(self, law: Any, arguments: tuple[Any, ...]) -> Array:
        """Of one of SciPy's families, for each row of the arguments."""
        narrow, wide = self._narrow, ~self._narrow
        with quiet():
            logs = law.logpdf(self._values[narrow], *arguments)
            total = np.fmax(logs, _IMPOSSIBLE) @ self._counts[narrow]
            if wide.any():
                low, high = self._low[wide], self._high[wide]
                below = law.cdf(high, *arguments)
                above = law.sf(low, *arguments) - law.sf(high, *arguments)
                logs = np.log(np.where(below < 0.5, below - law.cdf(low, *arguments), above))
                total += np.fmax(logs, _IMPOSSIBLE) @ self._counts[wide]
            if self.zeros:
                rounded = self._rounded_to_zero(law, arguments)[:, 0]
                mass = self._mass(rounded, self.zeros / (self.zeros + len(self.data)))
                total += self.zeros * np.log(mass + (1 - mass) * rounded)
                total += len(self.data) * np.log1p(-mass)
        return total

    def mass_at_zero(self, law: Any, arguments: tuple[Any, ...], share: float) -> float:
        """That with which this `share` of the measurements would be 0."""
        return float(self._mass(self._rounded_to_zero(law, arguments), share))

    def _rounded_to_zero(self, law: Any, arguments: tuple[Any, ...]) -> Array:
        with quiet():
            return law.cdf(self.step / 2, *arguments) - law.cdf(-self.step / 2, *arguments)

    def _mass(self, rounded: Array, share: float) -> Array:
        return np.fmax((share - rounded) / (1 - rounded), 0)

    def agree_with(self, law: Any) -> bool:
        """By Kolmogorov and Smirnov's test. Ties may lie anywhere between their neighbours."""
        values, counts = np.unique(self.data, return_counts=True)
        with quiet():
            first = law.cdf(self.step / 2) if self.zeros else 0.0
            own = np.concatenate([[0], (law.cdf(values) - first) / (1 - first), [1]])
        shares = np.append(0, counts.cumsum()) / len(self.data)
        distance = np.maximum(own[:-1] - shares, shares - own[1:]).max() + 1 / len(self.data)
        return bool(stats.kstwo.sf(distance, len(self.data)) > RISK)


class Fit:
    """One family's likeliest parameters, and those that the measurements only just allow."""

    def __init__(self, name: str, cells: Cells) -> None:
        if name == "gamma" and cells.data.std() < _LEAST_GAMMA * cells.data.mean():
            name = "lognormal"
        self.name, self.family, self.cells = name, FAMILIES[name], cells
        seen = np.log(cells.data) if self.family.positive else cells.data
        quartiles = np.quantile(seen, [0.25, 0.5, 0.75])
        self._origin, self._unit = quartiles[1], np.ptp(quartiles) / 1.35 or seen.std()
        start = np.array([0, math.log(seen.std() / self._unit), *[0.05] * self.shaped])
        limits = [(None, None), (-30, 30), *[self.family.shapes] * self.shaped]
        found = optimize.minimize(
            self._loss, start, jac=True, method="SLSQP", bounds=limits, options={"ftol": 1e-13}
        )
        self.best = found.x
        self.log_likelihood = float(self._at(found.x[None])[0])

    @property
    def shaped(self) -> bool:
        return self.family.shapes is not None

    def arguments(self, parameters: Array) -> tuple[Any, ...]:
        """SciPy's, from parameters along the last axis."""
        location, log_scale, *shape = np.moveaxis(parameters, -1, 0)
        scale = self._unit * np.exp(log_scale)
        shapes = (np.clip(each, *self.family.shapes or ()) for each in shape)
        return self.family.arguments(self._origin + self._unit * location, scale, *shapes)

    @cached_property
    def edge(self) -> Array:
        """Parameters all round the edge of the region. First rays find its shape, for the rest."""
        size = len(self.best)
        first = self._along(_directions(_FIRST_RAYS[size], size) / len(self.cells.data) ** 0.5)
        axes = np.linalg.cholesky(np.cov(first.T) + 1e-12 * np.eye(size))
        return self._along(_directions(_RAYS[size], size) @ axes.T)

    def _along(self, rays: Array) -> Array:
        """By bisection of the log distance, to just past the edge."""
        least = self.log_likelihood - allowance(len(self.cells.data))
        low, high = np.full((2, len(rays), 1), [[[-5.0]], [[3.0]]])
        for _ in range(11):
            middle = (low + high) / 2
            inside = (self._at(self.best + np.exp(middle) * rays) > least)[:, None]
            low, high = np.where(inside, middle, low), np.where(inside, high, middle)
        found = self.best + np.exp(high) * rays
        found[:, 2:] = found[:, 2:].clip(*self.family.shapes or (0, 0))
        return found

    def _at(self, parameters: Array) -> Array:
        with quiet():
            return self.cells.log_likelihood(self.family.scipy, self.arguments(parameters[:, None]))

    def _loss(self, parameters: Array) -> tuple[float, Array]:
        """With its gradient, by central differences in the same call."""
        steps = 1e-5 * np.eye(len(parameters))
        own = -self._at(np.vstack([parameters + steps, parameters - steps, parameters]))
        own /= len(self.cells.data)
        return own[-1], np.subtract(*own[:-1].reshape(2, -1)) / 2e-5


def _directions(count: int, size: int) -> Array:
    """Spread evenly round a circle, or over a sphere by Fibonacci's lattice."""
    shares = (np.arange(count) + 0.5) / count
    if size == 2:
        return np.column_stack([np.cos(2 * np.pi * shares), np.sin(2 * np.pi * shares)])
    height, angle = 2 * shares - 1, np.pi * (1 + 5**0.5) * np.arange(count)
    radius = np.sqrt(1 - height**2)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), height])
