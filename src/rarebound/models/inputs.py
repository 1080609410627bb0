"""The features in which a kernel measures distance: each input on a scale of spread about 1."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import torch
from scipy.interpolate import CubicSpline

from rarebound.arrays import Array, snap
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.discrete import Constant, Discrete
from rarebound.problem.laws.marginal import LAST_SCORE, SCORE_GRID, Marginal

_STEP = float(SCORE_GRID[1] - SCORE_GRID[0])
_DIFFERENCE = 1e-4  # in normal scores
_HEAVY_TAIL = 300.0  # spreads, to which an input with a heavy tail goes


@dataclass(frozen=True)
class InputScale:
    """An input by its standardised value, or by its normal score (a lognormal's logarithm)."""

    column: int
    marginal: Marginal
    by_value: bool

    def __call__(self, x: Array) -> Array:
        marginal = self.marginal
        values = (x - marginal.median) / marginal.spread
        if marginal.discrete or marginal.normal:
            return snap(values)
        if not self.by_value:
            return snap(marginal.to_score(x))
        reach = np.abs(marginal.standardised[np.abs(SCORE_GRID) <= 5]).max()
        unit = reach / 5 if is_heavy(marginal) else 1.0
        values = values if marginal.fitted else values.clip(*marginal.standardised[[0, -1]])
        return snap(values / unit)


@dataclass(frozen=True)
class InputScaling:
    """Points in the user's units to features z, which a family may `warp` into others."""

    scales: tuple[InputScale, ...]
    warp: Callable[[torch.Tensor], torch.Tensor] | None = None

    @classmethod
    def of(
        cls, inputs: Mapping[int, Marginal], physical: bool, flipped: tuple[int, ...] = ()
    ) -> InputScaling:
        """Bounded inputs go by value, and skewed ones if `physical`, unless they are `flipped`."""
        return cls(_scales(tuple(inputs.items()), physical, flipped))

    def __call__(self, x: torch.Tensor) -> torch.Tensor:
        columns = [scale(x[:, scale.column].numpy()) for scale in self.scales]
        return self.warped(torch.from_numpy(np.column_stack(columns)))

    def warped(self, features: torch.Tensor) -> torch.Tensor:
        return self.warp(features) if self.warp else features

    def on(self, law: InputLaw) -> Tabulated:
        return Tabulated(self, law)


class Tabulated:
    """A scaling of the points of a law's standard normal space.

    Each feature is a cubic spline in its input's normal score, which is quick and differentiable.
    That of an input with a mass at some value has a corner, and is worked out in full.
    """

    def __init__(self, scaling: InputScaling, law: InputLaw) -> None:
        self._scaling, self._bent, self._curved = scaling, law.bent, law.curved
        self._cornered = {
            j: partial(_feature, scale, law.columns[scale.column])
            for j, scale in enumerate(scaling.scales)
            if law.columns[scale.column].atoms
        }
        self._factor = None if law.factor is None else torch.tensor(law.factor.T)
        self._steps, self._columns, self._table = _tables(scaling.scales, law)
        self._offsets = torch.arange(len(self._columns)) * (len(SCORE_GRID) - 1)
        # A constant of the law has a feature too, if it had other values in some runs.
        axes = np.searchsorted(law.varying, [scale.column for scale in scaling.scales])
        self._axes = torch.tensor(axes.clip(max=law.dimension - 1))

    def __call__(self, points: torch.Tensor) -> torch.Tensor:
        scores = points if self._factor is None else points @ self._factor
        if self._curved:
            scores = _ByDifferences.apply(scores, self._bent, self._curved)
        if self._steps or self._cornered:
            scores = scores[..., self._axes]
            for j, feature in self._cornered.items():
                scores[..., [j]] = _ByDifferences.apply(scores[..., [j]], feature, [0])
            for j, (edges, steps) in self._steps.items():
                scores[..., j] = steps[torch.bucketize(scores[..., j].detach().contiguous(), edges)]
        if len(self._columns) == scores.shape[-1]:
            scores = self._splined(scores)
        elif len(self._columns):
            scores = scores.index_copy(-1, self._columns, self._splined(scores[..., self._columns]))
        return self._scaling.warped(scores)

    def _splined(self, scores: torch.Tensor) -> torch.Tensor:
        position = ((scores + LAST_SCORE) / _STEP).clamp(0, len(SCORE_GRID) - 1 - 1e-9)
        cell = position.detach().long()
        within, cell = position - cell, cell + self._offsets
        value = self._table[0].take(cell)
        for coefficients in self._table[1:]:
            value = torch.addcmul(coefficients.take(cell), value, within)
        return value


class _ByDifferences(torch.autograd.Function):
    """A NumPy function of rows, which reads and changes only some axes, with its gradient."""

    @staticmethod
    def forward(ctx: Any, points: torch.Tensor, function: Any, axes: list[int]) -> torch.Tensor:
        ctx.rows = points.detach().double().numpy().reshape(-1, points.shape[-1])
        ctx.function, ctx.axes = function, axes
        return torch.from_numpy(function(ctx.rows)).to(points.dtype).reshape(points.shape)

    @staticmethod
    def backward(ctx: Any, *given: torch.Tensor) -> Any:
        (count, size), axes = ctx.rows.shape, ctx.axes
        moves = _DIFFERENCE * np.eye(size)[axes]
        moved = ctx.rows + np.array([moves, -moves])[:, :, None]
        ahead, back = ctx.function(moved.reshape(-1, size)).reshape(2, len(axes), count, size)
        gradient = given[0].reshape(count, size).clone()
        slopes = torch.from_numpy((ahead - back) / (2 * _DIFFERENCE)).to(gradient.dtype)
        gradient[:, axes] = (slopes * gradient).sum(dim=-1).T
        return gradient.reshape(given[0].shape), None, None


def _feature(scale: InputScale, marginal: Marginal, scores: Array) -> Array:
    return scale(marginal.from_score(scores))


@lru_cache(256)
def _scales(
    inputs: tuple[tuple[int, Marginal], ...], physical: bool, flipped: tuple[int, ...]
) -> tuple[InputScale, ...]:
    return tuple(
        InputScale(column, m, (m.bounded or (physical and is_skewed(m))) != (j in flipped))
        for j, (column, m) in enumerate(inputs)
    )


@lru_cache(32)
def _tables(
    scales: tuple[InputScale, ...], law: InputLaw
) -> tuple[dict[int, tuple[torch.Tensor, torch.Tensor]], torch.Tensor, torch.Tensor]:
    """The steps of the discrete inputs, and the splines of those that are not their own score."""
    steps, splines = {}, {}
    for j, scale in enumerate(scales):
        if isinstance(marginal := law.columns[scale.column], Constant):
            steps[j] = torch.empty(0).double(), torch.tensor(scale(np.array([marginal.median])))
        elif isinstance(marginal, Discrete):
            edges = marginal.edges
            values = scale(marginal.from_score(np.append(edges, np.inf)))
            steps[j] = torch.tensor(edges), torch.tensor(values)
        elif not marginal.atoms and (scale.by_value or marginal is not scale.marginal):
            values = scale(marginal.from_score(SCORE_GRID))
            splines[j] = CubicSpline(np.arange(len(values)), values).c
    table = np.concatenate([np.empty((4, 0)), *splines.values()], axis=1)
    return steps, torch.tensor([*splines], dtype=torch.long), torch.tensor(table)


def is_skewed(marginal: Marginal) -> bool:
    """Whether its value is not its normal score, and stays within reach of a kernel."""
    if marginal.discrete or is_heavy(marginal):
        return False
    return bool(np.abs(marginal.standardised - SCORE_GRID).max() > 1e-4)


def is_heavy(marginal: Marginal) -> bool:
    return not marginal.discrete and bool(np.abs(marginal.standardised).max() >= _HEAVY_TAIL)
