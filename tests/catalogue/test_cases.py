"""The built-in problems. Those with 100 inputs or more are in test_many_inputs.py."""

import numpy as np
import pytest
import torch

from rarebound.catalogue.names import CASES
from rarebound.event.event import Event
from rarebound.integration.integrator import Integrator


class Exact:
    """The simulator itself, in a model's place."""

    def __init__(self, problem):
        self.problem, self.x = problem, torch.zeros(1, problem.dimension, dtype=torch.float64)

    def predict(self, x):
        margins = self.problem.margin(self.problem.simulator(self.problem.law.to_user(x.numpy())))
        return torch.tensor(margins), torch.full((len(x),), 1e-12, dtype=torch.float64)


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize("name", [name for name in CASES if CASES[name].problem.dimension < 100])
def test_the_stated_probability_is_the_simulators(name):
    integrator = Integrator(Event.below(Exact(CASES[name].problem)), 2.0, np.random.default_rng(0))
    (found,) = integrator.integrate([lambda draws: draws.h > 0], 20_000)
    assert found.value == pytest.approx(CASES[name].probability, rel=0.07)
