"""Whether a small sample of MBIS would reach the goal now, by the model's forecast."""

import numpy as np

from rarebound.bounds.bounder import Request
from rarebound.bounds.goal import Goal
from rarebound.bounds.mbis.plan import BoundForecast, Terms
from rarebound.integration.forecast import Forecast
from rarebound.policy import HIDDEN_MODES, POLICY

_KAPPA_OF_LOWER = 4.0
_WIDEST_KAPPA = 30.0
_FEWEST_CALLS, _GROWTH = 12, 1.4


def fewest_calls(
    forecast: BoundForecast, goal: Goal, kappa: float, choices: list[int], slack: float = 1.0
) -> int | None:
    """The least of these numbers of draws with which the goal should be reached.

    The forecast's mass, though not its ratios, may be wrong by the factor `slack`.
    """
    mean, target = forecast.found.mean, goal.target
    for calls in choices:
        split = forecast.split(kappa, calls, goal)
        decides = target and (split.upper < target * slack or split.lower * slack > target)
        if decides or split.spread(mean) < (goal.precision or 0.0):
            return calls
    return None


def least_kappa(request: Request) -> float:
    return POLICY.smooth_kappa if HIDDEN_MODES in request.without else POLICY.look_kappa


def call_choices(request: Request) -> list[int]:
    fewest = POLICY.smooth_look if HIDDEN_MODES in request.without else _FEWEST_CALLS
    sizes = (fewest * _GROWTH ** np.arange(16)).round().astype(int).tolist()
    return [size for size in sizes if size <= request.calls]


def kappa_for(
    request: Request, mean: float, calls: int, terms: Terms, rng: np.random.Generator
) -> float:
    """Where the target leaves room, the widest region whose bound is halfway to it."""
    event, goal, least = request.event, request.goal, least_kappa(request)
    if goal.target is None:
        return least
    if mean > goal.target:
        return _KAPPA_OF_LOWER if goal.precision is None else least
    wide, aim = (
        BoundForecast(Forecast.of(event, _WIDEST_KAPPA, rng), terms),
        np.sqrt(max(mean / goal.target, 1e-3)) * goal.target,
    )
    kappas = np.geomspace(least, _WIDEST_KAPPA, 6)
    return float(max((k for k in kappas if wide.split(k, calls, goal).upper < aim), default=least))
