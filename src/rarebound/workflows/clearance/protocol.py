"""The study that clears one condition."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarebound.bounds.bounder import Bound
from rarebound.bounds.mbis.two_stage import TwoStage
from rarebound.checks.check import failed
from rarebound.checks.wording import worded
from rarebound.design.boundary_batch import BoundaryBatch
from rarebound.errors import RareboundError, SimulatorError, whole_number
from rarebound.io import older
from rarebound.problem.pointwise import Pointwise
from rarebound.problem.problem import Problem
from rarebound.study.driver import Driver
from rarebound.study.study import Study
from rarebound.workflows.clearance.decision import (
    FAILED,
    NOT_SHOWN_SAFE,
    NOT_SHOWN_TOTALLY_SAFE,
    RELATIVELY_SAFE,
    TOTALLY_SAFE,
    UNSAFE,
    Clearance,
    Markers,
    from_dict,
)

_FIRST_SHARE = 0.05  # of the risk, for a clearance at the first stage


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
    search: float | None
    stops_early: bool  # whether a plain condition may take less than its design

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
        runs, design = self.design, dict[str, Any](strategy="lhs-maximin")
        if self.batches > 2:
            initial = runs - runs // 2
            initial = min(initial, 20 * (problem.dimension + 1)) if self.stops_early else initial
            later = runs - initial if self.stops_early else runs // 2
            batch = math.ceil(later / (self.batches - 2))
            design = {"strategy": BoundaryBatch(), "initial": initial, "batch": batch}
        elif self.stops_early:
            runs = min(runs, max(40 * (problem.dimension + 1), self.budget // 8))
        bounder = TwoStage(
            calls=self.budget - runs,
            safe=self.markers.safe,
            unsafe=self.markers.unsafe,
            first_risk=self.first_risk / (self.batches - 1 if self.stops_early else 1),
            full_design=self.design * self.stops_early,
        )
        return Study(
            problem,
            budget=self.budget,
            seed=seed,
            bounders=[bounder],
            level=self.level + self.first_risk,
            kernel=self.kernel,
            integration_points=self.integration_points,
            search=self.search,
            path=path,
            on_error=self.on_error,
            **design,
        )


def clear_one(
    problem: Problem, protocol: Protocol, seed: int, path: Path | None, rows_per_call: int | None
) -> Clearance:
    """The condition is in the problem's simulator, and is left out of what is returned."""
    study = protocol.study(problem, seed, path)
    if (summary := study.store.ledger.result) is None or not study.done:
        singly = study.counts_errors or isinstance(problem.simulator, Pointwise)
        driver = Driver(study, rows_per_call=rows_per_call or (1 if singly else protocol.budget))
        try:
            summary = driver.finish(progress=False).summary()
        except SimulatorError as error:
            return failure(str(error), protocol, study.calls)
    return from_dict(summary if older.is_clearance(summary) else classed(summary, protocol))


def failure(reason: str, protocol: Protocol, calls: int = 0) -> Clearance:
    bound = Bound("none", 1.0, protocol.level, rests_on="nothing: the simulator failed")
    details = {"finding": "simulator failed", "error": reason}
    return Clearance(None, FAILED, bound, calls, details=details, warnings=(reason,))


def classed(result: Mapping[str, Any], protocol: Protocol) -> dict[str, Any]:
    """From `Result.to_dict` to `Clearance.to_dict`."""
    bound, figures = result["bound"], result["bound"]["details"]
    moved = ("lower_bound", "stage", "two_alpha_0", "model_passed_checks")
    category = protocol.markers.category(bound["value"])
    finding = protocol.markers.finding(figures["lower_bound"], bound["value"])
    # Stage 1 has only leave-one-out, and holds every run to it. Stage 2 has its sample.
    passed = result["checks_passed"] and (figures["stage"] == 2 or figures["model_passed_checks"])
    figures, warnings = {**figures, "model_passed_checks": passed}, result["warnings"]
    # A class must hold under every law that the measurements of a fitted input allow.
    tails, codes = result.get("tails", {}).values(), result.get("objection_codes", ())
    worst = max((rows[-1]["bound"] if rows[1:] else 1.0 for rows in tails), default=0.0)
    if worst >= protocol.markers.unsafe or {"poor-fit", "no-family"} & {*codes}:
        category, finding = UNSAFE, finding if category == UNSAFE else NOT_SHOWN_SAFE
    objections = [*result.get("objections", ())]
    if category == TOTALLY_SAFE and not older.reliable(result):
        category, finding = RELATIVELY_SAFE, NOT_SHOWN_TOTALLY_SAFE
        objections = [*worded(failed("not-cleared")), *objections]
        warnings = [*objections, *warnings]
    return {
        "condition": None,
        "category": category,
        "bound": {**bound, "name": figures["bounder"], "level": protocol.level},
        "calls": result["calls"],
        "details": {
            "finding": finding,
            "reliable": older.reliable(result),
            **{key: result[key] for key in ["objection_codes"] if key in result},
            **({"objections": [*map(str, objections)]} if "objection_codes" in result else {}),
            **{key: figures[key] for key in moved if key in figures},
            "posterior_mean": result["posterior_mean"],
            **result["checks"],
            "search": result["search"],
            "modes": {name: mode["share"] for name, mode in result["modes"].items()},
        },
        "warnings": [*dict.fromkeys(map(str, warnings))],  # as they are when read from a journal
    }
