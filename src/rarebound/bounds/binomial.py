"""The exact binomial limit (Clopper-Pearson), equation (1.4) of the paper."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from rarebound.arrays import Array


def binomial_limit(failures: ArrayLike, draws: int, risk: ArrayLike) -> Array:
    """The b at which P(Binomial(draws, b) <= failures) = risk; 1 if every draw failed.

    A fractional number of failures is allowed, for forecasts.
    """
    count = np.asarray(failures, dtype=float)
    limit = special.betainccinv(count + 1, np.maximum(draws - count, 1e-9), risk)
    return np.where(count >= draws, 1.0, limit)


def binomial_floor(failures: ArrayLike, draws: int, risk: ArrayLike) -> Array:
    """The lower limit: the b at which P(Binomial(draws, b) >= failures) = risk, or else 0."""
    return 1 - binomial_limit(draws - np.asarray(failures, dtype=float), draws, risk)
