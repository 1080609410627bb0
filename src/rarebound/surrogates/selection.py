"""Model selection for one Gaussian process: its view, warp, smoothness, plane and ridge."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rarebound.surrogates import coordinates
from rarebound.surrogates.fit import SEARCH_STEPS, UPDATE_STEPS, Fitter, Scored
from rarebound.surrogates.hyperparameters import Hyperparameters
from rarebound.surrogates.kernels import make_kernel
from rarebound.surrogates.outputs import is_clamped, is_constant
from rarebound.surrogates.ridge import first_ridge
from rarebound.surrogates.subsets import subset
from rarebound.surrogates.warp import best_power, best_warp

_FLIP_GAIN, _MOST_FLIPS = 4.0, 12  # the log-likelihood that another view of one input must gain
_RIDGE_STEPS = 20
_FIRST_RUNS, _FIRST_RUNS_AN_INPUT = 300, 10


class Selector(Fitter):
    """Fits several kinds of process to the runs, and takes the likeliest."""

    def search(self, previous: Hyperparameters | None, rng: np.random.Generator) -> Hyperparameters:
        count = len(self._margins)
        if is_constant(self._margins):
            blank = Hyperparameters(False, (), 0)
            return replace(blank, parameters=tuple(self._kernel(blank).starts(3, rng)[1].tolist()))
        if (some := self._some(rng)) is not None:
            return self._search_from(some.search(None, rng), previous)
        if self._many:
            found = self._of_many_inputs(previous, rng)
        else:
            found = self._candidates(self._views(), rng)
        if self._may_roughen:
            found.append(self._polish(replace(self._best(found), rough=True), SEARCH_STEPS // 2))
        if previous is not None:
            found.append(self._polish(replace(previous, searched_at=count), SEARCH_STEPS // 2))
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
            start = self._polish(self._ridge_moved(start, _RIDGE_STEPS, fitted), SEARCH_STEPS // 2)[
                1
            ]
            found.append(
                self._polish(self._ridge_moved(start, _RIDGE_STEPS, fitted), SEARCH_STEPS // 2)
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
        if (some := self._some(rng)) is not None:
            start = replace(some.search_like(fitted, rng), searched_at=len(self._margins))
            return self._polish(start, UPDATE_STEPS)[1]
        like = replace(fitted, ridge=(), rough=False, searched_at=len(self._margins))
        starts = {
            replace(like, planar=False): 0,
            replace(like, warp=None, power=0.0, planar=isinstance(self._kriging.kernel, str)): 0,
        }
        return min((self._started(start, rng) for start in starts), key=lambda pair: pair[0])[1]

    def _some(self, rng: np.random.Generator) -> Selector | None:
        """Of a large design, the runs that choose the view and the warp."""
        size = max(_FIRST_RUNS, _FIRST_RUNS_AN_INPUT * self._law.dimension)
        if not self._method.adaptive or is_clamped(self._margins):  # a subset may not seem so
            return None
        if (rows := subset(self._margins, size, rng)) is None:
            return None
        return Selector(self._method, self._points.numpy()[rows], self._margins[rows])

    def _search_from(
        self, first: Hyperparameters, previous: Hyperparameters | None
    ) -> Hyperparameters:
        """From a fit to some of the runs. Kinks may show only in all of them."""
        starts = [first, previous] if previous else [first]
        found = [
            self._polish(replace(start, searched_at=len(self._margins)), 2 * UPDATE_STEPS)
            for start in starts
        ]
        if self._may_roughen and not (best := self._best(found)).rough:
            found.append(self._polish(replace(best, rough=True), UPDATE_STEPS))
        return self._best(found)

    def _of_many_inputs(
        self, previous: Hyperparameters | None, rng: np.random.Generator
    ) -> list[Scored]:
        """With one length-scale for all; and if that is not enough, with one for each."""
        found = self._candidates([replace(view, isotropic=True) for view in self._views()], rng)
        cost, best = min(found, key=lambda pair: pair[0])
        # From the shared length-scale the fit would seldom find the few inputs that matter.
        found.append(self._started(replace(best, isotropic=False, planar=True), rng))
        if previous is None or previous.isotropic:
            return found + self._candidates(self._views(), rng) if found[-1][0] < cost else found
        if not is_clamped(self._margins):
            found.append(self._warped(replace(previous, searched_at=len(self._margins), power=0.0)))
        return found

    def _candidates(self, views: list[Hyperparameters], rng: np.random.Generator) -> list[Scored]:
        """A fit in each view, with a warp or a power or none, about a plane or not."""
        # A warp would win its likelihood by setting equal outputs far from the rest.
        found, warps = [], not (self._method.adapts and is_clamped(self._margins))
        for view in views:
            found.append(self._started(view, rng))
            if self._kriging.defences and warps:
                found.append(self._warped(self._warped(found[-1][1])[1]))
        if self._method.adapts and warps:
            found += self._powered(views, rng)
        if self._method.adapts and isinstance(self._kriging.kernel, str):
            best = self._best(found)
            plain = {best, replace(best, warp=None, power=0.0)}
            if coordinates.heavy_inputs(self._law):
                plain.add(views[-1])
            found += [
                self._started(replace(each, planar=True), rng) for each in sorted(plain, key=repr)
            ]
        return found

    def _warped(self, fitted: Hyperparameters) -> Scored:
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        factor = likelihood.at(np.array(fitted.parameters)).factor
        warp = best_warp(self._margins, self._scale(fitted).unit, factor, likelihood.basis)
        return self._polish(self._with_warp(fitted, warp, fitted.power), SEARCH_STEPS // 2)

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
        return best if best[1] == fitted else self._polish(best[1], SEARCH_STEPS // 2)

    def _best(self, found: list[Scored]) -> Hyperparameters:
        """The likeliest, after a charge for being too sure near the threshold."""
        best, least = found[0][1], np.inf
        if len(found) == 1:
            return best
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
