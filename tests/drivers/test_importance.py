"""Importance on limit states that are known exactly, against brute force."""

import numpy as np
import pytest
import torch
from scipy import stats

import rarebound as rb
from rarebound.drivers.design_points import design_points, regions
from rarebound.drivers.importance import importance
from rarebound.event.event import Event

NORMAL, SLOPES = stats.norm(), np.array([0.8, -0.6, 0])


class Exact:
    """A model that is the margin itself."""

    def __init__(self, problem):
        self.problem, self.x = problem, torch.zeros(1, problem.dimension)

    def predict(self, points):
        margins = self.problem.simulator(self.problem.law.to_user(points.numpy()))
        return torch.tensor(margins), torch.full((len(points),), 1e-6)


def exact(margin, inputs=(NORMAL,) * 3, draws=400_000, **options):
    """The law, the event, and failures by brute force, with their probability."""
    problem = rb.Problem(margin, inputs, 0, **options)
    points = np.random.default_rng(0).standard_normal((draws, problem.dimension))
    fails = margin(problem.law.to_user(points)) < 0
    event = Event.below(Exact(problem), law=problem.law)
    return problem.law, event, points[fails], fails.mean()


def on_the_surface(margin):
    """The mean squared normal, of plain draws that fall within a thin layer of the limit state."""
    x = np.random.default_rng(1).standard_normal((2_000_000, 3))
    x = x[np.abs(margin(x)) < 0.01]
    slopes = np.array([margin(x + step) - margin(x - step) for step in 1e-5 * np.eye(3)])
    return (slopes**2 / (slopes**2).sum(axis=0)).mean(axis=1)


@pytest.mark.parametrize(
    ("margin", "flat"),
    [
        (lambda x: 2.4 - x @ SLOPES, True),
        (lambda x: np.hypot(x[:, 0], x[:, 1] + 0.25) - 0.15, False),
        (lambda x: np.hypot(x[:, 0] - 1, x[:, 1]) - 0.4, False),
        (lambda x: np.abs(x @ SLOPES - 0.3) - 0.015, False),
        (lambda x: np.minimum(2.4 - x[:, 0], 2.6 + x @ [0, 0.6, 0.8]), True),
    ],
    ids=["plane", "disc", "distant disc", "band", "system"],
)
def test_importance_is_right_for_any_shape(margin, flat):
    law, event, failures, probability = exact(margin)
    assert [*importance(law, event, failures).values()] == pytest.approx(
        on_the_surface(margin), abs=0.05
    )
    assert design_points(law, *regions(event, failures), probability)[0].flat == flat


def test_each_region_counts_by_its_probability():
    *given, probability = exact(lambda x: np.minimum(2.4 - x[:, 0], np.abs(x[:, 1]) - 0.005))
    assert importance(*given)["x1"] == pytest.approx(NORMAL.sf(2.4) / probability, abs=0.04)


def test_an_input_that_is_ignored_has_no_share_however_it_is_joined():
    inputs = {"idle": NORMAL, "a": NORMAL, "b": rb.given(lambda a: rb.normal(a, 1))}
    copula = rb.copula("gumbel", ["idle", "a"], tau=0.7)
    *given, _ = exact(lambda x: 5 - x[:, 1] - x[:, 2], inputs, 60_000, copula=copula)
    assert importance(*given) == pytest.approx({"idle": 0, "a": 0.8, "b": 0.2}, abs=0.01)


def test_a_field_has_the_share_of_its_variance():
    places = np.linspace(0, 10, 40)
    inputs = {"soil": rb.field(places, NORMAL, 2), "load": NORMAL}
    *given, _ = exact(lambda x: 2.6 - x[:, :40].mean(axis=1) - x[:, 40], inputs, 40_000)
    variance = np.exp(-(np.subtract.outer(places, places) ** 2) / 8).mean()
    *soil, load = importance(*given).values()
    assert load == pytest.approx(1 / (1 + variance), abs=0.01)
    assert soil == pytest.approx([(1 - load) / 40] * 40, rel=0.2)
