"""The interface of a design strategy, and the registry of strategies."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.posterior import Posterior
from rarebound.registry import Class, Registry


class Strategy(ABC):
    """Chooses where the simulator runs. Only `propose` is required.

    A strategy keeps no state between calls, and takes its randomness from the generator it is
    given: that is what lets a study be repeated and resumed.
    """

    name: str = ""
    sequential: bool = True  # False gives the whole design budget to `first_design`

    @abstractmethod
    def propose(self, posterior: Posterior, count: int, rng: np.random.Generator) -> torch.Tensor:
        """(count, d): the next points, in standard normal space and within `posterior.bounds`."""

    def first_design(self, count: int, dimension: int, rng: np.random.Generator) -> Array:
        """(count, dimension) points of the unit cube; by default a maximin Latin hypercube."""
        return strategies.resolve("lhs-maximin").first_design(count, dimension, rng)


strategies: Registry[Strategy] = Registry("strategy", Strategy, "rarebound.strategies")


def register_strategy(name: str) -> Callable[[Class], Class]:
    """A class decorator that makes a strategy known by `name`."""
    return strategies.register(name)
