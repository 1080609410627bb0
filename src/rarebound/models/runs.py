"""What a fit is given."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.models.inputs import InputScale, InputScaling
from rarebound.models.kriging import Kriging
from rarebound.problem.laws.discrete import Constant
from rarebound.problem.laws.marginal import Marginal


@dataclass(frozen=True, eq=False)
class Hints:
    """What a family may use to propose good models. No forecast depends on their being right."""

    columns: tuple[Marginal, ...]  # they give each column of x its scales
    kriging: Kriging = field(default_factory=Kriging)
    surrogate: Any = None  # the user's own, which takes the place of every family
    without: frozenset[str] = frozenset()  # the defences that are switched off
    noisy: bool = False
    zero: float = 0.0  # the y of a simulator's output of 0
    sign: float = 1.0  # -1 if y falls as that output rises
    width: Any = np.inf  # a second level near which accuracy matters; one for each value of a curve
    origin: float = 0.0  # how far the level has moved, in the search for a quantile
    endless: bool = False  # some outputs were infinite on the safe side
    harm: tuple[
        float, ...
    ] = ()  # of each column: 1 if y only falls as it rises, and -1 the reverse

    @cached_property
    def inputs(self) -> dict[int, Marginal]:
        """Those that vary, by their columns."""
        return {j: m for j, m in enumerate(self.columns) if not isinstance(m, Constant)}


@dataclass(frozen=True, eq=False)
class Runs:
    """Finite outputs `y`, (n,) or (n, k) for a curve, at points `x` (n, columns)."""

    x: Array
    y: Array
    hints: Hints
    _scaled: dict[InputScale, Array] = field(default_factory=dict, repr=False)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Array | slice) -> Runs:
        scaled = {scale: values[rows] for scale, values in self._scaled.items()}
        return Runs(self.x[rows], self.y[rows], self.hints, scaled)

    @property
    def dimension(self) -> int:
        return len(self.hints.inputs)

    @cached_property
    def eased(self) -> Array:
        """`x`, with each input that has a declared harm moved a step away from failure."""
        x = self.x.copy()
        for j, marginal in self.hints.inputs.items():
            if self.hints.harm[j] and not marginal.discrete:
                x[:, j] = marginal.from_score(marginal.to_score(x[:, j]) - self.hints.harm[j])
        return x

    def features(self, scaling: InputScaling) -> torch.Tensor:
        """`scaling` of x. Each column is worked out once, since a normal score is slow."""
        for scale in scaling.scales:
            if scale not in self._scaled:
                self._scaled[scale] = scale(self.x[:, scale.column])
        columns = np.column_stack([self._scaled[scale] for scale in scaling.scales])
        return scaling.warped(torch.from_numpy(columns))
