"""Names as people write them: the same whatever their case, spaces, underscores and units."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rarebound.errors import RareboundError

_WITH_UNIT = re.compile(r"(.*?[^\s_])([\s_]*)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", re.S)
_PREFIX = "[fpnu\u03bcmcdhkKMGT]"
_SI = "(?:m|g|s|A|K|mol|N|Pa|J|W|Wh|V|F|H|S|T|C|Hz|[Oo]hms?|\u03a9|rad|bar|[lL]|t|eV|Nm|Nmm|Ns)"
_OTHER = (
    r"(?i:%|1|\u00b0[CF]?|deg(?:rees?)? ?[CF]?|in(?:ch(?:es)?)?|ft|yd|mi|mil|lb[fms]?|kips?|[kp]si"
    r"|psf|slug|kts?|knots?|mph|rpm|sec|min|h|hrs?|hours?|days?|years?|cycles?|dB[am]?|ppm|atm|hp"
    r"|kgf|[kmg]?pa|kn|kg|mm|hz|(?:milli|kilo)?(?:met(?:er|re)|second|gram|newton|volt)s?)"
)
_FACTOR = rf"\(?(?:{_OTHER}|{_PREFIX}?{_SI})(?:(?:\^|\*\*)?[-\u2212]?\d)?\)?"
_UNIT = re.compile(rf"-|{_FACTOR}(?:(?: ?[/*\u00b7\u22c5] ?|[ .-]){_FACTOR}){{0,5}}")
# In SPICE, i(V1) is the current of a source and v(in) the voltage of a node. I(mm4) is neither.
_PROBE = re.compile(
    r"(?i:[vi][a-z]{0,2}|p)\((?![mc]?m[234]\)|(?:in|ft)[34]\))[A-Za-z]+\d\)|[vV]\(in\)"
)
_SPELLINGS = {
    "-": "1", "n/mm2": "Mpa", "n/m2": "pa", "kn/m2": "kpa", "sec": "s", "\u00b0": "deg",
    "degree": "deg", "degrees": "deg", "\u00b0c": "degc", "\u00b0f": "degf", "\u03c9": "ohm",
    "ohms": "ohm", "k\u03c9": "kohm", "inch": "in", "hr": "h",
}  # fmt: skip


@lru_cache(1 << 15)
def key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).replace("\u200b", "").strip().lstrip("'#").strip()
    return re.sub(r"[\s_-]+", " ", plain).casefold()


@lru_cache(1 << 15)
def split(label: str) -> tuple[str, str]:
    """The name and the unit of "load [N]" or "depth (mm)". "i(V1)" and "x[1]" have no unit."""
    match = _WITH_UNIT.fullmatch(unicodedata.normalize("NFKC", label).strip())
    if not match:
        return label, ""
    unit = (match[3] or match[4] or "").strip()
    own = unit.isdecimal() or (match[3] is None and _PROBE.fullmatch(match[0]))
    stated = match[2] or (not own and (match[3] is not None or is_unit(unit)))
    return (match[1], unit) if stated else (label, "")


def is_unit(text: str) -> bool:
    """Whether it is made of the common units, as kN/m^2 is."""
    return bool(_UNIT.fullmatch(unicodedata.normalize("NFKC", text)))


def has_prefix(unit: str) -> bool:
    """Whether a unit is a multiple of another, as ns and kN are."""
    plain = unicodedata.normalize("NFKC", unit)
    return bool(re.match(rf"{_PREFIX}{_SI}(?![A-Za-z])", plain))


def same_unit(one: str, other: str) -> bool:
    """Whatever their spelling. Case counts only where it tells milli from mega."""

    def plain(unit: str) -> str:
        text = unicodedata.normalize("NFKC", unit).replace("\u2212", "-")
        text = re.sub(r"[\s^*.\u00b7\u22c5()\[\]]|(?<=\w)-(?=[^\W\d])", "", text)
        text = ("M" if text.startswith("M") else text[:1].lower()) + text[1:].lower()
        return _SPELLINGS.get(text, text.replace("\u03bc", "u"))

    return plain(one) == plain(other)


def stated_unit(label: str, name: str) -> str:
    """The unit in the label that stands for `name`. The name's own brackets may hold none."""
    unit = split(label)[1]
    return unit if key(label) != key(name) or is_unit(unit) else ""


def unit_fault(name: str, stated: str, units: Mapping[str, str]) -> str:
    """What is wrong if values of `name` come in the `stated` unit, or else nothing."""
    if not stated or not units.get(name) or same_unit(stated, units[name]):
        return ""
    return (
        f"{name!r} is in {stated}, and the problem has it in {units[name]}. Units are not "
        "converted: convert the values, or write the unit alike in both"
    )


def require_units(units: Mapping[str, str], *tables: Any) -> None:
    """Refuse a data frame or a series whose labels state other units than these."""
    for table in tables if units else ():
        own = [label for label, _ in columns_of(table) or [(getattr(table, "name", ""), None)]]
        for name, label in matched(own, [*units]).items():
            if fault := unit_fault(name, stated_unit(str(label), name), units):
                raise RareboundError(f"In the column {label!r}, {fault}.")


def require_numbers(values: Any, *, flags: bool) -> None:
    """Raise TypeError at dates and times, and unless `flags` at true and false.

    NumPy would make numbers of them all.
    """
    cells = np.asarray(values, dtype=None if hasattr(values, "dtype") else object)
    kinds = {cells.dtype.type} if cells.dtype != object else set(map(type, cells.flat))
    for kind in kinds:
        if issubclass(kind, np.datetime64 | np.timedelta64):
            raise TypeError(f"got dates or times ({kind.__name__})")
        if issubclass(kind, bool | np.bool_) and not flags:
            raise TypeError("got true or false (bool), with no threshold between 0 and 1")


def places(header: Sequence[str], wanted: Sequence[str]) -> dict[str, list[int]]:
    """Where each name is. Names that differ in case or spaces alone must be there as written.

    A label with a unit after it stands for a name that has no column without one.
    """
    found, keys = {}, Counter(map(key, set(wanted)))
    alike, with_unit = defaultdict(list), defaultdict(list)
    for j, cell in enumerate(header):
        alike[key(cell)].append((j, cell))
        if key(cell) not in keys:
            with_unit[key(split(cell)[0])].append((j, split(cell)[0]))
    for name in wanted:
        for cells in (alike[key(name)], with_unit[key(name)]):
            own = [j for j, cell in cells if keys[key(name)] == 1 or cell in (name, f"'{name}")]
            if own:
                found[name] = own
                break
    return found


def matched(labels: Sequence[Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The one label that stands for each of these names, where there is one."""
    found = places([str(label) for label in labels], wanted)
    for name, own in found.items():
        if len(own) > 1:
            raise RareboundError(f"There are {len(own)} columns named {name!r}; keep one.")
    return {name: labels[j] for name, (j,) in found.items()}


def columns_of(table: Any) -> list[tuple[Any, Any]] | None:
    """(label, values) of a data frame, a dict, a record array or a list of dicts; else None."""
    if isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        labels = [*{label: 0 for row in table for label in row}]
        return [(label, [row.get(label, np.nan) for row in table]) for label in labels]
    if hasattr(table, "keys"):
        labels = [*table.keys()]
    else:
        fields = getattr(getattr(table, "dtype", None), "names", None)
        labels = [*(fields or getattr(table, "columns", ()))]
    names = labels
    if labels and all(isinstance(label, tuple) for label in labels):  # a header of several levels
        levels = ([*level] for level in zip(*labels, strict=False))
        names = next((n for n in levels if len({*n}) == len(n) and isinstance(n[0], str)), labels)
    numbered = not isinstance(table, Mapping) and not any(isinstance(n, str) for n in names)
    return None if numbered else [(n, table[label]) for n, label in zip(names, labels, strict=True)]


def in_order_of(x: Any, y: Any) -> Any:
    """`y` with its rows in the order of those of `x`, if pandas gave both the same row labels."""
    if not (hasattr(x, "columns") and hasattr(x, "loc") and hasattr(y, "loc")):
        return y
    same = x.index.is_unique and len(x) == len(y) and set(x.index) == set(y.index)
    # 0, 1, 2, ... is what pandas gives values that came with no labels.
    return y.loc[x.index] if same and [*y.index] != [*range(len(y))] else y
