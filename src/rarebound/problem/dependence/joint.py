"""A joint distribution of OpenTURNS, as inputs, a correlation and copulas.

A copula that the toolkit has is taken by its parameters. Any other joint law becomes a chain of
conditional laws, whose quantiles OpenTURNS gives.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.problem.dependence.conditional import Given
from rarebound.problem.dependence.copulas import Copula, copula
from rarebound.problem.inputs import numbered
from rarebound.problem.laws.openturns import each

# OpenTURNS takes a plain probability, and 1 less this one has about three digits.
_LEAST_TAIL = float(special.ndtr(-7.4))
_ARCHIMEDEAN = {"GumbelCopula": "gumbel", "ClaytonCopula": "clayton", "FrankCopula": "frank"}


def parts(joint: Any) -> tuple[dict[str, Any], Array | None, list[Copula]]:
    """The inputs go by the names in its description."""
    size, names = joint.getDimension(), [*joint.getDescription()]
    names = names if len(set(names)) == size else [*numbered(size)]
    inputs = {name: joint.getMarginal(j) for j, name in enumerate(names)}
    matrix, copulas = np.eye(size), []
    for rows, block in () if joint.hasIndependentCopula() else _blocks(joint.getCopula(), 0):
        kind, own = block.getImplementation().getClassName(), [names[j] for j in rows]
        if kind == "NormalCopula":
            matrix[np.ix_(rows, rows)] = np.array(block.getShapeMatrix())
        elif known := _known(kind, block, own):
            copulas.append(known)
        else:
            inputs |= _chain(joint if len(rows) == size else joint.getMarginal(rows), own)
    return inputs, None if (matrix == np.eye(size)).all() else matrix, copulas


def _blocks(whole: Any, start: int) -> Iterator[tuple[list[int], Any]]:
    own = whole.getImplementation()
    if own.getClassName() == "BlockIndependentCopula":
        for block in own.getCopulaCollection():
            yield from _blocks(block, start)
            start += block.getDimension()
    elif not whole.hasIndependentCopula():
        yield [*range(start, start + whole.getDimension())], whole


def _known(kind: str, block: Any, names: list[str]) -> Copula | None:
    """None too if its parameter is outside the toolkit's range, as a negative Clayton one is."""
    try:
        if kind == "StudentCopula":
            own = block.getImplementation()
            return copula("student", names, correlation=np.array(own.getR()), df=own.getNu())
        if kind in _ARCHIMEDEAN:
            return copula(_ARCHIMEDEAN[kind], names, theta=block.getParameter()[0])
    except RareboundError:
        pass
    return None


def _chain(joint: Any, names: list[str]) -> dict[str, Given]:
    if not joint.isContinuous():
        raise RareboundError(
            f"OpenTURNS cannot transform the joint law of {', '.join(names)}, which is not "
            "continuous. Give the inputs one by one, with rb.given or rb.copula."
        )
    text = f"of OpenTURNS' {joint.getCopula().getImplementation().getClassName()}, given "
    return {
        name: Given(_Next(joint), tuple(names[:k]), text + ", ".join(names[:k]))
        for k, name in enumerate(names)
        if k
    }


@dataclass(frozen=True)
class _Next:
    """The law of the variable that comes after those with these values."""

    joint: Any
    before: Any = None

    def __call__(self, *values: Any) -> "_Next":
        return _Next(self.joint, np.column_stack(values))

    def support(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def icdf(self, tail: Any) -> Array:
        return each(self.joint.computeConditionalQuantile, _within(tail), self.before)

    def iccdf(self, tail: Any) -> Array:
        return self.icdf(1 - tail)

    def logcdf(self, x: Array) -> Array:
        """Point by point: on a sample, OpenTURNS 1.28 can give 0 for a probability of 1e-9."""
        rows = zip(x.tolist(), self.before.tolist(), strict=True)
        return np.log(_within([self.joint.computeConditionalCDF(*row) for row in rows]))

    def logccdf(self, x: Array) -> Array:
        return np.log(-np.expm1(self.logcdf(x)))


def _within(probability: Any) -> Array:
    return np.clip(probability, _LEAST_TAIL, 1 - _LEAST_TAIL)
