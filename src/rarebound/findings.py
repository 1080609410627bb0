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
from rarebound.surrogates.surrogate import Forecasts
from rarebound.surrogates.system import System


@dataclass(frozen=True)
class Model:
    """The surrogates, the failure event on them, and the integrals of that event."""

    system: System
    posterior: Posterior
    rng: np.random.Generator
    integration_points: int | None

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.posterior.event, self.rng, self.integration_points)

    def evidence(self, level: float) -> Evidence:
        draws = self.integration_points
        return Evidence(self.posterior, level, self.moments, None, draws, self.system)


@dataclass(frozen=True)
class Mode:
    """One output's part in the result.

    Attributes:
        share: of the estimated probability. Outputs that fail together share their part equally.
        failures: the runs in which it was past its limit.
        surrogate: what its model is, in a few words.
        checks: its forecasts' errors, as in `Result.checks`.
    """

    share: float
    failures: int
    surrogate: str
    checks: Mapping[str, Mapping[str, float]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Findings:
    problem: Problem
    bounds: Mapping[str, Bound]
    estimate: float
    x: Array
    y: Array
    stages: tuple[str, ...]
    failed: Array  # whether each run counts as a failure
    tails: Mapping[str, list[dict[str, Any]]]  # the bound under each, for inputs from data
    set_aside: Array  # whether each run is a probe that gave no output, and counts for nothing
    modes: Mapping[str, Mode]
    warnings: tuple[str, ...]
    checks: Mapping[str, Mapping[str, float]]
    checks_passed: bool  # no warning says that the model or the search fell short
    search: Mapping[str, Any] | None
    settings: Mapping[str, Any]
    model: Model  # the final one
    held_out: list[Forecasts]  # of the samples, by each surrogate that proposed them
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
