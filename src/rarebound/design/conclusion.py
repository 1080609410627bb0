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
from rarebound.bounds.bounder import Bound, Evidence, Sample
from rarebound.bounds.moments import Moments
from rarebound.bounds.monte_carlo import MonteCarlo
from rarebound.design.models import Models
from rarebound.design.settings import Analysis, Schedule
from rarebound.errors import RareboundError
from rarebound.kriging import checks
from rarebound.kriging.fit import Surrogate
from rarebound.kriging.outputs import with_stand_ins
from rarebound.plugins import blaming, name_of
from rarebound.problem import Problem
from rarebound.result import Result
from rarebound.storage.ledger import Ledger, Round
from rarebound.threads import one_thread


@one_thread()
def conclude(
    problem: Problem, analysis: Analysis, ledger: Ledger, schedule: Schedule | None
) -> Result:
    """`schedule` is None for runs that no study chose."""
    models = Models(problem, analysis, ledger)
    model = models.fit()
    moments = Moments(model.posterior, analysis.rng("moments"), analysis.integration_points)
    behind = next((models.behind(drawn) for drawn in ledger.samples.values()), None)
    samples = {
        name: sample_of(problem, behind, _rounds_of(name, analysis, ledger))
        for name in ledger.samples
    }
    shared = Evidence(model.posterior, analysis.level, moments, None, analysis.integration_points)
    bounds = {
        name: _bound(name, analysis, replace(shared, sample=samples.get(name)))
        for name in analysis.bounders
    }
    margins = with_stand_ins(problem.margin(ledger.finished("y")))
    warnings = [warning for bound in bounds.values() for warning in bound.warnings]
    warnings += verdict.about_level(analysis.level)
    tests = {"leave_one_out": checks.summary(checks.leave_one_out_errors(model.posterior))}
    if analysis.uses_model:
        held_out = [
            checks.errors(s.posterior, s.points, s.outputs)
            for s in samples.values()
            if s.posterior is not None and s.outputs is not None
        ]
        if held_out:
            tests["held_out"] = checks.summary(np.concatenate(held_out))
            warnings += checks.held_out(np.concatenate(held_out))
        warnings += checks.leave_one_out(model.posterior) + checks.collapse(model.posterior)
        warnings += verdict.about_runs(ledger.finished("points"), margins)
        warnings += verdict.about_integrals(moments)
        warnings += verdict.about_errors(ledger.counted_errors, ledger.errors)
    return Result(
        problem=problem,
        bounds=bounds,
        estimate=min(moments.mean.value, 1.0)
        if analysis.uses_model
        else float(np.mean(margins < 0)),
        x=frozen(ledger.finished("x")),
        y=frozen(ledger.finished("y")),
        stages=ledger.stages(),
        warnings=tuple(dict.fromkeys(warnings)),
        checks=tests,
        settings={**_settings(analysis, schedule, model), "looks": ledger.looks},
        _model=model,
        _moments=moments,
        _samples=samples,
        _sample_scale=(behind or model).scale,
        _strategy=schedule.strategy if schedule else None,
        _kriging=analysis.kriging,
    )


def sample_of(problem: Problem, model: Surrogate | None, rounds: list[Round]) -> Sample:
    """A bounder's runs; `model` is the one that proposed them."""
    margins = problem.margin(np.concatenate([drawn.y for drawn in rounds]))
    points = torch.tensor(np.concatenate([drawn.points for drawn in rounds]))
    sample = Sample(points, margins < 0, rounds[-1].plan)
    if model is None:
        return sample
    outputs = torch.tensor(model.scale.scaled(with_stand_ins(margins)))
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
        answer: Any = bounder.bound(evidence, analysis.rng(f"bound {name}"))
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


def _settings(analysis: Analysis, schedule: Schedule | None, model: Surrogate) -> dict[str, Any]:
    kriging = analysis.kriging
    kernel = kriging.kernel if isinstance(kriging.kernel, str) else type(kriging.kernel).__name__
    design = schedule and {
        "budget": schedule.budget,
        "strategy": name_of(schedule.strategy),
        "initial": schedule.initial,
        "batch": schedule.batch,
    }
    return {
        **(design or {}),
        "seed": analysis.seed,
        "level": analysis.level,
        "bounders": list(analysis.bounders),
        "kernel": kernel,
        "isotropic": kriging.isotropic,
        "trend": kriging.trend,
        "variance_factor": kriging.variance_factor,
        "defences": kriging.defences,
        "integration_points": analysis.integration_points,
        "fitted_kernel": "matern-3/2" if model.form.rough else kernel,
        "outputs_warped": model.form.warp is not None,
    }
