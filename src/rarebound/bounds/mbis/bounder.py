"""Metamodel-based importance sampling, Proposition 3.3 of the paper."""

from dataclasses import asdict, replace

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.bounds.bounder import (
    Bound,
    Bounder,
    Evidence,
    Needs,
    Proposal,
    Request,
    Sample,
    split,
)
from rarebound.bounds.mbis import looks
from rarebound.bounds.mbis import plan as planning
from rarebound.bounds.mbis.certificate import (
    NAME,
    RESTS_ON,
    certificate,
    certified,
    certified_lower,
)
from rarebound.bounds.mbis.corrections import corrected
from rarebound.bounds.mbis.outside import Shortfall
from rarebound.bounds.mbis.region import Region
from rarebound.checks import forecasts, integrals
from rarebound.checks.check import Check
from rarebound.checks.wording import worded
from rarebound.errors import RareboundError, real_number, whole_number
from rarebound.integration.forecast import Forecast
from rarebound.policy import FLOOR, INNER_DRAWS, POLICY

_ROUGHNESS = 1.15  # of the mass that particles give
_SLIGHT = 1e-3  # of the region: an outside that c / beta charges less is not simulated


class MBIS(Bounder):
    """P(inner) + b(failures, calls, alpha) P(region - inner) + a charge for the outside.

    The region is {h > -kappa}. Its inner part, where the model all but knows that a point fails,
    counts as failing. b is the binomial limit of independent runs drawn in the rest. The failures
    outside, whose mean under the model is c, are charged by their expected shortfall at the risk
    beta, which is at most the paper's c / beta. alpha + beta is the risk, less the share that pays
    for integration error. A setting left at None is chosen from the model's forecast, before any
    draw is run. The last term is never less than c under the final model.

    Args:
        calls: runs drawn in the region. By default as many as lower the bound most, and a few of
            them go to the inner part, for the lower bound.
        kappa: how many sd on the safe side of the threshold the region ends.
        bias_share: beta / (alpha + beta); the paper takes 0.5. Given this or `kappa`, the outside
            is charged c / beta.
        whole_region: draw in all of the region, as the paper does. By default only if `kappa` is
            given.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> papers = rb.MBIS(calls=10, kappa=3, bias_share=0.5)
        >>> rb.run(problem, budget=20, bounders=[papers], seed=0).bound.details["calls"]
        10
    """

    name = NAME
    rests_on = RESTS_ON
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
        return self._calls or max(round(POLICY.sample_share * budget), 1)

    @property
    def takes_spare_calls(self) -> bool:
        return self._calls is None

    @property
    def study_needs(self) -> Needs:
        return Needs(looks=self, lower=certified_lower, certificate=certificate, gains=self.gains)

    def gains(self, request: Request, block: int, rng: np.random.Generator) -> Array:
        assert request.posterior is not None
        return planning.run_gains(request.posterior, request.calls, block, self._terms(request))

    def ends_design(self, request: Request, block: int, rng: np.random.Generator) -> bool:
        """It also ends if even a much wider sd would leave it next to nothing to learn."""
        wide = Forecast.rough(request.event.widened(max(POLICY.exploring_factors)), rng)
        if wide.misjudged < POLICY.design_settled * wide.mean and wide.mean > FLOOR:
            return True
        design, sample = self.gains(request, block, rng)
        return bool(design < sample)

    def propose(self, request: Request, rng: np.random.Generator) -> Proposal:
        terms, event, calls = self._terms(request), request.event, request.calls
        slack = POLICY.region_slack[terms.whole] * ("wide-region" not in request.without)
        kappa = self._kappa or planning.choose_kappa(event, calls, terms, slack, rng)
        region = Region(event, kappa, rng)
        # The region's own draws may have found mass that the particles behind kappa had lost.
        if not (self._kappa or terms.whole):
            less = planning.BoundForecast(region.forecast, terms).narrowed(kappa, calls, slack)
            region = Region(event, less, rng) if less < 0.99 * kappa else region
        return self._proposal(request, region, rng)

    def nears_goal(self, request: Request, rng: np.random.Generator) -> tuple[int, float] | None:
        kappa = self._kappa or looks.least_kappa(request)
        rough = planning.BoundForecast(Forecast.of(request.event, kappa, rng), self._terms(request))
        calls = looks.fewest_calls(rough, request.goal, kappa, self._sizes(request), _ROUGHNESS)
        return None if calls is None else (calls, rough.found.mean)

    def early(
        self, request: Request, calls: int, mean: float, rng: np.random.Generator
    ) -> Proposal | None:
        terms, goal = self._terms(request), request.goal
        kappa = self._kappa or looks.kappa_for(request, mean, calls, terms, rng)
        for each in dict.fromkeys([kappa, self._kappa or min(kappa, looks.least_kappa(request))]):
            region = Region(request.event, each, rng)
            forecast = planning.BoundForecast(region.forecast, terms)
            if enough := looks.fewest_calls(forecast, goal, each, self._sizes(request)):
                return self._proposal(replace(request, calls=enough), region, rng)
        return None

    def _sizes(self, request: Request) -> list[int]:
        return [self._calls] if self._calls else looks.call_choices(request)

    def _terms(self, request: Request) -> planning.Terms:
        """Each setting that is given brings back the paper's way of doing what it concerns."""
        whole = request.whole_region or self._kappa is not None
        by_markov = self._kappa or self._bias_share or "shortfall" in request.without
        return planning.Terms(
            (1 - request.level) * (1 - POLICY.integration_share),
            whole if self._whole_region is None else self._whole_region,
            shortfall=not by_markov and request.event.has_covariance,
            inner_draws=self._calls is None and INNER_DRAWS not in request.without,
        )

    def _proposal(
        self, request: Request, region: Region, rng: np.random.Generator, core: float | None = None
    ) -> Proposal:
        """The draws of the inner part, if it has any, come last."""
        terms, calls, inner = self._terms(request), request.calls, None
        chosen = planning.BoundForecast(region.forecast, terms).split(
            region.kappa, calls, request.goal
        )
        region.count_beyond(chosen.edge)
        if chosen.inner_calls:
            inner = region.draw(chosen.inner_calls, inner=True)
        inner = np.empty((0, request.dimension)) if inner is None else inner
        if (points := region.draw(calls - len(inner))) is None and region.edge < np.inf:
            region.count_beyond(np.inf)
            points, inner = region.draw(calls), inner[:0]
        masses, kappa, edge = (
            region.masses(request.integration_points, core),
            region.kappa,
            region.edge,
        )
        plan = {"kappa": kappa, "drawn": points is not None, **asdict(masses)}
        betas = terms.risk * planning.BIAS_SHARES
        matters = (
            terms.shortfall and masses.outside.value > _SLIGHT * betas[0] * masses.region.value
        )
        shortfall = Shortfall(request.event, region.pilot, kappa, rng) if matters else None
        factors = shortfall.rough(betas) if shortfall else 1 / betas
        covered = masses.region.value - (masses.left_out.value if edge < np.inf else 0)
        best = planning.choose_bias_share(
            covered,
            masses.failing.value,
            masses.outside.value * factors,
            calls - len(inner),
            terms.risk,
        )
        plan["bias_share"] = self._bias_share or float(planning.BIAS_SHARES[best])
        if shortfall:
            beta = float(betas[best])
            plan |= {"outside_factor": shortfall.factor(beta), "outside_beta": beta}
        if points is None:
            # The model sees no region. The runs then search the inputs for a failure it missed.
            assert request.posterior is not None
            cube = torch.tensor(rng.random((calls, request.dimension)))
            return Proposal(request.posterior.from_cube(cube), plan)
        plan |= {"inner_edge": edge if edge < np.inf else None, "inner_calls": len(inner)}
        return Proposal(torch.tensor(np.vstack([points, inner])), plan)

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        sample, bound = evidence.sample, certified(evidence)
        assert sample is not None
        errors, mass = sample.errors, sample.plan["region"]
        found = self._past_kappa(sample, bound.value, rng)
        if "revision" not in evidence.without:
            bound = corrected(bound, evidence, rng, refuted=bool(found) or self._refutes(errors))
        found += integrals.precision("the region", mass["value"], mass["error"])
        value = min(bound.value, 1.0)
        parts = split(value, bound.parts["simulator"], bound.parts["model"])
        return replace(bound, value=value, parts=parts, warnings=worded(found) + bound.warnings)

    def _past_kappa(self, sample: Sample, value: float, rng: np.random.Generator) -> list[Check]:
        """It fails if errors like the sample's, outside the region, would add much to the bound."""
        assert sample.posterior is not None
        errors, kappa = sample.errors, sample.plan["kappa"]
        if not (found := forecasts.past_kappa(errors, kappa)):
            return []
        wider = Forecast.of(sample.posterior.event, -float(errors.min()), rng)
        added = (wider.weights * (wider.h <= -kappa)) @ (wider.h[:, None] > errors).mean(axis=1)
        return found * bool(added > POLICY.doubted_share * value)

    def _refutes(self, errors: Array) -> bool:
        """Whether they discredit the model, on which all outside the region rests."""
        return bool(forecasts.held_out(errors))

    def __repr__(self) -> str:
        return f"MBIS(calls={self._calls}, kappa={self._kappa}, bias_share={self._bias_share})"
