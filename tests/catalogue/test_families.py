"""The families' exact probabilities, against sampling of their simulators."""

import numpy as np
import pytest
from scipy import integrate, stats

from rarebound.catalogue.families import FAMILIES, families_named
from rarebound.catalogue.families.exact import normal_mean, uniform_sum_below
from rarebound.errors import RareboundError


def sampled(problem):
    """The probability and its standard error, by cross-entropy importance sampling.

    The proposal is kept wider than the inputs' law, so that the weights are bounded. It starts wide
    enough to meet failures of every mode, and their weights are tempered so that none is dropped.
    """
    rng, size = np.random.default_rng(0), problem.dimension
    count = 600_000 // max(size, 3)
    mean, axes, sds = np.zeros(size), np.eye(size), np.full(size, 2.0)
    for draws, power in [(8000, 0), (8000, 0.3), (8000, 0.5), (8000, 0.5), (count, 0)]:
        z = rng.standard_normal((draws, size))
        u = mean + (z * sds) @ axes.T
        weights = sds.prod() * np.exp((z * z - u * u).sum(axis=1) / 2)
        margins = problem.margin(problem.simulator(problem.law.to_user(u)))
        worst = margins < max(np.quantile(margins, 0.01), 0)
        tempered = weights[worst] ** power
        mean = np.average(u[worst], axis=0, weights=tempered)
        variances, axes = np.linalg.eigh(np.cov(u[worst].T, aweights=tempered))
        sds = np.sqrt(np.maximum(variances, 1.1))
    terms = weights * (margins < 0)
    return terms.mean(), terms.std() / np.sqrt(count)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_stated_probability_is_the_simulators(name, seed):
    case = FAMILIES[name](seed)
    found, error = sampled(case.problem)
    assert error < 0.06 * found
    assert found == pytest.approx(case.probability, abs=4 * error)


@pytest.mark.parametrize("name", FAMILIES)
def test_a_seed_names_one_rare_problem_whose_outputs_are_finite(name):
    case, again, other = (FAMILIES[name](seed) for seed in (2, 2, 3))
    assert case.name == name
    assert case.probability == again.probability != other.probability
    assert 1e-8 < case.probability < 5e-3
    u = np.random.default_rng(0).choice([-9.0, 0.0, 9.0], (200, case.problem.dimension))
    x = case.problem.law.to_user(u)
    assert np.isfinite(case.problem.simulator(x)).all()
    assert np.array_equal(case.problem.simulator(x), again.problem.simulator(x))


def test_quadrature_is_exact_across_a_jump():
    assert normal_mean(lambda z: z > 4.3, [4.3]) == pytest.approx(stats.norm.sf(4.3), rel=1e-10)


def test_a_sum_of_unequal_uniforms_is_their_convolution():
    area, _ = integrate.quad(
        lambda t: stats.triang(0.5, 0, 2).cdf(1.7 - t), 0, 3, points=[0.7, 1.7]
    )
    assert uniform_sum_below(np.array([1.0, 3.0, 1.0]), 1.7) == pytest.approx(area / 3)


def test_groups_expand_to_each_family_once():
    assert families_named(["idealised", "branch", "engineering"]) == list(FAMILIES)
    with pytest.raises(RareboundError, match="Did you mean 'branch'"):
        families_named(["brunch"])
