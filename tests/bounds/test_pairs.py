"""The covariance of failure at two points, and Var(Pi) on given nodes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

from rarebound.bounds.pairs import failure_covariance, variance_terms
from strategy_cases import KRIGINV, kriginv_posterior, tensor


def covariance(h, k, correlation):
    return failure_covariance(tensor(h), tensor(k), tensor(correlation)).item()


def test_the_variance_of_the_probability_matches_kriginv():
    posterior = kriginv_posterior()
    variance = variance_terms(posterior, posterior.nodes).sum().item()
    assert variance == pytest.approx(KRIGINV["current"]["variance_of_probability"], rel=1e-6)


@pytest.mark.parametrize("correlation", [-0.9, -0.2, 0.3, 0.9, 0.999])
@pytest.mark.parametrize(("h", "k"), [(0.0, 0.0), (1.0, -0.5), (-3.0, -2.5), (-7.0, -6.5)])
def test_the_covariance_matches_conditioning_even_in_the_tails(h, k, correlation):
    def integrand(t):
        given_t = special.ndtr((k - correlation * t) / (1 - correlation**2) ** 0.5)
        return np.exp(-t * t / 2) / (2 * np.pi) ** 0.5 * (given_t - special.ndtr(k))

    expected, _ = integrate.quad(integrand, -15, h, epsabs=0, epsrel=1e-9)
    assert covariance(h, k, correlation) == pytest.approx(expected, rel=1e-4, abs=0)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(st.floats(-8, 8), st.floats(-8, 8), st.floats(-1, 1))
def test_the_covariance_is_symmetric_and_at_most_that_of_nested_events(h, k, correlation):
    found = covariance(h, k, correlation)
    nested = stats.norm.cdf(min(h, k)) * stats.norm.sf(max(h, k))
    assert covariance(h, k, 1.0) == pytest.approx(nested, rel=2e-3, abs=0)
    assert found <= 1.002 * nested
    assert found * correlation >= 0
    assert covariance(k, h, correlation) == pytest.approx(found, rel=1e-9)
    assert covariance(h, -k, -correlation) == pytest.approx(-found, rel=1e-9)
