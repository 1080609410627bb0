"""What a study found. `report` draws it, and `Result` gives it its public face."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound, Evidence, Sample
from rarebound.bounds.moments import Moments
from rarebound.checks.rule import objections
from rarebound.checks.wording import Message
from rarebound.drivers.design_points import DesignPoint, design_points, regions
from rarebound.drivers.importance import importance, importance_of_draws
from rarebound.drivers.sensitivities import sensitivities
from rarebound.event.system import System
from rarebound.integration.forecast import Forecast
from rarebound.models.forecasts import Forecasts
from rarebound.policy import FLOOR
from rarebound.posterior import Posterior, rough_forecast
from rarebound.problem.problem import Problem
from rarebound.threads import one_thread


@dataclass(frozen=True)
class Model:
    """The models, the failure event on them, and the integrals of that event."""

    system: System
    posterior: Posterior
    rng: np.random.Generator
    integration_points: int | None

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.posterior.event, self.rng, self.integration_points)

    @cached_property
    def rough(self) -> Forecast:
        """Enough to share out the next runs by."""
        return rough_forecast(self.posterior)

    def evidence(self, level: float) -> Evidence:
        draws = self.integration_points
        return Evidence(self.posterior, level, self.moments, None, draws, self.system)


@dataclass(frozen=True)
class Mode:
    """One output's part in the result, or that of collapse.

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
    lower: Bound
    decision: str | None
    runs_needed: int | None
    quantile: float | None = None
    provenance: dict[str, Any]  # the date, and the simulator's command or function and files
    stored: dict[str, Any] = field(default_factory=dict)  # `Store.identity`, once it is kept
    changes: tuple[Mapping[str, Any], ...]  # of the simulator
    retractions: tuple[Mapping[str, Any], ...]
    versions: Mapping[str, int]  # the runs that each version of rarebound took in
    estimate: float
    x: Array
    y: Array
    stages: tuple[str, ...]
    failed: Array  # whether each run counts as a failure
    crashed: Array  # whether it does so only because it gave no output
    tails: Mapping[str, list[dict[str, Any]]]  # the bound under each, for inputs from data
    set_aside: Array  # whether each run is a probe that gave no output, and counts for nothing
    modes: Mapping[str, Mode]
    warnings: tuple[Message, ...]
    objections: tuple[Message, ...]  # the failed checks, with those that only a claim must pass
    checks: Mapping[str, Mapping[str, float]]
    search: Mapping[str, Any] | None
    settings: Mapping[str, Any]
    model: Model  # the final one
    held_out: list[Forecasts]  # of the samples, by each surrogate that proposed them
    forms: Mapping[int, Mapping[str, Any]]  # of the earlier models, by the runs that they had seen
    samples: Mapping[str, Sample]
    drawn: Mapping[str, Array]  # by sample, the number of the run that answers each draw

    @property
    def bound(self) -> Bound:
        """The leading one: that of the first bounder, which was named before any run was seen."""
        return next(iter(self.bounds.values()))

    @property
    def reliable(self) -> bool:
        """Whether the bound may be relied on. "met", `--require` and `clear` all ask this."""
        return not self.objections

    @property
    def checks_passed(self) -> bool:
        """Whether every warning is only advice."""
        return not objections(self.warnings)

    @property
    def collapsed(self) -> Array:
        """Whether each run failed with no value. A crash that counts as a failure did not."""
        return self.problem.limits.collapsed(self.y) & ~(self.crashed | self.set_aside)

    @property
    def likeliest_output(self) -> str:
        """That with the greatest share."""
        return max(self.problem.output_names, key=lambda name: self.modes[name].share)

    @property
    def event_text(self) -> str:
        """What counts as failure."""
        return f"{self.problem.limits}{', or collapse' * bool(self.collapsed.any())}"

    def limit_text(self, mode: int, name: str | None = None) -> str:
        """Of one of the `modes`, by its number."""
        if mode < len(self.problem.output_names):
            return self.problem.limits.condition(mode, name)
        return "no output" if self.crashed.any() and not self.collapsed.any() else "collapse"

    @property
    def calls(self) -> int:
        return len(self.y)

    @property
    def uses_model(self) -> bool:
        """False for a study of model-free bounders alone, which makes no design."""
        return self.settings.get("initial") != 0

    @property
    def reliability_index(self) -> float:
        """-Phi^-1(bound): the true index is at least this, at the bound's level."""
        return -float(special.ndtri(min(self.bound.value, 1 - 1e-16)))

    @cached_property
    def design_points(self) -> tuple[DesignPoint, ...]:
        """The likeliest failure of each region, the greatest share first."""
        if not len(self._failures):
            return ()
        return design_points(self.problem.law, *self._regions, self.estimate)

    @cached_property
    def importance(self) -> dict[str, float]:
        """Each input's share in the failures. They sum to 1; it is empty if nothing fails."""
        if not len(self._failures):
            return {}
        if not self.uses_model:
            return importance_of_draws(self.problem.law, self._failures)
        with one_thread():
            return importance(self.problem.law, self.model.posterior.event, self._failures)

    @cached_property
    def sensitivities(self) -> dict[str, dict[str, float]]:
        """By input: the rise in log P as its "mean" rises by one sd, or log "sd" by one.

        They are slopes, for small moves, and are given for up to 20 continuous inputs.
        """
        if not (self.uses_model and len(self._failures)):
            return {}
        with one_thread():
            event = self.model.posterior.event
            return sensitivities(self.problem.law, event, self._failures, self.importance)

    @cached_property
    def _failures(self) -> Array:
        """Points of standard normal space, drawn from the inputs' law given failure."""
        if not self.uses_model:
            failing = (sample.points.numpy()[sample.failed] for sample in self.samples.values())
            return next(failing, self.problem.law.to_standard(self.x[self.failed]))[:4000]
        moments = self.model.moments
        return moments.failures if moments.mean.value > FLOOR else moments.failures[:0]

    @cached_property
    def _regions(self) -> tuple[Array, Array]:
        if not self.uses_model:
            likeliest = self._failures[[np.linalg.norm(self._failures, axis=1).argmin()]]
            return likeliest, np.zeros(len(self._failures), dtype=int)
        with one_thread():
            return regions(self.model.posterior.event, self._failures)
