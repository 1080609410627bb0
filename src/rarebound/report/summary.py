"""The six numbers by which the paper sums up repeated bounds."""

from collections.abc import Sequence

import numpy as np

SIX_NUMBERS = ("minimum", "1st quartile", "mean", "median", "3rd quartile", "maximum")


def six_numbers(values: Sequence[float]) -> dict[str, float]:
    least, first, median, third, greatest = np.quantile(values, [0, 0.25, 0.5, 0.75, 1]).tolist()
    numbers = (least, first, float(np.mean(values)), median, third, greatest)
    return dict(zip(SIX_NUMBERS, numbers, strict=True))
