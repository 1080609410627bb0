"""When a study searches for hidden failure modes, and how many runs it gives to that."""

from dataclasses import replace

import numpy as np

from rarebound.arrays import Array
from rarebound.design.combinations import Unseen
from rarebound.design.modes import CURVED, FLAT, WINDOW
from rarebound.design.search import Search
from rarebound.findings import Model
from rarebound.integration.forecast import Forecast
from rarebound.io.ledger import SEARCH, SEQUENTIAL
from rarebound.policy import FLOOR, POLICY
from rarebound.study.following import Choice, follow_up
from rarebound.study.models import Models
from rarebound.study.settings import Schedule

_BLIND_WIDTHS, _BLIND_SAMPLES, _BLIND_SHARE = (0.3, 0.36, 0.45, 0.6, 0.8), 3, 0.93


def first_probes(models: Models, schedule: Schedule) -> Array:
    """Those that go out with a first design which no other round of the search will follow.

    With no model to say where it is safe, they stay as near as their number allows: a probe that
    fails rules nothing out, and one far away spoils the fit.
    """
    law, rng = models.problem.law, models.analysis.rng("search")
    for width in _BLIND_WIDTHS:
        search = Search(law, None, np.empty((0, law.dimension)), POLICY.blind_mode, width)
        for _ in range(_BLIND_SAMPLES):  # probes suit their own sample of the modes best
            new = search.probes(schedule.probes - len(search.safe), rng)
            search = replace(search, safe=np.vstack([search.safe, new]))
        if search.ruled_out(rng) >= _BLIND_SHARE:
            break
    return search.safe


def next_search(
    models: Models, schedule: Schedule, model: Model, left: int, ends: bool
) -> Choice | None:
    """The points and the plan of a round of the search, if it is time for one.

    That is after the first design, at each third of the rest, when the design `ends` with runs
    `left`, and after a round that may have changed the model.
    """
    ledger, rng = (
        models.ledger,
        models.analysis.rng("search", model.system.runs + models.ledger.repeats),
    )
    if (followed := follow_up(models, model, left, rng)) is not None:
        return followed
    last, start = ledger.rounds[-1], max(schedule.initial, ledger.spent_before)
    third = (schedule.design - start) // 3
    at_third = any(left <= k * third < left + last.size for k in (1, 2))
    sixth = (schedule.design - start) // 6 * models.analysis.allocates
    due = at_third or (sixth and left // sixth < (left + last.size) // sixth)
    if last.stage == SEQUENTIAL and not (due or ends):
        return None
    if (
        last.stage == SEARCH
        and not last.plan.keys() & {"follows", "part", "values"}
        and np.mean(models.failed(ledger.drawn(last)[1])) >= 0.5
    ):
        return None  # the model cannot yet tell where it is safe
    event, goal = model.posterior.event, models.analysis.goal
    slow = len(event.limits) > 1 or event.costly
    forecast = Forecast.rough(event, rng) if slow else Forecast.of(event, POLICY.least_kappa, rng)
    scale = max(forecast.mean, (goal.target or 0) / 2)
    if (combinations := _combinations(models, model, left, scale)) is not None:
        return combinations
    # What only "met" needs is not sought while the estimate is over the target.
    claim = bool(goal.target and forecast.mean < goal.target)
    others = sought_shapes(models) if claim or not goal.target else ()
    aims = dict.fromkeys(others, POLICY.claim_aim)
    aims[FLAT] = POLICY.look_aim if goal and not at_third else POLICY.search_aim
    doubt = forecast.misjudged / (forecast.mean + FLOOR)
    room, share = left - min(third, left // 2) // 2, schedule.probes - ledger.probes
    most, least_gain = min(share, room), 0.0
    tried = ends or any(r.stage == SEQUENTIAL for r in ledger.rounds)
    if others and tried and most < 3 and models.analysis.search is None:
        most, least_gain = (left, 0.0) if claim else _further(models, model, left, scale, rng)
        most -= 0 if claim else steps_owed(models, doubt)
    elif not others and doubt < POLICY.search_settled and models.analysis.search is None:
        most = min(share + schedule.probes, room)
    if others:  # in rounds, so that a mode which is found leaves runs to learn it
        most = min(most, max(schedule.budget // 8, schedule.batch))
    if most < 1:
        return None
    sought = float(np.clip(POLICY.mode_share * scale, *POLICY.mode_limits))
    search = Search(models.problem.law, event, safe_points(models), sought, others=scale)
    points = search.probes(most, rng, aims, least_gain)
    if last.stage == SEARCH and len(points) < 3:
        return None  # another sample of the modes always leaves a few open
    if last.stage == SEQUENTIAL and (at_third or not goal) and doubt < POLICY.search_settled / 5:
        points = np.vstack([points, search.fillers(min(share, room) - len(points), rng)])
    return (points, {}) if len(points) else None


def steps_owed(models: Models, doubt: float) -> int:
    """To the design, whatever its forecast gain, unless the model leaves next to no `doubt`."""
    ledger = models.ledger
    steps = sum(r.size for r in ledger.rounds if r.stage == SEQUENTIAL or "part" in r.plan)
    each = 1 if doubt < POLICY.search_settled / 5 else POLICY.first_steps
    return max(min(each * models.problem.dimension, ledger.budget // 4) - steps, 0)


def _further(
    models: Models, model: Model, left: int, estimate: float, rng: np.random.Generator
) -> tuple[int, float]:
    """Past its share, the search gets the runs that gain more there than in the design or sample.

    This gives the most, and the least share of the modes that each must rule out.
    """
    analysis, ledger = models.analysis, models.ledger
    if not (analysis.allocates and analysis.needs.gains):
        return 0, 0.0
    calls = min(ledger.remaining, round(POLICY.sample_share * ledger.budget))
    gains = analysis.needs.gains(models.request(model, calls), max(calls // 6, 1), rng)
    decades = np.log10(POLICY.likely_mode / (estimate + FLOOR)).clip(1)
    return left, float(gains.max() / (POLICY.search_worth * decades**2))


def _combinations(models: Models, model: Model, left: int, probability: float) -> Choice | None:
    """Those of discrete values that no run took, each at the safe run nearest to failure."""
    ledger, law = models.ledger, models.problem.law
    if not law.discrete or not len(safe := safe_points(models)):
        return None
    unseen = Unseen.of(law, ledger.finished("x"), probability + FLOOR)
    count = int((np.cumsum(unseen.shares[::-1]) > probability / 20).sum())
    if count > left // 2:  # they cannot all be run: the likeliest are, once
        count = 0 if any("values" in r.plan for r in ledger.rounds) else left // 4
    if not count:
        return None
    return unseen.points(safe[model.posterior.event.h(safe).argmax()], count), {"values": True}


def sought_shapes(models: Models) -> tuple[str, ...]:
    """Those other than flat. A clearance, whose probes go out blind, has too few runs for them."""
    analysis = models.analysis
    return () if analysis.needs.stages or "curved-search" in analysis.without else (CURVED, WINDOW)


def safe_points(models: Models) -> Array:
    points, y = models.ledger.drawn(*models.ledger.rounds)
    return points[~models.failed(y)]
