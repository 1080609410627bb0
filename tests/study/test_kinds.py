"""Each kind of input and simulator, against its closed form."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.catalogue.kinds import KINDS
from rarebound.report.text import rounded_up
from study_cases import codes, figures

QUICK = {"budget": 45, "batch": 5, "seed": 0, "bounders": ["mbis"], "integration_points": 20_000}
NORMAL = stats.norm()


@pytest.mark.parametrize(
    ("kind", "most", "fact"),
    [
        ("clipped", 1.3, lambda result: "clipped" in codes(result)),
        ("rare_value", 1.5, lambda result: result.lower > 0),
        ("measured", 1.25, lambda result: result.tails),
        ("infinite", 2, lambda result: np.isposinf(result.y).any()),
        ("noisy", 3, lambda result: "noise" not in codes(result)),
        ("heavy_tail", 1.5, lambda result: result.lower > 0),
    ],
)
def test_the_bounds_hold_closely(kind, most, fact):
    case = KINDS[kind](0)
    result = rb.run(case.problem, **QUICK)
    assert result.lower <= case.probability <= result.bound <= most * case.probability
    assert fact(result)
    assert rounded_up(result.bound.value) in str(result)


@pytest.mark.usefixtures("light_engine")
def test_no_point_is_paid_for_twice():
    case, seen = KINDS["all_discrete"](0), []

    def simulator(x):
        seen.extend(map(tuple, x))
        return case.problem.simulator(x)

    result = rb.run(case.problem.with_simulator(simulator), **QUICK)
    assert len(set(seen)) == len(seen) == result.calls < QUICK["budget"]
    assert case.probability <= result.bound <= 3 * case.probability


def test_a_rare_value_between_common_ones_is_not_lost():
    grade = rb.choice([235, 275, 355], [0.5, 1e-6, 0.499999])
    problem = rb.Problem(lambda x: np.where(x[:, 0] == 275, 1, 6) - x[:, 1], [grade, NORMAL], 0)
    truth = 1e-6 * NORMAL.sf(1) + NORMAL.sf(6)
    assert truth <= rb.run(problem, **QUICK).bound <= 1.5 * truth


def test_noise_that_was_not_declared_is_named():
    rng, problem = np.random.default_rng(0), rb.Problem(None, [NORMAL] * 2, 0)
    x = 2 * problem.sample(60, seed=rng)
    y = 3 - x[:, 0] + 0.1 * rng.standard_normal(60)
    result = rb.bound(problem, x, y, bounders=["markov"], integration_points=2000)
    assert figures(result, "noise")["sd"] == pytest.approx(0.1, rel=0.5)
    assert not result.checks_passed


def bracket(grade, load, g, cracks):
    return {"stress": g * load / grade, "life": np.inf if load < 8 else 1e3 / load - cracks}


@pytest.mark.usefixtures("light_engine")
def test_all_kinds_together_survive_workers_and_reopening(tmp_path):
    inputs = {
        "g": 9.81,
        "load": stats.Normal(mu=10, sigma=2),
        "grade": rb.choice([235, 275], [0.01, 0.99]),
        "cracks": stats.poisson(2),
    }
    limits = {"stress": 0.6, "life": 10}, {"stress": "above", "life": "below"}
    problem = rb.Problem(rb.pointwise(bracket), inputs, *limits)
    result = rb.run(problem, workers=2, path=tmp_path, **{**QUICK, "budget": 35})
    truth = np.array([0.01, 0.99]) @ stats.norm(10, 2).sf(0.6 * np.array([235, 275]) / 9.81)
    assert truth <= result.bound <= 2 * truth
    again = rb.Study(problem, path=tmp_path)
    assert np.isposinf(again.y).any()
    assert again.result().summary() == result.summary()


def test_noisy_runs_may_repeat_a_point():
    study = rb.Study(rb.Problem(None, [NORMAL], 0, noisy=True), budget=20)
    for _ in range(2):
        study.tell([[1.0], [1.0]], [2.0, 2.1])
    study.tell([[1.0]], [1.9])
    assert study.y.tolist() == [2.0, 2.1, 1.9]


def test_a_combination_of_values_that_fails_alone_is_run_before_a_target_is_met():
    fault = rb.choice([0, 1], [0.9, 0.1])
    inputs, truth = [NORMAL, fault, fault, rb.choice(range(5))], 0.002 * NORMAL.sf(1.2)
    problem = rb.Problem(
        lambda x: 5.2 - x[:, 0] - 4 * x[:, 1] * x[:, 2] * (x[:, 3] == 2), inputs, 0
    )
    study = rb.Study(problem, target=truth / 2, **QUICK | {"budget": 100})
    while not (study.x[:, 1:] == [1, 1, 2]).all(axis=1).any():
        assert not study.done
        study.tell(x := study.ask(), problem.simulator(x))


@pytest.mark.usefixtures("light_engine")
def test_repeated_draws_count_in_a_monte_carlo_estimate():
    problem = rb.Problem(lambda x: x[:, 0], [stats.poisson(3)], 5.5, "above")
    result = rb.run(problem, budget=4000, bounders=["monte-carlo"], seed=0)
    curve = result.exceedance([2.5])
    assert result.calls < 15
    assert result.estimate == pytest.approx(stats.poisson(3).sf(5), rel=0.15)
    assert curve.lower <= stats.poisson(3).sf(2) <= curve.upper


@pytest.mark.usefixtures("light_engine")
def test_given_runs_may_answer_the_whole_study():
    problem = rb.Problem(
        None, [rb.choice([1, 2, 3]), rb.choice([0, 1, 2], [0.9, 0.099, 0.001])], 4.5, "above"
    )
    study, x = rb.Study(problem, **{**QUICK, "budget": 20}), np.mgrid[1:4, :3].reshape(2, -1).T
    study.tell(x, x.sum(axis=1))
    assert len(study.ask()) == 0
    assert 0.001 / 3 <= study.result().bound <= 0.0011 / 3


@pytest.mark.usefixtures("light_engine")
def test_a_count_at_its_limit_is_not_taken_for_a_clipped_margin():
    problem = rb.Problem(None, [NORMAL] * 2, 2, "above")
    x = 2 * problem.sample(20, seed=0)
    result = rb.bound(problem, x, (x > 0).sum(axis=1), bounders=["markov"], integration_points=1000)
    assert (result.y == 2).sum() > 2
    assert not result.failed.any()
