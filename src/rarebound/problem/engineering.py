"""Skewed laws by the mean and standard deviation of the variable, as data sheets give them."""

import math
from typing import Any

import numpy as np
from scipy import stats

from rarebound.errors import real_number


def lognormal(mean: float, sd: float) -> Any:
    """The frozen `scipy.stats.lognorm` whose own mean and sd (not its logarithm's) are given."""
    mean = real_number("The mean of a lognormal", mean, above=0)
    sd = real_number("The sd of a lognormal", sd, above=0)
    log_variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def gumbel(mean: float, sd: float) -> Any:
    """The frozen `scipy.stats.gumbel_r`, the law of maxima, with this mean and sd."""
    mean = real_number("The mean of a Gumbel", mean)
    scale = real_number("The sd of a Gumbel", sd, above=0) * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean - np.euler_gamma * scale, scale)
