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

    Examples:
        >>> class Nodes(rb.Strategy):
        ...     def propose(self, posterior, count, rng):
        ...         return posterior.nodes.points[:count].clamp(*posterior.bounds)
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=20, strategy=Nodes(), seed=0).calls
        20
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
    """A class decorator that makes a strategy known by `name`.

    Args:
        name: for `strategy=` and the command line. One that is taken is refused.

    Examples:
        >>> @rb.register_strategy("widest")
        ... class Widest(rb.Acquisition):
        ...     def score(self, posterior, x):
        ...         return posterior.predict(x)[1]
        >>> Widest.name
        'widest'
    """
    return strategies.register(name)
