"""Every check of a finished study."""

import math
from dataclasses import dataclass, field
from typing import Any

from rarebound.bounds.bounder import Bound
from rarebound.bounds.mbis.certificate import RESTS_ON
from rarebound.checks import amendments, integrals, rule, runs
from rarebound.checks.check import FAILED, Check, advice, failed
from rarebound.checks.wording import Message, coded, with_more_runs, worded
from rarebound.findings import Model
from rarebound.models.forecasts import Forecasts
from rarebound.models.outputs import is_constant, with_stand_ins
from rarebound.policy import NOISE_CHECK, POLICY, SEARCH_CHECK
from rarebound.study import monotony, outputs, plausible, retraction, tested
from rarebound.study.models import Models

_NEAR_BOUND = 0.1  # an estimate that is this share of a sampled bound could have raised it


@dataclass
class Review:
    of_bounders: list[Message]
    found: list[Check]
    more: int  # the runs that a check is likely to need, if it has no figure of its own
    planned: bool  # otherwise the runs were given
    of_claims: list[Check] = field(default_factory=list)  # what only a claim must pass
    looseness: list[Check] = field(default_factory=list)  # of no account once a target is decided
    held_out: list[Forecasts] = field(default_factory=list)
    search: dict[str, Any] | None = None
    tails: dict[str, list[dict[str, Any]]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        models: Models,
        model: Model,
        behind: Model | None,
        bounds: dict[str, Bound],
        lower: float,
        *,
        planned: bool,
    ) -> "Review":
        """`behind` proposed the samples."""
        level, headline = models.analysis.level, next(iter(bounds.values()))
        warnings = [coded(warning) for bound in bounds.values() for warning in bound.warnings]
        more = math.ceil(POLICY.more_runs * models.ledger.calls)
        review = cls(warnings, advice("low-level", level=level) * (level < 0.5), more, planned)
        if models.analysis.uses_model:
            review._test_model(models, model, behind)
            measured = headline.rests_on == RESTS_ON and not (
                models.analysis.needs.stages or models.problem.noisy
            )
            review.found = rule.graded(review.found, sampled=measured)
            review._test_integrals(models, model, headline)
            if models.analysis.needs.by_dominance:
                review.found = rule.guiding(review.found, alone=len(bounds) == 1)
            else:
                review._test_search(models, model, headline.value)
        review._test_runs(models)
        review._test_fits(models, model, lower, headline.value)
        review.found += amendments.changes(models.ledger.changes)
        review.found += amendments.retractions(retraction.listed(models.ledger))
        return review

    @property
    def objections(self) -> tuple[Message, ...]:
        return rule.objections(self._messages(self.of_claims))

    def warnings(self, *, decided: bool) -> tuple[Message, ...]:
        """The failed checks first."""
        messages = self._messages([] if decided else self.looseness)
        return tuple(dict.fromkeys([*rule.objections(messages), *messages]))

    def _messages(self, others: list[Check]) -> list[Message]:
        messages = dict.fromkeys([*self.of_bounders, *worded(self.found + others)])
        return with_more_runs(messages, self.more, planned=self.planned)

    def _test_model(self, models: Models, model: Model, behind: Model | None) -> None:
        problem, analysis, ledger = models.problem, models.analysis, models.ledger
        system, usable = model.system, models.usable(ledger.calls)
        x, y = (ledger.finished(name)[usable] for name in ("x", "y"))
        if behind:
            drawn, returned = ledger.drawn(*ledger.samples.values())
            self.held_out = behind.system.forecasts(drawn, models.counted(returned))
        found = outputs.failed_checks(system, self.held_out) + models.unfitted_checks(system)
        margins = with_stand_ins(problem.margin(models.counted(y)))
        doubted = bool(self.of_bounders) or any(check.severity == FAILED for check in found)
        if not problem.noisy and NOISE_CHECK not in analysis.without:
            found += outputs.about_noise(models, system, doubted=doubted)
        found += outputs.about_noise_tails(system) if problem.noisy else []
        found += outputs.about_collapse(models, system)
        found += outputs.about_smoothness(system) if problem.smooth else []
        if all(is_constant(member.margins) for member in system.members) and not system.collapse:
            found += failed("constant", runs=len(margins))
        found += runs.one_sided(margins) + ([] if problem.noisy else runs.repeats(x, margins))
        self.found += found

    def _test_runs(self, models: Models) -> None:
        """What would bias a sample, whether or not there is a model."""
        problem, ledger = models.problem, models.ledger
        y = ledger.finished("y")[models.usable(ledger.calls)]
        self.found += outputs.piled(problem.limits, y, models.analysis.hints(problem))
        moves = (drawn.plan.get("rounded", 0.0) for drawn in ledger.samples.values())
        self.found += runs.rounded(max(moves, default=0.0)) + monotony.contradictions(models)

    def _test_fits(self, models: Models, model: Model, lower: float, upper: float) -> None:
        """A clearance claims that its marker is met, if its bound is under it."""
        analysis, marker = models.analysis, models.analysis.needs.marker
        target = analysis.goal.target or (marker if upper <= marker else 0.0)
        self.tails = plausible.tails(models, model, upper)
        found = plausible.about_fits(models, claimed=bool(target or marker))
        if self.tails and target:
            found += plausible.about_claim(models, model, target, lower, upper)
            found += (
                [] if found or upper > target else tested.about_other_laws(models, model, target)
            )
        self.found += found + plausible.about_values(models)
        self.found += plausible.about_tails(models, self.tails)

    def _test_integrals(self, models: Models, model: Model, bound: Bound) -> None:
        analysis, moments = models.analysis, model.moments
        noisy = models.problem.noisy and model.posterior.event.has_covariance
        mean = moments.mean
        matters = not bound.parts.get("simulator") or mean.value > _NEAR_BOUND * bound.value
        self.found += integrals.reach(mean.value)
        self.found += integrals.precision("the estimate", mean.value, mean.error, matters=matters)
        doubt = moments.variance.value**0.5 if noisy else moments.misjudged
        # A bound far under what is asked has room for a model that is vague.
        asked = max(analysis.goal.target or 0.0, analysis.needs.marker)
        roomy = models.problem.noisy or bound.value < asked / 2 or analysis.needs.stages
        lost = [] if roomy else integrals.located(mean.value, doubt)
        if analysis.allocates and not (roomy or lost):
            lost = integrals.supported(mean.value, bound.value)
        self.found += lost
        self.looseness = [] if lost else integrals.looseness(mean.value, doubt, noisy=noisy)

    def _test_search(self, models: Models, model: Model, bound: float) -> None:
        """A study that was not meant to search is warned of that only if it has a target."""
        analysis, target = models.analysis, models.analysis.goal.target or 0.0
        self.found += tested.about_values(models, max(bound, target))
        sought = max(bound, analysis.needs.marker, target / 2)
        self.search = tested.search_summary(models, model, sought)
        if SEARCH_CHECK in analysis.without and not target:
            return
        small = tested.about_search(models, model, self.search)
        # A clearance may end on its design alone, and so must have made a probe.
        probed = self.search["runs"] if analysis.needs.marker else analysis.search_share
        none = failed("no-search") * (self.planned and not probed)
        self.of_claims = small + none
        self.found += small * bool(target or (self.planned and not none)) + none * (bound <= target)
