"""What the criteria that look at one point at a time share."""

from numbers import Integral

import numpy as np
import torch

import rarebound as rb


class PointwiseCriterion(rb.Acquisition):
    """A score of the mean and sd at the point alone.

    It knows nothing of the input law, so it would follow the boundary to where no input ever
    falls. As in AK-MCS, the law comes in through the candidates, which are the nodes only, or
    a fixed population.
    """

    _population: int | None = None

    def __init__(self, *, population: int | None = None) -> None:
        if population is None:
            return  # a stored study knows a strategy by the attributes that it has set
        if isinstance(population, bool) or not isinstance(population, Integral) or population < 1:
            raise rb.RareboundError(
                f"population must be a whole number, 1 or more; got {population!r}."
            )
        self._population, self.polishes = int(population), False

    def candidates(self, posterior: rb.Posterior, rng: np.random.Generator) -> torch.Tensor:
        if self._population is not None:
            return posterior.population(self._population)
        return posterior.nodes.points
