"""Large batches of runs near the threshold, for a clearance in more than two batches."""

import numpy as np
import torch

from rarebound.design.strategy import Strategy
from rarebound.integration.particles import anneal
from rarebound.integration.targets import boundary
from rarebound.posterior import Posterior


class BoundaryBatch(Strategy):
    """Among likely points in doubt, take each time the least known given those already taken.

    That is a pivoted Cholesky factorisation: hundreds of points cost what a few of `j-sur` do.
    """

    name = "boundary-batch"

    def propose(self, posterior: Posterior, count: int, rng: np.random.Generator) -> torch.Tensor:
        swarm = anneal(posterior.event, boundary, max(3 * count, 1000), rng)
        pool = torch.tensor(swarm.points).clamp(*posterior.bounds)
        covariance = posterior.covariance(pool, pool).numpy()
        left, factor, rows = covariance.diagonal().copy(), np.zeros((count, len(pool))), []
        floor = 1e-9 * float(swarm.sd.max()) ** 2
        for i in range(count):
            rows.append(row := int(left.argmax()))
            if left[row] > floor:
                factor[i] = (covariance[row] - factor[:i, row] @ factor[:i]) / left[row] ** 0.5
            left -= factor[i] ** 2
            left[row] = -np.inf
        return pool[rows]
