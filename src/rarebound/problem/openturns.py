"""OpenTURNS' distributions, known by their methods, so that it need not be installed."""

from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError


def is_openturns(law: Any) -> bool:
    return not isinstance(law, type) and hasattr(law, "computeQuantile")


def marginals_and_correlation(joint: Any) -> tuple[dict[str, Any], Array | None]:
    """By the names in its description; and the correlation of its normal scores."""
    names = [*joint.getDescription()]
    if len(set(names)) < joint.getDimension():
        names = [f"x{j + 1}" for j in range(joint.getDimension())]
    marginals = {name: joint.getMarginal(j) for j, name in enumerate(names)}
    if joint.hasIndependentCopula():
        return marginals, None
    copula = joint.getCopula()
    if (kind := copula.getImplementation().getClassName()) != "NormalCopula":
        raise RareboundError(
            f"The inputs are joined by a {kind}. Only a NormalCopula is supported: another has "
            "other joint tails, and would give another probability."
        )
    return marginals, np.array(copula.getShapeMatrix())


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
        return np.log(np.ravel(self._law.computeCDF(np.array(x)[:, None])))

    def logccdf(self, x: Array) -> Array:
        return np.log(np.ravel(self._law.computeComplementaryCDF(np.array(x)[:, None])))
