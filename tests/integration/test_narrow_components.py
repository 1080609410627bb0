"""Weights where a component is far narrower than its distance from the origin."""

import numpy as np
import pytest
from scipy import stats

from rarebound.integration.mixture import Mixture


@pytest.mark.parametrize("sd", [1e-7, 2e-3])
def test_weights_keep_their_digits(sd):
    centre = np.array([6.1, -4.3])
    mixture = Mixture.spheres(np.array([centre, [0.0, 0.0]]), np.array([sd, 1.0]))
    points = mixture.sample(1500, np.random.default_rng(0))
    plain, narrow = (stats.norm.pdf(points, *law).prod(axis=1) for law in ((0, 1), (centre, sd)))
    assert mixture.weights(points) == pytest.approx(2 * plain / (plain + narrow), rel=1e-6, abs=0)
