"""The NumPy kernels and their gradients against GPyTorch's."""

import numpy as np
import pytest
import torch
from gpytorch import constraints, kernels
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from rarebound.models.process.kernels import LONGEST, SHORTEST, make_kernel
from rarebound.models.process.likelihood import Likelihood
from strategy_cases import tensor

SMOOTHNESS = {"matern-5/2": 2.5, "matern-3/2": 1.5, "matern-1/2": 0.5, "gaussian": None}
A, B = (tensor(np.random.default_rng(seed).normal(size=(n, 3))) for seed, n in ((0, 11), (1, 7)))

every_kernel = pytest.mark.parametrize("name", SMOOTHNESS)
every_shape = pytest.mark.parametrize("lengthscales", [[1.3], [0.6, 1.5, 4.0]], ids=["one", "each"])


def ours(name, lengthscales):
    kernel = make_kernel(name, 3, len(lengthscales) == 1)
    kernel.parameters = np.log(lengthscales)
    return kernel


def theirs(name, lengthscales):
    count = len(lengthscales) if len(lengthscales) > 1 else None
    if name == "gaussian":
        kernel = kernels.RBFKernel(ard_num_dims=count).double()
    else:
        kernel = kernels.MaternKernel(SMOOTHNESS[name], ard_num_dims=count).double()
    kernel.lengthscale = tensor(lengthscales)
    return kernel


@every_kernel
@every_shape
def test_values_match_gpytorch_by_every_route(name, lengthscales):
    kernel = ours(name, lengthscales)
    expected = theirs(name, lengthscales)(A, B).to_dense().detach().numpy()
    routes = [
        kernel.cross(A, B).numpy(),
        kernel.cross(A.clone().requires_grad_(), B).detach().numpy(),
        kernel.tile(A.numpy(), kernel.prepared(B.numpy()))[0],
        kernel.among(torch.cat([A, B]).numpy())[0][: len(A), len(A) :],
    ]
    for values in routes:
        assert values == pytest.approx(expected, abs=1e-12)


@every_kernel
@every_shape
def test_gradients_in_the_log_lengthscales_match_autograd(name, lengthscales):
    sensitivity = np.random.default_rng(2).normal(size=(len(A), len(A)))
    sensitivity += sensitivity.T
    logs = tensor(np.log(lengthscales)).requires_grad_()
    unit = theirs(name, [1.0])
    matrix = unit.forward(A / logs.exp(), A / logs.exp())
    (matrix * tensor(sensitivity)).triu(1).sum().backward()
    _, pullback = ours(name, lengthscales).among(A.numpy())
    assert pullback(sensitivity) == pytest.approx(2 * logs.grad.numpy(), rel=1e-7)


def test_a_gpytorch_kernel_is_copied_and_not_changed():
    given_kernel = theirs("gaussian", [2.0])
    kernel = make_kernel(given_kernel, 3, False)
    kernel.parameters = kernel.parameters + 1
    kernel.freeze()
    assert given_kernel.lengthscale.item() == pytest.approx(2)
    assert given_kernel.raw_lengthscale.requires_grad
    assert kernel.module.lengthscale.item() > 2.5


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.sampled_from(list(SMOOTHNESS)),
    arrays(float, (6, 3), elements=st.floats(-8, 8)),
    st.lists(st.floats(SHORTEST, LONGEST), min_size=3, max_size=3),
)
def test_any_points_give_a_correlation_matrix(name, points, lengthscales):
    matrix, _ = ours(name, lengthscales).among(points)
    assert matrix.diagonal().tolist() == [1] * 6
    assert matrix == pytest.approx(matrix.T, abs=1e-4)
    assert np.linalg.eigvalsh(matrix)[0] > -1e-4


def test_the_planar_kernel_matches_its_gpytorch_module_and_differences():
    kernel, at = make_kernel("matern-5/2", 3, False, planar=True), np.array([0.1, 0.5, -0.3, -1.0])
    weights = np.random.default_rng(0).normal(size=(11, 11))
    weights += weights.T

    def weighted(parameters):
        kernel.parameters = parameters
        return (weights * kernel.among(A.numpy())[0]).sum()

    differences = [(weighted(at + s) - weighted(at - s)) / 2e-6 for s in 1e-6 * np.eye(4)]
    kernel.parameters = at
    assert kernel.among(A.numpy())[1](weights) == pytest.approx(differences, rel=1e-5)
    expected = kernel.module(A, B).to_dense().numpy()
    assert kernel.cross(A, B).numpy() == pytest.approx(expected)
    assert kernel.tile(A.numpy(), kernel.prepared(B.numpy()))[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("constraint", "rate", "expected"),
    [
        (constraints.Interval(0.25, 0.5, transform=None), 0.1, 0.5),
        (constraints.GreaterThan(4.0, transform=None), 12, 4.0),
        (constraints.GreaterThan(50.0, transform=None), 12, 50.0),
    ],
)
def test_a_constraint_with_no_transform_bounds_the_fit(constraint, rate, expected):
    kernel = make_kernel(kernels.MaternKernel(0.5, lengthscale_constraint=constraint), 1, False)
    x = tensor(np.linspace(-3, 3, 25)[:, None])
    likelihood = Likelihood(kernel, x, torch.sin(rate * x[:, 0]), False)
    starts = kernel.starts(3, np.random.default_rng(0))
    costs, ends = zip(*(likelihood.minimise(start, 40) for start in starts), strict=True)
    assert constraint.check(tensor(np.vstack([starts, ends])))
    assert ends[np.argmin(costs)] == pytest.approx([expected])
