"""The one score: how well a model forecasts each run from the others.

    score = sum_i w_i log p(y_i | the other runs) - overconfidence - the model's charge

The density p is of the output in the user's units, so models on any scale can be compared. If the
output is declared monotone, the log chance that the model gives to that, beside each run, is added.
"""

import numpy as np
from scipy import special, stats

from rarebound.models.model import Model
from rarebound.policy import POLICY


def score(model: Model) -> float:
    """The weights w fall from the run nearest the level to the furthest, and average 1.

    Overconfidence is half the excess over 9 of the squared errors, in the nearer half of the runs:
    coverage is lost there, and Student's density alone would forgive it.
    """
    found, hints = model.left_out, model.runs.hints
    nearness = 1 - (2 * stats.rankdata(found.distances) - 1) / len(found.distances)
    densities = found.log_densities(POLICY.resolution * found.distances).max(axis=1)
    total = (1 + POLICY.near_weight * nearness) @ densities - model.charge
    if any(hints.harm):
        errors = model.forecast(model.runs.eased, model.runs.y).errors
        total += special.log_ndtr(-errors.clip(max=POLICY.surprise[0])).sum()
    if "overconfidence" in hints.without:
        return float(total)
    squares = found.errors[nearness >= 0] ** 2 * hints.kriging.variance_factor
    return float(total - 0.5 * np.maximum(squares - 9, 0).sum())
