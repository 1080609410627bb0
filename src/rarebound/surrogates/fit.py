"""Fit one Gaussian process: seeded, bounded maximum likelihood, in a given view and warp."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.surrogates import coordinates
from rarebound.surrogates.hyperparameters import Hyperparameters, Method
from rarebound.surrogates.kernels import Kernel, make_kernel
from rarebound.surrogates.likelihood import Likelihood
from rarebound.surrogates.outputs import OutputScale, is_constant, unit_of
from rarebound.surrogates.process import GaussianProcess, Prior
from rarebound.surrogates.ridge import AcrossRidge, Ridge, refined_ridge, with_ridge

_STARTS = 6
SEARCH_STEPS, UPDATE_STEPS = 40, 6
_WARP_GAIN = 0.15  # the log-likelihood a run that a warp must gain
_RIDGE_GAIN = 0.5  # and that a ridge must
_FEWEST_LEVELS = 4
_MANY_INPUTS = 30  # a length-scale for each of more may follow chance, and must gain 1 (Akaike)

view_of = lru_cache(32)(coordinates.Coordinates)


Scored = tuple[float, Hyperparameters]


class Fitter:
    """Fits a process to distinct points of standard normal space, and their margins."""

    def __init__(self, method: Method, points: Array, margins: Array) -> None:
        self._method, self._law, self._kriging = method, method.law, method.kriging
        self._points, self._margins = torch.tensor(points), margins
        adapts = method.adapts and isinstance(self._kriging.kernel, str)
        self._many = adapts and self._law.dimension > _MANY_INPUTS and not self._kriging.isotropic
        self._features: dict[Any, torch.Tensor] = {}  # by view
        self._outputs: dict[Any, torch.Tensor] = {}  # by scale

    def update(self, previous: Hyperparameters) -> Hyperparameters:
        return self._polish(self._ridge_moved(previous, 4), UPDATE_STEPS)[1]

    def build(self, fitted: Hyperparameters) -> tuple[GaussianProcess, OutputScale]:
        kernel, scale = self._kernel(fitted), self._scale(fitted)
        fit = self._likelihood(fitted, kernel).at(np.array(fitted.parameters))
        kernel.freeze()
        kernel.noise *= 1 + np.sqrt(2 / len(self._margins))  # one standard error more
        # Equal outputs say nothing of the variance: the threshold is then put one sd away.
        variance = 1.0 if is_constant(self._margins) else fit.variance
        if fitted.planar and len(self._margins) < self._law.dimension + 3:
            variance = max(variance, float(np.mean(scale.scaled(self._margins) ** 2)))
        view = self._view(fitted)
        variance *= self._kriging.variance_factor
        prior = Prior(
            self._law,
            view,
            kernel,
            torch.tensor(fit.trend),
            variance,
            fit.nugget,
            self._method.adapts,
        )
        return GaussianProcess(
            prior, self._points, torch.tensor(scale.scaled(self._margins))
        ), scale

    @property
    def _may_roughen(self) -> bool:
        """Only ever rougher: a smoother kernel that fits better gives bounds that hold less."""
        return self._kriging.defences and self._kriging.kernel == "matern-5/2"

    def _views(self) -> list[Hyperparameters]:
        sides = (True, False) if coordinates.has_two_views(self._law) else (True,)
        views = [Hyperparameters(physical, (), len(self._margins)) for physical in sides]
        bounded = tuple(filter(self._tells_views, coordinates.bounded_inputs(self._law)))
        if self._method.adapts and bounded:
            views.append(replace(views[-1], flipped=bounded))
        if self._method.adapts and (heavy := coordinates.heavy_inputs(self._law)):
            views.append(replace(views[0], flipped=heavy))
        return views

    def _tells_views(self, column: int) -> bool:
        """Runs at the two ends of an input look alike in both views of it."""
        return len(self._points[:, column].round(decimals=3).unique()) > _FEWEST_LEVELS

    def _started(self, fitted: Hyperparameters, rng: np.random.Generator) -> Scored:
        kernel = self._kernel(fitted)
        likelihood = self._likelihood(fitted, kernel)
        starts = sorted(kernel.starts(_STARTS, rng), key=lambda start: likelihood.at(start).cost)
        tried = starts[: 2 if len(self._margins) <= 150 and not fitted.planar else 1]
        polished = [self._polish(replace(fitted, parameters=tuple(s)), SEARCH_STEPS) for s in tried]
        return min(polished, key=lambda pair: pair[0])

    def _polish(self, fitted: Hyperparameters, steps: int) -> Scored:
        """-log L of the margins themselves, with the price of a warp, and where it is least."""
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        start = np.array(fitted.parameters)
        cost, parameters = (
            likelihood.minimise(start, steps) if steps else (likelihood.at(start).cost, start)
        )
        cost += _RIDGE_GAIN * len(self._margins) * bool(fitted.ridge)
        cost += self._law.dimension * (self._many and not fitted.isotropic)
        if fitted.warp is not None:
            centre = fitted.warp[0] * self._scale(fitted).unit
            if 0 < centre < 1.25 * self._method.width < np.inf:
                return np.inf, fitted  # it would put the second limit out of reach
            cost += _WARP_GAIN * len(self._margins) - self._scale(fitted).log_jacobian(
                self._margins
            )
        return cost, replace(fitted, parameters=tuple(parameters.tolist()))

    def _ridge_cost(self, fitted: Hyperparameters) -> Callable[[Ridge], float]:
        return lambda ridge: self._polish(replace(fitted, ridge=ridge), 0)[0]

    def _ridge_moved(
        self, fitted: Hyperparameters, steps: int, guide: Hyperparameters | None = None
    ) -> Hyperparameters:
        """The ridge may turn in the inputs that it involves, or that `guide` finds roughest."""
        if not fitted.ridge:
            return fitted
        inputs = np.flatnonzero(fitted.ridge[2:])
        if guide is not None and not guide.ridge:
            lengthscales = np.array(guide.parameters[: self._law.dimension])
            inputs = np.argsort(lengthscales)[: (lengthscales < lengthscales.min() + 1.5).sum()]
        return replace(
            fitted, ridge=refined_ridge(self._ridge_cost(fitted), fitted.ridge, inputs, steps)
        )

    def _scale(self, fitted: Hyperparameters) -> OutputScale:
        unit = unit_of(self._margins[: fitted.searched_at or None])
        warp = fitted.warp and (fitted.warp[0] - self._method.origin / unit, fitted.warp[1])
        return OutputScale(unit, warp, fitted.power)

    def _view(self, fitted: Hyperparameters) -> torch.nn.Module:
        view = view_of(self._law, fitted.physical, fitted.flipped)
        return AcrossRidge(view, fitted.ridge) if fitted.ridge else view

    def _kernel(self, fitted: Hyperparameters) -> Kernel:
        given = "matern-3/2" if fitted.rough else self._kriging.kernel
        dimension = self._law.dimension + bool(fitted.ridge)
        isotropic = self._kriging.isotropic or fitted.isotropic
        return make_kernel(given, dimension, isotropic, fitted.planar, self._method.noisy)

    def _likelihood(self, fitted: Hyperparameters, kernel: Kernel) -> Likelihood:
        view, scale = (
            (fitted.physical, fitted.flipped),
            (fitted.warp, fitted.power, fitted.searched_at),
        )
        if view not in self._features:
            self._features[view] = view_of(self._law, *view)(self._points)
        if scale not in self._outputs:
            self._outputs[scale] = torch.tensor(self._scale(fitted).scaled(self._margins))
        features, outputs = self._features[view], self._outputs[scale]
        features = with_ridge(features, fitted.ridge) if fitted.ridge else features
        linear = self._kriging.trend == "linear" and not fitted.planar
        return Likelihood(kernel, features, outputs, linear)
