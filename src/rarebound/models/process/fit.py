"""Fit one Gaussian process by seeded, bounded maximum likelihood."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.checks.check import Check, failed
from rarebound.models.inputs import InputScaling
from rarebound.models.model import Form, Model
from rarebound.models.outputs import OutputScale, is_constant, unit_of
from rarebound.models.process.inequalities import beyond
from rarebound.models.process.kernels import SHORTEST, Kernel, make_kernel
from rarebound.models.process.likelihood import Likelihood
from rarebound.models.process.process import GaussianProcess, Prior
from rarebound.models.runs import Runs
from rarebound.models.single import Single
from rarebound.policy import POLICY

_STARTS, _FEW_RUNS, _MANY_RUNS = 6, 150, 400
FIRST_STEPS, LATER_STEPS, UPDATE_STEPS = 40, 20, 6  # of L-BFGS


@dataclass(frozen=True)
class Hyperparameters:
    physical: bool  # as in `InputScaling.of`
    flipped: tuple[int, ...] = ()
    input_warp: tuple[float, ...] = ()
    runs: int = 0  # how many there were at the last search
    unit: float = 0.0  # as in `OutputScale`; 0 for that of those runs
    warp: tuple[float, float] | None = None
    power: float = 0.0
    rough: bool = False  # Matern 3/2 in place of 5/2
    smooth: bool = False  # the Gaussian kernel in its place
    planar: bool = False  # the kernel is that of a departure from an unknown plane
    isotropic: bool = False  # one length-scale does for all the inputs
    parameters: tuple[float, ...] = ()  # the kernel's

    @classmethod
    def of(cls, form: Form) -> Hyperparameters:
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in form.items()}
        return cls(**{key: value for key, value in values.items() if key != "family"})


class Fitter:
    """Fits processes to one set of runs. A family with another kernel overrides `kernel`."""

    family, description = "process", "one process"

    def __init__(self, runs: Runs) -> None:
        self.runs, self.hints, self.kriging = runs, runs.hints, runs.hints.kriging
        self._outputs: dict[OutputScale, torch.Tensor] = {}

    def blank(self, physical: bool, **options: Any) -> Hyperparameters:
        return Hyperparameters(physical, runs=len(self.runs), unit=unit_of(self.runs.y), **options)

    def started(self, hyper: Hyperparameters, rng: np.random.Generator) -> Any:
        """The model whose parameters are the likeliest from the best of several starts."""
        kernel = self.kernel(hyper)
        likelihood = self.likelihood(hyper, kernel)
        starts = sorted(kernel.starts(_STARTS, rng), key=lambda start: likelihood.at(start).cost)
        tried = starts[: 2 if len(self.runs) <= _FEW_RUNS and not hyper.planar else 1]
        best = min((likelihood.minimise(start, FIRST_STEPS) for start in tried), key=lambda f: f[0])
        return self.model(replace(hyper, parameters=tuple(best[1].tolist())))

    def polished(self, hyper: Hyperparameters, steps: int = LATER_STEPS) -> Any:
        """The model whose parameters are the likeliest near these."""
        steps = min(steps, UPDATE_STEPS) if len(self.runs) > _MANY_RUNS else steps
        likelihood = self.likelihood(hyper, self.kernel(hyper))
        parameters = likelihood.minimise(np.array(hyper.parameters), steps)[1]
        return self.model(replace(hyper, parameters=tuple(parameters.tolist())))

    def model(self, hyper: Hyperparameters) -> Model:
        return Kriged(self, hyper)

    def cost(self, hyper: Hyperparameters) -> float:
        """-log L of the scaled outputs."""
        return self.likelihood(hyper, self.kernel(hyper)).at(np.array(hyper.parameters)).cost

    def scale(self, hyper: Hyperparameters) -> OutputScale:
        """A warp is stored about the problem's own level, so that the origin may move."""
        unit = hyper.unit or unit_of(self.runs.y[: hyper.runs or None])
        warp = hyper.warp and (hyper.warp[0] - self.hints.origin / unit, hyper.warp[1])
        return OutputScale(unit, warp, hyper.power)

    def scaling(self, hyper: Hyperparameters) -> InputScaling:
        return InputScaling.of(self.hints.inputs, hyper.physical, hyper.flipped)

    def kernel(self, hyper: Hyperparameters) -> Kernel:
        given = "matern-3/2" if hyper.rough else "gaussian" if hyper.smooth else self.kriging.kernel
        dimension = self.runs.dimension + bool(hyper.input_warp)
        isotropic = self.kriging.isotropic or hyper.isotropic
        return make_kernel(given, dimension, isotropic, hyper.planar, self.hints.noisy)

    def likelihood(self, hyper: Hyperparameters, kernel: Kernel) -> Likelihood:
        linear = self.kriging.trend == "linear" and not hyper.planar
        features = self.runs.features(self.scaling(hyper))
        return Likelihood(kernel, features, self._scaled(hyper), linear)

    def process(self, hyper: Hyperparameters) -> GaussianProcess:
        kernel, y, scaling = self.kernel(hyper), self._scaled(hyper), self.scaling(hyper)
        fit = self.likelihood(hyper, kernel).at(np.array(hyper.parameters))
        kernel.freeze()
        kernel.noise *= 1 + np.sqrt(2 / len(y))  # one standard error more
        # Equal outputs say nothing of the variance: the level is then put one sd away.
        variance = 1.0 if is_constant(self.runs.y) else fit.variance
        if hyper.planar and len(y) < self.runs.dimension + 3:
            variance = max(variance, float(y.square().mean()))
        variance *= self.kriging.variance_factor
        prior = Prior(scaling, kernel, torch.tensor(fit.trend), variance, fit.nugget)
        x, features = torch.tensor(self.runs.x), self.runs.features(scaling)
        return GaussianProcess(prior, x, y, features=features)

    def _scaled(self, hyper: Hyperparameters) -> torch.Tensor:
        if (scale := self.scale(hyper)) not in self._outputs:
            self._outputs[scale] = torch.tensor(scale.scaled(self.runs.y))
        return self._outputs[scale]


class OneProcess(Single):
    """A model whose field is a `GaussianProcess`."""

    def censored(self, x: Array, levels: Array, sides: Array) -> Self | None:
        """An infinite level is taken as far out as the process can well believe."""
        mean, sd = self.moments(x)
        believed = self.scale.margins(mean + sd).clip(0, np.abs(self.runs.y).max())
        scaled = self.scale.scaled(np.where(levels < np.inf, levels, believed))
        if (sides * (mean - scaled) / sd).min() < -POLICY.contradiction:
            return None
        return self.mapped(lambda process: beyond(process, torch.tensor(x), scaled, sides)[0])

    def noise(self, y: Array) -> Array:
        prior = self.process.prior
        return np.sqrt(prior.variance * prior.kernel.noise) / self.scale.slopes(y)

    def checks(self) -> list[Check]:
        return short_length_scales(self.process, self.runs)


class Kriged(OneProcess):
    """The process that a fitter gives for some hyperparameters."""

    def __init__(self, fitter: Fitter, hyper: Hyperparameters) -> None:
        self.fitter, self.hyper = fitter, hyper
        self.runs, self.scale = fitter.runs, fitter.scale(hyper)
        each_run = POLICY.warp_charge * bool(hyper.warp)
        each_run += POLICY.input_warp_charge * bool(hyper.input_warp)
        self.charge = POLICY.parameter_charge * len(hyper.parameters) + each_run * len(self.runs)

    @cached_property
    def process(self) -> GaussianProcess:
        return self.fitter.process(self.hyper)

    @property
    def form(self) -> Form:
        return {"family": self.fitter.family, **asdict(self.hyper)}

    @property
    def description(self) -> str:
        return self.fitter.description


def short_length_scales(process: GaussianProcess, runs: Runs) -> list[Check]:
    """A length-scale at its lower limit means that the runs look like noise to the model.

    Along a discrete input it only means that each value is a case of its own.
    """
    if (scales := process.prior.kernel.lengthscales) is None:
        return []
    stepped = [j for j, m in enumerate(runs.hints.inputs.values()) if m.discrete]
    smooth = scales if len(scales) == 1 else np.delete(scales, stepped)
    return failed("short-length-scale") * bool(smooth.min(initial=np.inf) <= 1.05 * SHORTEST)
