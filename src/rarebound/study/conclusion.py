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
from rarebound.errors import RareboundError
from rarebound.findings import Model
from rarebound.io import identity
from rarebound.io.ledger import Ledger, Round
from rarebound.plugins import blaming
from rarebound.problem.problem import Problem
from rarebound.study import options, tested
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.settings import Analysis, Schedule
from rarebound.surrogates import checks
from rarebound.surrogates.outputs import with_stand_ins
from rarebound.threads import one_thread


@one_thread()
def conclude(models: Models, schedule: Schedule | None) -> Result:
    """`schedule` is None for runs that no study chose."""
    problem, analysis, ledger = models.problem, models.analysis, models.ledger
    behind = next((models.behind(drawn) for drawn in ledger.samples.values()), None)
    model = behind if behind and isinstance(analysis.headline, StagedBounder) else models.fit()
    moments, surrogate = model.moments, model.surrogate
    samples = {
        name: _sample_of(problem, behind, _rounds_of(name, analysis, ledger))
        for name in ledger.samples
    }
    shared = model.evidence(analysis.level)
    bounds = {
        name: _bound(name, analysis, replace(shared, sample=samples.get(name)))
        for name in analysis.bounders
    }
    usable = models.usable(ledger.calls)
    margins = with_stand_ins(problem.margin(ledger.finished("y")[usable]))
    tests = {"leave_one_out": checks.summary(surrogate.left_out.errors)}
    failed = [warning for bound in bounds.values() for warning in bound.warnings]
    remarks, search, held_out = verdict.about_level(analysis.level), None, None
    if analysis.uses_model:
        if behind:
            drawn = ledger.samples.values()
            points, y = (
                np.concatenate([getattr(r, name) for r in drawn]) for name in ("points", "y")
            )
            held_out = behind.surrogate.forecast(points, with_stand_ins(problem.margin(y)))
            tests["held_out"] = checks.summary(held_out.errors)
            failed += checks.held_out(held_out.errors)
        failed += checks.leave_one_out(surrogate) + checks.collapse(surrogate)
        failed += checks.lone_runs(surrogate)
        search = tested.search_summary(models, model, next(iter(bounds.values())).value)
        if schedule and analysis.search_share:
            failed += tested.about_search(search)
        remarks += verdict.about_runs(ledger.finished("points")[usable], margins)
        remarks += verdict.about_integrals(moments)
        failed += verdict.about_errors(ledger.counted_errors, ledger.errors)
    settings = identity.summary(options.describe(analysis, schedule))
    fitted, share = surrogate.structure.parts, float(np.mean(margins < 0))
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
        checks=tests,
        settings={
            **settings,
            **({"budget": schedule.budget} if schedule else {}),
            "fitted_kernel": "matern-3/2" if fitted[0].rough else settings["kernel"],
            "outputs_warped": any(part.warp is not None for part in fitted),
            "surrogate": surrogate.description,
            "looks": ledger.looks,
        },
        model=model,
        held_out=held_out,
        samples=samples,
        analysis=analysis,
        strategy=schedule.strategy if schedule else None,
    )


def _sample_of(problem: Problem, model: Model | None, rounds: list[Round]) -> Sample:
    """A bounder's runs; `model` is the one that proposed them."""
    margins = problem.margin(np.concatenate([drawn.y for drawn in rounds]))
    points = torch.tensor(np.concatenate([drawn.points for drawn in rounds]))
    sample = Sample(points, margins < 0, rounds[-1].plan)
    if model is None:
        return sample
    errors = model.surrogate.forecast(points.numpy(), with_stand_ins(margins)).errors
    mean, sd = model.posterior.predict(points)
    outputs = mean + sd * torch.from_numpy(errors)
    return replace(sample, posterior=model.posterior, outputs=outputs)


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
