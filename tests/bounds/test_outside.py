"""The charge for the outside of the region, and the lower bound's own draws."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import special

import rarebound as rb
from rarebound.bounds.bounder import Sample
from rarebound.bounds.mbis.certificate import certified, certified_lower
from rarebound.bounds.mbis.outside import Shortfall
from rarebound.bounds.mbis.region import Region
from rarebound.bounds.moments import Moments
from rarebound.event.event import Event
from rarebound.models.process.kernels import make_kernel
from rarebound.models.process.process import GaussianProcess, Prior
from strategy_cases import rare_posterior, tensor

pytestmark = pytest.mark.usefixtures("one_thread")


def test_the_charge_is_the_expected_shortfall_of_a_plane_of_unknown_depth():
    """The plane fails past a depth of N(4, 0.1^2), and the region ends 1.5 sd short of 4."""
    kernel, rng = make_kernel("gaussian", 1, True), np.random.default_rng(0)
    kernel.parameters = np.log([200.0])
    prior = Prior(lambda u: u, kernel, tensor([4.0, -1.0]), 0.01, 1e-10)
    event = Event.below(GaussianProcess(prior, tensor([[0.0]]), tensor([4.0]), np.array([1e12])))
    depths = 4 + 0.1 * special.ndtri((np.arange(200_000) + 0.5) / 200_000)
    masses = np.maximum(special.ndtr(-depths) - special.ndtr(-3.85), 0)
    exact = masses[:4000].mean() / masses.mean()
    factor = Shortfall(event, Region(event, 1.5, rng).pilot, 1.5, rng).factor(0.02)
    assert exact < 0.8 / 0.02
    assert 0.9 * exact < factor <= 1 / 0.02


def test_many_separate_doubts_are_charged_far_less_than_by_markov():
    kernel, rng = make_kernel("gaussian", 2, True), np.random.default_rng(0)
    kernel.parameters = np.log([0.05])
    prior = Prior(lambda u: u, kernel, tensor([2.5]), 1.0, 1e-10)
    event = Event.below(GaussianProcess(prior, tensor([[9.0, 9.0]]), tensor([2.5])))
    factor = Shortfall(event, Region(event, 2.0, rng).pilot, 2.0, rng).factor(0.01)
    assert 1 < factor < 10


@pytest.fixture(scope="module")
def drawn():
    posterior, rng = rare_posterior(), np.random.default_rng(0)
    proposal = rb.MBIS().propose(rb.Request(posterior, 60, 0.98, 2, 30_000), rng)
    return posterior, proposal, Moments(posterior.event, rng, 1000)


def judged(drawn, inner_fails):
    posterior, proposal, moments = drawn
    h = posterior.event.h(proposal.points.numpy())
    failed = np.where(h > proposal.plan["inner_edge"], inner_fails, h > 0)
    sample = Sample(proposal.points, failed, proposal.plan, posterior, torch.zeros(len(h)))
    return rb.Evidence(posterior, 0.98, moments, sample)


def test_the_last_draws_lie_in_the_inner_part_and_the_others_do_not(drawn):
    posterior, proposal, _ = drawn
    inner = posterior.event.h(proposal.points.numpy()) > proposal.plan["inner_edge"]
    assert (count := proposal.plan["inner_calls"]) > 0
    assert inner.tolist() == [False] * (60 - count) + [True] * count


def test_an_inner_part_that_proves_safe_adds_nothing_to_the_lower_bound(drawn):
    plan, (right, wrong) = drawn[1].plan, (judged(drawn, fails) for fails in (True, False))
    shell = plan["region"]["value"] - plan["inner"]["value"]
    assert certified_lower(wrong).value < shell * wrong.sample.failed.mean() * 60 / 30
    gained = certified_lower(right).value - certified_lower(wrong).value
    all_fail = (0.75 * 0.95 * 0.02) ** (1 / plan["inner_calls"])
    assert gained == pytest.approx(all_fail * plan["inner"]["value"], rel=0.06)
    assert certified_lower(right).parts["model"] == 0


def test_the_upper_bound_counts_the_inner_part_as_failing_and_not_as_measured(drawn):
    right, wrong = (certified(judged(drawn, fails)) for fails in (True, False))
    assert right.value == wrong.value
    assert right.parts["model"] >= right.details["counted_mass"] > 0


def test_a_sample_judged_at_a_higher_level_than_was_planned_is_charged_by_markov(drawn):
    evidence = judged(drawn, True)
    plan = {**evidence.sample.plan, "outside_factor": 2.0}
    plan["outside_beta"] = 0.02 * 0.95 * plan["bias_share"]
    evidence = replace(evidence, sample=replace(evidence.sample, plan=plan))
    planned, higher = (certified(replace(evidence, level=level)).details for level in (0.98, 0.99))
    assert planned["bias_bound"] / plan["outside"]["value"] == pytest.approx(2)
    assert higher["bias_bound"] / plan["outside"]["value"] == pytest.approx(1 / higher["beta"])
