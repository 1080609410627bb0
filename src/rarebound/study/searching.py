"""When a study searches for hidden failure modes, and how many runs it gives to that."""

from dataclasses import replace

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.tails import fitted, wide_law
from rarebound.design.combinations import Unseen
from rarebound.design.modes import CURVED, FLAT, WINDOW
from rarebound.design.search import Search
from rarebound.findings import Model
from rarebound.io.ledger import SEARCH, SEQUENTIAL
from rarebound.policy import FLOOR, POLICY
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.study import plausible
from rarebound.study.following import Choice, follow_up
from rarebound.study.models import Models
from rarebound.study.settings import Schedule

_SAME = 1e-3  # of an input's spread
_BLIND_WIDTHS, _BLIND_SAMPLES, _BLIND_SHARE = (0.3, 0.36, 0.45, 0.6, 0.8), 3, 0.93


def first_probes(models: Models, schedule: Schedule) -> Array:
    """Those that go out with a first design which no other round of the search will follow.

    With no model to say where it is safe, they stay as near as their number allows: a probe that
    fails rules nothing out, and one far away spoils the fit. For a claim they go as far as the
    other laws of fitted inputs do.
    """
    own, analysis, rng = models.problem.law, models.analysis, models.analysis.rng("search")
    claims = fitted(own) and (analysis.goal.target or analysis.needs.marker)
    law = (wide_law(own) if claims else None) or own
    for width in _BLIND_WIDTHS:
        search = Search(law, None, np.empty((0, law.dimension)), POLICY.blind_mode, width)
        search = replace(search, harm=harms(models))
        for _ in range(_BLIND_SAMPLES):  # probes suit their own sample of the modes best
            new = search.probes(schedule.probes - len(search.safe), rng)
            search = replace(search, safe=np.vstack([search.safe, new]))
        if search.ruled_out(rng) >= _BLIND_SHARE:
            break
    if law is own:
        return search.safe
    return own.to_standard(law.to_user(search.safe)).clip(-LAST_SCORE, LAST_SCORE)


def next_search(
    models: Models, schedule: Schedule, model: Model, left: int, ends: bool
) -> Choice | None:
    """The points and the plan of a round of the search, if it is time for one.

    That is after the first design, at each sixth of the rest (each third, under a goal), when the
    design `ends` with runs `left`, and after a round that may have changed the model.
    """
    ledger, goal, last = models.ledger, models.analysis.goal, models.ledger.rounds[-1]
    rng = models.analysis.rng("search", model.system.runs + ledger.repeats)
    if (followed := follow_up(models, model, left, rng)) is not None:
        return followed
    sixth = max((schedule.design - max(schedule.initial, ledger.spent_before)) // 6, 1)
    every = sixth * (2 if goal else 1)
    due = (left - 1) // every < (left + last.size - 1) // every
    if last.stage == SEQUENTIAL and not (due or ends):
        return None
    probed = last.stage == SEARCH and not last.plan.keys() & {"follows", "part", "values"}
    if probed and np.mean(models.failed(ledger.drawn(last)[1])) >= 0.5:
        return None  # the model cannot yet tell where it is safe
    scale = max(model.rough.mean, (goal.target or 0) / 2)
    if (combinations := _combinations(models, model, left, scale)) is not None:
        return combinations
    share = min(schedule.probes - ledger.probes, _room(left))
    aims = dict.fromkeys(_shapes(models, model), POLICY.claim_aim)
    most, least_gain = _allowance(models, schedule, model, share, left, rng)
    if aims:  # in rounds, so that a mode which is found leaves runs to learn it
        most = min(most, max(round(POLICY.search_round * schedule.budget), schedule.batch, 3))
    if most < 1:
        return None
    aims[FLAT] = POLICY.look_aim if goal and not due else POLICY.search_aim
    sought = float(np.clip(POLICY.mode_share * scale, *POLICY.mode_limits))
    law, event = models.problem.law, model.posterior.event
    safe = safe_points(models) if len(aims) > 1 else models.outside_flat_modes(safe_points(models))
    search = Search(law, event, safe, sought, others=scale, harm=harms(models))
    points = search.probes(most, rng, aims, least_gain)
    if last.stage == SEARCH and len(points) < 3:
        return None  # another sample of the modes always leaves a few open
    spare = model.rough.doubt < POLICY.no_doubt and model.rough.mean < (goal.target or np.inf)
    islands = not (models.analysis.smooth or models.problem.monotony.complete)
    if last.stage == SEQUENTIAL and (due or not goal) and spare and islands:
        points = np.vstack([points, search.fillers(share - len(points), rng)])
    return (points, {}) if len(points) else None


def steps_owed(models: Models, model: Model) -> int:
    """To the design, whatever it is forecast to gain: a model that is untested may be too sure."""
    ledger = models.ledger
    steps = sum(r.size for r in ledger.rounds if r.stage == SEQUENTIAL or "part" in r.plan)
    dimension, (each, least, most) = models.problem.dimension, POLICY.first_steps
    latest = [e for member in model.system.members for e in member.fit.unseen[-dimension - 2 :]]
    exact = model.rough.doubt < POLICY.no_doubt and np.abs(latest).max(initial=0) < 3
    owed = dimension + 2 if exact else max(each * dimension, least * ledger.budget)
    return max(round(min(owed, most * ledger.budget)) - steps, 0)


def _room(left: int) -> int:
    """The design keeps some runs, for what the probes may find."""
    return left - left // 4


def _shapes(models: Models, model: Model) -> tuple[str, ...]:
    """What only "met" needs is not sought while the estimate is over the target, or data lack."""
    over = model.rough.mean >= (models.analysis.goal.target or np.inf)
    return () if over or plausible.wants_data(models, model) else sought_shapes(models)


def _allowance(
    models: Models,
    schedule: Schedule,
    model: Model,
    share: int,
    left: int,
    rng: np.random.Generator,
) -> tuple[int, float]:
    """The most probes, and the least share of the modes of a shape that each must rule out.

    Past its `share`, the search gets the runs that gain more there than in the design or sample.
    A hidden mode would do the more harm, and is the likelier to do any, the lower the estimate is.
    """
    analysis, ledger = models.analysis, models.ledger
    if analysis.search is not None or analysis.smooth:
        return share, 0.0
    if not _shapes(models, model):
        settled = model.rough.doubt < POLICY.search_settled
        return min(share + schedule.probes * settled, _room(left)), 0.0
    remote = model.rough.mean < POLICY.mode_limits[0]  # the search then need not wait for a step
    if share >= 3 or not (remote or any(r.stage == SEQUENTIAL for r in ledger.rounds)):
        return share, 0.0
    if analysis.goal.target:
        return left, 0.0
    if not (analysis.allocates and analysis.needs.gains):
        return 0, 0.0
    calls = min(ledger.remaining, round(POLICY.sample_share * ledger.budget))
    gains = analysis.needs.gains(models.request(model, calls), max(calls // 6, 1), rng)
    decades = np.log10(POLICY.likely_mode / (model.rough.mean + FLOOR)).clip(1)
    return left - steps_owed(models, model), float(gains.max() / (POLICY.search_worth * decades**2))


def _combinations(models: Models, model: Model, left: int, probability: float) -> Choice | None:
    """Those of discrete values that no run took, each at the safe run nearest to failure."""
    ledger, law = models.ledger, models.problem.law
    if not law.discrete or not len(safe := safe_points(models)):
        return None
    x = ledger.finished("x")
    unseen = Unseen.of(law, x[models.within(x)], probability + FLOOR)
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


def harms(models: Models) -> Array:
    """Of each axis, as in `Monotony.harm`. Under correlation an axis is not one input."""
    law = models.problem.law
    return models.problem.monotony.harm[law.varying] * law.independent


def wide_search(models: Models, model: Model, probability: float) -> Search:
    """For flat modes, as far out as any law goes that the measurements of the inputs allow."""
    laws = plausible.of(models, model)
    assert laws is not None
    law, sought = laws.wide.members[0].law, float(np.clip(probability, POLICY.mode_limits[0], 0.1))
    return Search(law, laws.wide.event, safe_points(models, law), sought, harm=harms(models))


def safe_points(models: Models, law: InputLaw | None = None) -> Array:
    """In the study's standard normal space, or that of another law."""
    ledger = models.ledger
    points, y = ledger.drawn(*ledger.rounds)
    x = ledger.column("x")[np.concatenate([each.runs for each in ledger.rounds]) - 1]
    if law is not None:
        # A discrete value or a mass has many points, so one that was chosen there is kept.
        own = [each.plan.get("other_law") or ledger.drawn(each)[0] for each in ledger.rounds]
        points = np.vstack(own)
        near = _SAME * np.array([marginal.spread for marginal in law.columns])
        same = (np.abs(law.to_user(points) - x) <= near).all(axis=1)
        points = np.where(same[:, None], points, law.to_standard(x))
    return points[~models.failed(y) & models.within(x)]
