"""The protocols: a fitted model, the Gaussian fields inside it, and a family that proposes models.

Points `x` (n, columns) are in the user's units. So are outputs `y`, which are measured from the
level near which accuracy matters, and are negative on its failing side.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.checks.check import Check
from rarebound.models.forecasts import Forecasts
from rarebound.models.runs import Runs
from rarebound.problem.law import InputLaw

# All that a fit decided, in JSON's types. Its "family" rebuilds the model from it and the runs.
Form = Mapping[str, Any]
Moments = tuple[torch.Tensor, torch.Tensor]


class Field(Protocol):
    """A Gaussian random field, given the values `y` (n,) at the points `x`."""

    x: torch.Tensor
    y: torch.Tensor

    @property
    def has_covariance(self) -> bool: ...

    def predict(self, x: torch.Tensor) -> Moments:
        """The mean and the sd."""

    def mean(self, x: torch.Tensor) -> torch.Tensor: ...

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor: ...

    def leave_one_out(self) -> Moments:
        """At each of its own points, without that point."""

    def assuming(self, x: torch.Tensor) -> Self:
        """If runs at these points returned the mean."""

    def widened(self, factor: float) -> Self:
        """With every sd multiplied by `factor`."""

    def in_single_precision(self) -> Self:
        """With an sd that may be quicker, and good to 1% only."""

    def on(self, law: InputLaw, points: torch.Tensor) -> Self:
        """The same field over the standard normal space of a law, where its `x` are `points`."""

    def as_botorch(self) -> Any: ...


@dataclass(frozen=True)
class Limit:
    """scale (F(x) - threshold) < 0. The sign of `scale` is the side that fails."""

    process: Field
    threshold: float = 0.0
    scale: float = 1.0


class Model(ABC):
    """Forecasts one output."""

    runs: Runs
    charge: float = 0.0  # what its freedom costs in the score

    @property
    @abstractmethod
    def form(self) -> Form: ...

    @property
    @abstractmethod
    def description(self) -> str: ...

    @property
    @abstractmethod
    def left_out(self) -> Forecasts:
        """Of each of its runs, from the others."""

    @property
    def departures(self) -> Forecasts:
        """The same, by a model too stiff to bend itself round one odd run."""
        return self.left_out

    @abstractmethod
    def forecast(self, x: Array, y: Array) -> Forecasts:
        """Of runs that it has not seen."""

    @abstractmethod
    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and sd of the output."""

    @abstractmethod
    def quantile(self, x: Array, z: Array, side: int = 1) -> Array:
        """The output, times `side`, if its forecast at each point is off by `z` sd."""

    @abstractmethod
    def cut_sets(self, side: int, level: float) -> list[list[Limit]]:
        """The output is under `level` (`side` 1), or over it (-1), where all of any list hold."""

    @abstractmethod
    def mapped(self, change: Callable[[Any], Field]) -> Self:
        """With each of its fields changed."""

    def censored(self, x: Array, levels: Array, sides: Array) -> Self | None:
        """Given sides (y - levels) > 0 at these points; None if it cannot believe that."""
        return None

    @property
    def modes(self) -> tuple[Array, ...]:
        """If it has several ways to fail: for each cut set, the runs that show it."""
        return ()

    def shows(self, mode: int, x: Array) -> Array:
        """Whether a run at each point is likely to give the output of this one of its `modes`."""
        return np.ones(len(x), dtype=bool)

    def noise(self, y: Array) -> Array:
        """The sd with which runs scatter about these outputs."""
        return np.zeros(len(y))

    def checks(self) -> list[Check]:
        """What is amiss with it, beyond its forecasts."""
        return []


class Selection(Protocol):
    """What a family is told when it is asked for models."""

    runs: Runs
    rng: np.random.Generator
    previous: Form | None  # of the model that was chosen for fewer runs
    found: list[Model]  # so far
    trials: list[Model]  # of the costly families on a subset of many runs, the best first

    def score(self, model: Model) -> float: ...

    def choose(self, models: Iterable[Any]) -> Any:
        """The one with the best score."""


class Family(ABC):
    """Proposes models. `models.registry` lists the families, in the order of asking."""

    name: str  # in a form, and among the defences if it can be switched off
    refines = False  # it improves on the best so far, and so needs all the runs of a large design
    costly = False  # it is asked only if the other families leave something to explain

    @abstractmethod
    def propose(self, selection: Selection) -> Iterator[Model]: ...

    @abstractmethod
    def rebuild(self, form: Form, runs: Runs) -> Model:
        """The model of this form on these runs, which may be more than it was fitted to."""

    @abstractmethod
    def update(self, form: Form, selection: Selection) -> Model:
        """The same, with its parameters polished."""
