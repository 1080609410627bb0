"""Lower bounds, at the level of the headline."""

import math

import numpy as np
from scipy import special

from rarebound.bounds.binomial import binomial_floor
from rarebound.bounds.bounder import INTEGRATION_SHARE, Bound, Bounder, Evidence, Sample
from rarebound.bounds.credible import Credible
from rarebound.bounds.forecast import INNER_SHARE
from rarebound.bounds.mbis import MBIS
from rarebound.bounds.monte_carlo import MonteCarlo
from rarebound.bounds.paths import simulate
from rarebound.integration.integrator import Integral

_PATHS_IN_TAIL, _FEWEST_PATHS, _MOST_PATHS = 20, 1000, 10_000
_MOST_DOUBT = 0.1  # of the inner part of the region, for the sample to give the lower bound


def lower_bound(headline: Bounder, evidence: Evidence, rng: np.random.Generator) -> Bound:
    """From the headline's own sample where its plan allows, and otherwise from the model.

    The choice depends on the plan alone, which was fixed before the sample was run.
    """
    sample = evidence.sample
    if isinstance(headline, MonteCarlo) and sample is not None:
        value = float(binomial_floor(sample.failed.sum(), len(sample.failed), evidence.risk))
        return _bound(headline.name, value, evidence, headline.rests_on, value)
    if not headline.uses_model:
        return _bound("none", 0.0, evidence, "nothing", 0.0)
    if isinstance(headline, MBIS) and sample is not None and _gives_one(sample, evidence.risk):
        return _of_sample(sample, evidence)
    return credible_lower(evidence, rng)


def credible_lower(evidence: Evidence, rng: np.random.Generator) -> Bound:
    """The `risk` quantile of Pi under conditional simulation; past 99.8%, Cantelli's limit."""
    charged, moments = INTEGRATION_SHARE * evidence.risk, evidence.moments
    risk, mean = evidence.risk - charged, moments.mean.lower(charged / 2)
    wanted = max(math.ceil(_PATHS_IN_TAIL / risk), _FEWEST_PATHS)
    paths = wanted if wanted <= _MOST_PATHS else _FEWEST_PATHS
    event = evidence.posterior.event
    sums, errors, unresolved = simulate(event, moments.nodes, paths, rng, centred=False)
    if wanted <= _MOST_PATHS:
        ordered = np.sort(sums + special.ndtri(charged / 2) * errors)
        shift = float(ordered[math.floor((paths + 1) * risk) - 1])
    else:
        shift = min(sums.mean(), 0) - (moments.variance.upper(charged / 2) * (1 / risk - 1)) ** 0.5
    return _bound(Credible.name, mean + shift - unresolved, evidence, Credible.rests_on, 0.0)


def _gives_one(sample: Sample, risk: float) -> bool:
    plan = sample.plan
    if not (plan["drawn"] and "inner" in plan):
        return False
    return plan["inner_safe"]["value"] <= _MOST_DOUBT * INNER_SHARE * risk * plan["inner"]["value"]


def _of_sample(sample: Sample, evidence: Evidence) -> Bound:
    """l(failures, calls, alpha) P(region - inner) + P(inner) - int_inner (1 - p) / beta."""
    keys = ("region", "inner", "capped", "inner_safe")
    mass, inner, capped, doubt = (Integral(**sample.plan[key]) for key in keys)
    charged = INTEGRATION_SHARE * evidence.risk
    beta, each = (evidence.risk - charged) * INNER_SHARE * bool(inner.value), charged / 4
    failures, calls = sample.failed.sum(), len(sample.failed)
    share = float(binomial_floor(failures, calls, evidence.risk - charged - beta))
    value = share * (mass.lower(each) - capped.upper(each)) + (1 - share) * inner.lower(each)
    if not beta:
        return _bound(MBIS.name, value, evidence, "runs in the region; no model", value)
    # The final model has seen the sample too, and a lower bound may always be lowered.
    value = min(value - doubt.upper(each) / beta, evidence.moments.mean.value)
    rests_on = "runs in the region; the model in its inner part"
    return _bound(MBIS.name, value, evidence, rests_on, share * (mass.value - inner.value))


def _bound(name: str, value: float, evidence: Evidence, rests_on: str, measured: float) -> Bound:
    value = min(max(float(value), 0.0), 1.0)
    parts = {"simulator": min(measured, value), "model": value - min(measured, value)}
    return Bound(name, value, evidence.level, rests_on=rests_on, parts=parts)
