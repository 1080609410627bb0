"""When a study with a goal looks at whether it has reached it, and what a look may spend.

A look is a fresh sample and a conclusion. It spends half the risk that is left, and the conclusion
at the end of the budget spends the rest. Each is valid given all before it, so the level holds
whichever look ends the study.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarebound.bounds.bounder import Proposal, Request
from rarebound.bounds.goal import Goal
from rarebound.bounds.on_model import lower_on_model, upper_on_model
from rarebound.checks.check import FAILED
from rarebound.checks.rule import graded
from rarebound.findings import Model
from rarebound.io.ledger import SEARCH, SEQUENTIAL
from rarebound.models.outputs import is_constant
from rarebound.plugins import blaming
from rarebound.policy import POLICY
from rarebound.study import outputs, plausible, tested
from rarebound.study.models import Models
from rarebound.study.settings import Schedule

_REVIEW_GROWTH = 1.07  # of the runs, between two forecasts of a look
_FIRST_BLIND = 16  # with no model, the first look comes at this part of the budget


@dataclass(frozen=True)
class Stopping:
    models: Models
    schedule: Schedule
    left: int  # runs that looks and the design may still take

    @property
    def risk(self) -> float:
        return (1 - self.models.analysis.level - self.models.ledger.risk_spent) / 2

    @property
    def _allowed(self) -> bool:
        analysis = self.models.analysis
        enough_risk = self.risk > 0.99 * (1 - analysis.level) / 2**POLICY.most_looks
        return bool(analysis.goal) and self.models.ledger.stops and enough_risk

    def blind_look(self) -> dict[str, Any] | None:
        """For bounders with no model, whose draws are pooled: each look doubles them."""
        schedule, spent = self.schedule, self.models.ledger.spent
        calls = max(spent, schedule.budget // _FIRST_BLIND)
        alone = [*schedule.reserved] == [schedule.spare_taker]
        if not (self._allowed and alone and calls and 2 * (spent + calls) <= schedule.budget):
            return None
        return {"risk": self.risk, "calls": {schedule.spare_taker: calls}}

    def nears_goal(self, model: Model) -> tuple[int, float] | None:
        """If a look now is likely to reach the goal: the runs that it would take, and E(Pi)."""
        analysis, members = self.models.analysis, model.system.members
        blind = all(is_constant(m.margins) for m in members) and not model.system.collapse
        if not (self._allowed and self._due()) or blind:
            return None
        found = outputs.failed_checks(model.system, [])
        sampled = bool(analysis.needs.looks or analysis.needs.by_dominance)
        if any(c.severity == FAILED for c in graded(found, sampled=sampled)):
            return None
        rng = analysis.rng("nearing", self._count)
        if looks := analysis.needs.looks:
            return looks.nears_goal(self._request(model), rng)
        evidence, mean = model.evidence(1 - self.risk), model.moments.mean.value
        goal, calls = (
            self._goal(model),
            self._calls_of_others().get(next(iter(analysis.bounders)), 0),
        )
        above = goal.target and mean > goal.target and lower_on_model(evidence, rng) > goal.target
        return (
            (calls, mean) if above or upper_on_model(evidence, rng) < goal.ceiling(mean) else None
        )

    def look(
        self, model: Model, calls: int, mean: float
    ) -> tuple[dict[str, Any], Proposal | None] | None:
        """Its plan, and the headline's sample if that is ready; None if it would be in vain."""
        analysis, sizes, proposal = self.models.analysis, self._calls_of_others(), None
        goal, name = self._goal(model), next(iter(analysis.bounders))
        to_meet = goal.target and mean < goal.target and goal.precision is None
        if goal.target and to_meet and not analysis.needs.by_dominance:
            summary = tested.search_summary(self.models, model, max(mean, goal.target / 2))
            found = outputs.about_collapse(self.models, model.system)
            found += tested.about_values(self.models, goal.target)
            found += tested.about_search(self.models, model, summary)
            if not analysis.search_share or any(check.severity == FAILED for check in found):
                return None
        if looks := analysis.needs.looks:
            with blaming(f"Bounder {name!r}"):
                rng = analysis.rng("early sample", self._count)
                proposal = looks.early(self._request(model), calls, mean, rng)
            if proposal is None:
                return None
            sizes[name] = len(proposal.points)
        return (
            ({"risk": self.risk, "calls": sizes}, proposal)
            if sum(sizes.values()) <= self.left
            else None
        )

    @property
    def _count(self) -> int:
        return self.models.ledger.count() + self.models.ledger.repeats

    def _due(self) -> bool:
        rounds, count = self.models.ledger.rounds, self._count
        since = rounds[max((i for i, r in enumerate(rounds) if "look" in r.plan), default=0) :]
        steps = sum(r.size for r in since if r.stage == SEQUENTIAL)
        fewest, growth = POLICY.look_steps
        fewest = POLICY.smooth_look if self.models.analysis.smooth else fewest
        if steps < max(fewest, growth * count * bool(self.models.ledger.risk_spent)):
            return False
        now, before = (int(math.log(n, _REVIEW_GROWTH)) for n in (count, count - rounds[-1].size))
        return now > before or rounds[-1].stage == SEARCH

    def _calls_of_others(self) -> dict[str, int]:
        """What each bounder that takes runs would keep of a budget that ended here."""
        bounders = self.models.analysis.bounders
        return {
            name: int(np.clip(bounders[name].calls(self._count), 1, most))
            for name, most in self.schedule.reserved.items()
        }

    def _goal(self, model: Model) -> Goal:
        """If no run can decide the target, a fair bound under the fitted laws is all there is."""
        goal, fair = self.models.analysis.goal, POLICY.tail_factor
        in_vain = plausible.wants_data(self.models, model)
        return replace(goal, precision=max(goal.precision or 0, fair)) if in_vain else goal

    def _request(self, model: Model) -> Request:
        most = min(self.left, max(round(POLICY.look_draws * self._count), 12))
        return replace(
            self.models.request(model, most), level=1 - self.risk, goal=self._goal(model)
        )
