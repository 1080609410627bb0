"""A bound that rests on a declaration of monotony, and on no model."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.bounds.binomial import binomial_limit
from rarebound.bounds.bounder import (
    Bound,
    Bounder,
    Evidence,
    Needs,
    Proposal,
    Request,
    lower_bound,
    split,
)
from rarebound.bounds.mbis.certificate import certificate, certified_lower
from rarebound.bounds.mbis.region import Region
from rarebound.checks import integrals
from rarebound.checks.wording import worded
from rarebound.event.corners import Corners
from rarebound.event.dominance import KAPPA
from rarebound.event.event import Event
from rarebound.integration.integrator import Integrator
from rarebound.policy import FLOOR, POLICY

_EDGE = 1.0  # of h: what the model is surer to fail than this is counted as failing, and not drawn
_DRAWS_A_RUN = (1.0, 1.4, 2.0, 4.0, 8.0)
_MOST_DRAWS = 2000
_SLIGHT = 1e-9  # of the risk, for the outside of the region, which holds no failure


class Monotone(Bounder):
    """P(counted) + b(open, draws, alpha) P(uncleared - counted).

    No failure lies where a safe run is at least as harmful in every input. Of the uncleared rest,
    a part is counted as failing, and independent points are drawn in the other. The sample's runs
    are placed to clear several draws each. A draw that stays open is taken as a failure, so the
    binomial limit b holds however the runs were placed. The model chooses the counted part and the
    runs, and a wrong one only makes the bound looser.
    """

    name = "monotone"
    rests_on = "the declared monotony and independent draws; no model"

    def calls(self, budget: int) -> int:
        return max(round(POLICY.monotone_sample * budget), 1)

    @property
    def study_needs(self) -> Needs:
        return Needs(lower=self._lower, by_dominance=True)

    def propose(self, request: Request, rng: np.random.Generator) -> Proposal:
        event, (share, most) = request.event, POLICY.inner_draws
        region = Region(event.dominance.uncleared(event.runs, event), KAPPA, rng)
        region.count_beyond(_EDGE)
        count = min(round(share * request.calls), 2 * most)
        inner = region.draw(count, inner=True) if count else None
        inner = np.empty((0, request.dimension)) if inner is None else inner
        calls = request.calls - len(inner)
        draws = _draws(event, region, calls, 1 - request.level, rng)
        points = region.pilot.points[:calls] if draws is None else draws
        runs = Corners(event, points, rng).chosen(np.ones(len(points)), calls)[0]
        plan = {
            "drawn": draws is not None,
            "draws": [] if draws is None else draws.tolist(),
            "bias_share": _SLIGHT,
            "inner_edge": _EDGE,
            "inner_calls": len(inner),
            **asdict(region.masses(request.integration_points)),
        }
        return Proposal(torch.tensor(np.vstack([runs, inner])), plan)

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        """With no sample it is the probability that the runs leave uncleared."""
        event, sample = evidence.posterior.event, evidence.sample
        if sample is None:
            integrator = Integrator(event.dominance.uncleared(event.runs), KAPPA, rng)
            whole = integrator.integrate([lambda d: d.h > -KAPPA], evidence.integration_points)[0]
            value, mass, details = whole.upper(evidence.risk), asdict(whole), {}
            plain = whole.value
        else:
            plan, mass = sample.plan, sample.plan["region"]
            draws = np.reshape(plan["draws"], (-1, sample.points.shape[1]))
            harms = event.dominance.harms(sample.points.numpy()[~sample.failed])
            safe = replace(event.dominance, safe=harms)
            opened, counted = int((safe.cleared(draws) < 0).sum()), plan["left_out"]["value"]
            value = certificate(plan, opened, len(draws), evidence.risk)
            limit = float(binomial_limit(opened, len(draws), evidence.risk))
            details = {"counted_mass": counted, "draws": len(draws), "open_draws": opened}
            plain = counted + limit * (mass["value"] - counted)
        value = min(value + FLOOR, 1.0)
        return Bound(
            self.name,
            value,
            evidence.level,
            {"uncleared_mass": mass["value"], "uncleared_mass_error": mass["error"], **details},
            rests_on=self.rests_on,
            parts=split(value, plain, 0.0),
            warnings=worded(integrals.precision("the region", mass["value"], mass["error"])),
        )

    def _lower(self, evidence: Evidence) -> Bound:
        """From the draws of the counted part alone: the sample's other runs are no draws."""
        value, sample = 0.0, evidence.sample
        if sample is not None and (inner := sample.plan["inner_calls"]):
            plan: Any = {**sample.plan, "drawn": True}
            own = replace(sample, failed=sample.failed[-inner:], plan=plan)
            value = float(certified_lower(replace(evidence, sample=own)) or 0.0)
        return lower_bound(self.name, value, evidence, self.rests_on, value)


def _draws(
    event: Event, region: Region, calls: int, risk: float, rng: np.random.Generator
) -> Array | None:
    """As many as are forecast to give the least limit. The forecast has draws of its own."""
    sizes = sorted({min(round(each * calls), max(_MOST_DRAWS, calls)) for each in _DRAWS_A_RUN})
    if (pilot := region.draw(sizes[-1])) is None:
        return None
    left = [Corners(event, pilot[:n], rng).chosen(np.ones(n), calls)[1] for n in sizes]
    limits = [binomial_limit(k + k**0.5, n, risk) for k, n in zip(left, sizes, strict=True)]
    return region.draw(sizes[int(np.argmin(limits))])
