"""One input's law, as a map to and from normal scores."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

import rarebound as rb
from rarebound.problem.laws.marginal import LAST_SCORE, Marginal

quick = settings(derandomize=True, deadline=None, max_examples=30, database=None)
SCORES = np.linspace(-7.5, 7.5, 30)


def upper_tail(score):
    return special.ndtr(-score)


@pytest.mark.parametrize(
    ("law", "quantile"),
    [
        (stats.norm(3, 2), lambda v: 3 + 2 * v),
        (stats.norm, lambda v: v),
        (stats.lognorm(0.5, scale=4), lambda v: 4 * np.exp(v / 2)),
        (stats.expon(), lambda v: -special.log_ndtr(-v)),
        (stats.gumbel_r(), lambda v: -np.log(-special.log_ndtr(v))),
        (stats.pareto(3), lambda v: upper_tail(v) ** (-1 / 3)),
        (stats.uniform(0, 5), lambda v: 5 * special.ndtr(v)),
        (stats.Normal(mu=3, sigma=2), lambda v: 3 + 2 * v),
        (stats.Uniform(a=0, b=5), lambda v: 5 * special.ndtr(v)),
        (stats.exp(stats.Normal()), np.exp),
        (1 - 2 * stats.Normal(), lambda v: 1 + 2 * v),
    ],
    ids=[
        *("normal", "unfrozen", "lognormal", "exponential", "gumbel", "pareto", "uniform"),
        *("new normal", "new uniform", "new lognormal", "new reflected"),
    ],
)
def test_quantiles_match_their_closed_form_in_both_tails(law, quantile):
    assert Marginal("x", law).from_score(SCORES) == pytest.approx(quantile(SCORES), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "law",
    [
        stats.t(3),
        stats.cauchy(),
        stats.gamma(0.5),
        stats.weibull_min(2),
        stats.beta(2, 5),
        stats.triang(0.3),
        stats.truncnorm(-6, 6),
        stats.genextreme(-0.1),
        stats.truncate(stats.Normal(), -1, np.inf),
        stats.Mixture([stats.Normal(), stats.Normal(mu=3, sigma=1)]),
    ],
    ids=lambda law: getattr(getattr(law, "dist", None), "name", type(law).__name__),
)
def test_scores_survive_the_round_trip(law):
    marginal, scores = Marginal("x", law), np.linspace(-6, 6, 13)
    assert marginal.to_score(marginal.from_score(scores)) == pytest.approx(scores, abs=1e-5)


def test_a_new_style_family_agrees_with_its_frozen_form():
    new = Marginal("x", stats.make_distribution(stats.gamma)(a=2.0))
    frozen = Marginal("x", stats.gamma(2))
    assert new.from_score(SCORES) == pytest.approx(frozen.from_score(SCORES), rel=1e-9, abs=0)


def test_the_ends_of_a_range_have_finite_scores():
    scores = Marginal("x", stats.uniform(2, 3)).to_score(np.array([2.0, 5.0]))
    assert scores.tolist() == [-LAST_SCORE, LAST_SCORE]


def test_a_run_far_in_a_tail_keeps_its_score():
    assert Marginal("x", stats.norm()).to_score(np.array([-40.0, 20.0])) == pytest.approx([-40, 20])


@pytest.mark.parametrize(
    ("law", "bounded"),
    [
        (stats.uniform(), True),
        (stats.truncnorm(-2, 2), True),
        (stats.truncnorm(-6, 6), False),
        (stats.expon(), False),
    ],
)
def test_a_law_is_bounded_only_if_its_draws_come_near_both_ends(law, bounded):
    assert Marginal("x", law).bounded == bounded


@quick
@given(st.floats(-100, 100), st.floats(-9, 9))
def test_standardised_values_are_free_of_units(shift, log_scale):
    scale = 10**log_scale
    moved = Marginal("x", stats.gumbel_r(shift * scale, scale)).standardised
    assert moved == pytest.approx(Marginal("x", stats.gumbel_r()).standardised, abs=1e-8)


@quick
@given(st.sampled_from(["lognormal", "gumbel"]), st.floats(-6, 9), st.floats(0.01, 3))
def test_engineering_laws_have_the_given_mean_and_sd(name, log_mean, variation):
    mean = 10**log_mean
    law = getattr(rb, name)(mean, variation * mean)
    assert (law.mean(), law.std()) == pytest.approx((mean, variation * mean), rel=1e-9, abs=0)


def test_the_gumbel_is_the_law_of_maxima():
    assert rb.gumbel(-5, 2).stats("s") == pytest.approx(1.139547)


@pytest.mark.parametrize(
    ("name", "mean", "sd", "message"),
    [
        ("lognormal", 0, 1, "mean.*lognormal.* 0"),
        ("lognormal", 1, -1, "sd.*lognormal.*-1"),
        ("gumbel", np.nan, 1, "mean.*Gumbel.*nan"),
        ("gumbel", 1, -1, "sd.*Gumbel.*-1"),
    ],
)
def test_impossible_moments_are_refused(name, mean, sd, message):
    with pytest.raises(rb.RareboundError, match=message):
        getattr(rb, name)(mean, sd)


def test_a_tail_that_overflows_is_refused():
    with pytest.raises(rb.RareboundError, match="'x'"):
        Marginal("x", stats.pareto(0.01)).from_score(SCORES)
