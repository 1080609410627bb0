"""Problems made to be awkward in ways that the published ones are not. Each has a closed form."""

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.problem.problem import Problem

_NORMAL = stats.norm()
_TAIL = _NORMAL.sf
_BALL_CENTRE = np.array([2.0, -1.5, 1.0])


def _corner(x: Array) -> Array:
    return np.max((2.0 - x) * np.array([1.0, 3.0, 0.5]), axis=1)


def _uneven_modes(x: Array) -> Array:
    return np.minimum(0.3 * (4.5 - x[:, 0]), 4.0 * (4.2 + x[:, 1]))


def _step(x: Array) -> Array:
    return 5.0 - x[:, 0] - 2.0 * (x[:, 1] > 1.0)


def _radius(x: Array) -> Array:
    return np.linalg.norm(x, axis=1)


def _ball(x: Array) -> Array:
    return np.tanh(_radius(x - _BALL_CENTRE) / 3)


def _product(x: Array) -> Array:
    return x.prod(axis=1)


def _total(x: Array) -> Array:
    return x.sum(axis=1)


def _largest(x: Array) -> Array:
    return x.max(axis=1)


def _ripple(x: Array) -> Array:
    """A plane's event, seen through a positive factor that waves."""
    return (4.0 - x[:, 0]) * (1.2 + np.sin(2 * x[:, 1]))


def _saturated(x: Array) -> Array:
    return np.minimum(3.8 - (x[:, 0] + x[:, 1]) / 2**0.5, 1.5)


def _case(name: str, problem: Problem, probability: float, budget: int, trait: str) -> Case:
    return Case(name, problem, float(probability), budget, "rarebound", trait)


_EQUICORRELATED = np.full((4, 4), 0.6) + 0.4 * np.eye(4)

# fmt: off
AWKWARD = (
    _case("corner", Problem(_corner, [_NORMAL] * 3, 0), _TAIL(2) ** 3, 150,
          "three kinks meet at the likeliest failure"),
    _case("uneven_modes", Problem(_uneven_modes, [_NORMAL] * 2, 0),
          1 - _NORMAL.cdf(4.5) * _NORMAL.cdf(4.2), 100, "a steep mode hides behind a gentle one"),
    _case("step", Problem(_step, [_NORMAL] * 2, 0), _TAIL(1) * _TAIL(3) + _TAIL(-1) * _TAIL(5),
          100, "a jump crosses the failure set"),
    _case("shell", Problem(_radius, [_NORMAL] * 4, 6.0, "above"), stats.chi(4).sf(6), 150,
          "failure in every direction"),
    _case("ball", Problem(_ball, [_NORMAL] * 3, np.tanh(0.1)),
          stats.ncx2(3, _BALL_CENTRE @ _BALL_CENTRE).cdf(0.09), 150,
          "a small island at the tip of a cone"),
    _case("product", Problem(_product, [stats.lognorm(0.5)] * 5, np.exp(2.5 * 5**0.5), "above"),
          _TAIL(5), 150, "outputs over many decades"),
    _case("correlated",
          Problem(_total, [_NORMAL] * 4, 7 * 11.2**0.5, "above", correlation=_EQUICORRELATED),
          _TAIL(7), 100, "correlated inputs, at 1e-12"),
    _case("weakest_link", Problem(_largest, [stats.gumbel_r()] * 4, 12.0, "above"),
          -np.expm1(-4 * np.exp(-12)), 150, "four Gumbel tails, each its own region"),
    _case("ripple", Problem(_ripple, [_NORMAL] * 2, 0), _TAIL(4), 100,
          "waves that never change the outcome"),
    _case("saturated", Problem(_saturated, [_NORMAL] * 2, 0), _TAIL(3.8), 100,
          "flat over 99% of the inputs"),
)
# fmt: on
