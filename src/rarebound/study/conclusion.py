"""From a finished ledger to a result: the final model, each bound, and the verdict."""

import json
import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array, frozen
from rarebound.bounds.bounder import Bound, Evidence, Sample, lower_bound
from rarebound.bounds.on_model import lower_on_model
from rarebound.checks.rule import UNDECIDED, decided, wants_data
from rarebound.checks.wording import coded
from rarebound.errors import RareboundError
from rarebound.event.system import System
from rarebound.findings import Model
from rarebound.io import identity
from rarebound.io.ledger import Ledger, Round
from rarebound.plugins import blaming
from rarebound.study import options, outputs, retraction
from rarebound.study.decision import runs_needed
from rarebound.study.models import Models
from rarebound.study.provenance import provenance
from rarebound.study.result import Result
from rarebound.study.review import Review
from rarebound.study.settings import Analysis, Schedule
from rarebound.threads import one_thread


@one_thread()
def conclude(models: Models, schedule: Schedule | None) -> Result:
    """`schedule` is None for runs that no study chose."""
    analysis, ledger = models.analysis, models.ledger
    behind = next((models.behind(drawn) for drawn in ledger.samples.values()), None)
    model = behind if behind and analysis.needs.stages else models.fit()
    problem, system = models.problem, model.system
    samples = {
        name: _sample_of(models, behind, _rounds_of(name, analysis, ledger))
        for name in ledger.samples
    }
    bounds, lower = _bounds(models, model, samples)
    headline, target = next(iter(bounds.values())), analysis.goal.target
    usable, counted = models.usable(ledger.calls), models.counted(ledger.finished("y"))
    failed = (problem.margin(counted) < 0) & np.isin(np.arange(ledger.calls), usable)
    review = Review.of(models, model, behind, bounds, lower.value, planned=schedule is not None)
    estimate = (
        min(model.moments.mean.value, 1.0)
        if analysis.uses_model
        else float(_draws(samples, failed).mean())
    )
    decision = needed = None
    if target is not None:
        decision = decided(
            target,
            headline.value,
            lower.value,
            review.objections,
            lower_on_model=lower.parts["model"] > 0,
        )
        in_vain = ledger.crashed.any() and lower.value < target < estimate
        if decision == UNDECIDED and not (in_vain or wants_data(review.objections)):
            needed = runs_needed(target, estimate, headline.value, lower.value, ledger.calls)
    modes = outputs.modes(model, review.held_out, counted[usable], analysis.uses_model)
    return Result(
        problem=problem,
        bounds=bounds,
        lower=lower,
        decision=decision,
        runs_needed=needed,
        estimate=estimate,
        x=frozen(ledger.finished("x")),
        y=frozen(ledger.finished("y")),
        stages=ledger.stages(),
        warnings=review.warnings(decided=decision not in (None, UNDECIDED)),
        objections=review.objections,
        changes=tuple(ledger.changes),
        retractions=retraction.listed(ledger),
        versions=ledger.versions,
        search=review.search,
        checks=outputs.worst_checks(modes),
        modes=modes,
        tails=review.tails,
        failed=failed,
        crashed=ledger.crashed,
        set_aside=np.isin(np.arange(ledger.calls), usable, invert=True),
        settings=_settings(models, schedule, system),
        provenance=ledger.provenance
        if ledger.result and ledger.provenance
        else provenance(problem.simulator),
        model=model,
        held_out=review.held_out,
        samples=samples,
        forms=models.forms,
        drawn={
            name: np.concatenate([each.runs for each in _rounds_of(name, analysis, ledger)])
            for name in samples
        },
        analysis=analysis,
        strategy=schedule.strategy if schedule else None,
    )


def _draws(samples: dict[str, Sample], failed: Array) -> Array:
    """Whether each draw failed. The runs may include given ones, and leave out repeats."""
    return next((sample.failed for sample in samples.values()), failed)


def _bounds(
    models: Models, model: Model, samples: dict[str, Sample]
) -> tuple[dict[str, Bound], Bound]:
    """The upper bounds and the lower one. Those that looks share the risk of are made at less."""
    analysis, first = models.analysis, next(iter(models.analysis.bounders))

    def evidence(name: str) -> Evidence:
        level = models.level if name == first or name in samples else analysis.level
        return replace(model.evidence(level), sample=samples.get(name), without=analysis.without)

    bounds = {name: _bound(name, analysis, evidence(name)) for name in analysis.bounders}
    bounds = retraction.sound_bounds(models, bounds, evidence)
    # A quantile's limit may have moved since the inner part of the region was marked.
    own = evidence(first) if analysis.quantile is None else replace(evidence(first), sample=None)
    lower = _lower(models, own)
    lower = replace(lower, value=min(lower.value, bounds[first].value), level=analysis.level)
    if models.level != analysis.level:
        bounds = {name: replace(bound, level=analysis.level) for name, bound in bounds.items()}
    return bounds, lower


def _lower(models: Models, evidence: Evidence) -> Bound:
    """From the headline's own sample where its plan allows, and otherwise from the model.

    A draw counts by its present value. A crash is not known to be a failure, and nor is a draw that
    was answered by another run which has since been retracted.
    """
    analysis, ledger = models.analysis, models.ledger
    if evidence.sample is not None:
        rounds = _rounds_of(next(iter(analysis.bounders)), analysis, ledger)
        runs = np.concatenate([drawn.runs for drawn in rounds])
        stale = [run for drawn in rounds for run in drawn.worst if run < drawn.first]
        unknown = ledger.crashed[runs - 1] | np.isin(runs, stale * bool(models.problem.monotony))
        failed = models.failed(ledger.drawn(*rounds, as_told=True)[1]) & ~unknown
        evidence = replace(evidence, sample=replace(evidence.sample, failed=failed))
    if analysis.needs.lower and (own := analysis.needs.lower(evidence)):
        return own
    if not analysis.headline.uses_model or ledger.crashed.any():
        return lower_bound("none", 0.0, evidence, "nothing", 0.0)
    return lower_on_model(evidence, analysis.rng("lower bound"))


def _settings(models: Models, schedule: Schedule | None, system: System) -> dict[str, Any]:
    settings, ledger = identity.summary(options.describe(models.analysis, schedule)), models.ledger
    settings |= {"kernel": None} if "surrogate" in settings else {}
    forms = [member.model.form for member in system.members]
    fitted = [part for form in forms for part in form.get("parts", [form])]
    return {
        **settings,
        **({"budget": schedule.budget} if schedule else {}),
        **({"earlier_budgets": [*ledger.earlier_budgets]} if ledger.earlier_budgets else {}),
        **({"risk_of_last_look": 1 - models.level} if models.analysis.goal and schedule else {}),
        "fitted_kernel": "matern-3/2" if fitted[0].get("rough") else settings["kernel"],
        "outputs_warped": any(part.get("warp") for part in fitted),
        "surrogate": system.members[0].model.description
        if len(system.members) == 1
        else "one for each output",
        "looks": ledger.looks,
    }


def _sample_of(models: Models, model: Model | None, rounds: list[Round]) -> Sample:
    """A bounder's runs; `model` is the one that proposed them."""
    drawn, y = models.ledger.drawn(*rounds)
    points, y = torch.tensor(drawn), models.counted(y)
    sample = Sample(points, models.problem.margin(y) < 0, rounds[-1].plan, y=y)
    if model is None:
        return sample
    errors = model.system.errors(points.numpy(), y)
    mean, sd = model.posterior.predict(points)
    return replace(sample, posterior=model.posterior, outputs=mean + sd * torch.from_numpy(errors))


def _rounds_of(name: str, analysis: Analysis, ledger: Ledger) -> list[Round]:
    """Draws that depend on no model are pooled with those made before the budget was raised."""
    if analysis.bounders[name].study_needs.pooled and not analysis.uses_model:
        return [drawn for drawn in ledger.rounds if drawn.bounder == name]
    return [ledger.samples[name]]


def _bound(name: str, analysis: Analysis, evidence: Evidence) -> Bound:
    """The bounder's answer, checked, and under the name that the study knows it by."""
    who, bounder = f"Bounder {name!r}", analysis.bounders[name]
    with blaming(who):
        purpose = "second stage" if bounder.study_needs.stages else f"bound {name}"
        answer: Any = bounder.bound(evidence, analysis.rng(purpose))
        bound = answer if isinstance(answer, Bound) else Bound(name, answer, evidence.level)
        value = bound.value.item() if hasattr(bound.value, "item") else bound.value
        details = json.loads(json.dumps(dict(bound.details), default=lambda item: item.tolist()))
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise RareboundError(f"{who} returned {value!r}; a bound is a finite number above 0.")
    return replace(
        bound,
        name=name,
        value=min(float(value), 1.0),
        details=details,
        rests_on=bound.rests_on or bounder.rests_on,
        warnings=tuple(map(coded, bound.warnings)),
    )
