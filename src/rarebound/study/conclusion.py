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
from rarebound.study import options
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
    moments, process = model.moments, model.surrogate.process
    samples = {
        name: _sample_of(problem, behind, _rounds_of(name, analysis, ledger))
        for name in ledger.samples
    }
    shared = Evidence(model.posterior, analysis.level, moments, None, analysis.integration_points)
    bounds = {
        name: _bound(name, analysis, replace(shared, sample=samples.get(name)))
        for name in analysis.bounders
    }
    margins = with_stand_ins(problem.margin(ledger.finished("y")))
    share = float(np.mean(margins < 0))
    warnings = [warning for bound in bounds.values() for warning in bound.warnings]
    warnings += verdict.about_level(analysis.level)
    tests = {"leave_one_out": checks.summary(checks.leave_one_out_errors(process))}
    if analysis.uses_model:
        held_out = [sample.errors for sample in samples.values()]
        if held_out:
            tests["held_out"] = checks.summary(np.concatenate(held_out))
            warnings += checks.held_out(np.concatenate(held_out))
        warnings += checks.leave_one_out(process) + checks.collapse(process)
        warnings += verdict.about_runs(ledger.finished("points"), margins)
        warnings += verdict.about_integrals(moments)
        warnings += verdict.about_errors(ledger.counted_errors, ledger.errors)
    settings = identity.summary(options.describe(analysis, schedule))
    fitted = model.surrogate.hyperparameters
    return Result(
        problem=problem,
        bounds=bounds,
        estimate=min(moments.mean.value, 1.0) if analysis.uses_model else share,
        x=frozen(ledger.finished("x")),
        y=frozen(ledger.finished("y")),
        stages=ledger.stages(),
        warnings=tuple(dict.fromkeys(warnings)),
        checks=tests,
        settings={
            **settings,
            **({"budget": schedule.budget} if schedule else {}),
            "fitted_kernel": "matern-3/2" if fitted.rough else settings["kernel"],
            "outputs_warped": fitted.warp is not None,
            "looks": ledger.looks,
        },
        model=model,
        sampling_model=behind,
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
    outputs = torch.tensor(model.surrogate.scale.scaled(with_stand_ins(margins)))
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
