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
        return each(self._law.computeQuantile, tail)

    def iccdf(self, tail: Any) -> Array:
        return each(self._law.computeQuantile, tail, True)

    def logcdf(self, x: Array) -> Array:
        return np.log(each(lambda own: self._law.computeCDF(own[:, None]), x))

    def logccdf(self, x: Array) -> Array:
        return np.log(each(lambda own: self._law.computeComplementaryCDF(own[:, None]), x))


def each(method: Any, values: Any, *others: Any) -> Array:
    """A method of OpenTURNS on an array of any shape, which may be empty."""
    flat = np.array(values, dtype=float).ravel()
    return np.reshape(method(flat, *others) if len(flat) else flat, np.shape(values))
