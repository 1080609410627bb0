"""The importance density, and the resampling that leads to it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from rarebound.integration.mixture import Mixture, fit_mixture
from rarebound.integration.particles import systematic_rows

MIXTURE = Mixture(
    np.array([0.7, 0.3]),
    np.array([[2.0, 0.0, 1.0], [-1.0, 3.0, 0.0]]),
    stats.ortho_group.rvs(3, size=2, random_state=0),
    np.array([[0.3, 1.0, 2.0], [1.5, 0.5, 0.8]]),
)
PARTS = [
    (share, stats.multivariate_normal(mean, axes @ np.diag(sds**2) @ axes.T))
    for share, mean, axes, sds in zip(
        MIXTURE.shares, MIXTURE.means, MIXTURE.axes, MIXTURE.sds, strict=True
    )
]


def test_weights_are_the_ratio_of_the_densities():
    points = 3 * np.random.default_rng(0).normal(size=(50, 3))
    density = sum(share * law.pdf(points) for share, law in PARTS)
    expected = stats.norm.pdf(points).prod(axis=1) / density
    assert MIXTURE.weights(points) == pytest.approx(expected, rel=1e-9, abs=0)


@pytest.mark.parametrize("direction", [[1, 0, 0], [0, 1, 1], [1, -2, 1]])
def test_even_the_first_rows_of_a_sample_follow_the_mixture(direction):
    def cdf(t):
        return sum(
            share
            * stats.norm.cdf(t, law.mean @ direction, (direction @ law.cov @ direction) ** 0.5)
            for share, law in PARTS
        )

    points = MIXTURE.sample(20_000, np.random.default_rng(0))[:5000]
    assert stats.kstest(points @ direction, cdf).pvalue > 1e-3


def test_twins_keep_the_weights_bounded_far_into_a_tail():
    narrow = Mixture.spheres(np.array([[4.0]]), np.array([0.2]))
    tail = np.linspace(4, 10, 13)[:, None]
    assert narrow.weights(tail).max() > 1
    assert narrow.with_tails().weights(tail).max() < 1e-3


def test_a_small_separate_cluster_gets_a_component():
    rng = np.random.default_rng(0)
    points = rng.normal(0, 0.3, (1000, 2)) + np.repeat([[4, 0], [-4, 0]], [990, 10], axis=0)
    draws = fit_mixture(points, 6, rng).sample(10_000, rng)
    assert (np.linalg.norm(draws - [-4, 0], axis=1) < 2).mean() > 0.01


def test_particles_that_coincide_still_give_a_density():
    rng = np.random.default_rng(0)
    mixture = fit_mixture(np.ones((100, 2)), 6, rng)
    weights = mixture.weights(mixture.sample(100, rng))
    assert np.isfinite(weights).all()
    assert (weights > 0).all()


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.integers(0, 1000), min_size=1, max_size=12).filter(any), st.integers(1, 200))
def test_resampling_gives_each_row_its_share_to_within_one(weights, count):
    rows = systematic_rows(np.array(weights, dtype=float), count, np.random.default_rng(count))
    shares = count * np.array(weights) / sum(weights)
    assert np.abs(np.bincount(rows, minlength=len(weights)) - shares).max() < 1


def test_weights_in_many_inputs_match_scipy():
    rng = np.random.default_rng(0)
    points = rng.standard_normal((3000, 40)) * np.append([0.1, 3], np.ones(38)) + np.eye(40)[0] * 4
    mixture = fit_mixture(points, 3, rng).with_tails()
    parts = zip(mixture.shares, mixture.means, mixture.axes, mixture.sds, strict=True)
    density = sum(
        share * stats.multivariate_normal(mean, axes * sds**2 @ axes.T).pdf(points[:20])
        for share, mean, axes, sds in parts
    )
    expected = stats.norm.pdf(points[:20]).prod(axis=1) / density
    assert mixture.weights(points[:20]) == pytest.approx(expected, rel=1e-8)
