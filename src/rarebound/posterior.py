"""The failure event as plug-ins see it: one output and its threshold."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.integration.nodes import Nodes, boundary_nodes
from rarebound.surrogates.event import Event

_DOMAIN = 8.0


class Posterior:
    """What strategies and bounders know of the simulator. It is read-only.

    Points are float64 tensors in standard normal space. Outputs are scaled, and failure is always
    `output < threshold`.
    """

    def __init__(self, event: Event, seed: int = 0, actual: Posterior | None = None) -> None:
        self.event, self.seed, self._actual = event, seed, actual
        self._process = event.process

    @property
    def threshold(self) -> float:
        return self.event.threshold

    @property
    def x(self) -> torch.Tensor:
        """(n, d): the runs."""
        return self._process.x.clone()

    @property
    def y(self) -> torch.Tensor:
        """(n,): their scaled outputs."""
        return self._process.y.clone()

    @property
    def dimension(self) -> int:
        return self._process.x.shape[1]

    @property
    def bounds(self) -> torch.Tensor:
        """(2, d): the box in which a strategy may place runs, 8 sd each way."""
        return torch.tensor([[-_DOMAIN], [_DOMAIN]], dtype=torch.float64).repeat(1, self.dimension)

    @property
    def actual(self) -> Posterior:
        """The posterior of the finished runs alone: this one, unless it came from `assuming`."""
        return self._actual or self

    @cached_property
    def nodes(self) -> Nodes:
        """Weighted points where the outcome is in doubt; drawn once, and shared by a batch."""
        if self._actual is not None:
            return self._actual.nodes
        return boundary_nodes(self.event, np.random.default_rng(self.seed))

    def predict(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd, each (...), at points (..., d). Differentiable in x."""
        return self._process.predict(x)

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m): the posterior covariance between points (n, d) and points (m, d)."""
        return self._process.covariance(a, b)

    def leave_one_out(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd at each run given the others."""
        return self._process.leave_one_out()

    def assuming(self, x: torch.Tensor) -> Posterior:
        """The posterior if runs at points (q, d) returned the mean: the same mean, a smaller sd."""
        return Posterior(self.event.assuming(x), actual=self.actual)

    def widened(self, factor: float) -> Posterior:
        """The same mean, with every sd multiplied by `factor`."""
        return Posterior(self.event.widened(factor), self.seed)

    def from_cube(self, cube: torch.Tensor) -> torch.Tensor:
        """Points (n, d) of the unit cube, spread as the first design is."""
        return torch.tensor(self._process.prior.law.from_cube(cube.numpy()))

    def as_botorch(self) -> Any:
        """The same process as a BoTorch `SingleTaskGP`, on the same points and scaled outputs."""
        from rarebound.surrogates.botorch_model import single_task_gp  # importing BoTorch is slow

        return single_task_gp(self._process)
