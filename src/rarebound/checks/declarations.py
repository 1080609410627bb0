"""Tests of the runs against what the user has declared."""

from collections.abc import Callable

import numpy as np

from rarebound.arrays import Array
from rarebound.checks.check import Check, failed

_SAME = 1e-6  # of the spread of an output: a smaller step back is rounding
_BLOCK = 500


def monotony(
    ordered: Callable[[slice], Array], y: Array, fails: Array, named: Callable[[int], str]
) -> list[Check]:
    """Of one output, which must not fall from a run to any that is `ordered` after it.

    `ordered(rows)` has a row for each of these runs, and a column for every run. The worst pair is
    `named`. However small a fall is, it counts if only one of the two runs `fails`.
    """
    finite = y[np.isfinite(y)]
    slack = _SAME * np.subtract(*np.quantile(finite, [0.75, 0.25])) if len(finite) else 0.0
    count, worst = 0, (0.0, 0, 0)
    for start in range(0, len(y), _BLOCK):
        first, second = np.nonzero(ordered(slice(start, start + _BLOCK)))
        first = first + start
        falls = y[first] > y[second] + np.where(fails[first] == fails[second], slack, 0.0)
        if falls.any():
            first, second = first[falls], second[falls]
            k = int((y[first] - y[second]).argmax())
            count, worst = (
                count + len(first),
                max(worst, (y[first[k]] - y[second[k]], first[k], second[k])),
            )
    pair = [int(row) for row in worst[1:]]
    return (
        failed("not-monotone", pairs=count, first=named(pair[0]), second=named(pair[1]))
        if count
        else []
    )
