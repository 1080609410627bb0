"""The law that follows the measurements themselves."""

import math
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from rarebound.arrays import Array


class Empirical(stats.rv_continuous):
    """The measurements' quantiles, joined smoothly. Each tail falls exponentially, with the mean
    excess of the outer sqrt(n) measurements; the lower one of positive values, in their logarithm.

    A `doubt` moves the lower and the upper tail outwards by so many standard errors.
    """

    def __init__(self, data: Array, doubt: tuple[float, float] = (0, 0), **_: Any) -> None:
        super().__init__(name="empirical with exponential tails")
        self._data, self._doubt, outer = data, doubt, max(math.isqrt(len(data)), 3)
        share, scores = (outer + 0.5) / len(data), np.arange(-9, 9.01, 0.1)
        beyond = np.log(share) - special.log_ndtr(-np.abs(scores))
        lower = np.log(data) if data[0] > 0 else data
        rates = [
            max(abs(side[:outer].mean() - side[outer]), np.ptp(side) / len(data))
            * (outer / stats.gamma.ppf(special.ndtr(-errors), outer) if errors else 1)
            for side, errors in zip((lower, data[::-1]), doubt, strict=True)
        ]
        left = lower[outer] - rates[0] * beyond
        tails = np.where(
            scores > 0, data[-1 - outer] + rates[1] * beyond, np.exp(left) if data[0] > 0 else left
        )
        body = np.quantile(data, special.ndtr(scores), method="hazen")
        knots = np.where(beyond > 0, tails, body) + 1e-6 * data.std() * (scores + 9)
        self._scores = np.linspace(-9, 9, 7201)
        self._values = PchipInterpolator(scores, knots)(self._scores)
        # The error of a share beyond a value is the binomial one, here in normal scores.
        near = self._scores.clip(*special.ndtri([share, 1 - share]))
        error = np.sqrt(special.ndtr(near) * special.ndtr(-near) / len(data)) / stats.norm.pdf(near)
        self._scores -= error * np.interp(near, near[[0, -1]], [-doubt[0], doubt[1]])

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {"data": self._data, "doubt": self._doubt}

    def _ppf(self, tail: Any) -> Any:
        return np.interp(special.ndtri(tail), self._scores, self._values)

    def _isf(self, tail: Any) -> Any:
        return np.interp(-special.ndtri(tail), self._scores, self._values)

    def _cdf(self, x: Any) -> Any:
        return special.ndtr(np.interp(x, self._values, self._scores))

    def _sf(self, x: Any) -> Any:
        return special.ndtr(-np.interp(x, self._values, self._scores))

    def _munp(self, n: int) -> float:
        return float(np.average(self._values**n, weights=stats.norm.pdf(self._scores)))
