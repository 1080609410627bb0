"""The learning function of AK-MCS (Echard, Gayton and Lemaire)."""

import torch

import rarebound as rb
from rarebound_strategies._pointwise import PointwiseCriterion


class U(PointwiseCriterion):
    """Minimise U = |m - threshold| / s: run where the model is likeliest to have the side wrong.

    The score is -U.

    Args:
        population: choose among this many fixed draws of the inputs, as AK-MCS does. By default
            the candidates are the nodes, which are drawn anew and reach a rare failure.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=U(), seed=0).calls
        12
    """

    name = "u"

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        mean, sd = posterior.predict(x)
        return -(mean - posterior.threshold).abs() / sd
