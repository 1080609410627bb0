"""The options of a study, checked before any run is spent, and the budget shared out."""

import math
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch

from rarebound.bounds import registry
from rarebound.bounds.bounder import Bounder, Needs
from rarebound.bounds.goal import Goal
from rarebound.design.clearing import Clearing
from rarebound.design.strategy import Strategy, strategies
from rarebound.errors import RareboundError, real_number, unknown_name, whole_number
from rarebound.io import older
from rarebound.models.adapters.adapters import checked_surrogate
from rarebound.models.kriging import Kriging, fewest_runs
from rarebound.models.process.kernels import make_kernel
from rarebound.models.runs import Hints
from rarebound.plugins import blaming, by_name
from rarebound.policy import (
    CLIPPING,
    COLLAPSE,
    FLOOR,
    HIDDEN_MODES,
    INNER_DRAWS,
    PLAIN_KRIGING,
    POLICY,
)
from rarebound.problem.problem import Problem
from rarebound.problem.sizes import MOST_DRAWS, MOST_RUNS
from rarebound.study import trial
from rarebound.study.trial import Trial

DEFAULT_STRATEGY = "j-sur"


@dataclass(frozen=True)
class Analysis:
    """The options that turn runs into bounds."""

    bounders: dict[str, Bounder]  # by name; the first is the headline
    level: float
    kriging: Kriging
    seed: int
    integration_points: int | None
    search: Any  # the most of the budget that probes may take; None for the default
    goal: Goal = field(default_factory=Goal)
    quantile: float | None = None  # the probability whose threshold is sought
    surrogate: Any = None  # the user's own, in place of `kriging`
    tried: Trial | None = field(default=None, compare=False)  # of that surrogate
    plan: Any = None  # the option `search` as it was given, which may name an older release's plan
    smooth: bool = False  # as the problem declares
    preset: str | None = None

    @classmethod
    def checked(cls, problem: Problem, given: Mapping[str, Any]) -> "Analysis":
        keys = ("bounders", "level", "kernel", "seed", "integration_points")
        bounders, level, kernel, seed, integration_points = (given[key] for key in keys)
        kernel, surrogate = _kernel_or_surrogate(kernel, given.get("surrogate"))
        tried = None if surrogate is None else Trial(checked_problem(problem), surrogate)
        if bounders is None:
            usual = trial.BOUNDERS if tried and not tried.has_covariance else registry.DEFAULT
            bounders = usual if given.get("draws", True) else usual[1:]
        if integration_points is not None:
            integration_points = whole_number("integration_points", integration_points, least=1000)
        kriging = _kriging(
            Kriging() if kernel is None else kernel, checked_problem(problem).dimension
        )
        analysis = cls(
            by_name(registry.bounders, bounders, "bounders"),
            real_number("level", 0.98 if level is None else level, above=0, below=1),
            replace(kriging, defences=False) if given.get("preset") else kriging,
            secrets.randbits(32) if seed is None else whole_number("seed", seed, least=0),
            integration_points,
            older.search_share(given.get("search"), _search),
            Goal(_probability("target", given.get("target")), _precision(given.get("precision"))),
            _probability("The probability of a quantile", given.get("quantile")),
            surrogate,
            tried,
            given.get("search"),
            problem.smooth,
            given.get("preset"),
        )
        _require_monotony(problem, analysis)
        if tried:
            tried.check_bounders(analysis.bounders, analysis.level)
        if analysis.quantile is not None:
            _require_one_limit(problem, analysis)
        return analysis

    def rng(self, purpose: str, index: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose, so that no choice disturbs another."""
        return np.random.default_rng([self.seed, index, *purpose.encode()])

    def hints(self, problem: Problem) -> Hints:
        """A quantile's limit moves, so no output can be said to pile up at it."""
        without = self.without | ({CLIPPING} if self.quantile else set())
        columns, harm = problem.law.scales, tuple(problem.monotony.harm)
        return Hints(columns, self.kriging, self.surrogate, without, problem.noisy, harm=harm)

    @property
    def without(self) -> frozenset[str]:
        """The defences, and other parts of the method, that are switched off."""
        plain = () if self.kriging.defences else PLAIN_KRIGING
        return older.lacking(self.plan).union(
            plain,
            self.kriging.without,
            [INNER_DRAWS, COLLAPSE] * bool(self.quantile),
            [HIDDEN_MODES, "curved-search", "follow-up", INNER_DRAWS] * self.smooth,
            ["search", "exploration"] * self.needs.by_dominance,
        )

    @property
    def search_share(self) -> float:
        if isinstance(self.search, float):
            return self.search * self.uses_model
        return POLICY.search_share * ("search" not in self.without) * self.uses_model

    @property
    def allocates(self) -> bool:
        """Whether the headline's forecast shares out the runs."""
        needs = self.needs
        return bool(needs.gains and not needs.stages and "allocation" not in self.without)

    @property
    def needs(self) -> Needs:
        """The headline's."""
        return self.headline.study_needs

    @property
    def headline(self) -> Bounder:
        return next(iter(self.bounders.values()))

    @property
    def uses_model(self) -> bool:
        return any(bounder.uses_model for bounder in self.bounders.values())

    def checked_budget(self, budget: Any) -> int:
        most = MOST_RUNS if self.uses_model else MOST_DRAWS
        return whole_number("budget", budget, least=1, most=most)


@dataclass(frozen=True)
class Schedule:
    """The options that decide which runs are made."""

    budget: int
    strategy: Strategy
    initial: int  # runs of the first design
    design: int  # the most runs that the design may take, the first design included
    batch: int
    reserved: dict[str, int]  # runs kept for each bounder that needs some
    spare_taker: str | None  # the bounder that gets what the design leaves
    probes: int = 0  # the most that the search may take of the design
    probes_first: bool = False  # they go out with the first design, and are not followed up

    @classmethod
    def checked(
        cls, problem: Problem, analysis: Analysis, budget: int, given: Mapping[str, Any]
    ) -> "Schedule":
        strategy, initial, batch = given["strategy"], given["initial"], given["batch"]
        budget = analysis.checked_budget(budget)
        tried = analysis.tried
        usual = trial.STRATEGY if tried and not tried.has_covariance else DEFAULT_STRATEGY
        clears = analysis.needs.by_dominance
        strategy = strategies.resolve(
            (Clearing() if clears else usual) if strategy is None else strategy
        )
        if tried and not isinstance(strategy, Clearing):
            tried.check_strategy(strategy)
        # One run a step, until the steps would be too many to refit after each.
        steps = POLICY.monotone_steps if clears else 100
        batch = (
            math.ceil(budget / steps) if batch is None else whole_number("batch", batch, least=1)
        )
        reserved = _reserved(analysis, budget)
        taker = next((name for name in reserved if analysis.bounders[name].takes_spare_calls), None)
        design = budget - sum(reserved.values())
        fewest = fewest_runs(analysis.kriging, problem.dimension) if analysis.uses_model else 0
        if design < fewest:
            needs = [f"the model needs {fewest} runs for {problem.dimension} inputs"] * bool(fewest)
            needs += [f"{name} keeps {calls}" for name, calls in reserved.items()]
            raise RareboundError(f"A budget of {budget} is too small: {', '.join(needs)}.")
        if not analysis.uses_model:
            return cls(budget, strategy, 0, 0, batch, reserved, taker)
        if initial is None:
            many = (
                problem.dimension > POLICY.few_inputs
                and analysis.allocates
                and analysis.search_share
            )
            wanted = round(POLICY.initial_share[bool(many)] * budget)
            if analysis.goal or clears:
                fixed, each = POLICY.smooth_initial if problem.smooth else POLICY.initial_for_goal
                wanted = min(wanted, fixed + each * problem.dimension)
            initial = min(max(wanted, fewest), design)
        elif whole_number("initial", initial, least=fewest) > design:
            raise RareboundError(
                f"initial={initial} is more than the {design} runs that a budget of {budget} "
                "leaves for the design. Lower it, or raise the budget."
            )
        initial = int(initial) if strategy.sequential else design
        stages = analysis.needs.stages
        first = initial == design or stages is not None
        room = min(initial - fewest, 2 * initial // 3) if first else design - initial
        if stages and stages.stops_early:
            room = min(room, initial // 2)
        probes = min(_probes(analysis, budget, problem.dimension), room)
        return cls(budget, strategy, initial, design, batch, reserved, taker, probes, first)

    def spare(self, analysis: Analysis) -> int:
        """The runs that are kept for the headline, and that it lends where they gain more."""
        name, (fewest, share) = next(iter(analysis.bounders)), POLICY.least_sample
        if not analysis.allocates or name != self.spare_taker or self.probes_first:
            return 0
        return max(self.reserved[name] - max(fewest, round(share * self.budget)), 0)

    def extended(self, analysis: Analysis, budget: int, spent: int) -> "Schedule":
        """The schedule for a larger budget, of which `spent` runs have been asked for already."""
        reserved, left = _reserved(analysis, analysis.checked_budget(budget)), budget - spent
        if self.spare_taker is not None:
            fixed = sum(reserved.values()) - reserved[self.spare_taker]
            reserved[self.spare_taker] = max(min(reserved[self.spare_taker], left - fixed), 1)
        if (needed := sum(reserved.values())) > left:
            raise RareboundError(
                f"A budget of {budget} leaves {left} new runs, and new samples for "
                f"{' and '.join(reserved)} need {needed}. Raise it further."
            )
        design = budget - needed if analysis.uses_model else 0
        if not spent:
            return replace(self, budget=budget, design=design, reserved=reserved)
        probes = self.probes if analysis.smooth else round(analysis.search_share * budget)
        return replace(self, budget=budget, design=design, reserved=reserved, probes=probes)


def _probes(analysis: Analysis, budget: int, dimension: int) -> int:
    (fixed, each), most = POLICY.spot_check, round(analysis.search_share * budget)
    cut = analysis.smooth and analysis.search is None
    return min(most, round(fixed + each * dimension)) if cut else most


def _require_monotony(problem: Problem, analysis: Analysis) -> None:
    needed = any(bounder.study_needs.by_dominance for bounder in analysis.bounders.values())
    if needed and not problem.monotony.complete:
        raise RareboundError(
            "The bounder 'monotone' needs failure to be monotone in every input, and it is not "
            f"declared so in {', '.join(map(repr, problem.monotony.undeclared[:12]))}. Give the "
            "problem's `monotone` a direction for each. Every output must have one limit, and "
            "come nearer to it as the others do."
        )


def counts_errors(on_error: Any) -> bool:
    if on_error not in ("stop", "failure"):
        raise unknown_name("on_error", on_error, ("stop", "failure"))
    return on_error == "failure"


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        raise RareboundError(f"Expected a rarebound.Problem, not {problem!r}.")
    return problem


def _probability(name: str, value: Any) -> float | None:
    if value is not None and real_number(name, value, above=0, below=1) < 10 * FLOOR:
        raise RareboundError(f"{name} is {value:g}; none under {10 * FLOOR:g} can be shown.")
    return value and float(value)


def _precision(value: Any) -> float | None:
    return None if value is None else real_number("precision", value, above=1)


def _require_one_limit(problem: Problem, analysis: Analysis) -> None:
    limits = problem.limits
    if "outside" in limits.sides or (
        len(limits.names) > 1 and (limits.named or limits.system != "any")
    ):
        raise RareboundError(
            'A quantile is that of one output, or of one curve, that fails "below" or "above". '
            "Make a problem of the output and the side that you want."
        )
    if analysis.goal:
        raise RareboundError(
            "A quantile takes no target or precision. Remove it from the call or the study file."
        )
    if not analysis.needs.certificate:
        raise RareboundError("A quantile needs mbis as the first bounder.")


def _search(share: Any) -> Any:
    if share is None:
        return None
    if isinstance(share, bool):
        return None if share else 0.0
    if not 0 <= real_number("search", share) <= 0.5:
        raise RareboundError(f"search is a share of the budget, from 0 to 0.5; got {share:g}.")
    return float(share)


def _kernel_or_surrogate(kernel: Any, surrogate: Any) -> tuple[Any, Any]:
    if surrogate is None:
        return kernel, None
    if kernel not in (None, Kriging().kernel, Kriging()):
        raise RareboundError("Give kernel or surrogate, not both: each names the model.")
    if isinstance(surrogate, Kriging):
        return surrogate, None
    return None, checked_surrogate(surrogate)


def _kriging(kernel: Any, dimension: int) -> Kriging:
    kriging = kernel if isinstance(kernel, Kriging) else Kriging(kernel)
    with blaming(f"The kernel, tried on {dimension} inputs,"):
        points = torch.eye(2, dimension, dtype=torch.float64)
        make_kernel(kriging.kernel, dimension, kriging.isotropic).cross(points, points)
    return kriging


def _reserved(analysis: Analysis, budget: int) -> dict[str, int]:
    reserved = {}
    for name, bounder in analysis.bounders.items():
        with blaming(f"Bounder {name!r}"):
            calls = whole_number(f"The calls of bounder {name!r}", bounder.calls(budget), least=0)
        if calls:
            if type(bounder).propose is Bounder.propose:
                raise RareboundError(f"Bounder {name!r} keeps runs but does not define propose.")
            reserved[name] = calls
    return reserved
