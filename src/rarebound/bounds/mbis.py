"""Metamodel-based importance sampling, Proposition 3.3 of the paper."""

from dataclasses import asdict

import numpy as np
import torch

from rarebound.bounds import forecast, verdict
from rarebound.bounds.binomial import binomial_limit
from rarebound.bounds.bounder import (
    INTEGRATION_SHARE,
    Bound,
    Bounder,
    Evidence,
    Proposal,
    Request,
    Sample,
    split,
)
from rarebound.bounds.region import Region
from rarebound.errors import real_number, whole_number
from rarebound.integration.integrator import Integral
from rarebound.integration.targets import FLOOR
from rarebound.surrogates import checks

_LEAST_SHARE = 0.3  # of the budget; the design hands over more if that promises a lower bound


class MBIS(Bounder):
    """b(failures, calls, alpha) P(region) + c / beta, with region = {h > -kappa}.

    b is the binomial limit of independent runs drawn in the region, and c the failure probability
    that the model expects outside it. alpha + beta is the risk, less the share that pays for
    integration error. A setting left at None is chosen from the model's forecast, before any draw
    is run. The bound is never below the final model's estimate.

    Args:
        calls: runs drawn in the region. By default 30% of the budget, and what the design leaves.
        kappa: how many sd on the safe side of the threshold the region ends.
        bias_share: beta / (alpha + beta); the paper takes 0.5.
    """

    name = "mbis"
    rests_on = "runs in the region; the model outside it"

    def __init__(
        self,
        *,
        calls: int | None = None,
        kappa: float | None = None,
        bias_share: float | None = None,
    ) -> None:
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
        risk = 1 - request.level
        return forecast.sampling_pays_more(request.event, request.calls, block, risk, rng)

    def propose(self, request: Request, rng: np.random.Generator) -> Proposal:
        risk = (1 - request.level) * (1 - INTEGRATION_SHARE)
        kappa = self._kappa or forecast.choose_kappa(request.event, request.calls, risk, rng)
        return self._proposal(request, kappa, kappa, rng)

    def _proposal(
        self, request: Request, kappa: float, core: float, rng: np.random.Generator
    ) -> Proposal:
        calls = request.calls
        risk = (1 - request.level) * (1 - INTEGRATION_SHARE)
        region = Region(request.event, kappa, rng)
        points = region.draw(calls)
        masses = region.masses(request.integration_points, core)
        share = self._bias_share or forecast.choose_bias_share(
            masses.region.value, masses.failing.value, masses.outside.value, calls, risk
        )
        plan = {"kappa": kappa, "bias_share": share, "drawn": points is not None, **asdict(masses)}
        if points is None:
            # The model sees no region. The runs then search the inputs for a failure it missed.
            law = request.event.process.prior.law
            return Proposal(torch.tensor(law.from_cube(rng.random((calls, law.dimension)))), plan)
        return Proposal(torch.tensor(points), plan)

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

        integral_risk = charged / 3
        inside = limit * mass.upper(integral_risk) + (1 - limit) * left_out.upper(integral_risk)
        value = inside + outside.upper(integral_risk) / beta + FLOOR
        measured = limit * mass.value if plan["drawn"] else 0.0
        assumed = limit * mass.value - measured + outside.value / beta
        if not plan["drawn"]:
            # The search may have found a failure, which only the final model knows of.
            revised = evidence.moments.mean.upper(integral_risk) / beta
            value, assumed = value + revised, assumed + evidence.moments.mean.value / beta
        warnings = [*_contradictions(sample), *verdict.about_precision("the region", mass)]
        if (final := evidence.moments.mean).value > value:
            # Raising a bound is always valid, and the final model has seen the sample too.
            warnings += verdict.about_shortfall(value, final.value)
            value, assumed = final.upper(integral_risk) + FLOOR, final.value - measured
        details = {
            "failures": failures,
            "calls": calls,
            "kappa": plan["kappa"],
            "alpha": alpha,
            "beta": beta,
            "integration_risk": charged,
            "region_mass": mass.value,
            "region_mass_error": mass.error,
            "binomial_limit": limit,
            "bias_bound": outside.value / beta,
            "estimate": mass.value * failures / calls if plan["drawn"] else None,
        }
        return Bound(
            self.name,
            min(value, 1.0),
            evidence.level,
            details,
            rests_on=self.rests_on if plan["drawn"] else "the model alone: it sees no region",
            parts=split(min(value, 1.0), measured, assumed),
            warnings=tuple(warnings),
        )

    def __repr__(self) -> str:
        return f"MBIS(calls={self._calls}, kappa={self._kappa}, bias_share={self._bias_share})"


def _contradictions(sample: Sample) -> tuple[str, ...]:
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
