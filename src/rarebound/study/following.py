"""When a study follows up a run that its model cannot place, and how."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.design.following import along_axes, inward, most_telling, near, onward
from rarebound.event.output import Output
from rarebound.findings import Model
from rarebound.integration.forecast import Forecast
from rarebound.io.ledger import SEARCH, SEQUENTIAL
from rarebound.policy import POLICY
from rarebound.study.models import Models

_APART = 0.8  # in standard normal space, between two runs that are followed up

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
            steps = (last.points - point).diagonal()
            return _following(
                point, onward(point, steps, margins < last.plan["margin"], count, rng)
            )
    for j in system.active:
        if (points := _of_parts(system.members[j], model, left, rng)) is not None:
            return points, {"part": True}
    fewer = len({*map(tuple, earlier)}) < POLICY.follow_ups
    if not (fewer and count <= min(left // 2, ledger.budget // 8)):
        return None
    failures = (_of_failures(models, j, count, rng) for j in system.active)
    others = (_of_departures(system.members[j], j, count, rng) for j in system.active)
    for points, plan in chain(*failures, *(others if last.stage != SEQUENTIAL else ())):
        if all(np.linalg.norm(np.subtract(plan["follows"], other)) > _APART for other in earlier):
            return points, plan
    return None


def _following(point: Array, points: Array, **more: Any) -> Choice:
    return points, {"follows": point.tolist(), **more}


def _of_parts(output: Output, model: Model, left: int, rng: np.random.Generator) -> Array | None:
    """For a small part that holds much of the doubt: a few runs where it should show.

    It shows only where it is the least, so runs where it is merely in doubt may teach nothing.
    """
    whole, law = None, output.law
    count = min(-(-law.dimension // 3), left)
    for number, (rows, mode) in enumerate(
        zip(output.model.modes, output.below.modes, strict=False)
    ):
        if len(rows) < POLICY.small_part * (law.dimension + 2):
            whole = whole or Forecast.rough(model.posterior.event, rng)
            if Forecast.rough(mode, rng).misjudged > POLICY.unlearnt_share * whole.mean:
                pool = near(output.points[rows], rng)
                if len(pool := pool[output.model.shows(number, law.to_user(pool))]) >= count:
                    return most_telling(mode, pool, count, rng)
    return None


def _of_failures(
    models: Models, output: int, count: int, rng: np.random.Generator
) -> Iterator[Choice]:
    """For probes of the last round that failed far beyond their forecast, and beyond the others."""
    last, limits = models.ledger.rounds[-1], models.problem.limits
    gaps = limits.gaps(y := models.counted(last.y))
    failed = np.isfinite(gaps[:, output]) & (limits.margins(gaps)[:, output] < 0)
    probed = last.stage == SEARCH and not last.plan.keys() & {"follows", "part"}
    if probed and failed.any() and (before := models.behind(last)):
        own = before.system.limits.gaps(y)[:, output]
        errors = before.system.members[output].forecast(last.points, own).errors
        usual = np.median(np.abs(np.append(errors, [0.7] * 2))) / 0.7
        surprising = errors < -POLICY.follow_up_error[0] * max(usual, 1)
        yield from _likeliest(last.points[failed & surprising], count, rng)


def _of_departures(
    output: Output, number: int, count: int, rng: np.random.Generator
) -> Iterator[Choice]:
    """For any run, safe or not, that lies far nearer to failure than the other runs forecast."""
    found = output.fit.departures
    large = np.abs(found.actual - found.centre) > POLICY.follow_up_miss * np.median(found.distances)
    errors = found.tested * large
    for row in errors.argsort()[: (errors < -POLICY.follow_up_error[1]).sum()]:
        point, margin = output.points[row], float(found.distances[row])
        if 0 <= output.margins[row] <= output.width:
            yield _following(point, along_axes(point), output=number, margin=margin)
        else:
            yield from _likeliest(point[None], count, rng)


def _likeliest(failures: Array, count: int, rng: np.random.Generator) -> Iterator[Choice]:
    for point in sorted(failures, key=np.linalg.norm)[:1]:
        yield _following(point, inward(point, count, rng))
