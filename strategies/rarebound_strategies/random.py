"""The baseline that a criterion must beat."""

import numpy as np
import torch

import rarebound as rb


class Random(rb.Strategy):
    """Draw each run at random, spread as the first design is. It looks at no output.

    Draws from the inputs' own law would make a weaker baseline: they never reach a rare failure.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=Random(), seed=0).calls
        12
    """

    name = "random"

    def propose(
        self, posterior: rb.Posterior, count: int, rng: np.random.Generator
    ) -> torch.Tensor:
        cube = torch.tensor(rng.random((count, posterior.dimension)))
        return posterior.from_cube(cube).clamp(*posterior.bounds)
