"""The declarations `monotone` and `smooth`."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.catalogue.families.monotone import MONOTONE
from rarebound.design.modes import SHAPES
from rarebound.design.search import Search
from rarebound.problem.monotony import no_further
from study_cases import codes, figures

INPUTS = {"load": rb.normal(0, 1), "strength": rb.normal(0, 1)}
WAYS = {"load": "decreasing", "strength": "increasing"}
TRUTH = stats.norm.sf(4.5 / 2**0.5)
QUICK = {"seed": 0, "batch": 8, "integration_points": 8000, "level": 0.999}


def margin(x):
    return 4.5 - x[:, 0] + x[:, 1]


def problem(simulator=margin, **declared):
    return rb.Problem(simulator, INPUTS, 0, **declared)


@pytest.mark.parametrize(
    "declared",
    [
        {"monotone": {"lode": "decreasing"}},
        {"monotone": {"load": "down"}},
        {"monotone": {"load": -1}},
        {"monotone": ["load"]},
        {"monotone": WAYS, "noisy": True},
        {"smooth": "yes"},
    ],
)
def test_a_wrong_declaration_is_refused(declared):
    with pytest.raises(rb.RareboundError):
        problem(**declared)


def test_the_bounder_needs_every_input_and_outputs_that_agree():
    opposed = rb.Problem(
        None, INPUTS, {"a": 0, "b": 0}, {"a": "below", "b": "above"}, monotone=WAYS
    )
    for partly in (problem(monotone={"load": "decreasing"}), opposed):
        with pytest.raises(rb.RareboundError, match="strength"):
            rb.Study(partly, budget=40, bounders=["monotone"])


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("bounder", ["monotone", "mbis"])
def test_no_run_goes_where_a_finished_one_gives_the_answer(bounder, tmp_path):
    declared, harm = problem(monotone=WAYS), np.array([1, -1])
    study = rb.Study(declared, budget=40, bounders=[bounder], path=tmp_path, **QUICK)
    while not study.done:
        x, fails = study.ask(), study.y < 0
        assert not no_further(x, study.x[~fails], harm).any()
        assert not no_further(study.x[fails], x, harm).any()
        study.tell(x, margin(x))
    assert study.result().lower < TRUTH < study.result().bound < 4 * TRUTH
    assert rb.Study(declared, path=tmp_path).done
    with pytest.raises(rb.RareboundError, match="monotone"):
        rb.Study(problem(), path=tmp_path)


@pytest.mark.usefixtures("light_engine")
def test_the_monotone_bound_holds_under_a_model_that_is_sure_and_wrong():
    class Optimist:
        def fit(self, x, y):
            return self

        def predict(self, x, return_std=False):
            mean = 6 - x[:, 0] + x[:, 1]
            return (mean, np.full(len(x), 0.01)) if return_std else mean

    options = {"bounders": ["monotone"], "surrogate": Optimist(), **QUICK}
    result = rb.run(problem(monotone=WAYS), budget=30, **options)
    assert result.estimate < TRUTH / 10 < TRUTH < result.bound
    assert result.reliable


def test_existing_runs_leave_uncleared_what_a_closed_form_says():
    x = np.array([[3, -1], [1, -3], [0, 0], [-1, 1], [5, -5], [0.5, 2]], dtype=float)
    cdf = stats.norm.cdf
    cleared = 2 * cdf(3) * cdf(1) - cdf(1) ** 2
    result = rb.bound(problem(monotone=WAYS), x, margin(x), bounders=["monotone"], level=0.9999)
    assert 1 - cleared < result.bound < 1.1 * (1 - cleared)


@pytest.mark.usefixtures("light_engine")
def test_a_wrong_direction_is_caught_by_the_first_design_and_decides_nothing():
    wrong = problem(monotone={"strength": "decreasing"})
    result = rb.run(wrong, budget=30, bounders=["markov"], target=1e-9, **QUICK)
    assert figures(result, "not-monotone")["pairs"] >= 1
    assert (result.reliable, result.decision) == (False, "undecided")


@pytest.mark.parametrize("shape", SHAPES)
def test_monotony_leaves_fewer_modes_to_rule_out(shape):
    law = rb.Problem(None, [rb.normal(0, 1)] * 4, 0).law
    harm, safe = np.array([1.0, -1, 1, 0]), np.array([[4.5, -4.5, 4.5, z] for z in (-2, 0, 2)])
    blind, told = (
        Search(law, None, safe, 1e-4, harm=own).ruled_out(np.random.default_rng(0), shape)
        for own in (0.0, harm)
    )
    assert told > blind + 0.2


@pytest.mark.parametrize("name", MONOTONE)
def test_the_monotone_families_are_monotone_and_have_their_probability(name):
    case, rng = MONOTONE[name](0), np.random.default_rng(0)
    law, harm = case.problem.law, case.problem.monotony.harm
    points = 1.5 * rng.standard_normal((200_000, law.dimension)) + 3 * harm / law.dimension**0.5
    y = case.problem.simulator(law.to_user(points))
    worse = points + harm * rng.random(points.shape)
    assert (case.problem.simulator(law.to_user(worse)) <= y + 1e-9).all()
    proposal = stats.norm(3 * harm / law.dimension**0.5, 1.5)
    weights = np.exp((stats.norm.logpdf(points) - proposal.logpdf(points)).sum(axis=1))
    assert np.mean(weights * (y < 0)) == pytest.approx(case.probability, rel=0.15)


def test_a_smooth_problem_reaches_its_precision_in_few_runs():
    options = {"bounders": ["mbis"], "precision": 1.1, "seed": 0, "level": 0.999}
    result = rb.run(problem(smooth=True), budget=100, **options)
    assert result.calls <= 35
    assert TRUTH < result.bound <= 1.1 * result.estimate
    assert result.reliable
    assert result.to_dict()["problem"]["smooth"]


def test_a_kink_contradicts_smoothness():
    x = 3 * problem().sample(50, seed=0)
    y = np.minimum(margin(x), 8 + 3 * x[:, 0])
    options = {"bounders": ["markov"], "integration_points": 2000}
    assert "not-smooth" in codes(rb.bound(problem(smooth=True), x, y, **options))


@pytest.mark.usefixtures("light_engine")
def test_any_value_of_a_curve_can_contradict_monotony():
    x = np.array([[1, -1], [6, -6], [7, 0], [8, 1], [0, 0], [-1, 2]], dtype=float)
    y = np.ones((len(x), 13)) + 0.01 * margin(x)[:, None]
    y[0, 7], y[2:4, 0] = -0.37, [-0.21, -0.43]
    curve = rb.Problem(None, INPUTS, 0, outputs=13, monotone=WAYS)
    assert "not-monotone" in codes(rb.bound(curve, x, y, bounders=["monotone"]))


@pytest.mark.usefixtures("light_engine")
def test_monte_carlo_runs_every_draw_whatever_is_declared():
    options = {"budget": 32, "bounders": ["monte-carlo"], "precision": 1.01, "seed": 0}
    options |= {"integration_points": 2000}
    plain, declared = (rb.run(problem(**own), **options) for own in ({}, {"monotone": WAYS}))
    assert np.array_equal(plain.x, declared.x)
