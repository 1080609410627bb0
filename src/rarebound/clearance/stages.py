"""The two stages of one condition's clearance, section 4.2.2 of the paper."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from scipy import special

from rarebound.bounds import verdict
from rarebound.bounds.bounder import INTEGRATION_SHARE, Bound, Evidence
from rarebound.bounds.cantelli import Cantelli
from rarebound.bounds.markov import Markov
from rarebound.bounds.moments import Moments
from rarebound.clearance.batches import BoundaryBatch
from rarebound.clearance.decision import FAILED, Clearance, Markers, from_dict
from rarebound.clearance.targeted import TargetedMBIS
from rarebound.design.conclusion import sample_of
from rarebound.design.driver import Driver
from rarebound.design.study import Study
from rarebound.errors import RareboundError, SimulatorError, whole_number
from rarebound.kriging import checks
from rarebound.kriging.fit import Surrogate
from rarebound.kriging.outputs import is_constant
from rarebound.problem import Problem
from rarebound.threads import one_thread

_FIRST_SHARE = 0.05  # of the risk, for a clearance at the first stage
_LOWER_RISK = 0.02  # of the lower bound behind "shown unsafe"


@dataclass(frozen=True)
class Protocol:
    """What is the same at every condition."""

    budget: int
    batches: int
    markers: Markers
    level: float
    kernel: Any
    on_error: Any
    integration_points: int

    @property
    def first_risk(self) -> float:
        """At most half the safe marker, which gives the paper's E(Pi) <= 5e-11."""
        return min(_FIRST_SHARE * (1 - self.level), self.markers.safe / 2)

    @property
    def design(self) -> int:
        return self.budget - self.budget // 2

    def study(self, problem: Problem, seed: int, path: Path | None) -> Study:
        whole_number("batches", self.batches, least=2, most=50)
        if self.design < (fewest := (problem.dimension + 3) * min(self.batches - 1, 2)):
            raise RareboundError(
                f"A budget of {self.budget} is too small: half goes to the design, which needs "
                f"{fewest} runs for {problem.dimension} inputs."
            )
        design: dict[str, Any] = {"strategy": "lhs-maximin"}
        if self.batches > 2:
            batch = math.ceil(self.design // 2 / (self.batches - 2))
            initial = self.design - self.design // 2
            design = {"strategy": BoundaryBatch(), "initial": initial, "batch": batch}
        markers = {"safe": self.markers.safe, "unsafe": self.markers.unsafe}
        return Study(
            problem,
            budget=self.budget,
            seed=seed,
            bounders=[TargetedMBIS(calls=self.budget // 2, **markers)],
            level=self.level + self.first_risk,
            kernel=self.kernel,
            integration_points=self.integration_points,
            path=path,
            on_error=self.on_error,
            **design,
        )


def clear_one(
    problem: Problem, protocol: Protocol, seed: int, path: Path | None, rows_per_call: int | None
) -> Clearance:
    """The condition is in the problem's simulator, and is left out of what is returned."""
    study = protocol.study(problem, seed, path)
    if (stored := study._store.ledger.result) is not None:
        return from_dict(stored)
    whole = 1 if study._counts_errors else protocol.budget
    driver = Driver(study, rows_per_call=rows_per_call or whole)
    try:
        with study._store.driving():
            while study.calls < protocol.design:
                driver.one_round()
            first = _FirstStage(study, protocol)
            if (found := first.decision()) is None:
                while not study.done:
                    driver.one_round()
                found = _second_stage(study, protocol, first)
    except SimulatorError as error:
        return failure(str(error), protocol, study.calls)
    study._keep(found.to_dict())
    return found


def failure(reason: str, protocol: Protocol, calls: int = 0) -> Clearance:
    bound = Bound("none", 1.0, protocol.level, rests_on="nothing: the simulator failed")
    details = {"finding": "simulator failed", "error": reason}
    return Clearance(None, FAILED, bound, calls, details=details, warnings=(reason,))


class _FirstStage:
    """The model of the design, its E(Pi), and its checks."""

    @one_thread()
    def __init__(self, study: Study, protocol: Protocol) -> None:
        self._study, self._protocol = study, protocol
        models, samples = study._planner.models, study._store.ledger.samples
        behind = models.behind(samples["mbis"]) if samples else None
        self.model: Surrogate = behind or models.fit()
        posterior = self.model.posterior
        self.moments = Moments(
            posterior, study._analysis.rng("moments"), protocol.integration_points
        )
        # Every error counts here, however safe its run: this stage tests the model on nothing else.
        errors = checks.leave_one_out_errors(posterior)
        self.sound = not (
            checks.held_out(errors)
            or checks.collapse(posterior)
            or is_constant(posterior.y.numpy())
            or verdict.about_precision("E(Pi)", self.moments.mean)
        )
        self.details = {
            "posterior_mean": self.moments.mean.value,
            "model_passed_checks": self.sound,
            "leave_one_out": checks.summary(errors),
        }

    @one_thread()
    def decision(self) -> Clearance | None:
        protocol, mean = self._protocol, self.moments.mean
        rng, posterior = self._study._analysis.rng("first stage"), self.model.posterior
        if mean.value >= protocol.markers.unsafe:
            bound = Cantelli().bound(Evidence(posterior, protocol.level, self.moments), rng)
            spread = max(self.details["leave_one_out"]["root_mean_square"], 1) ** 2  # type: ignore[index]
            variance = spread * self.moments.variance.value + mean.error**2
            lower = max(mean.value - (variance * (1 - _LOWER_RISK) / _LOWER_RISK) ** 0.5, 0.0)
            return self.clearance(bound, lower, {"stage": 1})
        bound = Markov().bound(Evidence(posterior, 1 - protocol.first_risk, self.moments), rng)
        if self.sound and bound.value <= protocol.markers.safe:
            return self.clearance(bound, 0.0, {"stage": 1})
        return None

    def clearance(self, bound: Bound, lower: float, details: dict[str, Any]) -> Clearance:
        markers, ledger = self._protocol.markers, self._study._store.ledger
        found = {"finding": markers.finding(lower, bound.value), "lower_bound": lower}
        return Clearance(
            None,
            markers.category(bound.value),
            replace(bound, level=self._protocol.level),
            ledger.calls,
            details={**found, **details, **self.details},
            warnings=(*bound.warnings, *verdict.about_errors(ledger.counted_errors, ledger.errors)),
        )


@one_thread()
def _second_stage(study: Study, protocol: Protocol, first: _FirstStage) -> Clearance:
    analysis, posterior = study._analysis, first.model.posterior
    sample = sample_of(study.problem, first.model, [study._store.ledger.samples["mbis"]])
    evidence = Evidence(
        posterior, analysis.level, first.moments, sample, protocol.integration_points
    )
    bound = analysis.bounders["mbis"].bound(evidence, analysis.rng("second stage"))
    assert isinstance(bound, Bound)
    assert sample.outputs is not None
    failures, calls, lower = bound.details["failures"], bound.details["calls"], 0.0
    if failures and sample.plan["drawn"]:
        share = special.betaincinv(
            failures, calls - failures + 1, (1 - INTEGRATION_SHARE) * _LOWER_RISK
        )
        error = special.ndtri(INTEGRATION_SHARE * _LOWER_RISK) * bound.details["region_mass_error"]
        lower = float(share * max(bound.details["region_mass"] + error, 0.0))
    details = {
        "stage": 2,
        "two_alpha_0": bound.details.get("two_alpha_0"),
        "held_out": checks.summary(checks.errors(posterior, sample.points, sample.outputs)),
    }
    return first.clearance(bound, lower, details)
