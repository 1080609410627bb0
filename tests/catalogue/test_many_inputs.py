"""The problems with 100 inputs or more, each by importance sampling with a proposal of its own."""

import numpy as np
import pytest
from scipy import special, stats

from rarebound.catalogue import many_inputs
from rarebound.catalogue.names import CASES, cases_named


def inward(simulator):
    """The first input is high, and the others are near the origin."""
    return np.eye(1, 100) * 1.8, np.array([1.0] + [0.82] * 99)


def on_each_barrier(simulator):
    planes = many_inputs._response_matrix().T[30:]
    points = 1.2 * planes / (planes**2).sum(axis=1, keepdims=True)
    return np.vstack([points, -points]), np.ones(100)


def down_the_gradient(simulator):
    median = simulator(np.zeros((1, 150)))
    gradient = simulator(np.eye(150)) - median
    return -median * gradient[None] / (gradient @ gradient), np.ones(150)


PROPOSALS = {"rp63": inward, "first_passage": on_each_barrier, "diffusion": down_the_gradient}


@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].problem.dimension >= 100])
def test_the_stated_probability_is_the_simulators(name):
    problem, rng = CASES[name].problem, np.random.default_rng(0)
    assert all(law.mean() == 0 and law.std() == 1 for law in set(problem.inputs.values()))
    centres, sds = PROPOSALS[name](problem.simulator)
    shares = special.softmax(stats.norm.logsf(np.linalg.norm(centres, axis=1)))
    u = rng.choice(centres, 30_000, p=shares) + sds * rng.standard_normal((30_000, len(sds)))
    z, c = u / sds, centres / sds
    mixture = special.logsumexp(z @ c.T - (c * c).sum(axis=1) / 2, b=shares, axis=1)
    weights = sds.prod() * np.exp((z * z - u * u).sum(axis=1) / 2 - mixture)
    found = np.mean(weights * (problem.simulator(u) < 0))
    assert found == pytest.approx(CASES[name].probability, rel=0.04)


def test_the_groups_part_the_catalogue():
    groups = [cases_named([group]) for group in ("published", "awkward", "more")]
    assert [len(group) for group in groups] == [12, 10, 12]
    assert [case.name for group in groups for case in group] == list(CASES)
