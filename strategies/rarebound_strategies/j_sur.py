"""Stepwise uncertainty reduction (Bect, Ginsbourger, Li, Picheny and Vazquez)."""

import math

import numpy as np
import torch

import rarebound as rb
from rarebound_strategies._lookahead import IntegralCriterion, Lookahead

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(6)


class JSUR(IntegralCriterion):
    """Minimise E int p' (1 - p') = int 2 T(h, a), with a = sqrt((1 - r^2) / (1 + r^2)).

    T is Owen's function. This is KrigInv's `sur`; the paper names the criterion and gives no
    formula. The score is the fall in the integral.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=JSUR(), seed=0).calls
        12
    """

    name = "j-sur"

    def _gain(self, posterior: rb.Posterior, ahead: Lookahead) -> torch.Tensor:
        return torch.cat([_doubt_removed(ahead.h, r2) @ ahead.weights for r2 in ahead.explained()])


def _doubt_removed(h: torch.Tensor, explained: torch.Tensor) -> torch.Tensor:
    """2 T(h, 1) - 2 T(h, a) = (1 / pi) int_a^1 exp(-h^2 (1 + t^2) / 2) / (1 + t^2) dt.

    Unlike a difference of SciPy's `owens_t`, this keeps small gains and has a gradient.
    """
    a = ((1 - explained) / (1 + explained)).sqrt()
    length = 2 * explained / ((1 + explained) * (1 + a))  # 1 - a
    rate = (-0.5 * h**2).clamp_min(-200)
    rate = rate / math.log(2)  # exp2 is twice as fast as exp
    total, one = torch.zeros_like(a), a.new_ones(())
    for abscissa, weight in zip((_ABSCISSAE + 1) / 2, _WEIGHTS / 2, strict=True):
        t = torch.add(one, length, alpha=-abscissa)
        base = torch.addcmul(one, t, t)
        total = total.addcdiv((base * rate).exp2(), base, value=weight / math.pi)
    return total * length
