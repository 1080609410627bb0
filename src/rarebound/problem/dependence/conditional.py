"""An input whose law depends on the values of other inputs."""

import inspect
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np
from scipy import special, stats

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.packing import packed
from rarebound.problem.dependence.table import Table
from rarebound.problem.inputs import without_spread
from rarebound.problem.laws.composed import require_unfitted
from rarebound.problem.laws.law_text import law_text
from rarebound.problem.laws.marginal import LAST_SCORE, Marginal
from rarebound.problem.laws.tails import Tails, quiet

_CHECKED = 5  # rows, at which a function of arrays must agree with itself on numbers
_DRAWS, _WIDE = 400, 2.5  # of `probes`
_USUAL, _REACHED = slice(_DRAWS), slice(2 * _DRAWS)
_LONGEST_LOG = 1.5  # times a normal tail: past this, a logarithm is no scale for a model


@dataclass(frozen=True, eq=False)
class Given:
    """`make` takes the values of the `parents`, in their order, and returns a law."""

    make: Callable[..., Any]
    parents: tuple[str, ...]
    text: str = ""
    recipe: Mapping[str, Any] | None = None  # if a study file's formulas made it
    optional: frozenset[str] = field(default_factory=frozenset)  # arguments that need no input


@dataclass(frozen=True)
class _ByName:
    function: Callable[..., Any]
    names: tuple[str, ...]

    def __call__(self, *values: Any) -> Any:
        return self.function(**dict(zip(self.names, values, strict=True)))


def given(function: Callable[..., Any]) -> Any:
    """A law that depends on the values of other inputs.

    Args:
        function: takes those inputs as arguments, by name, and returns a law. It is quickest if it
            works on arrays, as it does with NumPy's `exp` and `where` in place of `math` and `if`.

    Examples:
        >>> period = rb.given(lambda height: rb.lognormal(mean=4 + height, cov=0.1))
        >>> sea = {"height": rb.weibull(shape=1.5, scale=3), "period": period}
        >>> rb.Problem(None, sea, 0).sample(5, seed=0).shape
        (5, 2)
    """
    try:
        own = [*inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):
        own = []
    if not own or any(p.kind not in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY) for p in own):
        raise RareboundError(
            "given takes a function whose arguments are named after inputs, as in "
            f"rb.given(lambda height: rb.normal(height, 1)); got {function!r:.60}."
        )
    names = tuple(p.name for p in own)
    optional = frozenset(p.name for p in own if p.default is not p.empty)
    return Given(_ByName(function, names), names, optional=optional)


def resolved(name: str, law: Given, names: Sequence[str]) -> Given:
    """With its parents named as the inputs are. An argument with a default is none."""
    found = {own: known for known, own in labels.matched(law.parents, names).items()}
    found |= {own: own for own in law.parents if own in names}
    for own in (own for own in law.parents if own not in found and own not in law.optional):
        raise unknown_name(f"input on which {name!r} depends:", own, names[:60])
    for own in law.optional & found.keys():
        raise RareboundError(
            f"In the law of {name!r}, the argument {own!r} has a default, and the name of the "
            f"input {found[own]!r}. Remove the default, or rename the argument."
        )
    kept, make = tuple(own for own in law.parents if own in found), law.make
    make = _ByName(make.function, kept) if isinstance(make, _ByName) else make
    return Given(make, tuple(found[own] for own in kept), law.text, law.recipe)


def at_constants(name: str, law: Given, values: list[float]) -> Any:
    try:
        return law.make(*values)
    except Exception as error:
        raise _LawAt(name, law).fault(np.array(values), error) from error


def in_order(laws: Mapping[str, Given]) -> list[str]:
    """Each after those on which it depends."""
    try:
        order = [*TopologicalSorter({n: law.parents for n, law in laws.items()}).static_order()]
    except CycleError as error:
        circle = " depends on ".join(map(repr, error.args[1][::-1]))
        raise RareboundError(
            f"The conditions go in a circle: {circle}. Give one of them a law of its own."
        ) from None
    return [name for name in order if name in laws]


def probes(dimension: int) -> Array:
    """Points of standard normal space: the origin, plain draws, wide ones, and the outermost.

    They are Kronecker's sequence, which is the same in every release of NumPy.
    """
    primes = [n for n in range(2, 8 * dimension) if all(n % k for k in range(2, int(n**0.5) + 1))]
    cube = (0.5 + np.outer(np.arange(_DRAWS), np.sqrt(primes[:dimension]))) % 1
    draws, axes = special.ndtri(cube), LAST_SCORE * np.eye(dimension)
    return np.vstack(
        [draws, _WIDE * draws, LAST_SCORE * np.clip(3 * cube - 1.5, -1, 1), axes, -axes]
    )


class Conditional(Marginal):
    """x = F^-1(Phi(u) | the parents), for the input's own coordinate u in standard normal space.

    Its law with no condition has no closed form, and no probability needs it. So its "scores" are
    those of a normal or lognormal law of like spread, which gives the models a scale.

    `parents` has their values at the `probes`, and `points` its own coordinate there. Some parents
    are `stepped`: discrete or constant.
    """

    def __init__(self, name: str, law: Given, parents: Array, stepped: Array, points: Array):
        self.name, self.law = name, law
        self._at = _LawAt(name, law)
        nodes = np.vstack([parents[_REACHED], parents.min(axis=0), parents.max(axis=0)])
        self._tabled = (
            None if self._takes_arrays(parents) else Table(name, self._at, nodes, stepped)
        )
        self.interpolated = bool(self._tabled and not stepped.all())
        if not np.isfinite(x := self.values(parents, points)).all():
            row = parents[np.isfinite(x).argmin()]
            self._at(*row.tolist())
            raise self._at.fault(row, "it has invalid parameters")
        if not np.ptp(x):
            raise RareboundError(f"Input {name!r} has one value, whatever it is given.")
        scale, self._logarithmic = _scale(x)
        super().__init__(name, scale)
        self._centre, self._sd = scale.median(), scale.args[0] if self._logarithmic else scale.std()
        self.distribution, self._probed = law, x
        middle = parents[0].tolist()
        self._text = law.text or (
            f"given {', '.join(law.parents)}; for example {law_text(self._at(*middle).law)} "
            f"at {', '.join(f'{value:.4g}' for value in middle)}"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (packed(vars(self)),)

    @property
    def text(self) -> str:
        return self._text

    @property
    def quantiles(self) -> list[float]:
        """Some of its values at the probes, and a sum that changes with any of them."""
        marks = np.cos(np.arange(len(self._probed))) / len(self._probed)
        whole = marks @ np.arcsinh((self._probed - self.median) / self.spread) * self.spread
        return [*self._probed[_REACHED][::47].tolist(), float(whole)]

    @property
    def moments(self) -> tuple[float, float]:
        return float(self._probed[_USUAL].mean()), float(self._probed[_USUAL].std())

    def nearest(self, x: Array) -> Array:
        return x

    def from_score(self, score: Array) -> Array:
        moved = self._sd * score
        return self._centre * np.exp(moved) if self._logarithmic else self._centre + moved

    def to_score(self, x: Array) -> Array:
        if self._logarithmic:
            return np.log(np.maximum(x / self._centre, 1e-300)) / self._sd
        return (x - self._centre) / self._sd

    def values(self, parents: Array, points: Array) -> Array:
        points = points.clip(-LAST_SCORE, LAST_SCORE)
        if self._tabled:
            return self._tabled.values(parents, points)
        return self._at(*parents.T).values(points)

    def points(self, parents: Array, x: Array) -> Array:
        """The inverse. A value that the parents rule out gets the last score."""
        if self._tabled:
            return self._tabled.points(parents, x)
        found = self._at(*parents.T).scores(x, stepped=True)
        return np.nan_to_num(found).clip(-LAST_SCORE, LAST_SCORE)

    def _takes_arrays(self, parents: Array) -> bool:
        """A function may take an array and mean something else by it, as `max` does."""
        rows = parents[:: len(parents) // _CHECKED]
        scores = np.resize([1.0, -2.0], len(rows))
        each = [self._at(*row).values(z) for row, z in zip(rows.tolist(), scores, strict=True)]
        try:
            with quiet():
                together = _evaluated(self.law.make(*rows.T)).values(scores)
            return together.shape == scores.shape and np.allclose(together, each, 1e-6, 0, True)
        except Exception:
            return False


@dataclass(frozen=True)
class _LawAt:
    """The law at some values of the parents, or an error that says where there is none."""

    name: str
    law: Given

    def __call__(self, *values: Any) -> Any:
        try:
            with quiet():
                return _evaluated(self.law.make(*values))
        except Exception as error:
            if np.ndim(values[0]) and len(values[0]) > 1:
                for row in zip(*(each.tolist() for each in values), strict=True):
                    self(*row)
            raise self.fault(np.ravel([np.ravel(v)[0] for v in values]), error) from error

    def fault(self, row: Array, cause: object) -> RareboundError:
        at = ", ".join(f"{n} = {v:.6g}" for n, v in zip(self.law.parents, row, strict=True))
        return RareboundError(
            f"Input {self.name!r} has no law given {at}: {str(cause).rstrip('.')}. It needs one at "
            "every value that those inputs can take, so mend it or truncate them."
        )


@dataclass(frozen=True)
class _Certain:
    """A law with no spread."""

    law: Any

    def values(self, scores: Array) -> Array:
        return self.law + 0 * scores

    def scores(self, x: Array, *, stepped: bool) -> Array:
        return np.zeros(len(x))


def _evaluated(law: Any) -> Any:
    require_unfitted("it", law)
    law = law if (value := without_spread("it", law)) is None else value
    return _Certain(law) if isinstance(law, Real | np.ndarray) else Tails("it", law)


def _restored(state: bytes) -> Conditional:
    marginal = object.__new__(Conditional)
    vars(marginal).update(pickle.loads(state))
    return marginal


def _scale(x: Array) -> tuple[Any, bool]:
    """A law of like spread that reaches as far, and whether it is lognormal."""

    def spread(values: Array) -> tuple[float, float, float]:
        centre = values[_USUAL].mean()
        return centre, values[_USUAL].std(), np.abs(values[_REACHED] - centre).max() / LAST_SCORE

    if x.min() > 0:
        centre, sd, reach = spread(np.log(x))
        if reach < _LONGEST_LOG * sd:
            return stats.lognorm(max(sd, reach), scale=np.exp(centre)), True
    centre, sd, reach = spread(x)
    return stats.norm(centre, max(sd, reach) or x.std()), False
