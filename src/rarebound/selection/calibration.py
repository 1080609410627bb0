"""Match a model's sd to its errors near the limit state.

Its parameters were fitted to its own runs, so errors on runs left out flatter it. Those on runs
that were forecast before they were made do not.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rarebound.models.forecasts import Forecasts
from rarebound.models.model import Model
from rarebound.models.runs import Hints
from rarebound.policy import POLICY

_WORST = 6.0  # sd, at which an error is cut off: no one run should decide


def calibrates(hints: Hints) -> bool:
    """The sd of a noisy output is in the event itself, and that of a user's surrogate is theirs."""
    return not ("calibration" in hints.without or hints.noisy or hints.surrogate is not None)


def unseen_errors(earlier: Sequence[float], new: Forecasts, width: Any) -> tuple[float, ...]:
    """The latest of those whose outcome was in doubt, at the level 0 or at `width`."""
    levels = np.array([0.0, np.inf if np.ndim(width) else width])[:, None]
    errors = new.errors[((new.low < levels) & (new.high > levels)).any(axis=0)].clip(
        -_WORST, _WORST
    )
    return (*earlier, *errors.round(2).tolist())[-POLICY.unseen_runs :]


def calibration(model: Model, unseen: Sequence[float] = ()) -> float:
    """The factor on the sd: the greater root mean square of the two kinds of error.

    Of the `unseen` errors, only those towards failure count: a design goes where the model wrongly
    sees failure, and a wider sd would send it there the more. The factor is never under 1, since
    these runs say nothing of directions that no run has taken.
    """
    hints, (fewest, share) = model.runs.hints, POLICY.calibration_runs
    if not calibrates(hints):
        return 1.0
    found = model.left_out
    near = np.argsort(found.distances, kind="stable")[: max(fewest, int(share * len(model.runs)))]
    left_out = np.mean(found.errors[near].clip(-_WORST, _WORST) ** 2) ** 0.5
    ahead = (2 * np.square(np.minimum(unseen, 0)).sum() / (len(unseen) + 1)) ** 0.5
    share, most = POLICY.unseen_widening
    size = max(left_out, min(share * ahead, most)) * hints.kriging.variance_factor**0.5
    return round(float(np.clip(size, 1, POLICY.most_widening)), 3)
