"""OpenTURNS' distributions, known by their methods, so that it need not be installed."""

from typing import Any

import numpy as np

from rarebound.arrays import Array


def is_openturns(law: Any) -> bool:
    return not isinstance(law, type) and hasattr(law, "computeQuantile")


def table(law: Any) -> tuple[Array, Array]:
    """A discrete distribution's values, in order, and their shares."""
    values, group = np.unique(np.ravel(law.getSupport()), return_inverse=True)
    shares = np.bincount(group, np.ravel(law.getProbabilities()))
    return values[shares > 0], shares[shares > 0]


class Continuous:
    """A continuous distribution of one variable, with the methods of SciPy's new style."""

    def __init__(self, law: Any) -> None:
        self._law, self.name = law, str(law)

    def support(self) -> tuple[float, float]:
        ends = self._law.getRange()
        low = ends.getLowerBound()[0] if ends.getFiniteLowerBound()[0] else -np.inf
        return low, ends.getUpperBound()[0] if ends.getFiniteUpperBound()[0] else np.inf

    def icdf(self, tail: Any) -> Array:
        return np.reshape(self._law.computeQuantile(np.ravel(tail)), np.shape(tail))

    def iccdf(self, tail: Any) -> Array:
        return np.reshape(self._law.computeQuantile(np.ravel(tail), True), np.shape(tail))

    def logcdf(self, x: Array) -> Array:
        return np.log(np.reshape(self._law.computeCDF(np.reshape(x, (-1, 1))), np.shape(x)))

    def logccdf(self, x: Array) -> Array:
        return np.log(
            np.reshape(self._law.computeComplementaryCDF(np.reshape(x, (-1, 1))), np.shape(x))
        )
