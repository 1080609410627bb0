"""What a study found. `report` draws it, and `Result` gives it its public face."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound, Evidence, Sample
from rarebound.bounds.moments import Moments
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.surrogates.surrogate import Forecasts, Surrogate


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

    def evidence(self, level: float) -> Evidence:
        draws = self.integration_points
        return Evidence(self.posterior, level, self.moments, None, draws, self.surrogate)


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
    checks_passed: bool  # no warning says that the model or the search fell short
    search: Mapping[str, Any] | None
    settings: Mapping[str, Any]
    model: Model  # the final one
    held_out: Forecasts | None  # of the samples, by the model that proposed them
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
