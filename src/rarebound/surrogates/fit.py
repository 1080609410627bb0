"""Fit one Gaussian process: seeded, bounded maximum likelihood, over views and transforms."""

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
from rarebound.surrogates.outputs import OutputScale, is_clamped, is_constant, unit_of
from rarebound.surrogates.process import GaussianProcess, Prior
from rarebound.surrogates.ridge import AcrossRidge, Ridge, first_ridge, refined_ridge, with_ridge
from rarebound.surrogates.warp import best_power, best_warp

_STARTS = 6
_SEARCH_STEPS, _UPDATE_STEPS = 40, 6
_WARP_GAIN = 0.15  # the log-likelihood a run that a warp must gain
_FLIP_GAIN = 4.0  # and that another view of one input must
_MOST_FLIPS, _FEWEST_LEVELS = 12, 4
_RIDGE_GAIN = 0.5  # a run
_RIDGE_STEPS = 20

view_of = lru_cache(32)(coordinates.Coordinates)


Scored = tuple[float, Hyperparameters]


class Fitter:
    """Fits a process to distinct points of standard normal space, and their margins."""

    def __init__(self, method: Method, points: Array, margins: Array) -> None:
        self._method, self._law, self._kriging = method, method.law, method.kriging
        self._points, self._margins = torch.tensor(points), margins
        self._features: dict[Any, torch.Tensor] = {}  # by view
        self._outputs: dict[Any, torch.Tensor] = {}  # by scale

    def update(self, previous: Hyperparameters) -> Hyperparameters:
        return self._polish(self._ridge_moved(previous, 4), _UPDATE_STEPS)[1]

    def search(self, previous: Hyperparameters | None, rng: np.random.Generator) -> Hyperparameters:
        count = len(self._margins)
        if is_constant(self._margins):
            blank = Hyperparameters(False, (), 0)
            return replace(blank, parameters=tuple(self._kernel(blank).starts(3, rng)[1].tolist()))
        # A warp would win its likelihood by setting equal outputs far from the rest.
        found, warps = [], not (self._method.adapts and is_clamped(self._margins))
        for view in self._views():
            found.append(self._started(view, rng))
            if self._kriging.defences and warps:
                found.append(self._warped(self._warped(found[-1][1])[1]))
        if self._method.adapts and warps:
            found += self._powered(self._views(), rng)
        if self._method.adapts and isinstance(self._kriging.kernel, str):
            best = self._best(found)
            plain = {best, replace(best, warp=None, power=0.0)}
            if coordinates.heavy_inputs(self._law):
                plain.add(self._views()[-1])
            found += [
                self._started(replace(each, planar=True), rng) for each in sorted(plain, key=repr)
            ]
        if self._kriging.defences and self._kriging.kernel == "matern-5/2":
            # Only ever rougher: a smoother kernel that fits better gives bounds that hold less.
            found.append(self._polish(replace(self._best(found), rough=True), _SEARCH_STEPS // 2))
        if previous is not None:
            found.append(self._polish(replace(previous, searched_at=count), _SEARCH_STEPS // 2))
        if self._method.adapts:
            found.append(self._flipped(self._best(found)))
        return self._best(found)

    def search_ridge(self, fitted: Hyperparameters) -> Hyperparameters:
        """This fit, or one with a ridge if that is much likelier."""
        dimension, found = self._law.dimension, [self._polish(fitted, 0)]
        if self._kriging.isotropic:
            return fitted
        starts = [fitted] if fitted.ridge else []
        smooth = (*[0.5 * np.log(dimension) + 3] * dimension, 1.0, 0.0)
        plain = replace(fitted, ridge=(), planar=True, rough=False, parameters=smooth)
        for start in {plain: 0, replace(plain, warp=None, power=0.0): 0}:
            features, outputs = (
                self._view(start)(self._points).numpy(),
                self._scale(start).scaled(self._margins),
            )
            lengthscales = np.array(fitted.parameters[:dimension])
            starts.append(
                replace(
                    start,
                    ridge=first_ridge(self._ridge_cost(start), features, outputs, lengthscales),
                )
            )
        for start in starts:
            start = self._polish(
                self._ridge_moved(start, _RIDGE_STEPS, fitted), _SEARCH_STEPS // 2
            )[1]
            found.append(
                self._polish(self._ridge_moved(start, _RIDGE_STEPS, fitted), _SEARCH_STEPS // 2)
            )
        return self._best(found)

    def search_part(self, rng: np.random.Generator) -> Hyperparameters:
        """For one part of an output, which may have too few runs to fix even a plane."""
        views = [replace(view, planar=True) for view in self._views()]
        if len(self._margins) < self._law.dimension + 3 or is_constant(self._margins):
            return replace(views[0], parameters=tuple(self._kernel(views[0]).centre.tolist()))
        found = [self._started(view, rng) for view in views]
        if len(self._margins) >= 2 * self._law.dimension + 6:
            found += self._powered(views, rng)
        return self._best([*found, self._flipped(self._best(found))])

    def search_like(self, fitted: Hyperparameters, rng: np.random.Generator) -> Hyperparameters:
        """In the view of another fit, with its warp or none."""
        like = replace(fitted, ridge=(), rough=False, searched_at=len(self._margins))
        starts = {
            replace(like, planar=False): 0,
            replace(like, warp=None, power=0.0, planar=isinstance(self._kriging.kernel, str)): 0,
        }
        return min((self._started(start, rng) for start in starts), key=lambda pair: pair[0])[1]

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
        polished = [
            self._polish(replace(fitted, parameters=tuple(s)), _SEARCH_STEPS) for s in tried
        ]
        return min(polished, key=lambda pair: pair[0])

    def _polish(self, fitted: Hyperparameters, steps: int) -> Scored:
        """-log L of the margins themselves, with the price of a warp, and where it is least."""
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        start = np.array(fitted.parameters)
        cost, parameters = (
            likelihood.minimise(start, steps) if steps else (likelihood.at(start).cost, start)
        )
        cost += _RIDGE_GAIN * len(self._margins) * bool(fitted.ridge)
        if fitted.warp is not None:
            centre = fitted.warp[0] * self._scale(fitted).unit
            if 0 < centre < 1.25 * self._method.width < np.inf:
                return np.inf, fitted  # it would put the second limit out of reach
            cost += _WARP_GAIN * len(self._margins) - self._scale(fitted).log_jacobian(
                self._margins
            )
        return cost, replace(fitted, parameters=tuple(parameters.tolist()))

    def _warped(self, fitted: Hyperparameters) -> Scored:
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        factor = likelihood.at(np.array(fitted.parameters)).factor
        warp = best_warp(self._margins, self._scale(fitted).unit, factor, likelihood.basis)
        return self._polish(self._with_warp(fitted, warp, fitted.power), _SEARCH_STEPS // 2)

    def _with_warp(self, fitted: Hyperparameters, warp: Any, power: float) -> Hyperparameters:
        """A warp is stored about the problem's own threshold, so that the origin may move."""
        centre = warp[0] + self._method.origin / self._scale(fitted).unit
        return replace(fitted, warp=(centre, warp[1]), power=power)

    def _powered(self, views: list[Hyperparameters], rng: np.random.Generator) -> list[Scored]:
        """The power of the output that is nearest a plane in any view, fitted in full.

        A fit to the outputs as they are is no guide when they span decades.
        """
        found = []
        for view in views:
            kernel = make_kernel("matern-5/2", self._law.dimension, True, True, self._method.noisy)
            likelihood = self._likelihood(view, kernel)
            factor, unit = likelihood.at(kernel.centre).factor, self._scale(view).unit
            cost, scale = best_power(
                self._margins,
                unit,
                self._method.zero,
                factor,
                likelihood.basis,
                endless=self._method.endless,
            )
            if scale is not None:
                powered = self._with_warp(view, scale.warp, scale.power)
                found.append((cost + np.log(factor.diagonal()).sum(), powered))
        return [self._started(min(found, key=lambda pair: pair[0])[1], rng)] if found else []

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

    def _flipped(self, fitted: Hyperparameters) -> Scored:
        """Try the other view of one input at a time, first those that matter most."""
        best = self._polish(fitted, 0)
        lengthscales = np.resize(fitted.parameters or 0, self._law.dimension)
        inputs = filter(self._tells_views, coordinates.flippable_inputs(self._law))
        for j in sorted(inputs, key=lambda j: lengthscales[j])[:_MOST_FLIPS]:
            flipped = tuple(sorted({*best[1].flipped} ^ {j}))
            tried = self._polish(replace(best[1], flipped=flipped), 0)
            if tried[0] < best[0] - _FLIP_GAIN:
                best = tried
        return best if best[1] == fitted else self._polish(best[1], _SEARCH_STEPS // 2)

    def _best(self, found: list[Scored]) -> Hyperparameters:
        """The likeliest, after a charge for being too sure near the threshold."""
        best, least = found[0][1], np.inf
        for cost, fitted in sorted(found, key=lambda pair: pair[0]):
            if cost < least and (charged := cost + self._overconfidence(fitted)) < least:
                best, least = fitted, charged
        return best

    def _overconfidence(self, fitted: Hyperparameters) -> float:
        """Half the excess over 9 of the squared leave-one-out errors, in the nearer half of runs.

        The likelihood can be won among runs that decide nothing; coverage is decided here.
        """
        if not self._method.adapts:
            return 0.0
        process, _ = self.build(fitted)
        mean, sd = process.leave_one_out()
        distances = np.minimum(np.abs(self._margins), np.abs(self._method.width - self._margins))
        near = distances <= np.median(distances)
        squares = ((process.y - mean) / sd).square().numpy() * self._kriging.variance_factor
        return 0.5 * float(np.maximum(squares[near] - 9, 0).sum())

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
        return make_kernel(
            given, dimension, self._kriging.isotropic, fitted.planar, self._method.noisy
        )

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
