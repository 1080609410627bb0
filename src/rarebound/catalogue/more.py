"""Twelve more problems from the literature: systems, switches, bounded inputs, and many inputs.

Failure is an output below 0. A source names the public copy that its formula was read in, or says
"recalled" if it was checked against none. The probabilities are recomputed, and given to four
figures: by quadrature or a closed form, but `flood` by conditional Sobol integration, and the last
three by importance or line sampling with a standard error of 0.2% or less. Published values are up
to 7% off.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue import many_inputs, side_impact
from rarebound.catalogue.case import Case
from rarebound.catalogue.folded import Folded
from rarebound.problem.problem import Problem


def _rp31(x: Array) -> Array:
    return 2 - x[:, 1] + 256 * x[:, 0] ** 4


def _rp33_margins(x: Array) -> Array:
    return np.column_stack([3 * 3**0.5 - np.sum(x, axis=1), 3 - x[:, 2]])


def _rp35_margins(x: Array) -> Array:
    bump = 2 - x[:, 1] + np.exp(-0.1 * x[:, 0] ** 2) + (0.2 * x[:, 0]) ** 4
    return np.column_stack([bump, 4.5 - x.prod(axis=1)])


def _rp57_margins(x: Array) -> Array:
    x1, x2 = x.T
    return np.column_stack([x2**3 - x1**2 + 3, 2 - x1 - 8 * x2, (x1 + 3) ** 2 + (x2 + 3) ** 2 - 4])


def _rp63(x: Array) -> Array:
    return 0.1 * np.sum(x[:, 1:] ** 2, axis=1) - 4.5 - x[:, 0]


def _rp77(x: Array) -> Array:
    x1, x2, x3 = x.T
    return np.where(x3 <= 5, x1 - x2 - x3, x3 - x2)


def _logistic_margins(x: Array) -> Array:
    return np.column_stack([5 - x[:, 0], 0.5 * np.tanh(x[:, 1] + 4)])


def _parallel_margins(x: Array) -> Array:
    limits = (2.677, 2.5, 2.323, 2.25)
    return np.column_stack([limit - x[:, j] - x[:, j + 1] for j, limit in enumerate(limits)])


def _flood(x: Array) -> Array:
    """The freeboard of a dyke, in m, with the river's depth by the Manning-Strickler formula."""
    flow, strickler, bed, bed_upstream, dyke, bank, length, width = x.T
    depth = (flow / (strickler * width * np.sqrt((bed_upstream - bed) / length))) ** 0.6
    return (bank + dyke) - (bed + depth)


class _TruncatedGumbel(stats.rv_continuous):
    """The standard Gumbel law of maxima, given that it lies between `low` and `high`."""

    def _argcheck(self, low: Array, high: Array) -> Any:
        return low < high

    def _get_support(self, low: Array, high: Array) -> tuple[Array, Array]:
        return low, high

    def _pdf(self, x: Array, low: Array, high: Array) -> Array:
        return np.exp(-x - np.exp(-x)) / _gumbel_mass(low, high)

    def _cdf(self, x: Array, low: Array, high: Array) -> Array:
        return _gumbel_mass(low, x) / _gumbel_mass(low, high)

    def _sf(self, x: Array, low: Array, high: Array) -> Array:
        return _gumbel_mass(x, high) / _gumbel_mass(low, high)

    def _ppf(self, q: Array, low: Array, high: Array) -> Array:
        return -np.log(-np.log(np.exp(-np.exp(-low)) + q * _gumbel_mass(low, high)))

    def _isf(self, q: Array, low: Array, high: Array) -> Array:
        return -np.log(-np.log1p(np.expm1(-np.exp(-high)) - q * _gumbel_mass(low, high)))


def _gumbel_mass(low: Array, high: Array) -> Array:
    return np.expm1(-np.exp(-high)) - np.expm1(-np.exp(-low))


def _truncated_gumbel(mode: float, scale: float, low: float, high: float) -> Any:
    law = _TruncatedGumbel(name="truncated_gumbel")
    return law((low - mode) / scale, (high - mode) / scale, mode, scale)


def _triangular(centre: float, half_width: float) -> Any:
    return stats.triang(0.5, centre - half_width, 2 * half_width)


def _case(
    name: str,
    simulator: Callable[[Array], Array],
    inputs: Mapping[str, Any] | Sequence[Any],
    probability: float,
    budget: int,
    source: str,
    trait: str,
    accuracy: float = 3e-4,  # of four figures
) -> Case:
    return Case(name, Problem(simulator, inputs, 0), probability, budget, source, trait, accuracy)


_NORMAL = [stats.norm()]
_RP57 = (("output_1", "output_2"), ("output_3",))
_RIVER = {
    "flow": _truncated_gumbel(1013, 558, 500, 3000),
    "strickler": stats.truncnorm((15 - 30) / 8, np.inf, 30, 8),
    "bed": _triangular(50, 1),
    "bed_upstream": _triangular(55, 1),
    "dyke": stats.uniform(2, 2),
    "bank": _triangular(55.5, 0.5),
    "length": _triangular(5000, 10),
    "width": _triangular(300, 5),
}

# fmt: off
MORE = (
    _case("rp31", _rp31, _NORMAL * 2, 3.227e-3, 100,
          "TNO RP31, read in otbenchmark", "a thin valley between quartic walls"),
    _case("rp33", Folded(_rp33_margins), _NORMAL * 3, 2.576e-3, 200,
          "TNO RP33, read in otbenchmark", "two planes in series"),
    _case("rp35", Folded(_rp35_margins), _NORMAL * 2, 3.479e-3, 100,
          "TNO RP35, read in otbenchmark", "three equally likely design points"),
    _case("rp57", Folded(_rp57_margins, _RP57), _NORMAL * 2, 2.824e-2, 100,
          "TNO RP57, read in otbenchmark", "a disc, or two margins that fail together"),
    _case("rp63", _rp63, _NORMAL * 100, 3.769e-4, 600,
          "TNO RP63, read in otbenchmark", "the median fails, but a typical point is far from it"),
    _case("rp77", _rp77, [stats.norm(10, 0.5), stats.norm(), stats.norm(4, 1)], 2.691e-7, 200,
          "TNO RP77, read in otbenchmark", "the likeliest failure is on a jump"),
    _case("logistic", Folded(_logistic_margins), _NORMAL * 2, 3.196e-5, 100,
          "Breitung's counterexample, read in wellmet", "flat until just before it fails"),
    _case("parallel", Folded(_parallel_margins, "all"), _NORMAL * 5, 2.127e-4, 200,
          "Katsuki and Frangopol 1994; Waarts 2000; recalled", "four planes in parallel"),
    _case("flood", _flood, _RIVER, 7.620e-8, 200,
          "Iooss and Lemaitre 2015, read in UQTestFuns; the dyke of 2 to 4 m is ours, since "
          "theirs of 7 to 9 m never overflows", "failure in a corner of bounded inputs"),
    _case("side_impact", Folded(side_impact.margins), side_impact.INPUTS, 2.919e-4, 400,
          "Youn et al. 2004, read in Dakota; the seven mean gauges are ours",
          "ten margins in series, in unlike units", 2e-3),
    _case("first_passage", Folded(many_inputs.barrier_margins), _NORMAL * many_inputs.NOISE_STEPS,
          4.978e-5, 600,
          "Au and Beck 2001, read in HughKinnear/nsus_paper; the duration of 2 s, not 30, is ours",
          "200 planes in series, in opposite pairs", 2e-3),
    _case("diffusion", many_inputs.diffusion, _NORMAL * many_inputs.FIELD_TERMS, 1.573e-4, 600,
          "diffusion in one dimension, read in rareeventestimation",
          "a random field, and an output close to linear", 2e-3),
)
# fmt: on
