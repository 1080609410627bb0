"""A number as text in a field of a deck, and the value that the text holds."""

import re
from decimal import Decimal

FREE_WIDTH = 20  # what CalculiX reads of a number between commas
_LEAST_WIDTH = 8  # the least that holds any number
_LAST_WHOLE = 1e15
_WIDTH = re.compile(r"[<>]?([1-9]\d*)")
_DIGITS = re.compile(r"(\.\d+)?[a-zA-Z%]?$")


def width_of(form: str) -> int | None:
    """The width of a format that is a width alone, such as "8" or "<16"."""
    match = _WIDTH.fullmatch(form)
    return int(match[1]) if match and int(match[1]) >= _LEAST_WIDTH else None


def written(value: float, form: str, *, whole: bool, in_deck: bool) -> str:
    """`form` is a width, a Python format or nothing. A `whole` input has whole values only."""
    if width := width_of(form):
        return format(_fitted(value, width, fixed=True), f"{'<' if '<' in form else '>'}{width}")
    if form.endswith("d") or (whole and not form and value.is_integer() and value < _LAST_WHOLE):
        return format(round(value), form)
    return _fitted(value, FREE_WIDTH, fixed=False) if in_deck and not form else format(value, form)


def held(value: float, form: str, *, in_deck: bool) -> float:
    """What a program reads from the text, whatever its padding."""
    digits = _DIGITS.search(form)
    plain = form if width_of(form) else digits[0].replace("n", "g") if digits else ""
    text = written(value, plain, whole=False, in_deck=in_deck and not form)
    return float(text[:-1]) / 100 if text.endswith("%") else float(text)


def _fitted(value: float, width: int, *, fixed: bool) -> str:
    """With as many digits as fit."""
    rounded = (float(f"{value:.{decimals}e}") for decimals in range(16, -1, -1))
    texts = (text for each in rounded for text in _spellings(each, fixed=fixed))
    return next(text for text in texts if len(text) <= width)


def _spellings(value: float, *, fixed: bool) -> list[str]:
    """The exact ones, the plainest first.

    In a fixed field a real must have a point. Elsewhere the text is a number of JSON too.
    """
    number = Decimal(repr(value))
    if not number.is_finite():
        return [repr(value)]
    sign, figures = "-" * number.is_signed(), "".join(map(str, number.as_tuple().digits))
    first, rest = figures[0], figures[1:].rstrip("0")
    if not fixed:
        return [repr(value), f"{sign}{first}.{rest or 0}e{number.adjusted()}"]
    units, _, fraction = f"{number.copy_abs():f}".partition(".")
    fraction = fraction.rstrip("0")
    return [
        f"{sign}{units}.{fraction or 0}",
        f"{sign}{units.lstrip('0')}.{fraction}",
        f"{sign}{first}.{rest}E{number.adjusted()}",
    ]
