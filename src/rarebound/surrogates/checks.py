"""Tests of the model against the simulator. Each returns warnings in plain words, or none."""

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.surrogates.curve import Curve
from rarebound.surrogates.kernels import SHORTEST
from rarebound.surrogates.surrogate import Surrogate

# The chance that a test fires on a model that is right.
_FALSE_ALARM = 1e-3
FOLDED = "output looks like"
_REMEDY = 'Raise the budget; if the output has kinks or jumps, try kernel="matern-3/2".'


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


def leave_one_out(surrogate: Surrogate | Curve) -> list[str]:
    """The forecast of each run from the others.

    Only errors that could change an outcome count: those at least half as large as the forecast's
    distance to the threshold. A poor forecast of a very safe run is harmless, and common.
    """
    sizes = np.abs(surrogate.left_out.errors) * surrogate.left_out.matter
    if _plausible(sizes):
        return []
    return [
        f"The model fails leave-one-out: {(sizes > 3).sum()} of {len(sizes)} runs were over 3 sd "
        f"from their forecast by enough to matter at the threshold, the worst {sizes.max():.3g} "
        f"sd. It is surer than it should be. {_REMEDY}"
    ]


def collapse(surrogate: Surrogate | Curve) -> list[str]:
    """A length-scale at its lower limit means that the runs look like noise to the model."""
    each = (process.prior.kernel.lengthscales for process in surrogate.event.processes)
    if all(scales is None or scales.min() > 1.05 * SHORTEST for scales in each):
        return []
    return [
        "The output changes faster than the runs can follow: a length-scale is at its lower "
        "limit. Raise the budget, and check that the simulator is free of noise."
    ]


def lone_runs(surrogate: Surrogate | Curve) -> list[str]:
    """A part with too few runs to fix even a plane explains them by saying nothing."""
    count = 0 if isinstance(surrogate, Curve) else sum(len(p.rows) for p in surrogate.young_parts)
    if not count:
        return []
    return [
        f"{count} runs do not lie on the surface of the others, and are too few to model. The "
        "output may have a further failure mode there, a spike, or noise. Raise the budget."
    ]


def folded(surrogate: Surrogate | Curve) -> list[str]:
    """Advice, and no fault of the model."""
    if isinstance(surrogate, Curve) or len(surrogate.parts) == 1 or surrogate.switches:
        return []
    return [
        f"The {FOLDED} the {surrogate.structure.join} of {len(surrogate.parts)} smooth margins. "
        "If the simulator has them, return each as an output of its own, and name their limits, "
        'as in threshold={"deflection": 9, "stress": 150}; a value inside abs() takes two limits. '
        "Then none can hide behind another."
    ]


def _plausible(sizes: Array) -> bool:
    chance = stats.binom.sf((sizes > 3).sum() - 1, len(sizes), 2 * special.ndtr(-3))
    return bool(chance >= _FALSE_ALARM and sizes.max() <= surprising_error(len(sizes)))
