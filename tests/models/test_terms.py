"""A process about a sum of terms, on a power of the output."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rarebound as rb
from model_cases import fitted_output
from rarebound.models.process.kernels import make_kernel
from rarebound.models.process.likelihood import Likelihood
from rarebound.models.terms import BoxCox, Terms
from rarebound.problem.law import InputLaw
from strategy_cases import tensor

pytestmark = pytest.mark.usefixtures("one_thread")

X, NEW = 2 * np.random.default_rng(0).standard_normal((2, 70, 4))
PARAMETERS = np.array([0.3, 0.5, 0.1, 0.8, -1.0, -2.0, -0.5, -1.5, 0.6])


def kernel():
    made = Terms(make_kernel("matern-5/2", 4, False), 4)
    made.parameters = PARAMETERS
    return made


def test_every_route_to_the_kernel_gives_its_formula():
    x = X[:12] / 2
    gaps = np.abs(x[:, None] - x)

    def matern(r):
        return (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r)

    dots, (w1, w2, w3, w4, scale) = x @ x.T / 4, np.exp(PARAMETERS[4:])
    expected = 1 + dots + w1 * dots**2 + w2 * x**2 @ x.T**2 / 4 + w3 * matern(gaps / scale).mean(2)
    expected += w4 * matern(np.linalg.norm(gaps / np.exp(PARAMETERS[:4]), axis=2))
    made, a = kernel(), tensor(x)
    assert (matrix := made.among(x)[0]) == pytest.approx(expected, abs=2e-3)
    for other in (made.cross(a, a).numpy(), made.tile(x, made.prepared(x))[0]):
        assert other == pytest.approx(matrix, abs=1e-7)
    for other in (made.diagonal(a).numpy(), made.tile(x, made.prepared(x))[1]):
        assert other == pytest.approx(matrix.diagonal())


def test_the_gradient_of_the_likelihood_matches_differences():
    model = Likelihood(kernel(), tensor(X), tensor(np.sin(X).sum(axis=1)), False)
    costs = [[model.at(PARAMETERS + k * s).cost for k in (1, -1)] for s in 1e-5 * np.eye(9)]
    assert model.with_gradient(PARAMETERS)[1] == pytest.approx(
        -np.diff(costs)[:, 0] / 2e-5, rel=1e-3
    )


@settings(derandomize=True, deadline=None, max_examples=30, database=None)
@given(st.sampled_from([2.0, 0.0, -1.0, -3.0]), st.sampled_from([-7.0, 3.0]), st.floats(-40, 40))
def test_a_power_of_the_output_rises_keeps_the_limit_and_can_be_undone(power, size, margin):
    scale, margins = BoxCox(1.0, (0.3, 3.0), power, size), np.array([margin, margin + 0.01, 0.0])
    here, above, limit = scale.scaled(margins)
    assert (above > here, limit) == (True, 0)
    assert scale.margins(scale.scaled(margins)) == pytest.approx(margins, abs=1e-5)
    assert (above - here) / 0.01 == pytest.approx(scale.slopes(margins[:2]).mean(), rel=0.02)


def test_a_distance_is_learnt_almost_exactly_and_botorch_sees_the_same_process():
    def margin(x):
        return (
            np.linalg.norm([3, 1] + x @ [[1, 0.2], [0.4, -1], [0.1, 0.5], [-0.7, 0]], axis=1) - 0.1
        )

    output = fitted_output(InputLaw([stats.norm()] * 4), X, margin(X), zero=-0.1)
    assert output.model.predict(NEW)[0] == pytest.approx(margin(NEW), abs=1e-3)
    posterior, points = rb.Posterior(output.event), tensor(NEW[:5])
    theirs = posterior.as_botorch().posterior(points[:, None]).mean.flatten()
    assert theirs.tolist() == pytest.approx(posterior.predict(points)[0].tolist(), abs=1e-2)
