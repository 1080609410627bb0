"""Laws that are made of other laws: one that is truncated, and a mixture.

SciPy composes only its new-style laws, and has no mass at a value among continuous ones.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.problem.laws.discrete import is_discrete, tabulated
from rarebound.problem.laws.engineering import LAWS, choice, ends, numbers
from rarebound.problem.laws.law_text import law_text
from rarebound.problem.laws.tails import Tails, mixture_quantile, quiet

_SCORES = np.linspace(-8, 8, 16_001)


class Composed(ABC):
    """It has the usual methods of a frozen law of SciPy, and the `arguments` that it was made of.

    If it has `atoms`, which are values with a probability of their own, `continuous` is the rest.
    """

    arguments: dict[str, Any]
    atoms: tuple[Any, ...] = ()

    @abstractmethod
    def cdf(self, x: Any) -> Array: ...

    @abstractmethod
    def sf(self, x: Any) -> Array: ...

    @abstractmethod
    def support(self) -> tuple[Any, Any]: ...

    @abstractmethod
    def _quantile(self, tail: Array, upper: bool) -> Array: ...

    def ppf(self, tail: Any) -> Array:
        with quiet():
            return self._quantile(np.asarray(tail, dtype=float), upper=False)[()]

    def isf(self, tail: Any) -> Array:
        with quiet():
            return self._quantile(np.asarray(tail, dtype=float), upper=True)[()]

    def logcdf(self, x: Any) -> Array:
        with quiet():
            return np.log(self.cdf(x))

    def logsf(self, x: Any) -> Array:
        with quiet():
            return np.log(self.sf(x))

    def median(self) -> Array:
        return self.ppf(0.5)

    def mean(self) -> float:
        return self._average(lambda x: x)

    def std(self) -> float:
        mean = self.mean()
        return self._average(lambda x: (x - mean) ** 2) ** 0.5

    def rvs(self, size: Any = None, random_state: Any = None) -> Array:
        return self.ppf(stats.uniform.rvs(size=size, random_state=random_state))

    def _average(self, function: Any) -> float:
        values = function(Tails("", self).values(_SCORES))
        return float(np.average(values, weights=stats.norm.pdf(_SCORES)))


class Truncated(Composed):
    def __init__(self, law: Any, low: Any, high: Any) -> None:
        self.arguments = {"law": "truncated", "of": law, "low": low, "high": high}
        self._own = own = part("The law to truncate", law)
        start, end = own.law.support()
        self._ends = np.maximum(low, start), np.minimum(high, end)
        before = np.nextafter(low, -np.inf)
        with quiet():
            self._start, self._end = ((own.cdf(x), own.sf(x)) for x in (before, high))
        self._kept = _between(self._start, self._end)
        if not np.all(self._kept > 0):
            raise RareboundError("The law has no probability between the ends it is truncated at.")
        self.atoms = tuple(a for a in getattr(law, "atoms", ()) if np.any((low <= a) & (a <= high)))

    @property
    def continuous(self) -> Any:
        return Truncated(self._own.law.continuous, *self._ends)

    @property
    def text(self) -> str:
        low, high = self.arguments["low"], self.arguments["high"]
        cuts = [f"{word} {end:.7g}" for word, end in (("from", low), ("up to", high))]
        shown = " ".join(cut for cut in cuts if "inf" not in cut)
        return f"{law_text(self._own.law)}, truncated {shown}"

    def support(self) -> tuple[Any, Any]:
        return self._ends

    def cdf(self, x: Any) -> Array:
        return (_between(self._start, self._tails_at(x)) / self._kept).clip(0, 1)

    def sf(self, x: Any) -> Array:
        return (_between(self._tails_at(x), self._end) / self._kept).clip(0, 1)

    def _tails_at(self, x: Any) -> tuple[Array, Array]:
        with quiet():
            return self._own.cdf(x), self._own.sf(x)

    def _quantile(self, tail: Array, upper: bool) -> Array:
        under, over = (1 - tail, tail) if upper else (tail, 1 - tail)
        below, above = self._start[0] + under * self._kept, self._end[1] + over * self._kept
        x = np.where(below < above, self._own.ppf(below), self._own.isf(above))
        return np.clip(x, *self._ends)


class Mixture(Composed):
    def __init__(self, laws: Sequence[Any], shares: Sequence[Any]) -> None:
        self.arguments = {"law": "mixture", "of": [*laws], "shares": [*shares]}
        pairs = [*_flattened(laws, shares)]
        self._masses = [(law, share) for law, share in pairs if _is_value(law)]
        self._parts = [(part("A part of a mixture", p), s) for p, s in pairs if not _is_value(p)]
        self.atoms = tuple(value for value, _ in self._masses)

    @property
    def continuous(self) -> "Mixture":
        total = sum(share for _, share in self._parts)
        return Mixture([own.law for own, _ in self._parts], [s / total for _, s in self._parts])

    @property
    def text(self) -> str:
        pairs = zip(self.arguments["of"], self.arguments["shares"], strict=True)
        return "mixture of " + " and ".join(f"{law_text(p)} ({100 * s:.7g}%)" for p, s in pairs)

    def support(self) -> tuple[Any, Any]:
        each = [*((a, a) for a in self.atoms), *(own.law.support() for own, _ in self._parts)]
        lows, highs = (np.broadcast_arrays(*side) for side in zip(*each, strict=True))
        return np.min(lows, axis=0), np.max(highs, axis=0)

    def cdf(self, x: Any) -> Array:
        masses = sum(share * np.greater_equal(x, value) for value, share in self._masses)
        with quiet():
            return np.minimum(masses + sum(share * own.cdf(x) for own, share in self._parts), 1)

    def sf(self, x: Any) -> Array:
        masses = sum(share * np.less(x, value) for value, share in self._masses)
        with quiet():
            return np.minimum(masses + sum(share * own.sf(x) for own, share in self._parts), 1)

    def _quantile(self, tail: Array, upper: bool) -> Array:
        """The atoms that lie further out are taken from the tail, and the rest is continuous."""
        if not self.atoms:
            return mixture_quantile(self, [own for own, _ in self._parts], upper, tail)
        x, rest = np.array(np.nan), tail
        for value, share in self._masses:
            own = sum(s * np.equal(other, value) for other, s in self._masses)
            before = self.sf(value) if upper else self.cdf(np.nextafter(value, -np.inf))
            x = np.where((before <= tail) & (tail <= before + own * (1 + 1e-15)), value, x)
            rest = rest - share * (tail > before)
        if not self._parts:
            return x
        rest = np.clip(rest / sum(share for _, share in self._parts), 0, 1)
        return np.where(np.isnan(x), self.continuous._quantile(rest, upper), x)  # noqa: SLF001


def truncated(law: Any, low: float | None = None, high: float | None = None) -> Any:
    """A law, given that its value lies between two ends.

    Args:
        law: any law of one input.
        low, high: the ends, which are included. Either may be left out.

    Examples:
        >>> load = rb.truncated(rb.gumbel(100, 20), low=0, high=250)
        >>> print(load.sf(250), f"{load.sf(240):.1e}")
        0.0 3.4e-05
    """
    if low is None and high is None:
        raise RareboundError("Give low or high, or both, at which to truncate the law.")
    start, end = ends(low, high)
    if not (is_discrete(law) and (table := tabulated("to truncate", law))):
        return Truncated(law, start, end)
    if not (kept := (start <= table[0]) & (table[0] <= end)).any():
        raise RareboundError("The law has no probability between the ends it is truncated at.")
    return choice(table[0][kept], table[1][kept] / table[1][kept].sum())


def mixture(laws: Sequence[Any], shares: Sequence[float]) -> Any:
    """A law that is each of several, for a share of the time.

    Args:
        laws: continuous laws, or numbers. A number is a mass at that value, such as a load of 0.
        shares: their probabilities, which must sum to 1.

    Examples:
        >>> snow = rb.mixture([0.0, rb.weibull(shape=1.5, scale=3)], [0.7, 0.3])
        >>> print(snow.median(), f"{snow.sf(3):.3f}")
        0.0 0.110
    """
    if any(isinstance(each, str) or not np.iterable(each) for each in (laws, shares)):
        raise RareboundError("A mixture takes a list of laws, and a list of their shares.")
    if len(laws := [*laws]) != len(shares := [*shares]):
        raise RareboundError(f"A mixture has {len(laws)} laws and {len(shares)} shares.")
    shares = [numbers("A share of a mixture", share) for share in shares]
    if (least := min((np.min(share) for share in shares), default=0)) < 0:
        raise RareboundError(f"The shares of a mixture cannot be negative; got {least:g}.")
    total = sum(shares)
    for wrong in np.ravel(total)[np.abs(np.ravel(total) - 1) > 1e-7]:
        raise RareboundError(f"The shares of a mixture must sum to 1, not {wrong:.9g}.")
    laws = [numbers("A value of a mixture", law) if _is_value(law) else law for law in laws]
    pairs = [*_flattened(laws, [share / total for share in shares])]
    if all(isinstance(law, Real) and isinstance(share, Real) for law, share in pairs):
        values, group = np.unique([law for law, _ in pairs], return_inverse=True)
        return choice(values, np.bincount(group, [share for _, share in pairs]))
    return Mixture(*zip(*pairs, strict=True))


def require_unfitted(whose: str, law: Any) -> None:
    if getattr(law, "given", {}).get("law") == "data":
        raise RareboundError(
            f"{whose} is fitted to measurements, and the doubt in that fit would be lost. Give it "
            "as an input of its own, or name a law with the fitted parameters."
        )


def part(whose: str, law: Any) -> Tails:
    """A continuous law that another is made of."""
    require_unfitted(whose, law)
    if is_discrete(law) or _is_value(law) or getattr(law, "isDiscrete", bool)():
        raise RareboundError(f"{whose} must be a continuous law, and is {law_text(law)}.")
    tails = Tails(whose, law)
    if np.isnan(tails.law.support()).any():
        raise RareboundError(f"{whose} has invalid parameters or no spread.")
    return tails


def _flattened(laws: Sequence[Any], shares: Sequence[Any]) -> Any:
    for law, share in zip(laws, shares, strict=True):
        if isinstance(law, Mixture):
            own = law.arguments
            yield from _flattened(own["of"], [share * each for each in own["shares"]])
        elif isinstance(law, Truncated) and law.atoms:
            raise RareboundError("Truncate the parts of a mixture, or else the whole of it.")
        elif np.any(share):
            yield law, share


def _is_value(law: Any) -> bool:
    return isinstance(law, Real | np.ndarray)


def _between(start: tuple[Array, Array], end: tuple[Array, Array]) -> Array:
    """The probability between two values, from the tails below and above each."""
    return np.where(start[0] < end[1], end[0] - start[0], start[1] - end[1])


LAWS["truncated"] = lambda of, low=None, high=None: truncated(of, low, high)
LAWS["mixture"] = lambda of, shares: mixture(of, shares)
