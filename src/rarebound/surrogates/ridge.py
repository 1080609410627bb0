"""A further coordinate that spreads out a narrow ridge, such as a resonance.

With t = asinh((a . z - centre) / width), a peak of that width and its long flanks are all of one
scale, which a stationary kernel can follow.
"""

from collections.abc import Callable
from itertools import product

import numpy as np
import torch
from scipy import optimize

from rarebound.arrays import Array
from rarebound.surrogates.coordinates import Coordinates

Ridge = tuple[float, ...]  # the centre, the log width, and the direction a
_LOG_WIDTHS = (-7.0, 0.0)
_MOST_INPUTS = 4  # in the direction
_ANGLES = np.arange(1, 12) * np.pi / 12


class AcrossRidge(torch.nn.Module):
    """A view of the inputs, with t as its last coordinate."""

    def __init__(self, view: Coordinates, ridge: Ridge) -> None:
        super().__init__()
        self._view, self._ridge = view, ridge

    def forward(self, points: torch.Tensor) -> torch.Tensor:
        return with_ridge(self._view(points), self._ridge)

    def of_user(self, x: Array) -> torch.Tensor:
        return with_ridge(self._view.of_user(x), self._ridge)


def with_ridge(features: torch.Tensor, ridge: Ridge) -> torch.Tensor:
    across = (features @ features.new_tensor(ridge[2:]) - ridge[0]) / np.exp(ridge[1])
    return torch.cat([features, across.asinh()[..., None]], dim=-1)


def first_ridge(
    cost: Callable[[Ridge], float], features: Array, outputs: Array, lengthscales: Array
) -> Ridge:
    """The best of a few through the runs that lie furthest from a plane, across the inputs with
    the shortest length-scales."""
    basis = np.column_stack([np.ones(len(outputs)), features])
    misses = np.abs(outputs - basis @ np.linalg.lstsq(basis, outputs)[0])
    axes = np.eye(features.shape[1])[np.argsort(lengthscales)[:3]]
    directions = [
        *axes,
        *(np.cos(t) * axes[0] + np.sin(t) * second for second in axes[1:2] for t in _ANGLES),
    ]
    peaks = features[np.argsort(-misses)[:2]]
    return min(
        ((float(peak @ a), -3.0, *a.tolist()) for peak, a in product(peaks, directions)), key=cost
    )


def refined_ridge(cost: Callable[[Ridge], float], ridge: Ridge, inputs: Array, steps: int) -> Ridge:
    """Nelder and Mead's search, in steps of the ridge's width. It turns in `inputs` only."""
    width, start = np.exp(ridge[1]), np.array(ridge[2:])
    free = [j for j in inputs[:_MOST_INPUTS] if j != np.abs(start).argmax()]

    def moved(step: Array) -> Ridge:
        direction = start.copy()
        direction[free] += width * step[2:]
        size, log_width = np.linalg.norm(direction), np.clip(ridge[1] + step[1], *_LOG_WIDTHS)
        return (
            float((ridge[0] + width * step[0]) / size),
            float(log_width),
            *(direction / size).tolist(),
        )

    simplex = 0.5 * np.eye(len(free) + 3, len(free) + 2, -1)
    options = {
        "initial_simplex": simplex,
        "maxfev": steps * len(simplex),
        "xatol": 0.02,
        "fatol": 0.1,
    }
    return moved(
        optimize.minimize(
            lambda step: cost(moved(step)), simplex[0], method="Nelder-Mead", options=options
        ).x
    )
