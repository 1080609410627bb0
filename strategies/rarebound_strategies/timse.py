"""Targeted integrated mean square error (Picheny, Ginsbourger, Roustant and Haftka)."""

import math

import torch

import rarebound as rb
from rarebound_strategies._lookahead import IntegralCriterion, Lookahead


class TIMSE(IntegralCriterion):
    """Minimise int s^2 (1 - r^2) W, with W the N(m, s^2 + epsilon^2) density at the threshold.

    The score is the fall in that integral.

    Args:
        epsilon: widens the band of interest, in standard deviations of the outputs so far.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=TIMSE(epsilon=0.1), seed=0).calls
        12
    """

    name = "timse"

    def __init__(self, *, epsilon: float = 0.0) -> None:
        if not isinstance(epsilon, int | float) or not 0 <= epsilon < math.inf:
            raise rb.RareboundError(f"epsilon must be a finite number, 0 or more; got {epsilon!r}.")
        self.epsilon = epsilon

    def _gain(self, posterior: rb.Posterior, ahead: Lookahead) -> torch.Tensor:
        width = (ahead.sd**2 + (self.epsilon * posterior.y.std()) ** 2).sqrt()
        density = (-0.5 * (ahead.h * ahead.sd / width) ** 2).exp() / (width * math.tau**0.5)
        at_stake = ahead.weights * ahead.sd**2 * density
        return torch.cat([r2 @ at_stake for r2 in ahead.explained()])

    def __repr__(self) -> str:
        return f"TIMSE(epsilon={self.epsilon})"
