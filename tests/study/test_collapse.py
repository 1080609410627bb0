"""Runs that fail with no value, and crashes that are counted as failures."""

import sys

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.drivers.exceedance import on_draws
from rarebound.event.collapse import Collapse
from rarebound.models.process.inequalities import log_evidence, propagate
from study_cases import codes

INPUTS = {"load": rb.normal(100, 15), "strength": rb.normal(160, 10)}
TRUTH = stats.norm.sf(60 / np.hypot(15, 10))
QUICK = {"seed": 0, "batch": 4, "bounders": ["mbis"], "integration_points": 4000, "level": 0.999}
SOLVER = """
import sys
load, strength = map(float, sys.argv[1:])
print("drift =", min(load / strength, 1))
if load > strength:
    sys.exit("lost stability")
"""


def frame(beyond=np.inf):
    def drift(x):
        return np.where(x[:, 0] > x[:, 1], beyond, x[:, 0] / x[:, 1])

    return rb.Problem(drift, INPUTS, 2, "above")


@pytest.fixture(scope="module")
def collapsing():
    return rb.run(frame(), budget=48, **QUICK)


def test_collapse_is_a_mode_with_its_share_and_design_point(collapsing):
    assert collapsing.lower < TRUTH < collapsing.bound < 3 * TRUTH
    assert collapsing.modes["collapse"].share > 0.99
    assert collapsing.modes["collapse"].failures == np.isinf(collapsing.y).sum()
    assert collapsing.design_points[0].beta == pytest.approx(stats.norm.isf(TRUTH), abs=0.2)
    assert (collapsing.collapsed == collapsing.failed).all()
    assert not collapsing.crashed.any()


def test_no_threshold_is_passed_less_often_than_the_system_collapses(collapsing):
    assert collapsing.exceedance([50]).upper.min() > 0.7 * TRUTH


@pytest.mark.usefixtures("light_engine")
def test_crashes_can_meet_a_target_and_never_miss_one(collapsing):
    x, y = collapsing.x, collapsing.y
    options = {"bounders": ["markov"], "integration_points": 2000, "target": TRUTH / 20}
    assert collapsing.lower > 0
    crashed = rb.bound(frame(), x, y, on_error="failure", **options)
    assert (crashed.decision, crashed.runs_needed, crashed.lower.value) == ("undecided", None, 0)
    assert (crashed.crashed == collapsing.collapsed).all()
    met = rb.run(frame(np.nan), budget=40, on_error="failure", target=100 * TRUTH, **QUICK)
    assert (met.decision, met.lower.value) == ("met", 0)


def test_crashes_that_strike_at_random_fail_a_check():
    x = frame().sample(60, seed=0)
    y = np.where(np.arange(60) % 4, x[:, 0] / x[:, 1], np.nan)
    options = {"bounders": ["markov"], "integration_points": 2000, "on_error": "failure"}
    assert "no-output" in codes(rb.bound(frame(), x, y, **options))


def test_one_infinite_output_is_enough_and_is_stored(tmp_path):
    problem = rb.Problem(None, INPUTS, {"drift": 2, "gap": 0}, {"drift": "above", "gap": "below"})
    study = rb.Study(problem, budget=20, path=tmp_path, seed=0)
    study.tell(study.ask(1), {"drift": [np.inf], "gap": [np.nan]})
    reopened = rb.Study(problem, path=tmp_path)
    assert (reopened.y.tolist(), reopened.errors) == ([[np.inf, -np.inf]], {})


def test_a_command_collapses_by_its_words_whatever_its_exit_code(tmp_path):
    (tmp_path / "solver.py").write_text(SOLVER)
    arguments = [sys.executable, "-S", "solver.py", "{load}", "{strength}"]
    options = {"inputs": [*INPUTS], "pattern": r"drift = (\S+)", "base": tmp_path}
    command = rb.Command(arguments, collapse="lost stability", **options)
    x = np.array([[100.0, 160.0], [170.0, 160.0]])
    assert command.giving(frame().limits)(x).tolist() == [0.625, np.inf]
    with pytest.raises(rb.SimulatorError):  # no problem has said which infinity fails
        command(x)
    with pytest.raises(rb.RareboundError):
        rb.Command(arguments, collapse=".*", **options)
    with pytest.raises(rb.RareboundError):
        rb.Command(arguments[:3], inputs=[*INPUTS], batch=True, collapse="lost", base=tmp_path)


@pytest.mark.parametrize("seed", range(3))
def test_the_evidence_of_signs_is_their_chance(seed):
    rng = np.random.default_rng(seed)
    factor, mean = rng.standard_normal((4, 6)), rng.standard_normal(4)
    found = log_evidence(mean, factor @ factor.T, *propagate(mean, factor @ factor.T)[:2])
    exact = stats.multivariate_normal(-mean, factor @ factor.T).cdf(np.zeros(4))
    assert found == pytest.approx(np.log(exact), abs=0.1)


@pytest.mark.parametrize("side", [1, -1])
def test_a_collapse_is_past_both_of_two_limits(side):
    gaps = np.array([-np.inf, 1.0, 2.0, 3.0])
    assert on_draws(gaps, side, 0.0 if side > 0 else 4.0, 0.98)[0] == 0.25


def test_two_ways_to_collapse_get_a_classifier_each():
    rng, law = np.random.default_rng(0), rb.Problem(None, [rb.normal(0, 1)] * 2, 0).law
    edge = np.column_stack([3 + rng.normal(0, 0.05, 30), rng.uniform(-3, 2.9, 30)])
    points = np.vstack([rng.standard_normal((10, 2)), edge, edge[:, ::-1]])
    blank = Collapse(law, points, points, points.max(axis=1) > 3, ())
    found = blank.fitted(None)
    assert len(found.kinds) > 1
    assert np.sign(found.event.h(np.array([[0, 0], [2.8, 2.8], [3.2, 0], [0, 3.2]]))).tolist() == [
        -1,
        -1,
        1,
        1,
    ]
    assert blank.of_form(found.form).evidence == pytest.approx(found.evidence)
