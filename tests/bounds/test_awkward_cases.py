"""Degenerate problems end with bounds that hold, and with a warning where one is due."""

import numpy as np
import pytest
from scipy import special, stats

import rarebound as rb
from study_cases import codes, figures

QUICK = {"seed": 0, "integration_points": 10_000}


def run(simulator, threshold, failure="below"):
    problem = rb.Problem(simulator, [stats.norm()] * 2, threshold, failure)
    return rb.run(problem, budget=30, strategy="lhs-maximin", **QUICK)


def first(x):
    return x[:, 0]


def ones(x):
    return np.ones(len(x))


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize(
    ("simulator", "threshold", "truth", "code"),
    [
        (ones, 0.0, 0, "constant"),
        (ones, 1.0, 0, "constant"),
        (ones, 2.0, 1, "constant"),
        (first, -1e3, 0, "out-of-reach"),
        (first, 1e3, 1, "all-failed"),
    ],
    ids=["constant, safe", "constant at it", "constant, failing", "far below", "far above"],
)
def test_every_bound_is_positive_and_holds(simulator, threshold, truth, code):
    result = run(simulator, threshold)
    for bound in result.bounds.values():
        assert 0 < bound.value <= 1
        assert bound.value >= truth
        assert min(bound.parts.values()) >= 0
    assert 0 <= result.estimate <= 1
    assert code in codes(result)


@pytest.mark.usefixtures("light_engine")
def test_failure_above_mirrors_failure_below():
    below, above = run(first, -4.0), run(lambda x: -first(x), 4.0, "above")
    assert above.bounds == below.bounds
    assert 1 < below.bound.value / special.ndtr(-4) < 2


def existing(x, y):
    problem = rb.Problem(None, [stats.norm()] * 2, -3.0)
    return rb.bound(problem, x, y, bounders=["excess"], **QUICK)


X = np.random.default_rng(0).uniform(-2, 2, (15, 2))


def test_a_design_without_a_failure_says_so():
    result = existing(X, first(X))
    assert result.bound.value > special.ndtr(-3)
    assert figures(result, "none-failed") == {"runs": 15}


def test_duplicates_change_nothing_unless_their_outputs_differ():
    x = np.vstack([X, X[:4]])
    once, twice = existing(X, first(X)), existing(x, first(x))
    noisy = existing(x, first(x) + (np.arange(19) >= 17))
    assert twice.bound.value == pytest.approx(once.bound.value, rel=0.1)
    assert noisy.bound.value == pytest.approx(once.bound.value, rel=0.1)
    assert "repeats-differ" not in codes(twice)
    assert figures(noisy, "repeats-differ") == {"points": 2}
