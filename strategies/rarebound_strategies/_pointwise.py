"""What the criteria that look at one point at a time share."""

import numpy as np
import torch

import rarebound as rb


class PointwiseCriterion(rb.Acquisition):
    """A score of the mean and sd at the point alone.

    It knows nothing of the input law, so it would follow the boundary to where no input ever
    falls. As in AK-MCS, the law comes in through the candidates, which are the nodes only.
    """

    def candidates(self, posterior: rb.Posterior, rng: np.random.Generator) -> torch.Tensor:
        return posterior.nodes.points
