"""The families' probabilities, against sampling of their simulators."""

import inspect

import numpy as np
import pytest
from scipy import integrate, stats

from rarebound.catalogue.families import EVERY_FAMILY, FAMILIES, SIMULATED, families_named
from rarebound.catalogue.families.exact import normal_mean, uniform_sum_below
from rarebound.catalogue.families.simulated import calibration
from rarebound.catalogue.names import case_named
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


@pytest.mark.parametrize("name", ["contact", "stepped", "curved_mode"])
def test_a_simulated_probability_is_as_accurate_as_it_says(name):
    case = SIMULATED[name](0)
    found, error = sampled(case.problem)
    assert max(error / found, case.accuracy) < 0.05
    assert found == pytest.approx(case.probability, abs=5 * np.hypot(case.accuracy * found, error))


def test_the_chance_of_a_level_allows_for_responses_that_tie_with_it():
    rng = np.random.default_rng(0)
    level, chance, error = calibration.rare_level(lambda u: np.floor(8 * u[:, 0]), 1, 1e-4, rng)
    assert 0 < error < 0.05
    assert 3e-5 < chance < 3e-4
    assert chance == pytest.approx(stats.norm.sf((np.floor(level) + 1) / 8), rel=5 * error)


def test_replicates_that_cannot_climb_as_high_as_the_pilot_count_as_none():
    calls = []

    def response(u):
        calls.append(None)
        return u[:, 0] - 100 * (13 < len(calls) < 16)  # the first replicates, after the pilot's 13

    level, chance, error = calibration.rare_level(response, 1, 2e-4, np.random.default_rng(0))
    assert error > 0.05
    assert chance == pytest.approx(stats.norm.sf(level) * 14 / 16, rel=0.15)


@pytest.mark.parametrize("name", families_named(["simulated", "further"]))
def test_a_seed_names_one_simulated_problem_whose_outputs_are_finite(name, monkeypatch):
    monkeypatch.setattr(calibration, "rare_level", lambda *_: (0.0, 1e-5, 0.0))
    draw = inspect.unwrap(EVERY_FAMILY[name].draw)  # or the cache would keep these cases
    problem, again, other = (draw(seed).problem for seed in (2, 2, 3))

    def outputs(drawn):
        u = np.random.default_rng(0).uniform(-6, 6, (200, drawn.dimension))
        return drawn.simulator(drawn.law.to_user(u))

    assert np.isfinite(outputs(problem)).all()
    assert np.array_equal(outputs(problem), outputs(again))
    assert not np.array_equal(outputs(problem), outputs(other))


def test_a_family_and_a_seed_name_a_built_in_problem():
    assert case_named("curved_mode:3").probability == SIMULATED["curved_mode"](3).probability
    assert case_named("end_point").probability == FAMILIES["end_point"](0).probability
    for name in ("blast:-1", "blast:", "blast:x", "toy:1"):
        with pytest.raises(RareboundError, match=name):
            case_named(name)


def test_quadrature_is_exact_across_a_jump():
    assert normal_mean(lambda z: z > 4.3, [4.3]) == pytest.approx(stats.norm.sf(4.3), rel=1e-10)


def test_a_sum_of_unequal_uniforms_is_their_convolution():
    area, _ = integrate.quad(
        lambda t: stats.triang(0.5, 0, 2).cdf(1.7 - t), 0, 3, points=[0.7, 1.7]
    )
    assert uniform_sum_below(np.array([1.0, 3.0, 1.0]), 1.7) == pytest.approx(area / 3)


def test_groups_expand_to_each_family_once():
    assert families_named(["idealised", "branch", "engineering"]) == list(FAMILIES)
    assert families_named(["all", "blast", "simulated"]) == [*FAMILIES, *SIMULATED]
    assert not SIMULATED.keys() & families_named(["all"])
    with pytest.raises(RareboundError, match=r"'brunch'.*'branch'"):
        families_named(["brunch"])
