"""What would lower the level of a bound is said in the result."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.checks import forecasts, integrals
from rarebound.checks.check import FAILED, failed
from rarebound.checks.rule import graded
from study_cases import codes


def test_heavy_tailed_noise_is_told_from_normal_noise():
    rng = np.random.default_rng(0)
    assert sum(bool(forecasts.noise_tail(rng.standard_normal(100))) for _ in range(100)) <= 10
    assert sum(bool(forecasts.noise_tail(rng.standard_t(3, 100))) for _ in range(100)) >= 85


@pytest.mark.usefixtures("light_engine")
def test_monte_carlo_says_when_its_draws_were_rounded():
    class Coarse:
        as_run = staticmethod(np.round)

        def __call__(self, x):
            return 2.4 - x[:, 0]

    result = rb.run(rb.Problem(Coarse(), [stats.norm()], 0), budget=30, bounders=["monte-carlo"])
    assert "rounded-inputs" in {objection.code for objection in result.objections}


@pytest.mark.usefixtures("light_engine")
def test_monte_carlo_says_when_a_single_output_lies_on_the_threshold():
    def clipped(x):
        return np.where(np.arange(len(x)) == 3, 0.0, 9.5 - x[:, 0])

    problem = rb.Problem(clipped, [stats.norm()], 0)
    assert "at-threshold" in codes(rb.run(problem, budget=30, bounders=["monte-carlo"], seed=0))


def test_a_sample_excuses_a_wrong_sd_and_nothing_else():
    checks = failed("held-out") + failed("lone-runs")
    assert [c.severity == FAILED for c in graded(checks, sampled=True)] == [False, True]
    assert graded(checks, sampled=False) == checks


def test_a_failure_set_that_is_mostly_in_doubt_fails_a_check():
    assert not integrals.located(1e-5, 2e-6)
    assert integrals.located(1e-5, 9e-6)[0].severity == FAILED
