"""The failure event as plug-ins see it: one output and its threshold."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.errors import whole_number
from rarebound.event.event import Event
from rarebound.integration.forecast import Forecast
from rarebound.integration.nodes import Nodes, boundary_nodes
from rarebound.models.model import Field

_DOMAIN = 8.0


class Posterior:
    """What strategies and bounders know of the simulator. It is read-only.

    Points are float64 tensors in standard normal space. Outputs are scaled, and failure is always
    `output < threshold`. Where the event has several limits, the output at a point is the margin
    of the limit that governs there, and margins of different models are uncorrelated.

    Given to plug-ins; not built by hand.

    Examples:
        >>> class Nearest(rb.Acquisition):
        ...     def score(self, posterior, x):
        ...         mean, sd = posterior.predict(x)
        ...         return -(mean - posterior.threshold).abs() / sd
        >>> rb.testing.check_strategy(Nearest())
    """

    def __init__(
        self,
        event: Event,
        seed: int = 0,
        actual: Posterior | None = None,
        *,
        to_ends: bool = False,
        study_seed: int = 0,
    ) -> None:
        self.event, self.seed, self._actual, self._to_ends = event, seed, actual, to_ends
        self._study_seed = study_seed
        self._limits, self._process = event.limits, event.limits[0].process
        self._recent: dict[bytes, tuple[torch.Tensor, torch.Tensor, Array]] = {}
        self._single = len(event.limits) == 1 and event.limits[0].scale == 1

    @property
    def threshold(self) -> float:
        return self._limits[0].threshold if self._single else 0.0

    @property
    def x(self) -> torch.Tensor:
        """(n, d): the runs."""
        return torch.tensor(self.event.runs)

    @property
    def y(self) -> torch.Tensor:
        """(n,): their scaled outputs."""
        return self._process.y.clone() if self._single else self.predict(self.x)[0]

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
        if self._single:
            return self._process.predict(x)
        mean, sd, _ = self._governed(x.reshape(-1, self.dimension))
        return mean.clone().view(x.shape[:-1]), sd.clone().view(x.shape[:-1])

    def covariance(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m): the posterior covariance between points (n, d) and points (m, d)."""
        if self._single:
            return self._process.covariance(a, b)
        left, right = self._scales(a), self._scales(b)
        covariance = a.new_zeros(len(a), len(b))
        for process in left.keys() & right.keys():
            rows, columns = left[process].nonzero(), right[process].nonzero()[:, 0]
            scales = left[process][rows] * right[process][columns]
            covariance[rows, columns] = scales * process.covariance(a[rows[:, 0]], b[columns])
        return covariance

    def leave_one_out(self) -> tuple[torch.Tensor, torch.Tensor]:
        """Mean and sd at each run given the others."""
        if self._single:
            return self._process.leave_one_out()
        runs = self.x
        mean, sd = self.predict(runs)
        for process, scales in self._scales(runs).items():
            rows, places = (scales[:, None] * (runs[:, None] == process.x).all(2)).nonzero().T
            own_mean, own_sd = process.leave_one_out()
            mean[rows] += scales[rows] * (own_mean - process.predict(process.x)[0])[places]
            sd[rows] = scales[rows].abs() * own_sd[places]
        return mean, sd

    def assuming(self, x: torch.Tensor) -> Posterior:
        """The posterior if runs at points (q, d) returned the mean: the same mean, a smaller sd."""
        return self._of(self.event.assuming(x), self.actual)

    def widened(self, factor: float) -> Posterior:
        """The same mean, with every sd multiplied by `factor`."""
        return self._of(self.event.widened(factor), None)

    def from_cube(self, cube: torch.Tensor) -> torch.Tensor:
        """Points (n, d) of the unit cube, spread as the first design is."""
        assert self.event.law is not None
        return torch.tensor(self.event.law.from_cube(cube.numpy(), to_ends=self._to_ends))

    def population(self, count: int) -> torch.Tensor:
        """(count, d): independent draws of the inputs, the same at every step of a study."""
        count = whole_number("The size of a population", count, least=1)
        return torch.tensor(_population(self._study_seed, count, self.dimension))

    def to_inputs(self, x: torch.Tensor) -> torch.Tensor:
        """Points (n, d), such as the nodes, in the inputs' own units."""
        assert self.event.law is not None
        return torch.tensor(self.event.law.to_user(x.detach().numpy()))

    def from_inputs(self, x: Any) -> torch.Tensor:
        """The way back: rows of inputs in their own units, as points (n, d)."""
        law = self.event.law
        assert law is not None
        return torch.tensor(law.to_standard(law.checked_points(x)))

    def as_botorch(self) -> Any:
        """The same process as a BoTorch `SingleTaskGP`, on the same points and scaled outputs.

        Of several, it is the one that governs at most of the nodes. A `surrogate` of your own comes
        as a plain BoTorch `Model`.
        """
        if self._single:
            return self._process.as_botorch()
        scales = self._scales(self.nodes.points)
        return max(scales, key=lambda process: int(scales[process].count_nonzero())).as_botorch()

    def _of(self, event: Event, actual: Posterior | None) -> Posterior:
        return Posterior(
            event, self.seed, actual, to_ends=self._to_ends, study_seed=self._study_seed
        )

    def _governed(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, Array]:
        """The mean and sd of the limit that governs at each point, and its number.

        A criterion asks several times for the same nodes and candidates, so the last few are kept.
        """
        key = b"" if x.requires_grad else x.numpy().tobytes()
        if not key or (found := self._recent.pop(key, None)) is None:
            means, sds = self.event.margins(x)
            governing = self.event.governing((-means / sds).detach().numpy())
            chosen = torch.from_numpy(governing)[:, None]
            found = means.gather(1, chosen)[:, 0], sds.gather(1, chosen)[:, 0], governing
        self._recent = dict([*self._recent.items(), (key, found)][-4:])
        return found

    def _scales(self, x: torch.Tensor) -> dict[Field, torch.Tensor]:
        """For each process that governs at any of the points: its scale there, and 0 elsewhere."""
        governing = self._governed(x.detach())[2]
        scales: dict[Field, torch.Tensor] = {}
        for j in np.unique(governing):
            limit = self._limits[j]
            scales.setdefault(limit.process, x.new_zeros(len(x)))[governing == j] = limit.scale
        return scales


@lru_cache(maxsize=1)
def rough_forecast(posterior: Posterior) -> Forecast:
    """One for all who share out the next runs."""
    return Forecast.rough(posterior.event, np.random.default_rng([posterior.seed, 1]))


@lru_cache(maxsize=1)
def _population(seed: int, count: int, dimension: int) -> Array:
    return np.random.default_rng([seed, *b"population"]).standard_normal((count, dimension))
