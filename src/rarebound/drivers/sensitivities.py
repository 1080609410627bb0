"""How the probability moves with the inputs' means and sds."""

import numpy as np

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.problem.law import InputLaw

_SHIFT, _STRETCH = 0.04, 0.015  # in sd, and as a share of the sd
_MOST_MOVED = 20  # inputs
_MOST_STEPS, _LEAST_KEPT = 8, 0.6


def sensitivities(
    law: InputLaw, event: Event, failures: Array, ranked: dict[str, float]
) -> dict[str, dict[str, float]]:
    """By continuous input with a law of its own: d log P / d mean, in sd; d log P / d log sd.

    The law is shifted, or stretched about its mean. What a small move adds to the failures is what
    the opposite move takes from them, so points that fail are all that is needed.
    """
    before = event.chance(event.each_h(failures)) + 1e-300
    own, found = law.unconditional, {}
    scores = own.scores(failures)

    def kept(j: int, x: Array) -> float:
        """The share of the failures that still fail with these values of an input."""
        moved = scores.copy()
        moved[:, j] = law.marginals[j].to_score(law.marginals[j].nearest(x))
        after = event.chance(event.each_h(np.ascontiguousarray(own.from_scores(moved))))
        return max(float(np.minimum(after / before, 1).mean()), 1 / len(x))

    def slope(j: int, x: Array, move: Array | float, step: float) -> float:
        """Failures in a sliver at the end of a law need a short step."""
        for _ in range(_MOST_STEPS):
            up, down = (kept(j, x + sign * step * move) for sign in (1, -1))
            rate, step = float(np.log(up / down)) / step, step / 4
            if min(up, down) >= _LEAST_KEPT:
                break
        return rate

    order = sorted(range(law.dimension), key=lambda j: -ranked[law.marginals[j].name])
    tied = {*law.layout.conditional, *(j for group in law.followers for j in group.columns)}
    order = [j for j in order if law.varying[j] not in tied][:_MOST_MOVED]
    for j in (j for j in order if not (law.marginals[j].discrete or law.marginals[j].atoms)):
        marginal = law.marginals[j]
        x, (mean, sd) = marginal.from_score(scores[:, j]), marginal.moments
        if not np.isfinite([mean, sd]).all():
            mean, sd = marginal.median, marginal.spread
        found[marginal.name] = {
            "mean": slope(j, x, sd, _SHIFT),
            "sd": slope(j, x, x - mean, _STRETCH),
        }
    return found
