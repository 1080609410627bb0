"""The surrogate of a curve or a field: many values that share one kernel (Gu and Berger, 2016).

The values are reduced to principal components, and one Cholesky factor forecasts them all. Value k
has the sd w_k sqrt(s^2 + e^2), where s is the kernel's own, w_k^2 the value's variance, and e
covers what the components leave out. So the value that is fewest sd from its limit governs at each
point, and the curve is one limit of the event.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import torch
from scipy import linalg

from rarebound.arrays import Array, any_in_row
from rarebound.surrogates.building import SEARCH_GROWTH
from rarebound.surrogates.event import Event
from rarebound.surrogates.fit import Fitter
from rarebound.surrogates.hyperparameters import Hyperparameters, Method
from rarebound.surrogates.kernels import Kernel
from rarebound.surrogates.least import LeastValue, Reduction
from rarebound.surrogates.likelihood import Likelihood, SharedLikelihood
from rarebound.surrogates.outputs import distinct, with_stand_ins
from rarebound.surrogates.process import Prior
from rarebound.surrogates.surrogate import Forecasts, Structure

_MOST_COMPONENTS = 100
_LEFT_OUT = 3e-4  # of a value's usual distance to its limit
_STEADY = 1e6  # sd from its limit: where a value is put that is safe, and the same in every run
_FITTED = 8  # values that choose the kernel


@dataclass(frozen=True)
class Curve:
    """A value with two limits has a second column, after all the first ones."""

    process: LeastValue
    units: Array  # w, for each column
    steady: Array  # whether each is safe and never varies
    widths: Array
    structure: Structure
    points: Array
    margins: Array  # (n, k): the gaps
    runs: int
    measured: Array  # whether each run gave every value

    @cached_property
    def event(self) -> Event:
        return Event.below(self.process)

    @property
    def description(self) -> str:
        return f"{len(self.process.reduction.loadings)} principal components with one kernel"

    def predict(self, x: Array) -> tuple[Array, Array]:
        """Each (n, k): the mean and sd of the gaps, at points in the user's units."""
        points = torch.from_numpy(self.process.prior.law.to_standard(x))
        means, sd = (side.numpy() for side in self.process.values(points))
        units = self.units[: len(self.widths)]
        return means[:, : len(units)] * units, np.outer(sd, units)

    def governing(self, points: Array) -> Array:
        """(n,): the number of the value whose forecast margin is least."""
        owners = np.append(np.arange(len(self.widths)), np.flatnonzero(np.isfinite(self.widths)))
        blocks = torch.from_numpy(points).split(256)
        margins = (
            np.where(self.steady, np.inf, self.process.values(block)[0].numpy() * self.units)
            for block in blocks
        )
        return owners[np.concatenate([block.argmin(axis=1) for block in margins])]

    def drawn(self, points: Array, side: int = 1) -> Array:
        """As `Surrogate.drawn`, of the value that is furthest to that side."""
        means, sd = (each.numpy() for each in self.process.values(torch.tensor(points[:, :-1])))
        margins = (means + (sd * points[:, -1])[:, None]) * self.units
        return margins[:, self._on(side)].min(axis=1) - (self.widths[0] if side < 0 else 0.0)

    def past(self, side: int, margin: float) -> Event:
        """That the gap of any value is under this one (`side` 1), or over it (-1)."""
        inward = margin if side > 0 else self.widths[0] - margin
        return Event.below(
            self.process.shifted(np.where(self._on(side), -inward / self.units, _STEADY))
        )

    def _on(self, side: int) -> Array:
        """The columns of the limits on that side, less those that never vary."""
        return ((np.arange(len(self.units)) < len(self.widths)) == (side > 0)) & ~self.steady

    def forecast(self, points: Array, margins: Array) -> Forecasts:
        return self._judged(*self.process.values(torch.tensor(points)), margins)

    @cached_property
    def left_out(self) -> Forecasts:
        found = self._judged(*self.process.values_left_out(), self.margins)
        return replace(found, measured=self.measured)

    def _judged(self, means: torch.Tensor, sds: torch.Tensor, gaps: Array) -> Forecasts:
        """At each run, the value that came nearest to failure."""
        margins, measured = (
            _both_sides(with_stand_ins(gaps), self.widths),
            ~any_in_row(gaps == -np.inf),
        )
        taken = (
            np.arange(len(gaps)),
            (columns := (margins / self.units + _STEADY * self.steady).argmin(axis=1)),
        )
        actual, unit = margins[taken], self.units[columns]
        mean, sd = means.numpy()[taken] * unit, sds.numpy() * unit
        errors, matter = (actual - mean) / sd, 2 * np.abs(actual - mean) >= np.abs(mean)
        return Forecasts(
            actual, mean, mean - 3 * sd, mean + 3 * sd, errors, matter, np.empty(0), measured
        )


class CurveBuilder(Fitter):
    """Fits curves to points of standard normal space, and gaps (n, k)."""

    def __init__(
        self, method: Method, points: Array, gaps: Array, widths: Array, runs: int
    ) -> None:
        points, gaps = (points, gaps) if method.noisy else distinct(points, gaps)
        self._gaps, self._measured = with_stand_ins(gaps), ~any_in_row(gaps == -np.inf)
        self._widths, self._runs = widths, runs
        self._columns = _both_sides(self._gaps, widths)
        spreads = self._columns.std(axis=0)
        varies = spreads > 1e-12 * np.abs(self._columns).max(axis=0)
        depths = np.where(varies, self._columns / np.where(varies, spreads, 1), np.inf)
        nearest = np.bincount(depths.argmin(axis=1), minlength=len(spreads))
        chosen = np.argsort(-nearest, kind="stable")[: min(_FITTED, np.count_nonzero(nearest))]
        self._chosen = self._columns[:, chosen] / np.where(varies, spreads, 1)[chosen]
        super().__init__(method, points, self._chosen[:, 0])

    def fit(self, previous: Structure | None, rng: np.random.Generator) -> Curve:
        count = len(self._gaps)
        if previous and count < SEARCH_GROWTH * previous.searched_at:
            return self.curve(replace(previous, parts=(self.update(previous.parts[0]),)))
        kinds = (False, True) if isinstance(self._kriging.kernel, str) else (False,)
        views = (replace(view, planar=planar) for view in self._views() for planar in kinds)
        found = [self._started(view, rng) for view in views]
        if self._kriging.defences and self._kriging.kernel == "matern-5/2":
            best = min(found, key=lambda pair: pair[0])[1]
            found.append(self._polish(replace(best, rough=True), 20))
        return self.curve(Structure((min(found, key=lambda pair: pair[0])[1],), count))

    def curve(self, structure: Structure) -> Curve:
        (fitted,) = structure.parts
        kernel, view = self._kernel(fitted), self._view(fitted)
        fit = self._likelihood(fitted, kernel).at(np.array(fitted.parameters))
        kernel.freeze()
        centre = self._columns.mean(axis=0)
        scores, loadings, left_out = _reduced(self._columns - centre, self._columns)
        white = linalg.solve_triangular(
            fit.factor, np.column_stack([np.ones(len(scores)), scores]), lower=True
        )
        trend = white[:, 0] @ white[:, 1:] / (white[:, 0] @ white[:, 0])
        root = np.linalg.qr(white[:, 1:] - np.outer(white[:, 0], trend), mode="r") @ loadings
        own = np.linalg.norm(root, axis=0) / len(scores) ** 0.5
        varies = own > 1e-9 * own.max()
        slack = float(np.median(left_out[varies] / own[varies])) if varies.any() else 1.0
        units = np.maximum(own, left_out / max(slack, 1e-300))
        # Values that never vary say nothing of the variance: their limit is then put one sd away.
        units = (
            np.maximum(units, 1e-6 * units.max())
            if varies.any()
            else np.maximum(np.abs(centre), 1e-300)
        )
        directions = root / np.maximum(np.linalg.norm(root, axis=0), 1e-300)
        steady = ~varies & (self._columns >= 0).all(axis=0) & varies.any()
        units, loadings = np.where(steady, 1e-15 * units.max(), units), loadings * ~steady
        parts = (
            loadings / units,
            (centre + trend @ loadings) / units + _STEADY * steady,
            directions,
        )
        reduction = Reduction(slack, *map(torch.tensor, parts))
        prior = Prior(
            self._law,
            view,
            kernel,
            torch.zeros(1).double(),
            self._kriging.variance_factor,
            fit.nugget,
            self._method.adapts,
        )
        process = LeastValue(prior, self._points, torch.tensor(scores - trend), reduction)
        return Curve(
            process,
            units,
            steady,
            self._widths,
            structure,
            self._points.numpy(),
            self._gaps,
            self._runs,
            self._measured,
        )

    def _likelihood(self, fitted: Hyperparameters, kernel: Kernel) -> Likelihood:
        features = self._view(fitted)(self._points)
        return SharedLikelihood(kernel, features, torch.tensor(self._chosen), False)


def _both_sides(gaps: Array, widths: Array) -> Array:
    two_sided = np.isfinite(widths)
    return np.hstack([gaps, widths[two_sided] - gaps[:, two_sided]])


def _reduced(centred: Array, margins: Array) -> tuple[Array, Array, Array]:
    """Scores (n, r), loadings (r, k), and the most that each value misses by at any run."""
    rooms = np.median(np.abs(margins), axis=0) + centred.std(axis=0) + 1e-300
    scaled = centred / rooms
    if len(scaled) < scaled.shape[1]:
        axes = np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1]
    else:
        axes = linalg.svd(scaled, full_matrices=False)[0]
    axes = axes[:, :_MOST_COMPONENTS]
    loadings = axes.T @ centred
    for count in np.unique(np.geomspace(1, axes.shape[1], 12).round().astype(int)):
        left_out = np.abs(centred - axes[:, :count] @ loadings[:count]).max(axis=0)
        if (left_out <= _LEFT_OUT * rooms).all():
            break
    return axes[:, :count], loadings[:count], left_out
