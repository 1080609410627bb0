"""Numbers as people and programs write them: 1,5 and 1.0D-03 and 1 234.5."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_NUMBER = re.compile(r"([+-]?)(\d[\d.,' ]*|[.,]\d+)(?:[eEdD]([+-]?\d+)|([+-]\d{3}))?", re.ASCII)
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+"
_NO_OUTPUT = re.compile(
    r"[+-]?(nan(\(ind\))?|inf(inity)?|\u221e)|fail(ed)?|error|crash(ed)?|timeout|n/?a|#[\w/]+[!?]?",
    re.I,
)


@dataclass(frozen=True)
class Numeral:
    value: float
    rounding: float  # half a unit of its last digit


def says_no_output(text: str) -> bool:
    """Whether the text is NaN, an infinity, "failed", or a spreadsheet's error such as #DIV/0!."""
    return bool(_NO_OUTPUT.fullmatch(_plain(text)))


def infinity_or_nan(text: str) -> float:
    """The value of a text that `says_no_output`."""
    match = re.fullmatch(r"([+-]?)(inf|\u221e).*", _plain(text), re.I)
    return float(f"{match[1]}inf") if match else math.nan


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks that these numbers show to be decimal: "0,5" does, and "1,234" does not."""
    matches = (_NUMBER.fullmatch(_plain(text)) for text in texts)
    return {mark for match in matches if match and (mark := _certain_mark(match))}


def column_mark(texts: Sequence[str], elsewhere: set[str]) -> str | None:
    """A column's decimal mark, if it or the rest of its file shows one.

    The other mark is taken for a thousands separator only where the column proves it to be one:
    outputs may have been typed with decimal commas beside inputs that were written with points.
    """
    marks = decimal_marks(texts) or elsewhere
    if len(marks) != 1:
        return None
    (mark,) = marks
    others = [text for text in texts if ".,".replace(mark, "") in text]
    proven = any(len(re.findall("[.,]", text)) > 1 for text in others)
    return mark if proven or not others else None


def parse(text: str, mark: str | None = ".") -> Numeral:
    """`mark` is the decimal mark where the text leaves it open; None if that is not known."""
    match = _NUMBER.fullmatch(_plain(text))
    if not match or (match[4] and "." not in match[2]):  # Fortran writes 1.0-100 for 1.0E-100
        raise ValueError(f"{text!r} is not a number")
    sign, digits, exponent = match[1], match[2].strip(), int(match[3] or match[4] or 0)
    mark = _certain_mark(match) or mark
    if mark is None and re.search("[.,]", digits):
        raise ValueError(
            f"{text!r} may have a decimal mark or a thousands separator, and nothing else in the "
            "column settles which. Write it with more decimals, or without the separator"
        )
    whole, _, fraction = digits.partition(mark or ".")
    grouped = re.fullmatch(_GROUPED.format("[.,' ]"), whole)
    if not re.fullmatch(r"\d*", fraction) or not (grouped or re.fullmatch(r"\d*", whole)):
        raise ValueError(f"{text!r} is not a number")
    value = float(f"{sign}0{re.sub(r'[^0-9]', '', whole)}.{fraction}0e{exponent}")
    if not math.isfinite(value):
        raise ValueError(f"{text!r} is too large")
    return Numeral(value, float(f"0.5e{exponent - len(fraction)}"))


def _plain(text: str) -> str:
    text = unicodedata.normalize("NFC", text).strip().removeprefix("'")
    return re.sub(r"\s", " ", text).replace("\u2212", "-").replace("\u2019", "'")


def _certain_mark(match: re.Match[str]) -> str | None:
    digits, marks = match[2], re.findall("[.,]", match[2])
    if not marks:
        return None
    if len(marks) > 1:
        return marks[-1] if len(set(marks)) > 1 else ".,".replace(marks[0], "")
    may_group = re.fullmatch(_GROUPED.format("[.,]"), digits) and not (match[3] or match[4])
    return None if may_group else marks[0]
