"""The families' probabilities: quadrature in one variable, and the tail of a sum of uniforms."""

import itertools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize

from rarebound.arrays import Array

_SCORES = np.linspace(-10, 10, 81)


def integral(function: Callable[[Array], Array], edges: Array) -> float:
    """By Gauss-Legendre quadrature on each panel between the increasing edges."""
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    points = edges[:-1, None] + halves * (1 + nodes)
    return float(function(points.ravel()) @ (halves * weights).ravel())


def normal_mean(function: Callable[[Array], Array], breaks: ArrayLike = ()) -> float:
    """The mean of function(Z) for a standard normal Z. `breaks` are its jumps and kinks."""
    area = integral(lambda z: function(z) * np.exp(-z * z / 2), np.union1d(_SCORES, breaks))
    return area / math.sqrt(2 * math.pi)


def any_of(chances: ArrayLike) -> float:
    """The chance of at least one of these independent events."""
    return float(-np.expm1(np.log1p(-np.asarray(chances)).sum()))


def uniform_sum_below(widths: Array, total: float) -> float:
    """P(sum of U(0, width) < total), by inclusion and exclusion. Accurate in the lower tail."""
    corners = np.array(list(itertools.product((0, 1), repeat=len(widths))))
    terms = (-1.0) ** corners.sum(axis=1) * np.maximum(total - corners @ widths, 0) ** len(widths)
    return math.fsum(terms) / (math.factorial(len(widths)) * float(widths.prod()))


def sized(chance: Callable[[float], float], target: float, low: float, high: float) -> float:
    """The size between two positive limits at which a monotone chance meets its target."""
    exponent = optimize.brentq(lambda t: chance(math.exp(t)) - target, *np.log([low, high]))
    return math.exp(exponent)
