"""Tests of the model against the simulator. Each returns warnings in plain words, or none."""

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.surrogates.censoring import piles
from rarebound.surrogates.curve import Curve
from rarebound.surrogates.kernels import SHORTEST
from rarebound.surrogates.splitting import log_score
from rarebound.surrogates.surrogate import Forecasts, Surrogate

# The chance that a test fires on a model that is right.
_FALSE_ALARM = 1e-3
_NOISE_SLACK = 0.05  # in log density, a run: a short length-scale mimics noise all but as well
FOLDED = "output looks like"
_REMEDY = 'Raise the budget; if the output has kinks or jumps, try kernel="matern-3/2".'


def surprising_error(count: int) -> float:
    """The size that the largest of `count` standard normal errors hardly ever reaches."""
    return -float(special.ndtri(_FALSE_ALARM / 2 / count))


def summary(forecasts: Forecasts) -> dict[str, float]:
    sizes = np.abs(forecasts.tested[forecasts.measured | ~forecasts.measured.any()])
    return {
        "runs": int(forecasts.measured.sum()),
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
    sizes = np.abs(surrogate.left_out.tested) * surrogate.left_out.matter
    if _plausible(sizes):
        return []
    return [
        f"The model fails leave-one-out: {(sizes > 3).sum()} of {len(sizes)} runs were over 3 sd "
        f"from their forecast by enough to matter at the threshold, the worst {sizes.max():.3g} "
        f"sd. It is surer than it should be. {_REMEDY}"
    ]


def collapse(surrogate: Surrogate | Curve) -> list[str]:
    """A length-scale at its lower limit means that the runs look like noise to the model.

    Along a discrete input it only means that each value is a case of its own.
    """
    each = (process.prior.kernel.lengthscales for process in surrogate.event.processes)
    stepped = [*surrogate.event.law.discrete]
    smooth = (s if len(s) == 1 else np.delete(s, stepped) for s in each if s is not None)
    if all(scales.min(initial=np.inf) > 1.05 * SHORTEST for scales in smooth):
        return []
    return [
        "The output changes faster than the runs can follow: a length-scale is at its lower "
        "limit. Raise the budget, or set noisy=True if the simulator has noise."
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


def noise(exact: Surrogate, noisy: Surrogate) -> list[str]:
    """Whether a process with noise forecasts the runs as well, and mostly by its noise."""
    (part,), count = noisy.parts, len(exact.margins)
    sd = float(np.sqrt(part.process.prior.variance * part.process.prior.kernel.noise))
    gain = log_score(noisy) - log_score(exact)
    if gain < -_NOISE_SLACK * count or sd < 0.7 * float(part.process.leave_one_out()[1].median()):
        return []
    size = np.ptp(part.scale.margins(np.array([-sd, sd]))) / 2
    return [
        f"The output looks noisy: the runs scatter by about {size:.2g} round a smooth surface, as "
        "under mesh noise or a loose tolerance. If that is so, set noisy=True in the problem."
    ]


def piled(gaps: Array, width: float, *, counts: bool) -> list[str]:
    """Runs that lie at a limit. Those clipped on its failing side count as failures if `counts`."""
    at_limit = int(((gaps == 0) | (gaps == width))[np.isfinite(gaps)].sum())
    clipped = [pile for pile in piles(gaps, width) if pile.fails]
    if not clipped and (at_limit < max(3, len(gaps) / 20) or at_limit == len(gaps)):
        return []
    count = max([at_limit, *(int((gaps == pile.level).sum()) for pile in clipped)])
    fate = (
        "They count as failures" if clipped and counts else "An output equal to it counts as safe"
    )
    return [
        f"{count} outputs pile up at the threshold, as if clipped there, by max(g, 0) or the like, "
        f"or rounded. {fate}. Return the margin unclipped and with all its digits, negative values "
        "included."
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
