"""Columns that other columns fix. The simulator gets them, and they cost no dimension."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from rarebound.arrays import Array
from rarebound.problem.dependence.modes import Modes
from rarebound.problem.laws.marginal import Marginal


class Followers(Protocol):
    """A group of `columns`, of which the `free` ones fix the rest."""

    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> Array: ...

    @property
    def free(self) -> Array: ...

    def filled(self, x: Array, marginals: Sequence[Marginal]) -> Array:
        """All its columns, from the free ones of `x`. There is a marginal for each column of x."""


@dataclass(frozen=True, eq=False)
class OfModes:
    name: str
    columns: Array
    modes: Modes

    @property
    def free(self) -> Array:
        return self.columns[self.modes.pivots]

    def filled(self, x: Array, marginals: Sequence[Marginal]) -> Array:
        scores = np.column_stack([marginals[j].to_score(x[:, j]) for j in self.free])
        values, own = scores @ self.modes.weights, [marginals[j] for j in self.columns]
        laws = np.array([id(marginal.distribution) for marginal in own])
        for first in np.unique(laws, return_index=True)[1]:
            values[:, laws == laws[first]] = own[first].from_score(values[:, laws == laws[first]])
        values[:, self.modes.pivots] = x[:, self.free]
        return values


@dataclass(frozen=True, eq=False)
class OfSum:
    name: str
    columns: Array
    last: int

    @property
    def free(self) -> Array:
        return np.delete(self.columns, self.last)

    def filled(self, x: Array, marginals: Sequence[Marginal]) -> Array:
        rest = (1 - x[:, self.free].sum(axis=1)).clip(0)
        return np.insert(x[:, self.free], self.last, rest, axis=1)
