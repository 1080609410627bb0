"""The family of a process with a warp of the inputs across a narrow peak, such as a resonance."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from itertools import product

import numpy as np
import torch
from scipy import optimize

from rarebound.arrays import Array
from rarebound.models.forecasts import Forecasts
from rarebound.models.inputs import InputScaling
from rarebound.models.model import Form, Model, Selection
from rarebound.models.outputs import is_clamped
from rarebound.models.process.families import Process, best_process
from rarebound.models.process.fit import LATER_STEPS, UPDATE_STEPS, Fitter, Hyperparameters, Kriged
from rarebound.models.process.likelihood import Likelihood

_LOG_WIDTHS = (-7.0, 0.0)
_MOST_TURNED = 4  # inputs in the direction
_ANGLES = np.arange(1, 12) * np.pi / 12
_MOST_INPUTS, _FEWEST_RUNS = 20, 28  # fewer runs would fit a peak by chance


def _across_peak(warp: tuple[float, ...], features: torch.Tensor) -> torch.Tensor:
    """With the feature asinh((direction . z - centre) / width), in which a narrow peak and its long
    flanks are all of one scale."""
    centre, log_width, *direction = warp
    across = features @ torch.from_numpy(np.array(direction)[:, None])
    return torch.cat([features, ((across - centre) / math.exp(log_width)).asinh()], dim=-1)


class _Peaked(Kriged):
    @cached_property
    def departures(self) -> Forecasts:
        own = np.delete(self.hyper.parameters, self.runs.dimension)
        plain = replace(self.hyper, input_warp=(), parameters=tuple(own))
        return Fitter(self.runs).polished(plain).left_out


class _Fitter(Fitter):
    family, description = "input-warp", "one process, with a warp of the inputs"

    def scaling(self, hyper: Hyperparameters) -> InputScaling:
        warp = partial(_across_peak, hyper.input_warp) if hyper.input_warp else None
        return replace(super().scaling(hyper), warp=warp)

    def model(self, hyper: Hyperparameters) -> Model:
        return _Peaked(self, hyper)

    def first(self, hyper: Hyperparameters, roughest: Array) -> Hyperparameters:
        """The best of a few warps through the runs that lie furthest from a plane."""
        features = self.runs.features(self.scaling(hyper)).numpy()
        basis = np.column_stack([np.ones(len(features)), features])
        y = self.scale(hyper).scaled(self.runs.y)
        peaks = features[np.argsort(-np.abs(y - basis @ np.linalg.lstsq(basis, y)[0]))[:2]]
        axes = np.eye(features.shape[1])[roughest[:3]]
        turned = (np.cos(t) * axes[0] + np.sin(t) * other for other in axes[1:2] for t in _ANGLES)
        warps = ((float(p @ a), -3.0, *a.tolist()) for p, a in product(peaks, [*axes, *turned]))
        return replace(hyper, input_warp=min(warps, key=self._warp_cost(hyper)))

    def moved(self, hyper: Hyperparameters, inputs: Array, steps: int) -> Hyperparameters:
        """Nelder and Mead's search, in steps of the warp's width. It turns in `inputs` only."""
        centre, log_width, *start = hyper.input_warp
        free = [j for j in inputs[:_MOST_TURNED] if j != np.abs(start).argmax()]

        def at(step: Array) -> tuple[float, ...]:
            direction, width = np.array(start), math.exp(log_width)
            direction[free] += width * step[2:]
            size = math.hypot(*direction)
            held = min(max(log_width + step[1], _LOG_WIDTHS[0]), _LOG_WIDTHS[1])
            return tuple(map(float, ((centre + width * step[0]) / size, held, *direction / size)))

        simplex, cost = 0.5 * np.eye(len(free) + 3, len(free) + 2, -1), self._warp_cost(hyper)
        options = {"initial_simplex": simplex, "maxfev": steps * len(simplex)}
        found = optimize.minimize(
            lambda step: cost(at(step)),
            simplex[0],
            method="Nelder-Mead",
            options={**options, "xatol": 0.02, "fatol": 0.1},
        )
        return replace(hyper, input_warp=at(found.x))

    def _warp_cost(self, hyper: Hyperparameters) -> Callable[[tuple[float, ...]], float]:
        """`cost` as a function of the warp alone."""
        features, parameters = (
            self.runs.features(super().scaling(hyper)),
            np.array(hyper.parameters),
        )
        kernel = self.kernel(replace(hyper, input_warp=(0.0,)))
        y = torch.tensor(self.scale(hyper).scaled(self.runs.y))
        return lambda warp: (
            Likelihood(kernel, _across_peak(warp, features), y, False).at(parameters).cost
        )


class InputWarp(Process):
    """Where the peak lies is not in the sd, so equal outputs, beside which it could make a step
    anywhere, get none."""

    name, fitter, costly = "input-warp", _Fitter, True

    def propose(self, selection: Selection) -> Iterator[Model]:
        runs, best = selection.runs, best_process(selection).hyper
        fitter, dimension = _Fitter(runs), runs.dimension
        if fitter.kriging.isotropic or not isinstance(fitter.kriging.kernel, str):
            return
        if dimension > _MOST_INPUTS or len(runs) < _FEWEST_RUNS or is_clamped(runs.y):
            return
        log_scales = np.array(best.parameters[:dimension])
        roughest = np.argsort(log_scales)
        inputs = roughest[: (log_scales < log_scales.min() + 1.5).sum()]
        smooth = (*[0.5 * np.log(dimension) + 3] * dimension, 1.0, 0.0)
        plain = replace(best, planar=True, rough=False, parameters=smooth)
        for start in dict.fromkeys([plain, replace(plain, warp=None, power=0.0)]):
            first = fitter.moved(fitter.first(start, roughest), inputs, LATER_STEPS // 2)
            yield (model := fitter.polished(first))
            if selection.score(model) + model.charge > max(map(selection.score, selection.found)):
                yield fitter.polished(fitter.moved(model.hyper, inputs, 2 * LATER_STEPS))

    def update(self, form: Form, selection: Selection) -> Model:
        fitter, hyper = _Fitter(selection.runs), Hyperparameters.of(form)
        moved = fitter.moved(hyper, np.flatnonzero(hyper.input_warp[2:]), 4)
        return fitter.polished(moved, UPDATE_STEPS)
