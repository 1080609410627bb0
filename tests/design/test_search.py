"""The sample of hidden modes, and the probes that rule them out."""

import numpy as np
import pytest
from scipy import special, stats

from rarebound.design.modes import Flat
from rarebound.design.search import Search
from rarebound.problem.law import InputLaw

NORMAL, UNIFORM = stats.norm(), stats.uniform()
LAWS = {
    "normal": [NORMAL] * 4,
    "bounded": [UNIFORM] * 5,
    "mixed": [NORMAL, UNIFORM, UNIFORM, stats.beta(2, 3)],
}


@pytest.mark.parametrize("kind", LAWS)
def test_each_mode_has_the_probability_asked_for_by_brute_force(kind):
    law, rng = InputLaw(LAWS[kind]), np.random.default_rng(0)
    modes = Flat(law, 0.01, rng)
    shares = modes.holding(rng.standard_normal((20_000, law.dimension))).mean(axis=0)
    assert np.quantile(shares, [0.02, 0.98]) == pytest.approx([0.01, 0.01], rel=0.25)


def test_one_safe_run_rules_out_the_share_of_directions_that_geometry_gives():
    law, index = InputLaw([NORMAL] * 2), 3.0
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    shares = [
        Search(law, None, 6 * np.array([[np.cos(t), np.sin(t)]]), special.ndtr(-index)).ruled_out(
            np.random.default_rng(0)
        )
        for t in angles + 0.1
    ]
    assert np.mean(shares) == pytest.approx(np.arccos(index / 6) / np.pi, abs=0.02)


@pytest.mark.parametrize("dimension", [2, 6, 20])
def test_the_probes_hit_nearly_every_plane_of_another_sample(dimension):
    law, rng = InputLaw([NORMAL] * dimension), np.random.default_rng(dimension)
    probes = Search(law, None, np.empty((0, dimension)), special.ndtr(-4.0)).probes(60, rng)
    normals = stats.uniform_direction(dimension).rvs(2000, random_state=rng)
    assert np.mean((probes @ normals.T > 4).any(axis=0)) > 0.97
    assert np.abs(probes).max() <= 6


def test_the_probes_visit_every_corner_of_a_few_bounded_inputs_once():
    search = Search(InputLaw([UNIFORM] * 4), None, np.empty((0, 4)), 1e-5)
    corners = np.sign(search.probes(40, np.random.default_rng(0)))
    assert len(corners) == len(np.unique(corners, axis=0)) == 16
