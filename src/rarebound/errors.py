"""The errors that a user can cause, and the checks of plain arguments that raise them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

POINTWISE_HINT = (
    " If the function is written for one point at a time, give it as rb.pointwise(function)"
)


class RareboundError(Exception):
    """Something that the caller can put right; the message says what.

    When it interrupts `run`, `study` holds every finished run and can be driven on.

    Examples:
        >>> try:
        ...     rb.choice([1, 2], [0.5, 0.4])
        ... except rb.RareboundError as error:
        ...     print(error)
        The shares of a choice must sum to 1, not 0.9.
    """

    study: Any = None


class SimulatorError(RareboundError):
    """The simulator raised, or did not return an output for each point.

    Examples:
        >>> problem = rb.Problem(lambda x: 1 / 0, [rb.normal(0, 1)], threshold=0)
        >>> try:
        ...     rb.run(problem, budget=20)
        ... except rb.SimulatorError as error:
        ...     print(error.study.calls)
        0
    """


class StorageError(RareboundError):
    """A study's folder cannot be written, is damaged, or is being run by another process.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("journal.jsonl").write_text("not a study\\nat all\\n")
        >>> try:
        ...     rb.Study(rb.Problem(None, [rb.normal(0, 1)], 0), path=".")
        ... except rb.StorageError as error:
        ...     print("damaged" in str(error))
        True
    """


def whole_number(name: str, value: object, *, least: int, most: int | None = None) -> int:
    """Return `value` as an int in [least, most], or say what is wrong with it."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise RareboundError(f"{name} must be a whole number, not {value!r}.")
    number = int(value)
    if number < least:
        raise RareboundError(f"{name} must be at least {least}, not {number}.")
    if most is not None and number > most:
        raise RareboundError(f"{name} is {number:,}, past the limit of {most:,}.")
    return number


def real_number(
    name: str, value: object, *, above: float = -math.inf, below: float = math.inf
) -> float:
    """Return `value` as a finite float strictly between the limits, or say what is wrong."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise RareboundError(f"{name} must be a finite number, not {value!r}.")
    number = float(value)
    if not above < number < below:
        span = f"above {above:g}" if below == math.inf else f"between {above:g} and {below:g}"
        raise RareboundError(f"{name} must lie strictly {span}, not {number:g}.")
    return number


def unknown_name(kind: str, name: object, known: Iterable[str]) -> RareboundError:
    """An error that lists the known names, and the nearest one if it looks misspelt."""
    names = sorted(known)
    near = difflib.get_close_matches(str(name).lower(), names, n=1)
    hint = f" Did you mean {near[0]!r}?" if near else ""
    return RareboundError(f"Unknown {kind} {name!r}.{hint} Known: {', '.join(names)}.")
