"""What a Problem accepts, and what it says of the rest."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.problem.outputs import require_finite, shaped_outputs

NORMAL = stats.norm()


def problem(**changes):
    return rb.Problem(**{"simulator": None, "inputs": [NORMAL] * 2, "threshold": 1.0, **changes})


def test_inputs_keep_their_names_and_a_list_is_numbered():
    assert problem(inputs={"load": NORMAL, "depth": NORMAL}).names == ("load", "depth")
    assert problem().names == ("x1", "x2")


def test_the_margin_is_negative_on_the_failing_side_and_zero_at_the_threshold():
    assert problem().margin([0, 1, 3]).tolist() == [-1, 0, 2]
    assert problem(failure="above").margin([0, 1, 3]).tolist() == [1, 0, -2]


def test_a_seed_fixes_the_sample():
    assert np.array_equal(problem().sample(5, seed=1), problem().sample(5, seed=1))
    assert not np.array_equal(problem().sample(5, seed=1), problem().sample(5, seed=2))


def test_the_correlation_cannot_be_changed_from_outside():
    given = np.array([[1, 0.5], [0.5, 1]])
    made = problem(correlation=given)
    given[0, 1] = made.correlation[1, 0] = 0
    assert made.correlation.tolist() == [[1, 0.5], [0.5, 1]]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"simulator": "beam.exe"}, "simulator.*beam.exe"),
        ({"failure": "under"}, "failure.*'under'"),
        ({"threshold": np.nan}, "threshold.*nan"),
        ({"threshold": np.inf}, r"threshold.*\binf"),
        ({"threshold": "0"}, "threshold.*'0'"),
        ({"threshold": True}, "threshold.*True"),
        ({"inputs": NORMAL}, "inputs"),
        ({"inputs": "norm"}, "inputs"),
        ({"inputs": []}, "inputs"),
        ({"inputs": [NORMAL] * 201}, "201.*200"),
        ({"inputs": {1: NORMAL}}, "name.* 1"),
        ({"inputs": {" ": NORMAL}}, "name.*' '"),
    ],
)
def test_a_bad_argument_is_refused_with_the_reason(changes, message):
    with pytest.raises(rb.RareboundError, match=message):
        problem(**changes)


@pytest.mark.parametrize(
    "law",
    [
        stats.poisson(-3),
        stats.poisson,
        stats.zipf(1.5),
        stats.gamma,
        stats.norm([0, 1], 1),
        stats.Normal(mu=[0.0, 1.0], sigma=1.0),
        stats.norm(0, -1),
        stats.norm("a", 1),
        stats.multivariate_normal([0, 0]),
        stats.Normal,
        (0, 1),
    ],
)
def test_a_bad_distribution_is_refused_by_name(law):
    with pytest.raises(rb.RareboundError, match="'load'"):
        problem(inputs={"depth": NORMAL, "load": law})


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has them from 1.16")
def test_a_new_style_discrete_law_gives_its_values():
    assert {*problem(inputs=[stats.Binomial(n=2, p=0.5)]).sample(99, seed=0).flat} == {0, 1, 2}


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        ("high", "'high'"),
        (0.5, r"\(2, 2\)"),
        (np.eye(3), r"\(2, 2\)"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        ([[1, 0.5], [0.2, 1]], "symmetric"),
        ([[4, 1], [1, 9]], "covariance"),
        ([[1, 1.5], [1.5, 1]], "-1.* 1"),
    ],
)
def test_a_matrix_that_is_no_correlation_is_refused(correlation, message):
    with pytest.raises(rb.RareboundError, match=message):
        problem(correlation=correlation)


def test_correlations_that_are_possible_only_in_pairs_are_refused():
    with pytest.raises(rb.RareboundError, match=r"-0\.8"):
        problem(inputs=[NORMAL] * 3, correlation=1.9 * np.eye(3) - 0.9)


def test_outputs_may_be_a_column_or_one_number():
    assert shaped_outputs(problem(), [[1], [2]], 2).tolist() == [1, 2]
    assert shaped_outputs(problem(), 3, 1).tolist() == [3]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        (None, "None"),
        ([1j, 2], "complex"),
        (["a", "b"], "'a'"),
        (1.0, r"\(2,\).*\(\)"),
        ([1, 2, 3], r"\(3,\)"),
        ([[1, 2]], r"\(1, 2\)"),
    ],
)
def test_outputs_of_the_wrong_kind_or_shape_are_refused(outputs, message):
    with pytest.raises(rb.SimulatorError, match=message):
        shaped_outputs(problem(), outputs, 2)


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ([0, np.nan], "NaN.*x1=3, x2=4"),
        (np.ma.array([0, 1], mask=[False, True]), "NaN.*x1=3, x2=4"),
        ([np.nan, np.nan], "NaN.*x1=1, x2=2.* 1 "),
    ],
)
def test_an_output_that_is_not_a_number_names_its_point(outputs, message):
    with pytest.raises(rb.SimulatorError, match=message):
        require_finite(problem(), np.array([[1, 2], [3, 4]]), shaped_outputs(problem(), outputs, 2))
