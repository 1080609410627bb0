"""Tests of the model against the simulator. Each returns warnings in plain words, or none."""

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.surrogates.kernels import SHORTEST
from rarebound.surrogates.process import GaussianProcess

# The chance that a test fires on a model that is right.
_FALSE_ALARM = 1e-3
_REMEDY = 'Raise the budget; if the output has kinks or jumps, try kernel="matern-3/2".'


def leave_one_out_errors(process: GaussianProcess) -> Array:
    """(y_i - m_-i) / s_-i. The paper divides by the variance, which is not free of units."""
    mean, sd = process.leave_one_out()
    return ((process.y - mean) / sd).numpy()


def surprising_error(count: int) -> float:
    """The size that the largest of `count` standard normal errors hardly ever reaches."""
    return -float(special.ndtri(_FALSE_ALARM / 2 / count))


def summary(standardised: Array) -> dict[str, float]:
    sizes = np.abs(standardised)
    return {
        "runs": len(sizes),
        "outside_3_sd": float((sizes > 3).mean()),
        "root_mean_square": float(np.sqrt((sizes**2).mean())),
        "largest": float(sizes.max()),
    }


def held_out(standardised: Array) -> list[str]:
    """The forecasts of runs made after the model was fixed."""
    sizes = np.abs(standardised)
    if _plausible(sizes):
        return []
    return [
        f"The simulator contradicted the model: {(sizes > 3).sum()} of {len(sizes)} held-out runs "
        f"were over 3 sd from their forecast (0.27% expected), the worst {sizes.max():.3g} sd. "
        f"Distrust every bound that rests on the model alone. {_REMEDY}"
    ]


def leave_one_out(process: GaussianProcess) -> list[str]:
    """The forecast of each run from the others.

    Only errors that could change an outcome count: those at least half as large as the forecast's
    distance to the threshold. A poor forecast of a very safe run is harmless, and common.
    """
    mean, _ = process.leave_one_out()
    matters = (2 * (process.y - mean).abs() >= mean.abs()).numpy()
    sizes = np.abs(leave_one_out_errors(process)) * matters
    if _plausible(sizes):
        return []
    return [
        f"The model fails leave-one-out: {(sizes > 3).sum()} of {len(sizes)} runs were over 3 sd "
        f"from their forecast by enough to matter at the threshold, the worst {sizes.max():.3g} "
        f"sd. It is surer than it should be. {_REMEDY}"
    ]


def collapse(process: GaussianProcess) -> list[str]:
    """A length-scale at its lower limit means that the runs look like noise to the model."""
    lengthscales = process.prior.kernel.lengthscales
    if lengthscales is None or lengthscales.min() > 1.05 * SHORTEST:
        return []
    return [
        "The output changes faster than the runs can follow: a length-scale is at its lower "
        "limit. Raise the budget, and check that the simulator is free of noise."
    ]


def _plausible(sizes: Array) -> bool:
    chance = stats.binom.sf((sizes > 3).sum() - 1, len(sizes), 2 * special.ndtr(-3))
    return bool(chance >= _FALSE_ALARM and sizes.max() <= surprising_error(len(sizes)))
