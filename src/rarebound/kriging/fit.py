"""Fit the model to the runs: seeded, bounded maximum likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.inputs.law import InputLaw
from rarebound.kriging.coordinates import Coordinates, has_two_views
from rarebound.kriging.kernels import Kernel, make_kernel
from rarebound.kriging.likelihood import Likelihood
from rarebound.kriging.outputs import OutputScale, is_constant, unit_of, with_stand_ins
from rarebound.kriging.posterior import Posterior, Prior
from rarebound.kriging.settings import Kriging
from rarebound.kriging.warp import best_warp

_STARTS = 6
_SEARCH_STEPS, _UPDATE_STEPS = 40, 6
_SEARCH_GROWTH = 1.3  # search afresh when the runs have grown by this factor
_WARP_GAIN = 0.15  # the log-likelihood a run that a warp must gain

_coordinates = lru_cache(8)(Coordinates)


@dataclass(frozen=True)
class Form:
    """All that a fit decides. With the runs it gives back the model, without another fit."""

    physical: bool
    parameters: tuple[float, ...]
    searched_at: int
    warp: tuple[float, float] | None = None
    rough: bool = False  # Matern 3/2 in place of 5/2

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Form:
        warp = None if data["warp"] is None else tuple(data["warp"])
        return cls(**{**data, "parameters": tuple(data["parameters"]), "warp": warp})


@dataclass(frozen=True)
class Surrogate:
    """A fitted model, and the way back to the user's outputs."""

    posterior: Posterior
    scale: OutputScale
    form: Form
    runs: int  # how many runs it was given, duplicates included
    coordinates: Coordinates

    def margins(self, x: Array) -> tuple[Array, Array]:
        """The mean and sd of the margin, at points in the user's units."""
        of_user = self.coordinates.of_user
        mean, sd = self.posterior._predict(torch.from_numpy(x), lambda rows: of_user(rows.numpy()))
        return self.scale.margin_moments(mean.numpy(), sd.numpy())


class Fitter:
    """Fits one kind of model to one set of runs: scaled points and margins."""

    def __init__(self, law: InputLaw, kriging: Kriging, points: Array, margins: Array) -> None:
        self._law, self._kriging = law, kriging
        self.runs = len(points)
        points, self._margins = _distinct(points, with_stand_ins(margins))
        self._points = torch.tensor(points)
        self._coordinates = {view: _coordinates(law, view) for view in (True, False)}

    def fit(self, previous: Form | None, rng: np.random.Generator) -> Form:
        """Polish the previous form, or search afresh if there are many more runs by now."""
        count = len(self._margins)
        if is_constant(self._margins):
            blank = Form(False, (), 0)
            return replace(blank, parameters=tuple(self._kernel(blank).starts(3, rng)[1].tolist()))
        if previous is not None and count < _SEARCH_GROWTH * previous.searched_at:
            return self._polish(previous, _UPDATE_STEPS)[1]
        found = []
        for physical in (True, False) if has_two_views(self._law) else (True,):
            found.append(self._search(Form(physical, (), count), rng))
            if self._kriging.defences:
                found.append(self._warped(self._warped(found[-1][1])[1]))
        if self._kriging.defences and self._kriging.kernel == "matern-5/2":
            # Only ever rougher: a smoother kernel that fits better gives bounds that hold less.
            found.append(self._polish(replace(_best(found), rough=True), _SEARCH_STEPS // 2))
        if previous is not None:
            found.append(self._polish(replace(previous, searched_at=count), _SEARCH_STEPS // 2))
        return _best(found)

    def build(self, form: Form, seed: int = 0) -> Surrogate:
        kernel, scale = self._kernel(form), self._scale(form)
        fit = self._likelihood(form, kernel).at(np.array(form.parameters))
        kernel.freeze()
        # Equal outputs say nothing of the variance: the threshold is then put one sd away.
        variance = 1.0 if is_constant(self._margins) else fit.variance
        prior = Prior(
            self._law,
            self._coordinates[form.physical],
            kernel,
            torch.tensor(fit.trend),
            variance * self._kriging.variance_factor,
            fit.nugget,
        )
        outputs = torch.tensor(scale.scaled(self._margins))
        posterior = Posterior(prior, self._points, outputs, seed=seed)
        return Surrogate(posterior, scale, form, self.runs, self._coordinates[form.physical])

    def _search(self, form: Form, rng: np.random.Generator) -> tuple[float, Form]:
        kernel = self._kernel(form)
        likelihood = self._likelihood(form, kernel)
        starts = sorted(kernel.starts(_STARTS, rng), key=lambda start: likelihood.at(start).cost)
        tried = starts[: 2 if len(self._margins) <= 150 else 1]
        polished = [self._polish(replace(form, parameters=tuple(s)), _SEARCH_STEPS) for s in tried]
        return min(polished, key=lambda pair: pair[0])

    def _polish(self, form: Form, steps: int) -> tuple[float, Form]:
        """-log L of the margins themselves, with the price of a warp, and the form that has it."""
        likelihood = self._likelihood(form, self._kernel(form))
        cost, parameters = likelihood.minimise(np.array(form.parameters), steps)
        if form.warp is not None:
            cost += _WARP_GAIN * len(self._margins) - self._scale(form).log_slope(self._margins)
        return cost, replace(form, parameters=tuple(parameters.tolist()))

    def _warped(self, form: Form) -> tuple[float, Form]:
        likelihood = self._likelihood(form, self._kernel(form))
        factor = likelihood.at(np.array(form.parameters)).factor
        warp = best_warp(self._margins, self._scale(form).unit, factor, likelihood.basis)
        return self._polish(replace(form, warp=warp), _SEARCH_STEPS // 2)

    def _scale(self, form: Form) -> OutputScale:
        return OutputScale(unit_of(self._margins[: form.searched_at or None]), form.warp)

    def _kernel(self, form: Form) -> Kernel:
        given = "matern-3/2" if form.rough else self._kriging.kernel
        return make_kernel(given, self._law.dimension, self._kriging.isotropic)

    def _likelihood(self, form: Form, kernel: Kernel) -> Likelihood:
        features = self._coordinates[form.physical](self._points)
        outputs = torch.tensor(self._scale(form).scaled(self._margins))
        return Likelihood(kernel, features, outputs, self._kriging.trend == "linear")


def _best(found: list[tuple[float, Form]]) -> Form:
    return min(found, key=lambda pair: pair[0])[1]


def _distinct(points: Array, margins: Array) -> tuple[Array, Array]:
    """Each point once, in order of first appearance, with the worst of its outputs."""
    _, first, group = np.unique(points, axis=0, return_index=True, return_inverse=True)
    worst = np.full(len(first), np.inf)
    np.minimum.at(worst, group.ravel(), margins)
    order = np.argsort(first)
    return points[first[order]], worst[order]
