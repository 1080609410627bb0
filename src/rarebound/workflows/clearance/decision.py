"""The classes, and what is said of one condition."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

from rarebound.bounds.bounder import Bound
from rarebound.errors import RareboundError, real_number

TOTALLY_SAFE, RELATIVELY_SAFE, UNSAFE = "totally-safe", "relatively-safe", "unsafe"
FAILED = "simulator-failed"
CATEGORIES = (TOTALLY_SAFE, RELATIVELY_SAFE, UNSAFE, FAILED)
SHOWN_UNSAFE, NOT_SHOWN_SAFE = "shown unsafe", "not shown safe"
NOT_SHOWN_TOTALLY_SAFE = "not shown totally safe"


@dataclass(frozen=True)
class Markers:
    """Totally safe is a probability of at most `safe`; unsafe is one of at least `unsafe`."""

    safe: float
    unsafe: float

    @classmethod
    def checked(cls, given: Any) -> "Markers":
        if not isinstance(given, list | tuple) or len(given) != 2:
            raise RareboundError(
                f"markers must be two probabilities, such as (1e-5, 1e-2); got {given!r}."
            )
        safe, unsafe = (real_number("A marker", value, above=0, below=1) for value in given)
        if safe >= unsafe:
            raise RareboundError(
                f"The markers are out of order: the totally safe one, {safe:g}, must be below the "
                f"unsafe one, {unsafe:g}."
            )
        return cls(safe, unsafe)

    def category(self, bound: float) -> str:
        if bound <= self.safe:
            return TOTALLY_SAFE
        return RELATIVELY_SAFE if bound < self.unsafe else UNSAFE

    def finding(self, lower: float, upper: float) -> str:
        if upper < self.unsafe:
            return f"shown under {self.safe if upper <= self.safe else self.unsafe:g}"
        return SHOWN_UNSAFE if lower >= self.unsafe else NOT_SHOWN_SAFE


@dataclass(frozen=True, eq=False)
class Clearance:
    """What `clear` found at one condition.

    Attributes:
        category: "totally-safe", "relatively-safe", "unsafe", or "simulator-failed".
        bound: on the failure probability, or 1 if the simulator failed. It gives the category,
            but a condition is totally safe only if it was searched and every check passed.
        details: "finding" tells "shown unsafe" from "not shown safe" (see docs/clearance.md).
        condition: as the simulator got it.
        calls: the runs that it took.
        warnings: what to know before quoting it.

    Examples:
        >>> gap = rb.pointwise(lambda speed, gust: 10 - speed - gust)
        >>> speeds = [{"speed": 2.0}, {"speed": 9.0}]
        >>> envelope = rb.clear(gap, {"gust": rb.normal(0, 1)}, speeds, budget=40, seed=0)
        >>> envelope[1].details["finding"]
        'shown unsafe'
    """

    condition: Any
    category: str
    bound: Bound
    calls: int
    _: KW_ONLY
    details: Mapping[str, Any]
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        data = asdict(self)
        data["bound"]["warnings"], data["warnings"] = [*self.bound.warnings], [*self.warnings]
        if hasattr(self.condition, "tolist"):
            data["condition"] = self.condition.tolist()
        return data


def from_dict(data: Mapping[str, Any]) -> Clearance:
    bound = Bound(**{**data["bound"], "warnings": tuple(data["bound"]["warnings"])})
    rest = {"details": data["details"], "warnings": tuple(data["warnings"])}
    return Clearance(data["condition"], data["category"], bound, data["calls"], **rest)
