"""Decide a study's next round. The decision depends on the options and the ledger alone."""

import json
import math
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Proposal, Request, StagedBounder
from rarebound.errors import RareboundError
from rarebound.findings import Model
from rarebound.io.ledger import INITIAL, SAMPLE, SEARCH, SEQUENTIAL, Round
from rarebound.plugins import blaming, checked_points, name_of
from rarebound.study import searching
from rarebound.study.models import Models
from rarebound.study.settings import FORMAT_1, Schedule
from rarebound.threads import one_thread

# The design is reviewed at each tenth of the budget, from this many tenths on.
_FIRST_REVIEW = 5
_MOVED = 1e-8  # of an input's spread
# A strategy sees the sd this many times wider, so that it checks what seems settled. The last of
# the design goes to the boundary: a region found then could not be mapped.
_EXPLORING_FACTORS, _EXPLORING_SHARE = (2.0, 4.0), 0.75


class Planner:
    def __init__(self, models: Models, schedule: Schedule) -> None:
        self.models, self._schedule = models, schedule
        self._law, self._analysis, self._ledger = models.problem.law, models.analysis, models.ledger
        self._who = f"Strategy {name_of(schedule.strategy)!r}"

    @property
    def schedule(self) -> Schedule:
        """That of the ledger's budget, which may have been raised."""
        ledger = self._ledger
        if self._schedule.budget != ledger.budget:
            self._schedule = self._schedule.extended(
                self._analysis, ledger.budget, ledger.spent_before
            )
        return self._schedule

    @property
    def complete(self) -> bool:
        """Whether every round has been opened."""
        if self._ledger.result is not None or self._settled:
            return True
        if self.schedule.reserved:
            return self._ledger.samples.keys() >= self.schedule.reserved.keys()
        return self._designed >= self.schedule.design

    def next_round(self) -> Round:
        if self.schedule.initial and not self._ledger.count(INITIAL):
            return self._first_design()
        if self._ledger.samples:
            return self._sample(self.models.behind(next(iter(self._ledger.samples.values()))))
        if not self._analysis.uses_model:
            return self._sample(None)
        model = self.models.fit()
        left = self.schedule.design - self._designed
        ends = left <= 0 or self._ends_early(model)
        searches = left > 0 and self.schedule.probes and not self.schedule.probes_first
        if searches and (
            found := searching.next_search(self.models, self.schedule, model, left, ends)
        ):
            return self._round(SEARCH, found[0], model, plan={**found[1], "last": ends})
        if ends:
            return self._sample(model)
        return self._step(model)

    @property
    def _settled(self) -> bool:
        """Whether the design is finished, and has left a staged headline no need of a sample."""
        headline, ledger = self._analysis.headline, self._ledger
        if not isinstance(headline, StagedBounder) or ledger.samples:
            return False
        if ledger.spent - len(ledger.waiting) < self.schedule.design:
            return False
        with one_thread():
            evidence = self.models.fit().evidence(self._analysis.level)
            return headline.settles(evidence, self._analysis.rng("first stage"))

    @property
    def _designed(self) -> int:
        """The runs of the budget that are in no present sample."""
        return self._ledger.spent - sum(r.size for r in self._ledger.samples.values())

    def _first_design(self) -> Round:
        probes = np.empty((0, self._law.dimension))
        if self.schedule.probes and self.schedule.probes_first:
            probes = searching.first_probes(self.models, self.schedule)
        shape = (self.schedule.initial - len(probes), self._law.dimension)
        with blaming(self._who):
            cube = self.schedule.strategy.first_design(*shape, self._analysis.rng("first design"))
        checked = checked_points(self._who, cube, shape, 0, 1).numpy()
        to_ends = self._analysis.method(self.models.problem).adapts
        points = np.vstack([self._law.from_cube(checked, to_ends=to_ends), probes])
        return self._round(
            INITIAL, points, None, plan={"probes": len(probes)} if len(probes) else {}
        )

    def _step(self, model: Model) -> Round:
        count = self.schedule.design - self._designed
        if self.schedule.strategy.sequential:
            count = min(self.schedule.batch, count)
        posterior = model.posterior
        steps = sum(r.stage == SEQUENTIAL for r in self._ledger.rounds)
        start = max(self.schedule.initial, self._ledger.spent_before)
        progress = (self._designed - start) / max(self.schedule.design - start, 1)
        if self._analysis.kriging.defences and progress < _EXPLORING_SHARE:
            posterior = posterior.widened(_EXPLORING_FACTORS[steps % len(_EXPLORING_FACTORS)])
        with blaming(self._who):
            rng = self._analysis.rng("step", model.system.runs + self._ledger.repeats)
            points = self.schedule.strategy.propose(posterior, count, rng)
        low, high = posterior.bounds[:, 0].tolist()
        points = checked_points(self._who, points, (count, self._law.dimension), low, high)
        return self._round(SEQUENTIAL, points.numpy().copy(), model)

    def _ends_early(self, model: Model) -> bool:
        """Ask the bounder that takes the spare runs, once for each tenth of the budget."""
        taker, budget = self.schedule.spare_taker, self.schedule.budget
        tenths = 10 * self._designed // budget
        just_passed = tenths > 10 * (self._designed - self._ledger.rounds[-1].size) // budget
        reviewed = just_passed or self._ledger.rounds[-1].plan.get("last")
        if taker is None or tenths < _FIRST_REVIEW or not reviewed:
            return False
        block = min(math.ceil(budget / 10), self.schedule.design - self._designed)
        with blaming(f"Bounder {taker!r}"):
            rng = self._analysis.rng("review", model.system.runs)
            return self._analysis.bounders[taker].ends_design(
                self._request(taker, model), block, rng
            )

    def _sample(self, model: Model | None) -> Round:
        name = next(name for name in self.schedule.reserved if name not in self._ledger.samples)
        who, request = f"Bounder {name!r}", self._request(name, model)
        with blaming(who):
            rng = self._analysis.rng(f"sample {name}", len(self._ledger.rounds))
            proposal = self._analysis.bounders[name].propose(request, rng)
            if not isinstance(proposal, Proposal):
                raise RareboundError(f"{who} must return a rarebound.Proposal from propose.")
            plan = json.loads(json.dumps(dict(proposal.plan), allow_nan=False))
        points = checked_points(who, proposal.points, (request.calls, request.dimension), -40, 40)
        return self._round(SAMPLE, points.numpy().copy(), model, bounder=name, plan=plan)

    def _request(self, name: str, model: Model | None) -> Request:
        calls = self.schedule.reserved[name]
        if name == self.schedule.spare_taker:
            calls = (
                self.schedule.budget - self._designed - sum(self.schedule.reserved.values()) + calls
            )
        analysis, posterior = self._analysis, model.posterior if model else None
        draws, whole = analysis.integration_points, analysis.search == FORMAT_1
        return Request(posterior, calls, analysis.level, self._law.dimension, draws, whole)

    def _round(self, stage: str, points: Array, model: Model | None, **extra: Any) -> Round:
        if model is not None:
            extra.update(form=model.system.to_json(), seen=model.system.runs)
        problem, x = self.models.problem, self._law.to_user(points)
        # A deck may hold fewer digits, and the run is recorded where it is really made.
        ran = getattr(problem.simulator, "as_run", np.asarray)(x)
        moved = (np.abs(ran - x) > _MOVED * np.array([m.spread for m in self._law.columns])).any(1)
        if moved.any():
            points = np.where(moved[:, None], self._law.to_standard(ran), points)
        new = Round(stage, points, ran, **extra)
        repeats = (self._law.discrete or moved.any()) and not problem.noisy
        return self._ledger.without_repeats(new) if repeats else new
