"""When a study follows up a run that its model cannot place, and how."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.design.following import along_axes, beside, most_telling, near, onward
from rarebound.event.output import Output
from rarebound.findings import Model
from rarebound.integration.forecast import Forecast
from rarebound.io.ledger import SEARCH, SEQUENTIAL
from rarebound.models.forecasts import Forecasts
from rarebound.policy import POLICY
from rarebound.study.models import Models

_APART = 0.8  # in standard normal space, between two runs that are followed up
_TAUGHT = 3  # runs

Choice = tuple[Array, dict[str, Any]]  # points, and the plan of their round


def follow_up(models: Models, model: Model, left: int, rng: np.random.Generator) -> Choice | None:
    """A round of runs, if they are called for and can be spared."""
    ledger, system = models.ledger, model.system
    count = models.problem.dimension + 2
    if "follow-up" in models.analysis.without or system.limits.shared:
        return None
    earlier = [r.plan["follows"] for r in ledger.rounds if "follows" in r.plan]
    if "margin" in (last := ledger.rounds[-1]).plan and count <= left:
        point, limits = np.array(earlier[-1]), models.problem.limits
        margins = limits.margins(limits.gaps(last.y))[:, last.plan["output"]]
        if len(margins) == len(point):  # unless discrete inputs have made some steps repeats
            steps, margin = (last.points - point).diagonal(), last.plan["margin"]
            points = onward(point, steps, margins < margin, count, rng)
            if margin < 0:  # a few stay beside a failure, so that a model can take it for a part
                points[::3] = beside(point, len(points[::3]), rng)
            return _following(point, points)
    taught = sum(r.size for r in ledger.rounds if "part" in r.plan)
    for j in system.active if taught < POLICY.most_for_parts * ledger.budget else ():
        if (lesson := _of_parts(system.members[j], model, left, rng)) is not None:
            return lesson, {"part": True}
    fewer = len({*map(tuple, earlier)}) < POLICY.follow_ups
    if last.stage == SEQUENTIAL or not (fewer and count <= min(left // 2, ledger.budget // 8)):
        return None
    for j, output in ((j, system.members[j]) for j in system.active):
        for row in chain(_surprises(models, output, j), _departures(output)):
            point, gap = output.points[row], output.margins[row]
            if all(np.linalg.norm(point - other) > _APART for other in earlier):
                margin = float(min(gap, output.width - gap))
                return _following(point, along_axes(point), output=j, margin=margin)
    return None


def _following(point: Array, points: Array, **more: Any) -> Choice:
    return points, {"follows": point.tolist(), **more}


def _of_parts(output: Output, model: Model, left: int, rng: np.random.Generator) -> Array | None:
    """For a small part that holds much of the doubt: a few runs where it should show.

    It shows only where it is the least, so runs where it is merely in doubt may teach nothing.
    """
    law, modes = output.law, zip(output.model.modes, output.below.modes, strict=False)
    count = min(-(-law.dimension // 3), left)
    for number, (rows, mode) in enumerate(modes):
        small = len(rows) < POLICY.small_part * (law.dimension + 2)
        if small and Forecast.rough(mode, rng).misjudged > POLICY.unlearnt_share * model.rough.mean:
            pool = near(output.points[rows], rng)
            if len(pool := pool[output.model.shows(number, law.to_user(pool))]) >= count:
                return most_telling(mode, pool, count, rng)
    return None


def _surprises(models: Models, output: Output, number: int) -> Iterator[int]:
    """The last probe that fell furthest short of its forecast, if by far more than the others did.

    A fit can bend round a run that lies far out, and two such runs make each other look less odd.
    """
    last = models.ledger.rounds[-1]
    probed = last.stage == SEARCH and not last.plan.keys() & {"follows", "part"}
    if probed and len(last.y) and (before := models.behind(last)):
        gaps = before.system.limits.gaps(models.counted(last.y))[:, number]
        found = before.system.members[number].forecast(last.points, gaps)
        usual = max(float(np.median(np.abs(np.append(found.errors, [1.0, 1.0])))), 1.0)
        if (errors := _that_count(found)).min() < -POLICY.follow_up_surprise * usual:
            same = (output.points == last.points[errors.argmin()]).all(axis=1)
            yield from np.flatnonzero(same).tolist()


def _that_count(found: Forecasts) -> Array:
    """The errors, but for those of misses that are only wrinkles."""
    large = np.abs(found.actual - found.centre) > POLICY.follow_up_miss * np.median(found.distances)
    return found.tested * large


def _departures(output: Output) -> Iterator[int]:
    """The runs, safe or not, that lie far nearer to failure than the rest forecast; worst first."""
    errors = _that_count(output.fit.departures)
    for rows in output.model.modes:  # a part that has several runs is taught in its own way
        errors[rows] *= not _TAUGHT <= len(rows) < POLICY.small_part * (output.law.dimension + 2)
    yield from errors.argsort()[: (errors < -POLICY.follow_up_error).sum()]
