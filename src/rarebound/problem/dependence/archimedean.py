"""Rosenblatt's transform for the copulas C(p) = psi(t_1 + ... + t_d), where psi(t_j) = p_j.

Given k inputs whose t sum to s, the next has the distribution function
psi^(k)(s + t) / psi^(k)(s). Minus its logarithm is called H here. All is done in logarithms, since
a probability near 1 keeps no digits of its upper tail.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy import integrate, optimize, special

from rarebound.arrays import Array

_MOST_STEPS, _TOLERANCE, _DELTA = 80, 1e-6, 1e-6  # Newton's last step squares the error
_BRACKET = 250.0  # in the logarithm


class Archimedean(ABC):
    def __init__(self, theta: float) -> None:
        self.theta = theta

    @abstractmethod
    def log_t(self, scores: Array) -> Array:
        """Of the probabilities under these normal scores."""

    @abstractmethod
    def score(self, log_t: Array) -> Array:
        """The inverse."""

    @abstractmethod
    def hazard(self, k: int, log_s: Array, log_t: Array) -> Array:
        """H."""

    @abstractmethod
    def solved(self, k: int, log_s: Array, hazard: Array) -> Array:
        """The log t at which H has these values."""

    def scores(self, points: Array) -> Array:
        scores, log_s = points.copy(), self.log_t(points[:, 0])
        for k in range(1, points.shape[1]):
            log_t = self.solved(k, log_s, -special.log_ndtr(points[:, k]))
            scores[:, k], log_s = self.score(log_t), np.logaddexp(log_s, log_t)
        return scores

    def points(self, scores: Array) -> Array:
        points, log_t = scores.copy(), self.log_t(scores)
        log_s = np.logaddexp.accumulate(log_t, axis=1)
        for k in range(1, scores.shape[1]):
            points[:, k] = special.ndtri_exp(-self.hazard(k, log_s[:, k - 1], log_t[:, k]))
        return points


class Clayton(Archimedean):
    """psi(t) = (1 + t)^(-1 / theta). The inputs are low together."""

    least = 0.0

    @staticmethod
    def of_tau(tau: float) -> float:
        return 2 * tau / (1 - tau)

    def log_t(self, scores: Array) -> Array:
        return _log_expm1(-self.theta * special.log_ndtr(scores))

    def score(self, log_t: Array) -> Array:
        return special.ndtri_exp(-np.logaddexp(0, log_t) / self.theta)

    def hazard(self, k: int, log_s: Array, log_t: Array) -> Array:
        return (1 / self.theta + k) * np.logaddexp(0, log_t - np.logaddexp(0, log_s))

    def solved(self, k: int, log_s: Array, hazard: Array) -> Array:
        return _log_expm1(hazard / (1 / self.theta + k)) + np.logaddexp(0, log_s)


class Gumbel(Archimedean):
    """psi(t) = exp(-t^a), with a = 1 / theta. The inputs are high together.

    Its derivative of order k is psi(t) (-t)^-k times a polynomial in t^a.
    """

    least = 1.0

    @staticmethod
    def of_tau(tau: float) -> float:
        return 1 / (1 - tau)

    def log_t(self, scores: Array) -> Array:
        return self.theta * np.log(-special.log_ndtr(scores))

    def score(self, log_t: Array) -> Array:
        return special.ndtri_exp(-np.exp(log_t / self.theta))

    def hazard(self, k: int, log_s: Array, log_t: Array) -> Array:
        return self._of_growth(k, log_s)(np.logaddexp(0, log_t - log_s))

    def solved(self, k: int, log_s: Array, hazard: Array) -> Array:
        a = 1 / self.theta
        most = np.minimum(np.log1p(hazard * np.exp(-a * log_s)) / a, hazard / (k * (1 - a)))
        return log_s + _log_expm1(_root(self._of_growth(k, log_s), hazard, most))

    def _of_growth(self, k: int, log_s: Array) -> Callable[[Array], Array]:
        """H, as a function of log(1 + t / s)."""
        a = 1 / self.theta
        first = np.exp(a * log_s)
        ratio = _log_ratio(_gumbel_terms(a, k), -a * log_s)
        return lambda g: first * np.expm1(a * g) + k * (1 - a) * g - ratio(a * g)


class Frank(Archimedean):
    """psi(t) = -log(1 - z) / theta, with z = (1 - exp(-theta)) exp(-t). Neither tail is joined.

    Its derivative of order k is z (z - 1)^-k / theta times Euler's polynomial in z.
    """

    least = 0.0

    @staticmethod
    @cache
    def of_tau(tau: float) -> float:
        def excess(theta: float) -> float:
            debye = integrate.quad(lambda x: 1 / special.exprel(x), 0, min(theta, 60))[0] / theta
            return 1 - 4 * (1 - debye) / theta - tau

        return 9 * tau if tau < 1e-3 else optimize.brentq(excess, 1e-3, 1e3, xtol=1e-13)

    def log_t(self, scores: Array) -> Array:
        below, above = self.theta * special.ndtr(scores), self.theta * special.ndtr(-scores)
        return np.log(np.log1p(np.exp(-below) * np.expm1(-above) / np.expm1(-below)))

    def score(self, log_t: Array) -> Array:
        t = np.exp(log_t)
        below = -_log1mexp(t - self._log_most) / self.theta
        above = np.log1p(-np.expm1(self.theta) * np.expm1(-t)) / self.theta
        return np.where(below < above, 1, -1) * special.ndtri(np.minimum(below, above))

    def hazard(self, k: int, log_s: Array, log_t: Array) -> Array:
        return self._of_t(k, log_s)(np.exp(log_t))

    def solved(self, k: int, log_s: Array, hazard: Array) -> Array:
        """For k = 1, exp(H) - 1 = (exp(t) - 1) / (1 - z). A later input has a lesser t."""
        most = np.log1p(-np.expm1(hazard) * np.expm1(self._log_most - np.exp(log_s)))
        return np.log(most if k == 1 else _root(self._of_t(k, log_s), hazard, most))

    @property
    def _log_most(self) -> Array:
        return _log1mexp(np.array(self.theta))

    def _of_t(self, k: int, log_s: Array) -> Callable[[Array], Array]:
        log_z = self._log_most - np.exp(log_s)
        odds, ratio = 1 / np.expm1(-log_z), _log_ratio(_eulerian(k - 1), log_z)
        return lambda t: t + k * np.log1p(-odds * np.expm1(-t)) - ratio(t)


def _log_expm1(x: Array) -> Array:
    return x + _log1mexp(x)


def _log1mexp(x: Array) -> Array:
    """log(1 - exp(-x))."""
    return np.where(x < 0.7, np.log(-np.expm1(-x)), np.log1p(-np.exp(-x)))


def _log_ratio(terms: Array, log_z: Array) -> Callable[[Array], Array | float]:
    """log(P(z exp(-x)) / P(z)) as a function of x, for a polynomial with positive terms."""
    if len(terms) == 1:
        return lambda _: 0.0
    powers = np.arange(len(terms))[:, None]
    shares = special.softmax(np.log(terms)[:, None] + powers * log_z, axis=0)

    def ratio(x: Array) -> Array:
        lost = (shares * np.expm1(-powers * x)).sum(axis=0)
        kept = (shares * np.exp(-powers * x)).sum(axis=0)
        return np.where(lost > -0.5, np.log1p(lost), np.log(kept + 1e-300))

    return ratio


@cache
def _gumbel_terms(a: float, k: int) -> Array:
    """Of (t^a)^k, (t^a)^(k - 1), ..., t^a, up to a factor."""
    terms = np.ones(1)
    for order in range(1, k):
        powers = np.arange(order, 0, -1)
        terms = np.append(a * terms, 0) + np.append(0, (order - a * powers) * terms)
        terms /= terms.max()
    return terms


@cache
def _eulerian(n: int) -> Array:
    """The terms of Euler's polynomial of order n, up to a factor."""
    terms = np.ones(1)
    for order in range(2, n + 1):
        m = np.arange(order)
        terms = (m + 1) * np.append(terms, 0) + (order - m) * np.append(0, terms)
        terms /= terms.max()
    return terms


def _root(rising: Callable[[Array], Array], value: Array, most: Array) -> Array:
    """Newton's method on logarithmic scales, within a bracket. SciPy's takes ten times as long."""
    x = high = np.log(most)
    low = high - _BRACKET
    for _ in range(_MOST_STEPS):
        gap, ahead = (np.log(rising(np.exp(at)) / value) for at in (x, x + _DELTA))
        low, high = np.where(gap < 0, x, low), np.where(gap < 0, high, x)
        step = gap * _DELTA / (ahead - gap)
        done = np.abs(step) < _TOLERANCE
        x = np.where(done | ((low < x - step) & (x - step < high)), x - step, (low + high) / 2)
        if done.all():
            break
    return np.exp(x)
