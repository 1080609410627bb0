"""From a finished ledger to a result: the final model, each bound, and the verdict."""

import json
import math
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import torch

from rarebound.arrays import frozen
from rarebound.bounds import verdict
from rarebound.bounds.bounder import Bound, Evidence, Sample, StagedBounder
from rarebound.bounds.monte_carlo import MonteCarlo
from rarebound.bounds.tails import about_tails, other_tails
from rarebound.errors import RareboundError
from rarebound.findings import Model
from rarebound.io import identity
from rarebound.io.ledger import Ledger, Round
from rarebound.plugins import blaming
from rarebound.study import options, outputs, tested
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Analysis, Schedule
from rarebound.surrogates.outputs import is_constant, with_stand_ins
from rarebound.threads import one_thread


@one_thread()
def conclude(models: Models, schedule: Schedule | None) -> Result:
    """`schedule` is None for runs that no study chose."""
    problem, analysis, ledger = models.problem, models.analysis, models.ledger
    behind = next((models.behind(drawn) for drawn in ledger.samples.values()), None)
    model = behind if behind and isinstance(analysis.headline, StagedBounder) else models.fit()
    moments, system = model.moments, model.system
    samples = {
        name: _sample_of(models, behind, _rounds_of(name, analysis, ledger))
        for name in ledger.samples
    }
    shared = model.evidence(analysis.level)
    bounds = {
        name: _bound(name, analysis, replace(shared, sample=samples.get(name)))
        for name in analysis.bounders
    }
    usable = models.usable(ledger.calls)
    counted = models.counted(ledger.finished("y"))
    margins = with_stand_ins(problem.margin(counted[usable]))
    failed = [warning for bound in bounds.values() for warning in bound.warnings]
    remarks, search, held_out = verdict.about_level(analysis.level), None, []
    headline, tails = next(iter(bounds.values())), {}
    if analysis.uses_model:
        if behind:
            points, y = ledger.drawn(*ledger.samples.values())
            held_out = behind.system.forecasts(points, models.counted(y))
        failed += outputs.failed_checks(system, held_out)
        if not problem.noisy and analysis.method(problem).adapts:
            failed += outputs.about_noise(models, system, doubted=bool(failed))
        failed += tested.about_values(problem.law, ledger.finished("x")[usable], headline.value)
        tails = other_tails(
            model.posterior.event, headline.value, 1 - analysis.level, analysis.rng("tails")
        )
        marker = analysis.headline.marker if isinstance(analysis.headline, StagedBounder) else 0.0
        search = tested.search_summary(models, model, max(headline.value, marker))
        if schedule and analysis.search_share:
            failed += tested.about_search(search)
        constant = all(is_constant(member.margins) for member in system.members)
        remarks += verdict.about_runs(
            ledger.finished("points")[usable], margins, constant=constant, noisy=problem.noisy
        )
        remarks += verdict.about_integrals(moments, noisy=problem.noisy)
        remarks += outputs.advice(system, ledger.finished("y")[usable], analysis.method(problem))
        remarks += about_tails(problem.law, tails)
        failed += verdict.about_errors(ledger.counted_errors, ledger.errors)
    settings = identity.summary(options.describe(analysis, schedule))
    fitted = [part for member in system.members for part in member.structure.parts]
    modes = outputs.modes(model, held_out, counted[usable], analysis.uses_model)
    share = float(np.mean(margins < 0))
    return Result(
        problem=problem,
        bounds=bounds,
        estimate=min(moments.mean.value, 1.0) if analysis.uses_model else share,
        x=frozen(ledger.finished("x")),
        y=frozen(ledger.finished("y")),
        stages=ledger.stages(),
        warnings=tuple(dict.fromkeys([*failed, *remarks])),
        checks_passed=not failed,
        search=search,
        checks=outputs.worst_checks(modes),
        modes=modes,
        tails=tails,
        failed=(problem.margin(counted) < 0) & np.isin(np.arange(ledger.calls), usable),
        set_aside=np.isin(np.arange(ledger.calls), usable, invert=True),
        settings={
            **settings,
            **({"budget": schedule.budget} if schedule else {}),
            "fitted_kernel": "matern-3/2" if fitted[0].rough else settings["kernel"],
            "outputs_warped": any(part.warp is not None for part in fitted),
            "surrogate": system.members[0].description
            if len(system.members) == 1
            else "one an output",
            "looks": ledger.looks,
        },
        model=model,
        held_out=held_out,
        samples=samples,
        analysis=analysis,
        strategy=schedule.strategy if schedule else None,
    )


def _sample_of(models: Models, model: Model | None, rounds: list[Round]) -> Sample:
    """A bounder's runs; `model` is the one that proposed them."""
    drawn, y = models.ledger.drawn(*rounds)
    points, y = torch.tensor(drawn), models.counted(y)
    sample = Sample(points, models.problem.margin(y) < 0, rounds[-1].plan)
    if model is None:
        return sample
    errors = model.system.errors(points.numpy(), y)
    mean, sd = model.posterior.predict(points)
    return replace(sample, posterior=model.posterior, outputs=mean + sd * torch.from_numpy(errors))


def _rounds_of(name: str, analysis: Analysis, ledger: Ledger) -> list[Round]:
    """Draws that depend on no model are pooled with those made before the budget was raised."""
    if isinstance(analysis.bounders[name], MonteCarlo) and not analysis.uses_model:
        return [drawn for drawn in ledger.rounds if drawn.bounder == name]
    return [ledger.samples[name]]


def _bound(name: str, analysis: Analysis, evidence: Evidence) -> Bound:
    """The bounder's answer, checked, and under the name that the study knows it by."""
    who, bounder = f"Bounder {name!r}", analysis.bounders[name]
    with blaming(who):
        purpose = "second stage" if isinstance(bounder, StagedBounder) else f"bound {name}"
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
    )
