"""One output's model under a law of the inputs, and the event that it passes a threshold."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.models.forecasts import Forecasts
from rarebound.models.model import Field, Model
from rarebound.problem.law import InputLaw
from rarebound.selection.fitting import Fit


@dataclass(frozen=True, eq=False)
class Output:
    """Its margin fails under 0, and over `width`. Its points are in standard normal space."""

    fit: Fit
    law: InputLaw
    placed: dict[bytes, Array]  # the point of each run, by the bytes of its x
    width: float = np.inf

    @property
    def model(self) -> Model:
        return self.fit.model

    @property
    def margins(self) -> Array:
        """Of the distinct runs that the model was fitted to."""
        return self.model.runs.y

    @cached_property
    def points(self) -> Array:
        """Of the same."""
        return self.points_of(self.model.runs.x)

    @property
    def left_out(self) -> Forecasts:
        return self.fit.left_out

    @cached_property
    def event(self) -> Event:
        """That the output is past a limit."""
        if self.width == np.inf:
            return self.below
        return Event.of([self.below, self.past(-1, self.width + self._half_step)], [[0], [1]])

    @cached_property
    def below(self) -> Event:
        """That the margin is negative."""
        return self.past(1, -self._half_step)

    def past(self, side: int, margin: float) -> Event:
        """That the margin is under this one (`side` 1), or over it (-1)."""
        return Event.of_limits(self._on_law.cut_sets(side, margin), self.points, self.law)

    def forecast(self, points: Array, margins: Array) -> Forecasts:
        """Of runs that the model has not seen."""
        return self.fit.forecast(self.law.to_user(points), margins)

    def drawn(self, points: Array, side: int = 1) -> Array:
        """The margin, times `side`, if its forecast is off by the last column, in sd."""
        return self._on_law.quantile(points[:, :-1], points[:, -1], side)

    @cached_property
    def _on_law(self) -> Any:
        def moved(process: Field) -> Field:
            return process.on(self.law, torch.tensor(self.points_of(process.x.numpy())))

        return self.model.mapped(moved)

    def points_of(self, x: Array) -> Array:
        """Of runs."""
        return np.array([self.placed[row.tobytes()] for row in x]).reshape(-1, self.law.dimension)

    @cached_property
    def _half_step(self) -> float:
        """Counts may equal their limit, and are then safe: failure begins half a step further."""
        values, at_limit = np.unique(self.margins), np.isin(self.margins, (0, self.width)).sum() > 1
        if len(self.law.discrete) < self.law.dimension or len(values) < 4 or not at_limit:
            return 0.0
        steps = values / (step := np.diff(values).min())
        return step / 2 * np.allclose(steps, steps.round(), rtol=0, atol=1e-6)


class Curve(Output):
    """Many values in one model, which holds both limits of each."""

    @cached_property
    def event(self) -> Event:
        return Event.of_limits(self._on_law.failing, self.points, self.law)

    def governing(self, points: Array) -> Array:
        """(n,): the number of the value whose forecast margin is least."""
        return self._on_law.governing(points)


def placed(x: Array, points: Array) -> dict[bytes, Array]:
    """Of repeats, the first."""
    return {row.tobytes(): point for row, point in zip(x[::-1], points[::-1], strict=True)}
