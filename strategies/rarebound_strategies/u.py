"""The learning function of AK-MCS (Echard, Gayton and Lemaire)."""

import torch

import rarebound as rb
from rarebound_strategies._pointwise import PointwiseCriterion


class U(PointwiseCriterion):
    """Minimise U = |m - threshold| / s: run where the model is likeliest to have the side wrong.

    The score is -U.
    """

    name = "u"

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        mean, sd = posterior.predict(x)
        return -(mean - posterior.threshold).abs() / sd
