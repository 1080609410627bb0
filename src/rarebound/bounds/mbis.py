"""Metamodel-based importance sampling, Proposition 3.3 of the paper."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from rarebound.bounds import forecast, looks, verdict
from rarebound.bounds.binomial import binomial_limit
from rarebound.bounds.bounder import (
    INTEGRATION_SHARE,
    Bound,
    Bounder,
    Evidence,
    Proposal,
    Request,
    Sample,
    floor,
    split,
)
from rarebound.bounds.credible import Credible
from rarebound.bounds.region import Region
from rarebound.errors import RareboundError, real_number, whole_number
from rarebound.integration.integrator import Integral
from rarebound.surrogates import checks

_ROUGHNESS = 1.15  # of the mass that particles give
_LEAST_SHARE = 0.3  # of the budget; the design hands over more if that promises a lower bound


class MBIS(Bounder):
    """P(inner) + b(failures, calls, alpha) P(region - inner) + c / beta.

    The region is {h > -kappa}. Its inner part, where the model all but knows that a point fails,
    counts as failing. b is the binomial limit of independent runs drawn in the rest, and c the
    failure probability that the model expects outside. alpha + beta is the risk, less the share
    that pays for integration error. A setting left at None is chosen from the model's forecast,
    before any draw is run. The last term is never less than c under the final model.

    Args:
        calls: runs drawn in the region. By default 30% of the budget, and what the design leaves.
        kappa: how many sd on the safe side of the threshold the region ends.
        bias_share: beta / (alpha + beta); the paper takes 0.5.
        whole_region: draw in all of the region, as the paper does. By default only if `kappa` is
            given.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> papers = rb.MBIS(calls=10, kappa=3, bias_share=0.5)
        >>> rb.run(problem, budget=20, bounders=[papers], seed=0).bound.details["calls"]
        10
    """

    name = "mbis"
    rests_on = "runs in the region; the model outside it"
    _whole_region: bool | None = None

    def __init__(
        self,
        *,
        calls: int | None = None,
        kappa: float | None = None,
        bias_share: float | None = None,
        whole_region: bool | None = None,
    ) -> None:
        if whole_region is not None:
            if whole_region not in (True, False):
                raise RareboundError(f"whole_region must be true or false, not {whole_region!r}.")
            self._whole_region = whole_region
        self._calls = None if calls is None else whole_number("calls", calls, least=1)
        self._kappa = None if kappa is None else real_number("kappa", kappa, above=0, below=1e3)
        self._bias_share = (
            None if bias_share is None else real_number("bias_share", bias_share, above=0, below=1)
        )

    def calls(self, budget: int) -> int:
        return self._calls or max(round(_LEAST_SHARE * budget), 1)

    @property
    def takes_spare_calls(self) -> bool:
        return self._calls is None

    def ends_design(self, request: Request, block: int, rng: np.random.Generator) -> bool:
        risk, whole = 1 - request.level, self._whole(request)
        return forecast.sampling_pays_more(request.event, request.calls, block, risk, whole, rng)

    def propose(self, request: Request, rng: np.random.Generator) -> Proposal:
        risk, whole = (1 - request.level) * (1 - INTEGRATION_SHARE), self._whole(request)
        kappa = self._kappa or forecast.choose_kappa(request.event, request.calls, risk, whole, rng)
        region = Region(request.event, kappa, rng)
        if whole:
            return self._proposal(request, region, rng)
        # The region's own draws may have found mass that the particles behind kappa had lost.
        if (
            not self._kappa
            and (less := region.forecast.narrowed(kappa, request.calls, risk)) < 0.99 * kappa
        ):
            region = Region(request.event, less, rng)
        return self._in_shell(request, region, rng)

    def nears_goal(self, request: Request, rng: np.random.Generator) -> tuple[int, float] | None:
        """If a sample of at most `request.calls` may reach the goal now: its size, and E(Pi)."""
        kappa = self._kappa or looks.LEAST_KAPPA
        rough = forecast.Forecast.of(request.event, kappa, rng)
        calls = looks.fewest_calls(
            rough, request.goal, kappa, self._sizes(request), 1 - request.level, _ROUGHNESS
        )
        return None if calls is None else (calls, rough.mean)

    def early(
        self, request: Request, calls: int, mean: float, rng: np.random.Generator
    ) -> Proposal | None:
        """That sample, unless the region's own integrals say that it would fall short."""
        risk = (1 - request.level) * (1 - INTEGRATION_SHARE)
        kappa = self._kappa or looks.kappa_for(request.event, request.goal, mean, calls, risk, rng)
        for each in dict.fromkeys([kappa, self._kappa or min(kappa, looks.LEAST_KAPPA)]):
            region = Region(request.event, each, rng)
            if enough := looks.fewest_calls(
                region.forecast, request.goal, each, self._sizes(request), risk
            ):
                smaller = replace(request, calls=enough)
                target = request.goal.target
                whole = self._whole(request) or (
                    target and region.forecast.lower(each, enough, risk)[0] > target
                )
                return (self._proposal if whole else self._in_shell)(smaller, region, rng)
        return None

    def _sizes(self, request: Request) -> list[int]:
        return [self._calls] if self._calls else looks.call_choices(request.calls)

    def _in_shell(self, request: Request, region: Region, rng: np.random.Generator) -> Proposal:
        """With the inner part that is best for the upper bound, unless the lower could decide."""
        given = region.kappa, request.calls, (1 - request.level) * (1 - INTEGRATION_SHARE)
        edge, target = region.forecast.inner_edge(*given), request.goal.target
        if target and (best := region.forecast.lower(*given, target))[0] > target:
            edge = best[1]
        region.count_beyond(edge)
        return self._proposal(request, region, rng)

    def _whole(self, request: Request) -> bool:
        if self._whole_region is None:
            return request.whole_region or self._kappa is not None
        return self._whole_region

    def _proposal(
        self, request: Request, region: Region, rng: np.random.Generator, core: float | None = None
    ) -> Proposal:
        calls, risk = request.calls, (1 - request.level) * (1 - INTEGRATION_SHARE)
        if (points := region.draw(calls)) is None and region.edge < np.inf:
            region.count_beyond(np.inf)
            points = region.draw(calls)
        masses, kappa, edge = (
            region.masses(request.integration_points, core),
            region.kappa,
            region.edge,
        )
        covered = masses.region.value - (masses.left_out.value if edge < np.inf else 0)
        share = self._bias_share or forecast.choose_bias_share(
            covered, masses.failing.value, masses.outside.value, calls, risk
        )
        plan = {"kappa": kappa, "bias_share": share, "drawn": points is not None, **asdict(masses)}
        if points is None:
            # The model sees no region. The runs then search the inputs for a failure it missed.
            assert request.posterior is not None
            cube = torch.tensor(rng.random((calls, request.dimension)))
            return Proposal(request.posterior.from_cube(cube), plan)
        return Proposal(
            torch.tensor(points), {**plan, "inner_edge": edge if edge < np.inf else None}
        )

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        sample = evidence.sample
        assert sample is not None
        plan = sample.plan
        mass, left_out, outside = (Integral(**plan[k]) for k in ("region", "left_out", "outside"))
        charged = INTEGRATION_SHARE * evidence.risk
        beta = (evidence.risk - charged) * plan["bias_share"]
        alpha = evidence.risk - charged - beta
        failures, calls = int(sample.failed.sum()), len(sample.failed)
        limit = float(binomial_limit(failures, calls, alpha)) if plan["drawn"] else 1.0
        planned = sample_bound(plan, failures, calls, evidence.risk) + floor(sample.posterior)
        counted = left_out.value if plan.get("inner_edge") is not None else 0.0
        measured = (counted + limit * (mass.value - counted)) * plan["drawn"]
        warnings = [*contradictions(sample), *verdict.about_precision("the region", mass)]
        rests_on = self.rests_on if plan["drawn"] else "the model alone: it sees no region"
        refitted = evidence.posterior is not sample.posterior
        added = 0.0
        if refitted and plan["drawn"]:
            added = max(_expected_outside(evidence, sample) - outside.value / beta, 0.0)
        value, bias = planned + added, outside.value / beta + added
        assumed = mass.value * (not plan["drawn"]) + bias
        raised = verdict.about_outside(added, value)
        if evidence.moments.mean.value > planned or (
            refitted and (self._refutes(sample) or not plan["drawn"])
        ):
            # Raising a bound is always valid, and the final model has seen the sample too.
            revised = Credible().bound(evidence, rng)
            if revised.value > value:
                raised = verdict.about_shortfall(planned, evidence.moments.mean.value) or raised
                value, assumed = revised.value, max(revised.parts["model"] - measured, 0.0)
                rests_on = "the final model, where it is above the sample's bound"
        share = failures / calls
        details = {
            "failures": failures,
            "calls": calls,
            "kappa": plan["kappa"],
            "alpha": alpha,
            "beta": beta,
            "integration_risk": charged,
            "region_mass": mass.value,
            "region_mass_error": mass.error,
            "counted_mass": counted,
            "left_out_mass": left_out.value,
            "binomial_limit": limit,
            "bias_bound": bias,
            "estimate": counted + (mass.value - counted) * share if plan["drawn"] else None,
        }
        return Bound(
            self.name,
            min(value, 1.0),
            evidence.level,
            details,
            rests_on=rests_on,
            parts=split(min(value, 1.0), measured, assumed),
            warnings=(*warnings, *raised),
        )

    def _refutes(self, sample: Sample) -> bool:
        """Whether its errors discredit the model, on which all outside the region rests."""
        return bool(contradictions(sample) or checks.held_out(sample.errors))

    def __repr__(self) -> str:
        return f"MBIS(calls={self._calls}, kappa={self._kappa}, bias_share={self._bias_share})"


def sample_bound(plan: Mapping[str, Any], failures: float, calls: int, risk: float) -> float:
    """The formula of `MBIS`, with each integral at its upper limit."""
    charged = INTEGRATION_SHARE * risk
    mass, left_out, outside = (
        Integral(**plan[key]).upper(charged / 3) for key in ("region", "left_out", "outside")
    )
    beta = (risk - charged) * plan["bias_share"]
    limit = float(binomial_limit(failures, calls, risk - charged - beta)) if plan["drawn"] else 1.0
    return limit * mass + (1 - limit) * left_out + outside / beta


def _expected_outside(evidence: Evidence, sample: Sample) -> float:
    """c under the final model, from its own draws of failure.

    If the model that marked the region is right, this has the mean c, and so passes c / beta with
    a chance of at most beta. A sample can correct the model of the outside with no large error.
    """
    assert sample.posterior is not None
    h = sample.posterior.event.h(evidence.moments.failures)
    return evidence.moments.mean.value * float(np.mean(h <= -sample.plan["kappa"]))


def contradictions(sample: Sample) -> tuple[str, ...]:
    """An error of more than kappa sd towards failure is one that the region would not contain."""
    worst = -float(sample.errors.min())
    kappa = sample.plan["kappa"]
    if worst <= max(kappa, checks.surprising_error(len(sample.failed))):
        return ()
    return (
        f"A held-out run was {worst:.3g} sd further towards failure than forecast, and the region "
        f"of mbis allows for {kappa:.3g} sd: failures may lie outside it. Do not rely on this "
        "bound before a larger budget confirms it.",
    )
