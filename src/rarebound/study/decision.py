"""Whether a study has reached its goal, and what it would take to."""

import math

from rarebound.bounds.goal import Goal
from rarebound.checks.rule import MET, NOT_MET, wants_data
from rarebound.findings import Findings
from rarebound.study.settings import MOST_RUNS

_LEAST_MORE = 0.4  # of the runs so far: with fewer, a new sample would be smaller than the last


def reached(goal: Goal, result: Findings) -> bool:
    """Whether the study may stop."""
    factor, estimate = goal.precision or 0.0, result.estimate
    precise = result.bound.value <= factor * estimate and estimate <= factor * result.lower.value
    # With no model a look comes blind, and its bounds may be of no use yet.
    blind = not result.uses_model and result.lower <= (goal.target or 0) < result.bound
    settled = result.decision in (MET, NOT_MET) or (wants_data(result.objections) and not blind)
    return settled or (precise and not result.bound.warnings)


def runs_needed(target: float, estimate: float, upper: float, lower: float, calls: int) -> int:
    """A rough number of further runs, if the interval narrows as the root of their number."""
    estimate = min(max(estimate, lower, upper * 1e-3), upper)
    width = upper - estimate if estimate < target else estimate - lower
    factor = (width / max(abs(target - estimate), 1e-9 * target)) ** 2
    if width > estimate:  # a design that is still finding the limit state gains far faster
        factor = min(factor, 1 + math.log2(1 + factor))
    return math.ceil(min(max(factor - 1, _LEAST_MORE) * calls, 100 * MOST_RUNS))
