"""Cells that hold several numbers: vectors in brackets, and complex values."""

import cmath
import math
import re
from collections.abc import Callable

_NUMBER = r"[+-]?(?:[\d.]+(?:e[+-]?\d+)?|nan|inf)"
_VECTOR = re.compile(rf"(?i)[(\[]\s*({_NUMBER}(?:(?:,\s*|\s+){_NUMBER})+)\s*[)\]]")
_COMPONENTS = re.compile(r"(?<!\S)\(+((?:\w*[xyz] +)+\w*[xyz])\)+(?!\S)")  # (total_x total_y)
_PAIR = re.compile(rf"(?i)({_NUMBER}),\t *({_NUMBER})")  # ngspice's real and imaginary parts
_PARTS: dict[str, Callable[[complex], float]] = {
    "real": lambda value: value.real,
    "imag": lambda value: value.imag,
    "mag": abs,
    "db": lambda value: 20 * math.log10(abs(value)) if value else -math.inf,
    "ph": cmath.phase,
}


def opened(line: str) -> str:
    """With a cell for each component of a vector, and one for each complex value."""
    if line.count(",\t") < line.strip().count("\t"):  # or they are fields that commas part
        line = _PAIR.sub(lambda pair: f"{pair[1]}{'+' * (pair[2][0] not in '+-')}{pair[2]}j", line)
    if _VECTOR.search(line) and not re.search(r"[,;|]", _VECTOR.sub("", line)):
        return re.sub(r"[()\[\],\t]", " ", line)
    return _COMPONENTS.sub(r"\1", line).replace("\t", " ") if _COMPONENTS.search(line) else line


def split(name: str) -> tuple[str, str]:
    """The part and the column of a name such as "mag(v(out))". Another name has no part."""
    match = re.fullmatch(r"(\w+)\((.+)\)", name)
    return (match[1].lower(), match[2]) if match and match[1].lower() in _PARTS else ("", name)


def part(cell: str, which: str, name: object) -> str:
    """That of a complex cell. A real one is its own, unless a part is asked for."""
    if not (which or cell.endswith("j")):
        return cell
    if not which:
        names = ", ".join(f"'{each}({name})'" for each in _PARTS)
        raise ValueError(f"the column {name!r} is complex; give one of {names}")
    try:
        return repr(_PARTS[which](complex(cell)))
    except ValueError:
        return cell
