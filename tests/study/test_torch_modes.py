"""A result does not depend on the state in which the caller has left torch."""

from contextlib import contextmanager

import pytest
import torch
from gpytorch.kernels import RQKernel

import rarebound as rb
from light_engine import lightened
from study_cases import margin, problem


@contextmanager
def doubles():
    before = torch.get_default_dtype()
    torch.set_default_dtype(torch.float64)
    try:
        yield
    finally:
        torch.set_default_dtype(before)


def state():
    return torch.is_inference_mode_enabled(), torch.is_grad_enabled(), torch.get_default_dtype()


@lightened()
def bound():
    """With a kernel that autograd fits."""
    x = problem().sample(10, seed=0)
    options = {"bounders": ["markov"], "integration_points": 1000, "seed": 0}
    return rb.bound(problem(), x, margin(x), kernel=RQKernel(), **options).bound.value


@pytest.fixture(scope="module")
def usual():
    return bound()


@pytest.mark.parametrize("mode", [torch.inference_mode, torch.no_grad, doubles])
def test_the_bound_and_the_callers_state_are_unchanged(mode, usual):
    with mode():
        before = state()
        assert bound() == pytest.approx(usual, rel=1e-6)
        assert state() == before
