"""The family of the single-index model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, astuple, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.models.forecasts import Forecasts
from rarebound.models.index.likelihood import Density, Parameters
from rarebound.models.index.scale import FreeWarp, Knots
from rarebound.models.inputs import InputScaling
from rarebound.models.kriging import SMOOTHNESS
from rarebound.models.model import Family, Form, Model, Selection
from rarebound.models.outputs import OutputScale, is_clamped
from rarebound.models.process.families import best_process
from rarebound.models.process.fit import Fitter, Hyperparameters, OneProcess
from rarebound.models.process.kernels import make_kernel
from rarebound.models.process.likelihood import Likelihood
from rarebound.models.process.process import GaussianProcess, Prior
from rarebound.models.runs import Runs
from rarebound.models.terms import BoxCox
from rarebound.policy import POLICY

_TRIAL_STEPS, _FIRST_STEPS, _UPDATE_STEPS = 40, 150, 25  # of L-BFGS
_MANY_RUNS = 250  # past which the steps are fewer
_LENGTHS = (10.0, 2.0)  # of the index, at the start of a fit
_RUNS_AN_INPUT = 5


@dataclass(frozen=True)
class Settings:
    plain: Form  # of the best plain process, when this model was chosen
    unit: float  # of the output
    pole: float  # the margin from which its logarithm is taken; 0 for none
    origin: float  # as in `Hints`, when the knots were placed
    knots: tuple[float, ...] = ()
    parameters: tuple[float, ...] = ()


class Indexed(OneProcess):
    description = "one process, along a combination of the inputs"

    def __init__(self, runs: Runs, settings: Settings) -> None:
        self.runs, self.settings = runs, settings
        self._shift = runs.hints.origin - settings.origin
        bounded = [m.bounded for m in runs.hints.inputs.values()]
        flipped = tuple(j for j in settings.plain["flipped"] if bounded[j])
        self._scaling = InputScaling.of(runs.hints.inputs, False, flipped)
        self.charge = max(
            POLICY.index_charge * len(settings.parameters), POLICY.input_warp_charge * len(runs)
        )

    @property
    def form(self) -> Form:
        return {"family": SingleIndex.name, **asdict(self.settings)}

    @cached_property
    def scale(self) -> OutputScale:  # type: ignore[override]
        heights, knots = tuple(self._parameters.heights.tolist()), Knots(*self.settings.knots)
        return FreeWarp(1.0, base=self._base, knots=knots, heights=heights, shift=self._shift)

    @cached_property
    def process(self) -> GaussianProcess:
        own, kriging = self._parameters, self.runs.hints.kriging
        scaling = replace(self._scaling, warp=own.features)
        kernel = make_kernel(kriging.kernel, self.runs.dimension + 1, False, planar=True)
        features, y = self.runs.features(scaling), torch.tensor(self.scale.scaled(self.runs.y))
        fit = Likelihood(kernel, features, y, False).at(np.r_[own.log_scales, 0, own.log_departure])
        variance = fit.variance * kriging.variance_factor
        prior = Prior(scaling, kernel, torch.tensor(fit.trend), variance, fit.nugget)
        return GaussianProcess(prior, torch.tensor(self.runs.x), y, features=features)

    @cached_property
    def departures(self) -> Forecasts:
        return Fitter(self.runs).polished(Hyperparameters.of(self.settings.plain)).left_out

    def with_knots(self) -> Indexed:
        """With the knots spread over these runs, about the level as it is now."""
        pole = self.settings.pole and self.settings.pole - self._shift
        moved = self.but(origin=self.runs.hints.origin, pole=pole)
        return moved.but(knots=astuple(Knots.spanning(moved.outputs)))

    def but(self, **changes: Any) -> Indexed:
        return Indexed(self.runs, replace(self.settings, **changes))

    def fitted(self, start: Array, steps: int) -> tuple[float, Indexed]:
        """-log of the posterior density, for outputs in the user's units; and the model."""
        steps = max(steps * _MANY_RUNS // max(len(self.runs), _MANY_RUNS), steps // 4)
        cost, found = self._density.minimise(start, steps)
        slopes = np.log(self._base.slopes(self.runs.y + self._shift)).sum()
        return cost - slopes, self.but(parameters=tuple(found.tolist()))

    @property
    def direction(self) -> Array:
        """Of a plane through the runs, in which those near the level count most."""
        basis, q = np.column_stack([np.ones(len(self.runs)), self._inputs]), self.outputs
        weights = 1 / (self.settings.knots[0] + np.abs(q))
        return np.linalg.lstsq(basis * weights[:, None], q * weights)[0][1:] + 1e-9

    @cached_property
    def outputs(self) -> Array:
        return self._base.scaled(self.runs.y + self._shift)

    @property
    def _inputs(self) -> Array:
        return self.runs.features(self._scaling).numpy()

    @property
    def _parameters(self) -> Parameters:
        return Parameters.of(np.array(self.settings.parameters))

    @cached_property
    def _density(self) -> Density:
        smoothness = SMOOTHNESS[self.runs.hints.kriging.kernel]
        return Density(self._inputs, self.outputs, Knots(*self.settings.knots), smoothness)

    @cached_property
    def _base(self) -> OutputScale:
        if not self.settings.pole:
            return OutputScale(self.settings.unit)
        return BoxCox.spanning(self.runs.y + self._shift, self.settings.pole, 0.0)


class SingleIndex(Family):
    name, refines = "single-index", True

    def propose(self, selection: Selection) -> Iterator[Model]:
        """The likeliest of a few short fits, carried on. The last model of this family is one."""
        runs, hints, previous = selection.runs, selection.runs.hints, selection.previous
        if is_clamped(runs.y):  # the warp would win by setting the equal outputs far from the rest
            return
        if hints.noisy or hints.kriging.isotropic or not isinstance(hints.kriging.kernel, str):
            return
        if not 1 < runs.dimension <= min(POLICY.many_inputs, len(runs) / _RUNS_AN_INPUT):
            return
        plain = best_process(selection).form
        trials = []
        unit = float(np.median(np.abs(runs.y)))
        signed = hints.zero and (runs.y / hints.zero < 1).all()
        for pole in (0.0, *[hints.zero] * bool(signed)):
            blank = Indexed(runs, Settings(plain, unit, pole, hints.origin)).with_knots()
            starts = (Parameters.start(blank.direction, length) for length in _LENGTHS)
            trials += [blank.fitted(start, _TRIAL_STEPS) for start in starts]
        if previous and previous["family"] == self.name:
            last = self.rebuild(previous, runs).but(plain=plain).with_knots()
            trials.append(last.fitted(np.array(previous["parameters"]), _TRIAL_STEPS))
        best = min(trials, key=lambda trial: trial[0])[1]
        yield best.fitted(np.array(best.settings.parameters), _FIRST_STEPS)[1]

    def rebuild(self, form: Form, runs: Runs) -> Indexed:
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in form.items()}
        return Indexed(runs, Settings(**{k: v for k, v in values.items() if k != "family"}))

    def update(self, form: Form, selection: Selection) -> Model:
        start = np.array(form["parameters"])
        return self.rebuild(form, selection.runs).fitted(start, _UPDATE_STEPS)[1]
