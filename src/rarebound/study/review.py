"""Every test of a finished study, and the warnings that come of them."""

from dataclasses import dataclass, field
from typing import Any

from rarebound.bounds import verdict
from rarebound.bounds.bounder import Bound, StagedBounder
from rarebound.bounds.tails import about_tails, other_tails
from rarebound.findings import Model
from rarebound.study import outputs, tested
from rarebound.study.models import Models
from rarebound.surrogates.outputs import is_constant, with_stand_ins
from rarebound.surrogates.surrogate import Forecasts

_NO_SEARCH = "No search for hidden failure modes was made, so the target cannot be called met."


@dataclass
class Review:
    of_model: list[str]  # failed checks
    remarks: list[str]  # what fails no check
    of_search: list[str] = field(default_factory=list)
    looseness: list[str] = field(default_factory=list)  # of no account once a target is decided
    held_out: list[Forecasts] = field(default_factory=list)
    search: dict[str, Any] | None = None
    tails: dict[str, list[dict[str, Any]]] = field(default_factory=dict)
    learnt: bool = True  # the outputs vary, and the integrals are precise

    @classmethod
    def of(
        cls,
        models: Models,
        model: Model,
        behind: Model | None,
        bounds: dict[str, Bound],
        *,
        planned: bool,
    ) -> "Review":
        """`behind` proposed the samples. Runs that were not `planned` were given."""
        warnings = [warning for bound in bounds.values() for warning in bound.warnings]
        review = cls(warnings, verdict.about_level(models.analysis.level))
        if models.analysis.uses_model:
            headline = next(iter(bounds.values())).value
            review._test_model(models, model, behind, headline)
            review._test_search(models, model, headline, planned)
        return review

    @property
    def passed(self) -> bool:
        return not (self.of_model or self.of_search)

    @property
    def sound(self) -> bool:
        return self.learnt and not self.of_model

    @property
    def searched(self) -> bool:
        return not self.of_search

    def warnings(self, *, decided: bool) -> tuple[str, ...]:
        found = [*self.of_model, *self.of_search, *self.remarks, *self.looseness * (not decided)]
        return tuple(dict.fromkeys(found))

    def _test_model(self, models: Models, model: Model, behind: Model | None, bound: float) -> None:
        problem, analysis, ledger = models.problem, models.analysis, models.ledger
        system = model.system
        usable, method = models.usable(ledger.calls), analysis.method(problem)
        points, y = (ledger.finished(name)[usable] for name in ("points", "y"))
        if behind:
            drawn, returned = ledger.drawn(*ledger.samples.values())
            self.held_out = behind.system.forecasts(drawn, models.counted(returned))
        self.of_model += outputs.failed_checks(system, self.held_out)
        if not problem.noisy and method.adapts:
            self.of_model += outputs.about_noise(models, system, doubted=bool(self.of_model))
        failed, remarks = tested.about_values(models, max(bound, analysis.goal.target or 0))
        self.of_search, self.remarks = self.of_search + failed, self.remarks + remarks
        self.of_model += verdict.about_errors(ledger.counted_errors, ledger.errors)
        constant = all(is_constant(member.margins) for member in system.members)
        margins = with_stand_ins(problem.margin(models.counted(y)))
        self.learnt = not (constant or verdict.about_precision("", model.moments.mean))
        self.tails = other_tails(
            model.posterior.event, bound, 1 - analysis.level, analysis.rng("tails")
        )
        self.remarks += verdict.about_runs(points, margins, constant=constant, noisy=problem.noisy)
        self.remarks += (
            verdict.about_reach(model.moments.mean)
            + outputs.advice(system, y, method)
            + about_tails(problem.law, self.tails, analysis.goal.target)
        )
        self.looseness = verdict.about_looseness(model.moments, noisy=problem.noisy)

    def _test_search(self, models: Models, model: Model, bound: float, planned: bool) -> None:
        analysis, target = models.analysis, models.analysis.goal.target
        marker = analysis.headline.marker if isinstance(analysis.headline, StagedBounder) else 0.0
        self.search = tested.search_summary(models, model, max(bound, marker, (target or 0) / 2))
        if (planned and analysis.search_share) or target is not None:
            self.of_search += tested.about_search(self.search)
        if planned and not analysis.search_share and target is not None and bound <= target:
            self.of_search.append(_NO_SEARCH)
