"""The draws, the integrals and the risk of metamodel-based importance sampling."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy import integrate, special, stats

import rarebound as rb
from rarebound.bounds.bounder import Sample
from rarebound.bounds.credible import Credible
from rarebound.bounds.mbis import corrections
from rarebound.bounds.mbis import region as region_module
from rarebound.bounds.mbis.region import Region
from rarebound.bounds.mbis.targeted import TargetedMBIS
from rarebound.bounds.moments import Moments
from rarebound.event.event import Event
from strategy_cases import rare_posterior
from study_cases import codes, figures

KAPPA, SD, CALLS = 3.0, 0.1, 50
# The region of TwoSides is {u_1 > HIGH} and {u_1 < -LOW}.
HIGH, LOW = 5 - KAPPA * SD, 5.2 - KAPPA * SD
MASS = special.ndtr(-HIGH) + special.ndtr(-LOW)


pytestmark = pytest.mark.usefixtures("one_thread")


class TwoSides:
    x = torch.zeros(1, 3, dtype=torch.float64)

    def predict(self, x):
        return torch.minimum(5 - x[:, 0], 5.2 + x[:, 0]), x.new_full((len(x),), SD)


def conditional_cdf(t):
    upper = np.maximum(special.ndtr(-HIGH) - special.ndtr(-t), 0)
    return (special.ndtr(np.minimum(t, -LOW)) + upper) / MASS


def test_draws_are_independent_and_follow_the_input_law_given_the_region():
    points = Region(Event.below(TwoSides()), KAPPA, np.random.default_rng(0)).draw(10_000)
    first = points[:, 0]
    assert ((first > HIGH) | (first < -LOW)).all()
    assert len(np.unique(first)) == 10_000
    assert stats.kstest(first, conditional_cdf).pvalue > 1e-3
    assert stats.kstest(points[:, 1:].ravel(), "norm").pvalue > 1e-3
    assert stats.spearmanr(first[1:], first[:-1]).pvalue > 1e-3


def test_the_integrals_match_quadrature():
    def failing(start, stop, edge):
        return integrate.quad(
            lambda u: stats.norm.pdf(u) * special.ndtr((u - edge) / SD), start, stop, epsabs=0
        )[0]

    masses = Region(Event.below(TwoSides()), KAPPA, np.random.default_rng(0)).masses(60_000)
    for found, truth in (
        (masses.region, MASS),
        (masses.failing, failing(HIGH, 9, 5) + failing(LOW, 9, 5.2)),
        (masses.outside, failing(3, HIGH, 5) + failing(3, LOW, 5.2)),
    ):
        assert abs(found.value - truth) < 4 * found.error < 0.1 * truth
    assert masses.left_out.value < 0.005 * MASS


def test_the_mass_left_out_makes_up_for_a_cap_that_distorts_the_draws(monkeypatch):
    """For any set A in the region, P(A) <= (mass - left out) P(draw in A) + left out."""
    monkeypatch.setattr(region_module, "_cap", lambda weights, tries: np.quantile(weights, 0.3))
    region = Region(Event.below(TwoSides()), KAPPA, np.random.default_rng(0))
    left_out, first = region.masses(60_000).left_out.value / MASS, region.draw(10_000)[:, 0]
    edges = np.linspace(-7, 7, 281)
    drawn = (1 - left_out) * np.histogram(first, edges)[0] / len(first)
    shortfalls = np.diff(conditional_cdf(edges)) - drawn
    assert left_out > 0.2
    assert shortfalls.min() > -0.005
    assert shortfalls.clip(0).sum() == pytest.approx(left_out, abs=0.02)


@cache
def proposed(**options):
    posterior, rng = rare_posterior(), np.random.default_rng(0)
    proposal = rb.MBIS(**options).propose(rb.Request(posterior, CALLS, 0.98, 2, 60_000), rng)
    outputs, _ = posterior.predict(proposal.points)
    sample = Sample(proposal.points, (outputs < 0).numpy(), proposal.plan, posterior, outputs)
    return rb.Evidence(posterior, 0.98, Moments(posterior.event, rng, 1000), sample)


def bound_of(evidence, **changes):
    changed = replace(evidence, sample=replace(evidence.sample, **changes))
    return rb.MBIS().bound(changed, np.random.default_rng(0))


@pytest.mark.parametrize("failures", [7, CALLS - 1])
def test_the_bound_is_the_papers_with_integration_charged_to_the_risk(failures):
    evidence = proposed(kappa=3, bias_share=0.5)
    bound = bound_of(evidence, failed=np.arange(CALLS) < failures)
    alpha, beta, charged = (bound.details[k] for k in ("alpha", "beta", "integration_risk"))
    assert alpha == pytest.approx(beta)
    assert charged > 0
    assert alpha + beta + charged == pytest.approx(0.02)
    mass, outside = (evidence.sample.plan[k]["value"] for k in ("region", "outside"))
    measured = stats.beta.isf(alpha, failures + 1, CALLS - failures) * mass
    assert bound.parts["simulator"] == pytest.approx(measured)
    assert bound.parts["model"] == pytest.approx(outside / beta)
    assert 0 < bound.parts["integration"] < 0.1 * bound.value
    assert sum(bound.parts.values()) == pytest.approx(bound.value)


def test_a_sample_far_safer_than_forecast_leaves_the_bound_at_the_estimate():
    evidence = proposed(kappa=3, bias_share=0.5)
    bound = bound_of(evidence, failed=np.zeros(CALLS, bool))
    assert bound.parts["simulator"] < evidence.moments.mean.value <= bound.value


def test_mass_that_the_draws_leave_out_counts_as_failing():
    evidence = proposed(kappa=3, bias_share=0.5)
    plan = evidence.sample.plan
    changes = {"plan": {**plan, "left_out": plan["region"]}, "failed": np.zeros(CALLS, bool)}
    assert bound_of(evidence, **changes).value > plan["region"]["value"]


def test_the_outcomes_do_not_move_the_settings():
    safe, failed = (bound_of(proposed(), failed=np.full(CALLS, f)).details for f in (False, True))
    assert all(safe[name] == failed[name] for name in ("kappa", "alpha", "beta", "region_mass"))
    assert safe["kappa"] >= 2


def test_only_a_large_error_towards_failure_is_a_warning():
    evidence = proposed(kappa=3, bias_share=0.5)
    mean, sd = evidence.posterior.predict(evidence.sample.points)
    assert bound_of(evidence, outputs=mean - 2 * sd).warnings == ()
    assert bound_of(evidence, outputs=mean + 9 * sd).warnings == ()
    surprised = bound_of(evidence, outputs=mean - 9 * sd)
    assert figures(surprised, "past-kappa") == pytest.approx({"worst": 9, "kappa": 3})


@pytest.mark.parametrize(
    "options", [{"calls": 0}, {"calls": 2.5}, {"kappa": 0}, {"kappa": np.nan}, {"bias_share": 1}]
)
def test_a_bad_option_is_refused_by_name(options):
    with pytest.raises(rb.RareboundError, match=next(iter(options))):
        rb.MBIS(**options)


def test_the_pilot_forecasts_the_draws_for_an_error():
    region = Region(Event.below(TwoSides()), KAPPA, np.random.default_rng(0))
    found = region.masses(int(region.points_for(0.01))).region
    assert found.error / MASS == pytest.approx(0.01, rel=0.2)


def test_a_clearance_draws_more_for_a_rough_region_unless_it_began_in_format_1():
    def error(**options):
        posterior = rare_posterior()
        dimension = posterior.x.shape[1]
        request = rb.Request(posterior, 20, 0.98, dimension, integration_points=200, **options)
        bounder = TargetedMBIS(calls=20, safe=1e-5, unsafe=1e-2)
        region = bounder.propose(request, np.random.default_rng(0)).plan["region"]
        return region["error"] / region["value"]

    assert error(whole_region=True) / error() == pytest.approx(5**0.5, rel=0.25)


@pytest.mark.parametrize("bounder", [rb.MBIS(), TargetedMBIS(calls=CALLS, safe=1e-5, unsafe=1e-2)])
def test_errors_that_are_too_often_large_raise_the_bound_to_the_final_models(bounder, monkeypatch):
    """None is past kappa towards failure. A clearance widens its model instead."""
    evidence = proposed(kappa=4, bias_share=0.5)
    final = replace(evidence, posterior=rare_posterior())
    monkeypatch.setattr(
        Credible, "bound", lambda *_: rb.Bound("credible", 0.5, 0.98, parts={"model": 0.5})
    )
    mean, sd = evidence.posterior.predict(evidence.sample.points)

    def bound(large):
        outputs = mean + 3.2 * sd * (torch.arange(CALLS) < large)
        sample = replace(evidence.sample, outputs=outputs)
        return bounder.bound(replace(final, sample=sample), np.random.default_rng(0))

    assert bound(1).value < 0.01
    assert (bound(5).value == 0.5) == (type(bounder) is rb.MBIS)


class Planes:
    """Fails above 3, and below `-other`."""

    x, has_covariance = TwoSides.x, False

    def __init__(self, other):
        self.other = other

    def predict(self, x):
        return torch.minimum(3 - x[:, 0], self.other + x[:, 0]), x.new_full((len(x),), 0.01)


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize(("other", "warned"), [(3.45, True), (4.0, False), (9.0, False)])
def test_what_the_final_model_expects_outside_the_region_is_added(other, warned, monkeypatch):
    """The sample is just as it was forecast, and covers the first side alone."""
    monkeypatch.setattr(corrections, "POLICY", replace(corrections.POLICY, doubted_share=0.1))
    rng = np.random.default_rng(0)
    before, after = (rb.Posterior(Event.below(Planes(side))) for side in (9.0, other))
    mbis = rb.MBIS(kappa=30, bias_share=0.5)
    proposal = mbis.propose(rb.Request(before, CALLS, 0.98, 3, 60_000), rng)
    outputs, _ = before.predict(proposal.points)
    sample = Sample(proposal.points, (outputs < 0).numpy(), proposal.plan, before, outputs)
    evidence = rb.Evidence(after, 0.98, Moments(after.event, rng, 60_000), sample)
    unfitted = replace(evidence, posterior=before, moments=Moments(before.event, rng, 60_000))

    bound, added = mbis.bound(evidence, rng), special.ndtr(-other)
    assert bound.value - mbis.bound(unfitted, rng).value == pytest.approx(added, rel=0.2, abs=1e-9)
    assert bound.details["bias_bound"] == pytest.approx(added, rel=0.2, abs=1e-9)
    assert bound.parts["model"] == pytest.approx(added, rel=0.2, abs=1e-9)
    assert ("outside-region" in codes(bound)) == warned
