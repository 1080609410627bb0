"""The probability of passing each threshold, with its band."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.binomial import binomial_floor, binomial_limit
from rarebound.bounds.bounder import Evidence
from rarebound.bounds.moments import Moments
from rarebound.bounds.on_model import lower_on_model, upper_on_model
from rarebound.event.output import Output
from rarebound.event.system import System
from rarebound.integration.forecast import Forecast
from rarebound.integration.levels import LowerTail
from rarebound.posterior import Posterior

_POINTS, _DRAWS, _NODES = 6, 12_000, 300
_GREATEST, _LEAST, _BEYOND = 0.1, 1e-12, 0.02  # the last: of the estimate


@dataclass(frozen=True)
class Exceedance:
    """P(output past t) for some thresholds t. The band holds at each alone, not at all together.

    Attributes:
        output: its name.
        failure: "below" or "above".
        thresholds: in your units, rising.
        estimate, lower, upper: the probability at each, and its bounds. Those that rest on the
            model alone share the risk, so that the band as a whole is at the result's level.
        model_only: whether each rests on the model alone. The headline's own threshold does not,
            if its bounder drew a sample.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> print(f"{result.exceedance([1]).estimate[0]:.2f}")
        0.02
    """

    output: str
    failure: str
    thresholds: Array
    estimate: Array
    lower: Array
    upper: Array
    model_only: Array


def likelier_side(member: Output, width: float, rng: np.random.Generator) -> int:
    """1 for the first limit, and -1 for the second of two."""
    if width == np.inf:
        return 1
    first, second = (Forecast.rough(member.past(*limit), rng) for limit in ((1, 0.0), (-1, width)))
    return 1 if first.mean >= second.mean else -1


def usual_gaps(member: Output, side: int, estimate: float, rng: np.random.Generator) -> Array:
    """From a probability of a tenth to well beyond the estimate."""
    least = float(np.clip(_BEYOND * estimate, _LEAST, 1e-3))
    tail = LowerTail.of(
        partial(member.drawn, side=side), member.points.shape[1] + 1, least, 1000, rng
    )
    return side * np.array([*map(tail.quantile, np.geomspace(_GREATEST, least, _POINTS))])


def on_model(
    system: System, member: Output, side: int, gap: float, level: float, rng: np.random.Generator
) -> Array:
    """The estimate and the two credible bounds.

    A run with no value is past every threshold. If the model knows it only as far as its stand-in,
    the upper bound stays further out where it was.
    """
    stand_ins = member.margins[~member.fit.measured]
    if side > 0 and gap < (last := 0.9 * stand_ins.min(initial=0.0)) < 0:
        return on_model(system, member, side, last, level, rng) * [1, 0, 1]
    event = system.with_collapse([member.past(side, gap)], [[0]])
    evidence = Evidence(Posterior(event), level, Moments(event, rng, _DRAWS, _NODES))
    bounds = lower_on_model(evidence, rng), upper_on_model(evidence, rng)
    return np.array([min(evidence.moments.mean.value, 1.0), *map(float, bounds)])


def on_draws(gaps: Array, side: int, gap: float, level: float) -> Array:
    """The same from independent draws, by the binomial limits."""
    past = (side * (gaps - gap) < 0) | (gaps == -np.inf)
    passed = int(past.reshape(len(gaps), -1).any(axis=1).sum())
    limits = (limit(passed, len(gaps), 1 - level) for limit in (binomial_floor, binomial_limit))
    return np.array([passed / len(gaps), *limits])
