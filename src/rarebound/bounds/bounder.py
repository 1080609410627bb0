"""The interface of a bounder, what it is given, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Protocol, SupportsFloat

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.bounds.goal import Goal
from rarebound.bounds.moments import Moments
from rarebound.event.event import Event
from rarebound.event.system import System
from rarebound.policy import FLOOR, POLICY
from rarebound.posterior import Posterior


@dataclass(frozen=True)
class Bound:
    """The failure probability is at most `value`, with confidence `level`.

    Attributes:
        name: the bounder's.
        value, level: as above. In `Result.lower` the probability is at least `value`.
        details: the bounder's own figures, by name.
        rests_on: what must be true for the bound to hold, in a few words.
        parts: `value` split into "simulator" (measured on it), "model" (what the model
            forecast) and "integration" (the allowance for numerical error).
        warnings: reasons to distrust the bound, in plain words.

    Examples:
        >>> bound = rb.Bound("mine", 2e-6, 0.98)
        >>> bound < 1e-5, f"{bound:.1e}"
        (True, '2.0e-06')
    """

    name: str
    value: float
    level: float
    details: Mapping[str, Any] = field(default_factory=dict)
    _: KW_ONLY
    rests_on: str = ""
    parts: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def __float__(self) -> float:
        return float(self.value)

    def __format__(self, spec: str) -> str:
        return format(self.value, spec) if spec else str(self)

    def __lt__(self, other: SupportsFloat) -> bool:
        return float(self) < float(other)

    def __le__(self, other: SupportsFloat) -> bool:
        return float(self) <= float(other)

    def __gt__(self, other: SupportsFloat) -> bool:
        return float(self) > float(other)

    def __ge__(self, other: SupportsFloat) -> bool:
        return float(self) >= float(other)


@dataclass(frozen=True)
class Request:
    """What a bounder knows when it proposes runs of its own.

    Attributes:
        posterior: the model of the design; None only if no bounder of the study uses one.
        calls: how many points to propose.
        level: at which the sample will be judged.
        dimension: of standard normal space.
        integration_points: the study's option.
        whole_region: whether the study's plan gives MBIS no inner part.
        goal: the study's `target` and `precision`.
        without: the defences that are switched off.

    Examples:
        >>> rb.Request(None, calls=50, level=0.98, dimension=2).calls
        50
    """

    posterior: Posterior | None
    calls: int
    level: float
    dimension: int
    integration_points: int | None = None
    whole_region: bool = False
    goal: Goal = field(default_factory=Goal)
    without: frozenset[str] = frozenset()

    @property
    def event(self) -> Event:
        assert self.posterior is not None
        return self.posterior.event


@dataclass(frozen=True)
class Proposal:
    """Points (calls, d) of standard normal space to run, and what was fixed beforehand, as JSON.

    Attributes:
        points: as many as were asked for.
        plan: stored with them, and given back as `evidence.sample.plan`.

    Examples:
        >>> import torch
        >>> rb.Proposal(torch.zeros(5, 2), {"radius": 3.0}).plan
        {'radius': 3.0}
    """

    points: torch.Tensor
    plan: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Sample:
    """A bounder's own runs, once finished.

    `posterior` is the model that proposed them, and `outputs` are on that model's scale.
    """

    points: torch.Tensor
    failed: Array
    plan: Mapping[str, Any]
    posterior: Posterior | None = None
    outputs: torch.Tensor | None = None
    y: Array | None = None  # in the user's units

    @property
    def errors(self) -> Array:
        """Of the forecasts, in sd. Negative is towards failure."""
        assert self.posterior is not None
        assert self.outputs is not None
        mean, sd = self.posterior.predict(self.points)
        return ((self.outputs - mean) / sd).numpy()


@dataclass(frozen=True)
class Evidence:
    """What a bound is computed from.

    Attributes:
        posterior: the final model, of all the runs.
        moments: the posterior mean and variance of the probability, shared by all bounders.
        sample: the bounder's own runs, if it proposed any.
        level: the confidence that is asked for; `risk` is 1 less that.
        integration_points: the study's option.
        system: the surrogates behind the posterior, for the toolkit's own bounders.
        without: the defences that are switched off.

    Examples:
        >>> class Markov(rb.Bounder):
        ...     def bound(self, evidence, rng):
        ...         half = evidence.risk / 2
        ...         return evidence.moments.mean.upper(half) / half + 1e-15
        >>> rb.testing.check_bounder(Markov())
    """

    posterior: Posterior
    level: float
    moments: Moments
    sample: Sample | None = None
    integration_points: int | None = None
    system: System | None = None
    without: frozenset[str] = frozenset()

    @property
    def risk(self) -> float:
        return 1 - self.level


class Looks(Protocol):
    """A headline that sizes its own sample for a look at the goal."""

    def nears_goal(self, request: Request, rng: np.random.Generator) -> tuple[int, float] | None:
        """If a sample of at most `request.calls` may reach the goal now: its size, and E(Pi)."""

    def early(
        self, request: Request, calls: int, mean: float, rng: np.random.Generator
    ) -> Proposal | None:
        """That sample, unless a closer forecast says that it would fall short."""


class Stages(Protocol):
    """A headline that is first shown the model of the design, and may end the study there.

    Its evidence holds that model throughout: the sample tests it, and is not fitted.
    """

    stops_early: bool  # whether it is shown the model of each batch of the design

    def settles(self, evidence: Evidence, rng: np.random.Generator) -> bool:
        """Whether no sample is needed. `bound` then gets none."""

    def enough_calls(self, request: Request, rng: np.random.Generator) -> int | None:
        """How few of the `request.calls` it could do with, if that is far fewer."""


@dataclass(frozen=True)
class Needs:
    """What one of the toolkit's own bounders asks of the engine, beyond the usual."""

    pooled: bool = False  # its draws depend on no model, so its earlier samples count too
    marker: float = 0.0  # no rarer failure mode could change what it decides
    by_dominance: bool = False  # it rests on the declared monotony, and the model only guides it
    stages: Stages | None = None
    looks: Looks | None = None
    # The fall in the log of its bound for each run of a block: in the design, and in its sample.
    gains: Callable[[Request, int, np.random.Generator], Array] | None = None
    lower: Callable[[Evidence], Bound | None] | None = None  # a lower bound from its own sample
    # Its bound from a plan, failures, calls and a risk. It holds for any limit further out too.
    certificate: Callable[[Mapping[str, Any], float, int, float], float] | None = None


class Bounder(ABC):
    """Turns evidence into an upper bound. Only `bound` is required.

    A bounder that needs runs of its own also overrides `calls` and `propose`. It never calls the
    simulator: the study does, and returns the outcome as `evidence.sample`.

    Examples:
        >>> class Twice(rb.Bounder):
        ...     def bound(self, evidence, rng):
        ...         return 2 * evidence.moments.mean.upper(0.001) / evidence.risk + 1e-15
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=10, bounders=[Twice()], seed=0).bound.name
        'Twice'
    """

    name: str = ""
    rests_on: str = "the Gaussian process"
    uses_model: bool = True

    @abstractmethod
    def bound(self, evidence: Evidence, rng: np.random.Generator) -> float | Bound:
        """A value that the probability exceeds with chance at most `evidence.risk`."""

    def calls(self, budget: int) -> int:
        """How many runs of the budget to keep for this bounder."""
        return 0

    @property
    def takes_spare_calls(self) -> bool:
        """Whether it would also use the runs that the design leaves."""
        return False

    @property
    def study_needs(self) -> Needs:
        return Needs()

    def ends_design(self, request: Request, block: int, rng: np.random.Generator) -> bool:
        """Whether `block` of the `request.calls` runs left do more good here than in the design.

        The bounder that `takes_spare_calls` is asked at each tenth of the budget, from half of it
        on. True ends the design, and gives it every run that is left.
        """
        return False

    def propose(self, request: Request, rng: np.random.Generator) -> Proposal:
        raise NotImplementedError(f"{type(self).__name__} keeps runs but does not define propose")


def model_bound(
    bounder: Bounder,
    evidence: Evidence,
    formula: Callable[[float, float], float],
    details: Mapping[str, Any] | None = None,
) -> Bound:
    """A bound that rests wholly on the model, with its integration error charged to its risk.

    `formula(risk, integral_risk)` is the bound at that risk when each integral, of at most three,
    is taken at a limit that it passes with probability `integral_risk`; 0.5 is the plain estimate.
    """
    charged = POLICY.integration_share * evidence.risk
    value = min(formula(evidence.risk - charged, charged / 3) + floor(evidence.posterior), 1.0)
    return Bound(
        bounder.name,
        value,
        evidence.level,
        {**(details or {}), "integration_risk": charged},
        rests_on=bounder.rests_on,
        parts=split(value, 0.0, formula(evidence.risk, 0.5)),
    )


def lower_bound(
    name: str, value: float, evidence: Evidence, rests_on: str, measured: float
) -> Bound:
    value = min(max(float(value), 0.0), 1.0)
    parts = {"simulator": min(measured, value), "model": value - min(measured, value)}
    return Bound(name, value, evidence.level, rests_on=rests_on, parts=parts)


def floor(posterior: Posterior | None) -> float:
    """What a bound adds for probabilities that its integrals do not resolve."""
    return FLOOR + (posterior.event.rest if posterior else 0.0)


def split(value: float, measured: float, assumed: float) -> dict[str, float]:
    """The parts of a bound. What is neither measured nor assumed allows for integration error."""
    measured = min(measured, value)
    assumed = min(assumed, value - measured)
    return {"simulator": measured, "model": assumed, "integration": value - measured - assumed}
