"""One output as the least or the greatest of several processes, or as jumps between them."""

import json

import numpy as np
import pytest
from scipy import special, stats

from model_cases import fitted_output, hints_of
from rarebound.models.process.inequalities import propagate
from rarebound.problem.law import InputLaw
from rarebound.selection.fitting import Fitting

pytestmark = pytest.mark.usefixtures("one_thread")

NORMALS = [stats.norm()] * 3
X, NEW = 2 * np.random.default_rng(0).standard_normal((2, 70, 3))


def fitted(function, inputs=NORMALS, zero=0.0, **options):
    law = InputLaw(list(inputs))
    return fitted_output(law, X, function(law.to_user(X)), zero, **options)


def least(x):
    return np.minimum(4 - x[:, 0], 300 * (2 - x[:, 1] + 0.5 * x[:, 2]))


ACROSS = np.array([0, 0.8, 0.6])  # jumps along one input would be a sum of terms too
SHAPES = {
    "the least of 2 processes": least,
    "the greatest of 2 processes": lambda x: np.maximum(1 - x[:, 0], 5 * (0.5 + x[:, 1] - x[:, 2])),
    "jumps between 2 processes": lambda x: np.where(x[:, 1] > 2, -1.0, 4 - x[:, 0]),
    "jumps between 3 processes": lambda x: (
        4 - x[:, 0] - 1.5 * (x @ ACROSS > 1) + 2 * (x @ ACROSS < -1)
    ),
}


@pytest.mark.parametrize("description", SHAPES)
def test_the_margins_behind_one_output_are_recovered(description):
    function = SHAPES[description]
    # Jumps across one direction are a function of one index too.
    surrogate = fitted(function, without=["single-index"] * ("3" in description))
    assert surrogate.model.description == description
    assert np.mean(np.abs(surrogate.model.predict(NEW)[0] - function(NEW)) < 0.01) > 0.85
    h = surrogate.event.h(NEW)
    assert np.mean((h > 0) == (function(NEW) < 0)) > 0.93
    assert (h[function(NEW) < 0] > -3).all()


@pytest.mark.parametrize(
    "curved",
    [
        lambda x: 4 - x[:, 0] - 0.2 * x[:, 1] ** 2,
        lambda x: 3 + np.sin(x[:, 0]) * x[:, 2] - x[:, 1],
        lambda x: 2 - (10 + x[:, 0]) / (1 + 0.1 * x[:, 1]) ** 3 / 10,
    ],
)
def test_what_is_only_curved_stays_one_process(curved):
    assert len(fitted(curved).event.limits) == 1


def test_the_stored_form_gives_the_same_surrogate():
    first = fitted(least)
    stored, x = json.loads(json.dumps(first.fit.form)), first.model.runs.x
    again = Fitting(hints_of(first.law), x, least(x)).rebuilt(stored)
    assert np.array_equal(again.model.predict(NEW), first.model.predict(NEW))


@pytest.mark.parametrize(
    ("function", "inputs", "zero"),
    [
        (lambda x: np.exp(2 * (x @ [1, 0.5, -1])) - 1e-3, [stats.norm()] * 3, -1e-3),
        (lambda x: 9 + np.log(x[:, 0]) + x[:, 1], [stats.uniform(), *[stats.norm()] * 2], 0.0),
    ],
    ids=["an output over decades", "the end of a bounded input"],
)
def test_the_fit_chooses_a_scale_on_which_the_limit_state_is_plain(function, inputs, zero):
    points = 2.5 * np.random.default_rng(1).standard_normal((2000, 3)).clip(-2, 2)
    failed = function(InputLaw(inputs).to_user(points)) < 0
    said = fitted(function, inputs=inputs, zero=zero).event.h(points) > 0
    assert (said != failed).sum() < 0.05 * failed.sum()


def test_a_narrow_oblique_peak_gets_a_warp_of_the_inputs():
    def peaked(x):
        return 5 - x[:, 2] - 3 / (1 + ((x[:, 0] + 0.5 * x[:, 1] - 1) / 0.3) ** 2)

    surrogate = fitted(peaked)
    assert surrogate.model.description == "one process, with a warp of the inputs"
    assert np.mean(np.abs(surrogate.model.predict(NEW)[0] - peaked(NEW)) < 0.1) > 0.85


def test_one_inequality_gives_the_moments_of_a_truncated_normal():
    precision, shift, _ = propagate(np.array([-0.5]), np.eye(1))
    variance = 1 / (1 + precision[0])
    exact = stats.truncnorm(0.5, np.inf, loc=-0.5)
    assert [variance * (shift[0] - 0.5), variance] == pytest.approx(exact.stats(), rel=0.1)


def test_several_inequalities_give_the_moments_of_rejection_sampling():
    mean, covariance = np.array([0.3, -0.4, 1.0]), 0.4 * np.eye(3) + 0.6
    draws = np.random.default_rng(0).multivariate_normal(mean, covariance, 200_000)
    kept = draws[(draws > 0).all(axis=1)]
    precision, shift, z = propagate(mean, covariance)
    posterior = np.linalg.inv(np.linalg.inv(covariance) + np.diag(precision))
    found = posterior @ (np.linalg.solve(covariance, mean) + shift)
    assert found == pytest.approx(kept.mean(axis=0), abs=0.05)
    assert posterior.diagonal() ** 0.5 == pytest.approx(kept.std(axis=0), rel=0.1)
    others = (draws[:, [0, 2]] > 0).all(axis=1)
    assert special.ndtr(z[1]) == pytest.approx(np.mean(draws[others, 1] > 0), abs=0.05)


def test_a_clamped_output_gets_no_logarithm_that_starts_at_the_clamp():
    def strain(x):
        return 0.1 - np.maximum(x.sum(axis=1) / 3**0.5 - 3, 0)

    surrogate = fitted(strain, zero=0.1)
    failing = np.full((1, 3), 3.3 / 3**0.5)
    assert surrogate.event.h(failing) > -2
