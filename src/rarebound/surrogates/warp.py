"""Choose the warp of the outputs under which a given Gaussian process is likeliest."""

from itertools import product

import numpy as np
from scipy.linalg import lapack

from rarebound.arrays import Array, snap
from rarebound.surrogates.outputs import OutputScale

# Both in units of the furthest output on the side that the warp's centre lies beyond.
_OFFSETS = (0, 0.01, 0.03, 0.1, 0.3, 1, 3)
_WIDTHS = (0.01, 0.03, 0.1, 0.3, 1, 3)


def best_warp(
    margins: Array, unit: float, factor: Array, basis: Array
) -> tuple[float, float] | None:
    """The centre and width with the least -log L, given the kernel's Cholesky factor and the trend.

    The centre stays beyond every output and away from the threshold. A warp that is steep at the
    threshold, where a design piles up its runs, would fit best and make the model overconfident.
    """
    whitener, _ = lapack.dtrtri(factor, lower=True)
    trend = whitener @ basis
    whitener -= trend @ np.linalg.lstsq(trend, whitener)[0]

    def cost(scale: OutputScale) -> float:
        white = whitener @ scale.scaled(margins)
        return 0.5 * len(margins) * np.log(white @ white + 1e-30) - scale.log_slope(margins)

    values = snap(margins / unit)
    typical = max(float(np.quantile(np.abs(values), 0.8)), 1e-6)
    edges = (max(float(values.max()), typical), min(float(values.min()), -typical))
    scales = [
        OutputScale(unit, (edge * (1 + offset), abs(edge) * width))
        for edge, offset, width in product(edges, _OFFSETS, _WIDTHS)
    ]
    return min(scales, key=cost).warp
