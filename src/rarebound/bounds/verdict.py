"""Reasons to distrust the bounds that the runs and the integrals give, in plain words."""

from collections.abc import Mapping

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.moments import Moments
from rarebound.integration.integrator import Integral
from rarebound.integration.targets import FLOOR

# Past this share of the estimate on the wrong side, the model has not found the failure set.
_MOST_MISJUDGED = 0.25
_MOST_INTEGRATION_ERROR = 0.03


def about_runs(points: Array, margins: Array, *, constant: bool, noisy: bool) -> list[str]:
    found = []
    if constant:
        found.append(
            f"All {len(margins)} runs gave the same output, so the model can learn nothing and "
            "its bounds are guesses. Check that the simulator uses its inputs, and return a "
            "margin that varies, not a pass or a fail."
        )
    if (margins >= 0).all():
        found.append(
            f"None of the {len(margins)} runs failed, so the model extrapolates to the threshold. "
            "Check the threshold and the side on which it fails; a larger budget searches further."
        )
    elif (margins < 0).all():
        found.append(
            f"All {len(margins)} runs failed: this failure is not rare. Check the threshold and "
            "the side on which it fails."
        )
    if not noisy and (conflicts := _conflicts(points, margins)):
        found.append(
            f"{conflicts} repeated points have more than one output, and the model takes the worst "
            "of each. The bounds assume a simulator without noise: fix its random seed, or set "
            "noisy=True."
        )
    return found


def about_errors(count: int, reasons: Mapping[int, str]) -> list[str]:
    if not count:
        return []
    first = "".join(f" (run {run}: {reasons[run]})" for run in sorted(reasons)[:1])
    return [
        f"{count} runs gave no output and count as failures{first}. The model must find "
        "their region across a jump, which it does poorly, and crashes that strike at random are "
        "not covered outside it. If you can, make the simulator return an output there."
    ]


def about_reach(mean: Integral) -> list[str]:
    if mean.value < FLOOR:
        return [
            f"The model finds the threshold out of reach: its estimate is under {FLOOR:g}, the "
            "least probability that is resolved. A bound that small rests on the model alone."
        ]
    return about_precision("the estimate", mean)


def about_looseness(moments: Moments, *, noisy: bool) -> list[str]:
    mean, found = moments.mean, list[str]()
    if mean.value < FLOOR:
        return found
    if noisy:
        if (doubt := moments.variance.value**0.5 / mean.value) > 2 * _MOST_MISJUDGED:
            found.append(
                f"The budget was too small to see through the noise: the model's estimate has an "
                f"sd of {doubt:.0%}. The bounds are loose. Raise the budget."
            )
    elif moments.misjudged > _MOST_MISJUDGED * mean.value:
        found.append(
            "The budget was too small to locate the failure set: the model expects to have "
            f"{moments.misjudged / mean.value:.0%} of its estimate on the wrong side of the "
            "threshold. The bounds are loose, and lean on its sd. Raise the budget."
        )
    return found


def about_shortfall(value: float, estimate: float) -> list[str]:
    if estimate <= 1.1 * value:
        return []
    return [
        f"The final model expects more failures than the sample of mbis accounts for, {value:.2e}. "
        "The bound has been raised to that model's credible bound, which no run has tested. Raise "
        "the budget."
    ]


def about_outside(added: float, value: float) -> list[str]:
    if added <= 0.1 * value:
        return []
    return [
        "The final model expects failures outside the region that mbis sampled, where the model "
        f"before it was sure of none. {added:.2e} has been added to the bound for them, which no "
        "run has tested. Raise the budget."
    ]


def about_level(level: float) -> list[str]:
    advice = f"The level is a confidence: at {level:g} a bound is more often wrong than right."
    return [advice] * (level < 0.5)


def about_precision(name: str, integral: Integral) -> list[str]:
    if integral.value < FLOOR or integral.error <= _MOST_INTEGRATION_ERROR * integral.value:
        return []
    return [
        f"Integration is imprecise: {name} has an error of {integral.error / integral.value:.0%}, "
        "and the allowance for it is itself rough. Raise integration_points."
    ]


def _conflicts(points: Array, margins: Array) -> int:
    distinct_runs = np.unique(np.column_stack([points, margins]), axis=0)
    _, outputs = np.unique(distinct_runs[:, :-1], axis=0, return_counts=True)
    return int((outputs > 1).sum())
