"""Fit the model to the runs: seeded, bounded maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.surrogates.coordinates import Coordinates, has_two_views
from rarebound.surrogates.kernels import Kernel, make_kernel
from rarebound.surrogates.likelihood import Likelihood
from rarebound.surrogates.outputs import OutputScale, is_constant, unit_of, with_stand_ins
from rarebound.surrogates.process import GaussianProcess, Prior
from rarebound.surrogates.settings import Kriging
from rarebound.surrogates.warp import best_warp

_STARTS = 6
_SEARCH_STEPS, _UPDATE_STEPS = 40, 6
_SEARCH_GROWTH = 1.3  # search afresh when the runs have grown by this factor
_WARP_GAIN = 0.15  # the log-likelihood a run that a warp must gain

_coordinates = lru_cache(8)(Coordinates)


@dataclass(frozen=True)
class Hyperparameters:
    """All that a fit decides. With the runs it gives back the model, without another fit."""

    physical: bool
    parameters: tuple[float, ...]
    searched_at: int
    warp: tuple[float, float] | None = None
    rough: bool = False  # Matern 3/2 in place of 5/2

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Hyperparameters:
        warp = None if data["warp"] is None else tuple(data["warp"])
        return cls(**{**data, "parameters": tuple(data["parameters"]), "warp": warp})


@dataclass(frozen=True)
class Surrogate:
    """The fitted model of one output, and the way back to the user's units."""

    process: GaussianProcess
    scale: OutputScale
    hyperparameters: Hyperparameters
    runs: int  # how many runs it was given, duplicates included
    coordinates: Coordinates

    def margins(self, x: Array) -> tuple[Array, Array]:
        """The mean and sd of the margin, at points in the user's units."""
        of_user = self.coordinates.of_user
        mean, sd = self.process.predict(torch.from_numpy(x), lambda rows: of_user(rows.numpy()))
        return self.scale.margin_moments(mean.numpy(), sd.numpy())


class Fitter:
    """Fits one kind of model to one set of runs: points of standard normal space, and margins."""

    def __init__(self, law: InputLaw, kriging: Kriging, points: Array, margins: Array) -> None:
        self._law, self._kriging = law, kriging
        self.runs = len(points)
        points, self._margins = _distinct(points, with_stand_ins(margins))
        self._points = torch.tensor(points)
        self._coordinates = {view: _coordinates(law, view) for view in (True, False)}

    def fit(self, previous: Hyperparameters | None, rng: np.random.Generator) -> Hyperparameters:
        """Polish the previous fit, or search afresh if there are many more runs by now."""
        count = len(self._margins)
        if is_constant(self._margins):
            blank = Hyperparameters(False, (), 0)
            return replace(blank, parameters=tuple(self._kernel(blank).starts(3, rng)[1].tolist()))
        if previous is not None and count < _SEARCH_GROWTH * previous.searched_at:
            return self._polish(previous, _UPDATE_STEPS)[1]
        found = []
        for physical in (True, False) if has_two_views(self._law) else (True,):
            found.append(self._search(Hyperparameters(physical, (), count), rng))
            if self._kriging.defences:
                found.append(self._warped(self._warped(found[-1][1])[1]))
        if self._kriging.defences and self._kriging.kernel == "matern-5/2":
            # Only ever rougher: a smoother kernel that fits better gives bounds that hold less.
            found.append(self._polish(replace(_best(found), rough=True), _SEARCH_STEPS // 2))
        if previous is not None:
            found.append(self._polish(replace(previous, searched_at=count), _SEARCH_STEPS // 2))
        return _best(found)

    def build(self, fitted: Hyperparameters) -> Surrogate:
        kernel, scale = self._kernel(fitted), self._scale(fitted)
        fit = self._likelihood(fitted, kernel).at(np.array(fitted.parameters))
        kernel.freeze()
        # Equal outputs say nothing of the variance: the threshold is then put one sd away.
        variance = 1.0 if is_constant(self._margins) else fit.variance
        prior = Prior(
            self._law,
            self._coordinates[fitted.physical],
            kernel,
            torch.tensor(fit.trend),
            variance * self._kriging.variance_factor,
            fit.nugget,
        )
        outputs = torch.tensor(scale.scaled(self._margins))
        process = GaussianProcess(prior, self._points, outputs)
        return Surrogate(process, scale, fitted, self.runs, self._coordinates[fitted.physical])

    def _search(
        self, fitted: Hyperparameters, rng: np.random.Generator
    ) -> tuple[float, Hyperparameters]:
        kernel = self._kernel(fitted)
        likelihood = self._likelihood(fitted, kernel)
        starts = sorted(kernel.starts(_STARTS, rng), key=lambda start: likelihood.at(start).cost)
        tried = starts[: 2 if len(self._margins) <= 150 else 1]
        polished = [
            self._polish(replace(fitted, parameters=tuple(s)), _SEARCH_STEPS) for s in tried
        ]
        return min(polished, key=lambda pair: pair[0])

    def _polish(self, fitted: Hyperparameters, steps: int) -> tuple[float, Hyperparameters]:
        """-log L of the margins themselves, with the price of a warp, and where it is least."""
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        cost, parameters = likelihood.minimise(np.array(fitted.parameters), steps)
        if fitted.warp is not None:
            cost += _WARP_GAIN * len(self._margins) - self._scale(fitted).log_slope(self._margins)
        return cost, replace(fitted, parameters=tuple(parameters.tolist()))

    def _warped(self, fitted: Hyperparameters) -> tuple[float, Hyperparameters]:
        likelihood = self._likelihood(fitted, self._kernel(fitted))
        factor = likelihood.at(np.array(fitted.parameters)).factor
        warp = best_warp(self._margins, self._scale(fitted).unit, factor, likelihood.basis)
        return self._polish(replace(fitted, warp=warp), _SEARCH_STEPS // 2)

    def _scale(self, fitted: Hyperparameters) -> OutputScale:
        return OutputScale(unit_of(self._margins[: fitted.searched_at or None]), fitted.warp)

    def _kernel(self, fitted: Hyperparameters) -> Kernel:
        given = "matern-3/2" if fitted.rough else self._kriging.kernel
        return make_kernel(given, self._law.dimension, self._kriging.isotropic)

    def _likelihood(self, fitted: Hyperparameters, kernel: Kernel) -> Likelihood:
        features = self._coordinates[fitted.physical](self._points)
        outputs = torch.tensor(self._scale(fitted).scaled(self._margins))
        return Likelihood(kernel, features, outputs, self._kriging.trend == "linear")


def _best(found: list[tuple[float, Hyperparameters]]) -> Hyperparameters:
    return min(found, key=lambda pair: pair[0])[1]


def _distinct(points: Array, margins: Array) -> tuple[Array, Array]:
    """Each point once, in order of first appearance, with the worst of its outputs."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    worst = np.full(len(first), np.inf)
    np.minimum.at(worst, group.ravel(), margins)
    order = np.argsort(first)
    return points[first[order]], worst[order]
