"""A search costs as the cube of the runs, so that of a large design begins on some of them."""

import numpy as np

from rarebound.arrays import Array

_WORTH = 1.3  # times the size of a subset: fewer runs are searched whole
_WORST = 0.15  # of a subset


def subset(
    margins: Array, size: int, rng: np.random.Generator, errors: Array | None = None
) -> Array | None:
    """The rows of `size` runs, or None if there are hardly more.

    They are random, but for those with the greatest `errors`, and those with the least and the
    greatest margin, which keep the unit and the warp of the outputs valid for all.
    """
    if len(margins) < _WORTH * size:
        return None
    ranks = rng.random(len(margins))
    if errors is not None:
        ranks[np.argsort(-errors)[: int(_WORST * size)]] = -1
    ranks[[margins.argmin(), margins.argmax()]] = -2
    return np.sort(np.argsort(ranks)[:size])
