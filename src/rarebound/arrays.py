"""The array type of the package, and the two things done to arrays at its edge."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]

_GRID = 2.0**28


def snap(values: Array) -> Array:
    """Round scaled values to 4e-9, far below what the model resolves.

    A change of units moves scaled values in their last digits, and a design loop amplifies any
    difference. Rounding removes it, so the same seed gives the same bound in any units.
    """
    return np.round(values * _GRID) / _GRID


def frozen(values: ArrayLike) -> Array:
    """A read-only float copy."""
    copy = np.array(values, dtype=float)
    copy.flags.writeable = False
    return copy


def any_in_row(flags: Array) -> Array:
    """(n,): for flags (n,) or (n, k), whether any of a row is set."""
    return flags if flags.ndim == 1 else np.asarray(flags.any(axis=1))
