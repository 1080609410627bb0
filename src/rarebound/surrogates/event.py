"""The failure event: from models and their thresholds to the chance that a point fails."""

from __future__ import annotations

from dataclasses import dataclass, replace

import torch

from rarebound.arrays import Array
from rarebound.surrogates.process import GaussianProcess


@dataclass(frozen=True)
class Event:
    """F(u) < threshold, which has the chance p = Phi(h), with h = (threshold - mean) / sd."""

    process: GaussianProcess
    threshold: float = 0.0

    @property
    def runs(self) -> Array:
        """(n, d): the points at which the outcome is known."""
        return self.process.x.numpy()

    def gap_and_sd(self, points: Array) -> tuple[Array, Array]:
        """threshold - mean, and the sd."""
        mean, sd = self.process.predict(torch.from_numpy(points))
        return self.threshold - mean.numpy(), sd.numpy()

    def h(self, points: Array) -> Array:
        gap, sd = self.gap_and_sd(points)
        return gap / sd

    def assuming(self, points: torch.Tensor) -> Event:
        return replace(self, process=self.process.assuming(points))

    def widened(self, factor: float) -> Event:
        return replace(self, process=self.process.widened(factor))
