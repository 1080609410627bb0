"""The exact binomial limit, and crude Monte Carlo."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rarebound as rb
from rarebound.bounds.binomial import binomial_limit

quick = settings(derandomize=True, deadline=None, max_examples=60, database=None)


def test_no_failure_in_100_calls_gives_the_papers_0_038():
    problem = rb.Problem(lambda x: x[:, 0], [stats.norm()], -10.0)
    result = rb.run(problem, budget=100, seed=0, bounders=["monte-carlo"])
    assert result.bound.details == {"failures": 0, "calls": 100}
    assert result.bound.value == pytest.approx(1 - 0.02**0.01)
    assert round(result.bound.value, 3) == 0.038


def test_a_bound_of_1e_5_at_90_percent_takes_more_than_230_000_calls():
    assert binomial_limit(0, 230_000, 0.1) > 1e-5 > binomial_limit(0, 230_300, 0.1)


def test_the_limit_is_1_when_every_draw_fails():
    assert binomial_limit(50, 50, 0.01) == 1


@quick
@given(st.integers(0, 300), st.integers(1, 5000), st.floats(1e-6, 0.99))
def test_the_limit_solves_the_papers_equation(failures, successes, risk):
    draws = failures + successes
    limit = binomial_limit(failures, draws, risk)
    assert stats.binom.cdf(failures, draws, limit) == pytest.approx(risk, rel=1e-6)


@quick
@given(st.integers(1, 200), st.floats(1e-6, 1), st.floats(1e-4, 0.5))
def test_the_limit_rises_with_the_failures_and_misses_at_most_at_its_risk(draws, truth, risk):
    failures = np.arange(draws + 1)
    limits = binomial_limit(failures, draws, risk)
    assert (np.diff(limits) > 0).all()
    assert stats.binom.pmf(failures[limits < truth], draws, truth).sum() <= risk * (1 + 1e-9)


def test_a_bad_number_of_calls_is_refused():
    with pytest.raises(rb.RareboundError, match="calls must be at least 1"):
        rb.MonteCarlo(calls=0)
