"""Inputs that stand for several columns: a random field, and shares that sum to one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats
from scipy.spatial.distance import cdist

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number, unknown_name, whole_number
from rarebound.problem.dependence.conditional import Given
from rarebound.problem.dependence.modes import Modes
from rarebound.problem.laws.composed import part
from rarebound.problem.laws.engineering import LAWS, finite_list
from rarebound.problem.laws.law_text import law_text

NAMES = ("field", "shares")
MOST_POINTS = 5000
# The share of the variance that a field may lose. The slope of a smooth one then loses about 0.1%.
_LEFT_OUT = 1e-4
_KERNELS: dict[str, Callable[[Array], Array]] = {
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "exponential": lambda r: np.exp(-r),
    "matern-3/2": lambda r: (1 + 3**0.5 * r) * np.exp(-(3**0.5) * r),
    "matern-5/2": lambda r: (1 + 5**0.5 * r + 5 * r**2 / 3) * np.exp(-(5**0.5) * r),
}


@dataclass(frozen=True, eq=False)
class Field:
    arguments: dict[str, Any]

    def columns(self, name: str) -> dict[str, Any]:
        own = self.arguments
        return {f"{name}_{j + 1}": own["of"] for j in range(len(own["points"]))}

    @cached_property
    def modes(self) -> Modes:
        own = self.arguments
        scaled = np.array(own["points"]) / own["length"]
        return Modes.of(_KERNELS[own["kernel"]](cdist(scaled, scaled)), _LEFT_OUT, own.get("modes"))

    @property
    def text(self) -> str:
        own, length = self.arguments, ", ".join(f"{v:.7g}" for v in self.arguments["length"])
        return (
            f"a field of {law_text(own['of'])} on {len(own['points'])} points, with a "
            f"{own['kernel']} correlation of length {length}"
        )


@dataclass(frozen=True, eq=False)
class Shares:
    """Dirichlet's law, by breaking a stick: each share is a beta part of what those before left.

    The greatest is the `last`, which is 1 less the others, so that a small one keeps its digits.
    """

    arguments: dict[str, Any]

    def columns(self, name: str) -> dict[str, Any]:
        weights = {f"{name}_{part}": weight for part, weight in self.arguments["of"].items()}
        total, order = sum(weights.values()), sorted(weights, key=weights.__getitem__)
        laws = {column: stats.beta(own, total - own) for column, own in weights.items()}
        for k, column in enumerate(order[1:-1], 1):
            make = partial(_broken, weights[column], sum(weights[n] for n in order[k + 1 :]))
            laws[column] = Given(make, tuple(order[:k]), law_text(laws[column]))
        return laws

    @property
    def last(self) -> int:
        return int(np.argsort([*self.arguments["of"].values()], kind="stable")[-1])

    @property
    def text(self) -> str:
        weights = ", ".join(f"{name}={own:.7g}" for name, own in self.arguments["of"].items())
        return f"shares that sum to 1, of Dirichlet's law with {weights}"


def single_names(inputs: Mapping[str, Any]) -> list[str]:
    """Of the inputs that have one column each."""
    return [name for name, law in inputs.items() if not isinstance(law, Field | Shares)]


def _broken(own: float, rest: float, *before: Any) -> Any:
    return stats.beta(own, rest, scale=np.maximum(1 - sum(before), 1e-300))


def field(
    points: ArrayLike,
    law: Any,
    length: float | ArrayLike,
    *,
    kernel: str = "gaussian",
    modes: int | None = None,
) -> Any:
    """A random field. The simulator gets a column for each point: soil_1, soil_2, ...

    A study costs what as many inputs as the field has modes would cost.

    Args:
        points: their coordinates, (n,) or (n, dimensions).
        law: that of the value at each point.
        length: the correlation length, or one for each dimension.
        kernel: the correlation of the normal scores of two points that are r lengths apart:
            "gaussian" for exp(-r^2 / 2), "exponential" for exp(-r), "matern-3/2" or "matern-5/2".
        modes: how many Karhunen-Loeve modes to keep; by default, those of 99.99% of the variance.

    Examples:
        >>> soil = rb.field([0.1 * k for k in range(101)], rb.lognormal(30, cov=0.3), length=2)
        >>> problem = rb.Problem(lambda x: x.mean(axis=1), {"soil": soil}, threshold=12)
        >>> len(problem.names), problem.dimension
        (101, 8)
    """
    try:
        places = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise RareboundError(f"The points of a field must be numbers: {error}.") from error
    places = places[:, None] if places.ndim == 1 else places
    if places.ndim != 2 or not places.size or not np.isfinite(places).all():
        raise RareboundError("The points of a field must be finite, and of shape (n,) or (n, k).")
    whole_number("The number of points of a field", len(places), least=1, most=MOST_POINTS)
    lengths = finite_list("The length of a field", np.atleast_1d(length))
    real_number("The length of a field", lengths.min(), above=0)
    if len(lengths) not in (1, places.shape[1]):
        raise RareboundError(f"A field in {places.shape[1]} dimensions has {len(lengths)} lengths.")
    known = {labels.key(name): name for name in _KERNELS} | {"squared exponential": "gaussian"}
    if not (name := known.get(labels.key(str(kernel)))):
        raise unknown_name("kernel of a field", kernel, _KERNELS)
    part("The law of a field", law)
    own = {"points": places.tolist(), "of": law, "length": lengths.tolist(), "kernel": name}
    if modes is not None:
        own["modes"] = whole_number("The modes of a field", modes, least=1, most=len(places))
    return Field({"law": "field", **own})


def shares(weights: Mapping[str, float]) -> Any:
    """Shares that sum to 1, of Dirichlet's law. The simulator gets a column for each: mix_sand, ...

    Args:
        weights: by name, each above 0. A share's mean is its weight over their sum s, and its
            variance is mean (1 - mean) / (s + 1).

    Examples:
        >>> problem = rb.Problem(None, {"mix": rb.shares({"sand": 5, "cement": 2})}, 0)
        >>> problem.names, problem.dimension
        (('mix_sand', 'mix_cement'), 1)
    """
    named = isinstance(weights, Mapping) and all(isinstance(n, str) and n.strip() for n in weights)
    if not named or len(weights) < 2:
        raise RareboundError(f"shares takes a dict of two or more weights; got {weights!r:.60}.")
    own = {n: real_number(f"The weight of {n!r}", each, above=0) for n, each in weights.items()}
    return Shares({"law": "shares", "of": own})


def _field(of: Any, points: Any, length: Any, kernel: str = "gaussian", modes: Any = None) -> Any:
    return field(points, of, length, kernel=kernel, modes=modes)


LAWS["field"], LAWS["shares"] = _field, lambda of: shares(of)
