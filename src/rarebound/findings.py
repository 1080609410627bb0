"""What a study found. `report` draws it, and `Result` gives it its public face."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound, Sample
from rarebound.bounds.moments import Moments
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.surrogates.fit import Surrogate


@dataclass(frozen=True)
class Model:
    """A surrogate, the failure event on it, and the integrals of that event."""

    surrogate: Surrogate
    posterior: Posterior
    rng: np.random.Generator
    integration_points: int | None

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.posterior.event, self.rng, self.integration_points)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    problem: Problem
    bounds: Mapping[str, Bound]
    estimate: float
    x: Array
    y: Array
    stages: tuple[str, ...]
    warnings: tuple[str, ...]
    checks: Mapping[str, Mapping[str, float]]
    settings: Mapping[str, Any]
    model: Model  # the final one
    sampling_model: Model | None  # the one that proposed the samples
    samples: Mapping[str, Sample]

    @property
    def bound(self) -> Bound:
        """The headline: that of the first bounder, which was named before any run was seen."""
        return next(iter(self.bounds.values()))

    @property
    def calls(self) -> int:
        return len(self.y)

    @property
    def uses_model(self) -> bool:
        """False for a study of model-free bounders alone, which makes no design."""
        return self.settings.get("initial") != 0
