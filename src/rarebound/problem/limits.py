"""The outputs of a simulator, the limit on each, and which of them must be passed to fail."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number, unknown_name, whole_number

MOST_OUTPUTS = 10_000
# Up to so many named outputs, or values of a curve, each have a surrogate. More share a kernel.
_MOST_NAMED, _MOST_UNNAMED = 50, 12
_MOST_CUT_SETS = 64
_LONGEST = 56  # letters of an event that is spelt out
_SIDES = ("below", "above", "outside")


class Limits:
    """The arguments `threshold`, `failure`, `system` and `outputs` of a problem, checked.

    An output's gap is its distance on the safe side of its lower limit, or else of its upper one.
    It fails if the gap is negative, or more than the width between two limits.
    """

    def __init__(
        self, threshold: Any, failure: Any, system: Any = "any", outputs: int | None = None
    ) -> None:
        self.named = isinstance(threshold, Mapping)
        if outputs is not None:
            outputs = whole_number("outputs", outputs, least=1, most=MOST_OUTPUTS)
        self.names = _names(threshold, outputs)
        if self.named:
            sides = _sides(failure, self.names)
            each = [_limit(threshold[n], sides[n], f" of {n!r}") for n in self.names]
            self.threshold: Any = dict(zip(self.names, each, strict=True))
            self.failure: Any = failure if isinstance(failure, str) else sides
        else:
            self.threshold, self.failure = _limit(threshold, failure, ""), failure
            sides, each = dict.fromkeys(self.names, failure), [self.threshold] * len(self.names)
        self.outputs, self.sides = outputs, tuple(sides.values())
        self.shape = (len(self.names),) if self.named or outputs else ()
        self.shared = len(self.names) > (_MOST_NAMED if self.named else _MOST_UNNAMED)
        self.each = tuple(limit if isinstance(limit, tuple) else (limit,) for limit in each)
        self.widths = np.array([e[1] - e[0] if len(e) > 1 else np.inf for e in self.each])
        self._origins = np.array([e[0] for e in self.each])
        self._signs = np.array([-1.0 if side == "above" else 1.0 for side in self.sides])
        self.cut_sets = self._cut_sets(system)
        self.system: Any = (
            system
            if isinstance(system, str)
            else [[self.names[j] for j in s] for s in self.cut_sets]
        )

    @property
    def arguments(self) -> dict[str, Any]:
        """In JSON's types, and without those that one output does not need."""
        threshold = list(self.threshold) if isinstance(self.threshold, tuple) else self.threshold
        if self.named:
            threshold = {
                n: [*e] if len(e) > 1 else e[0] for n, e in zip(self.names, self.each, strict=True)
            }
        several = {"system": self.system, "outputs": self.outputs} if self.shape else {}
        return {"threshold": threshold, "failure": self.failure, **several}

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> "Limits":
        return cls(
            stored["threshold"],
            stored["failure"],
            stored.get("system", "any"),
            stored.get("outputs"),
        )

    @property
    def failing(self) -> Array:
        """The outputs of a run that collapsed, or that gave none and counts as a failure."""
        return (-np.inf * self._signs).reshape(self.shape)

    def lacking(self, y: Array) -> Array:
        """Where `y` has no value: NaN, or an infinity that is not on the safe side."""
        safe = np.where(np.isfinite(self.widths), np.nan, np.inf * self._signs).reshape(self.shape)
        return ~np.isfinite(y) & (y != safe)

    def collapsed(self, y: Array) -> Array:
        """(n,): whether infinities on the failing side make the system fail, whatever the rest."""
        endless = (self.lacking(y) & np.isinf(y)).reshape(len(y), len(self.names))
        return self.joined(np.where(endless, -1.0, 1.0)) < 0

    def with_collapses(self, y: Array) -> Array:
        """With each such infinity as in `failing`. A run that collapsed needs no other output."""
        rows = self.collapsed(y).reshape(-1, *[1] * len(self.shape))
        return np.where(self.lacking(y) & (rows | np.isinf(y)), self.failing, y)

    def gaps(self, y: ArrayLike) -> Array:
        """(..., k), with k = 1 for a single output."""
        values = np.asarray(y, dtype=float)
        return self._signs * ((values if self.shape else values[..., None]) - self._origins)

    def values(self, gaps: Any, output: Any = slice(None)) -> Array:
        """The inverse of `gaps`, for all the outputs or for one."""
        return self._origins[output] + self._signs[output] * gaps

    def margins(self, gaps: Array) -> Array:
        """(..., k): each output's distance to its nearer limit; negative is failure."""
        two_sided = np.isfinite(self.widths)
        return np.where(
            two_sided, np.minimum(gaps, np.where(two_sided, self.widths, 0) - gaps), gaps
        )

    def joined(self, margins: Array) -> Array:
        """The margin of the system: the greatest within a cut set, and the least over them."""
        if self.system == "any":
            return margins.min(axis=-1)
        return np.min([margins[..., list(s)].max(axis=-1) for s in self.cut_sets], axis=0)

    def condition(self, output: int, name: str | None = None) -> str:
        """Such as "stress > 150"."""
        name, limits = name or self.names[output], [f"{v:.12g}" for v in self.each[output]]
        if len(limits) > 1:
            return f"{name} outside {limits[0]} to {limits[1]}"
        return f"{name} {'<' if self.sides[output] == 'below' else '>'} {limits[0]}"

    def __str__(self) -> str:
        """The failure event."""
        count = len(self.names)
        if not self.shape:
            return self.condition(0)
        if not self.named and isinstance(self.system, str):
            return self.condition(0, f"{self.system} of {count} outputs")
        sets = [" and ".join(map(self.condition, members)) for members in self.cut_sets]
        pairs = zip(sets, self.cut_sets, strict=True)
        text = " or ".join(
            f"({text})" if len(s) > 1 and len(sets) > 1 else text for text, s in pairs
        )
        kind = self.system if isinstance(self.system, str) else "a cut set"
        return text if len(text) <= _LONGEST or count == 1 else f"{kind} of {count} limits passed"

    def _cut_sets(self, system: Any) -> tuple[tuple[int, ...], ...]:
        numbers = range(len(self.names))
        if isinstance(system, str):
            if system not in ("any", "all"):
                raise unknown_name("system", system, ("any", "all"))
            if system == "any":
                return tuple((j,) for j in numbers)
        if self.shared:
            raise RareboundError(
                f'With {len(self.names)} outputs the system must be "any". Others take up to '
                f"{_MOST_NAMED} outputs, each with its name in threshold."
            )
        sets = [tuple(numbers)] if isinstance(system, str) else _numbered(system, self.names)
        ways = sum(2 ** int(np.isfinite(self.widths[list(s)]).sum()) for s in sets)
        if ways > _MOST_CUT_SETS:
            raise RareboundError(
                f"The system can fail in {ways} ways, counting each side of two limits; the most "
                f"is {_MOST_CUT_SETS}."
            )
        return tuple(sets)


def _names(threshold: Any, outputs: int | None) -> tuple[str, ...]:
    if not isinstance(threshold, Mapping):
        return tuple(f"output_{j + 1}" for j in range(outputs)) if outputs else ("output",)
    if not 1 <= len(threshold) <= MOST_OUTPUTS:
        raise RareboundError(
            f"threshold names {len(threshold):,} outputs; give from 1 to {MOST_OUTPUTS:,}."
        )
    if outputs not in (None, len(threshold)):
        raise RareboundError(f"outputs is {outputs}, and threshold names {len(threshold)}.")
    for name in threshold:
        if not isinstance(name, str) or not name.strip():
            raise RareboundError(f"An output's name must be text, and not blank; got {name!r}.")
    return tuple(threshold)


def _sides(failure: Any, names: tuple[str, ...]) -> dict[str, Any]:
    if not isinstance(failure, Mapping):
        return dict.fromkeys(names, failure)
    for name in failure.keys() - set(names):
        raise unknown_name("output in failure", name, names)
    for name in (name for name in names if name not in failure):
        raise RareboundError(f"failure does not say on which side {name!r} fails.")
    return {name: failure[name] for name in names}


def _limit(given: Any, side: Any, whose: str) -> float | tuple[float, float]:
    if not isinstance(side, str) or side not in _SIDES:
        raise RareboundError(
            f'failure{whose} must be "below" or "above", or "outside" two limits; not {side!r}.'
        )
    several = isinstance(given, list | tuple) or getattr(given, "ndim", 0) > 0
    if side != "outside" and several and len(given) == 2:
        raise RareboundError(f'The threshold{whose} has two limits, so failure must be "outside".')
    if side != "outside":
        return real_number(f"threshold{whose}", given)
    if not several or len(given) != 2:
        raise RareboundError(
            f'To fail "outside", the threshold{whose} must be two limits, (low, high); '
            f"got {given!r}."
        )
    low, high = (real_number(f"A limit{whose}", limit) for limit in given)
    if not 0 < high - low < math.inf:
        raise RareboundError(
            f"The limits{whose} are in the wrong order: the lower, {low:g}, must come first and be "
            f"below the upper, {high:g}."
        )
    return low, high


def _numbered(system: Any, names: tuple[str, ...]) -> list[tuple[int, ...]]:
    """Cut sets by the numbers of their outputs, less any that holds another."""

    def listed(given: Any) -> bool:
        return isinstance(given, Sequence | set) and not isinstance(given, str) and len(given) > 0

    if not (listed(system) and all(map(listed, system))):
        raise RareboundError(
            'system must be "any", "all", or cut sets such as [["a", "b"], ["c"]], each a list '
            f"of names and none empty; got {system!r}."
        )
    for name in (name for members in system for name in members if name not in names):
        raise unknown_name("output in a cut set", name, names)
    for name in (name for name in names if not any(name in members for members in system)):
        raise RareboundError(f"The output {name!r} is in no cut set. Add it, or remove its limit.")
    sets = [*dict.fromkeys(tuple(sorted({*map(names.index, members)})) for members in system)]
    return [s for s in sets if not any(set(other) < set(s) for other in sets)]
