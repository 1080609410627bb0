"""A TOML file as people save it, and its tables, with errors that name the key or the line."""

import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError, unknown_name
from rarebound.io import numerals
from rarebound.io.text import readings

_DEEPEST, _MOST_BYTES = 20, 4 << 20
_HINTS = (
    (r"^```", "Remove the code fence"),
    (r"[\u201c\u201d\u2018\u2019]", 'Use straight quotes: "'),
    (r"\d,\d", "Write decimals with a point"),
    (r"\d[dD][+-]?\d", "Write an exponent with e, as in 1.0e-03"),
    (r"[=\[,]\s*[+-]?\.\d|\d\.(?!\d)", "A number needs a digit on each side of its point"),
    (r'"[^"]*\\', "Put a pattern or a path with \\ between single quotes"),
    (r"=\s*[A-Za-z]", "Text needs quotes, and true and false are in lower case"),
)


def read_toml(path: Path) -> dict[str, Any]:
    text = next(readings(path, _MOST_BYTES)).replace("\u00a0", " ")
    if re.search(r"^[ \t\[]*(?:[\w\"' -]+\.){100}[^=\]\n]*[=\]]", text, re.MULTILINE):
        raise RareboundError(f"{path} has tables nested too deeply.")  # and tomllib takes minutes
    try:
        found = tomllib.loads(text)
        _require_plain(found, path, "")
    except RecursionError:
        raise RareboundError(f"{path} has lists or tables nested too deeply.") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1].strip() if place else ""
        hint = next((f" {hint}." for pattern, hint in _HINTS if re.search(pattern, line)), "")
        shown = f": {line[:120]!r}" if line else ""
        raise RareboundError(f"{path} is not TOML: {error}{shown}.{hint}") from None
    except ValueError as error:  # an integer of thousands of digits
        raise RareboundError(f"{path} is not TOML: {str(error).partition(';')[0]}.") from None
    return found


def _require_plain(value: Any, path: Path, key: str, depth: int = 0) -> None:
    """Between double quotes, \\b is a backspace. No pattern or path is meant to have one."""
    if depth > _DEEPEST:
        raise RecursionError
    if isinstance(value, dict):
        for name, item in value.items():
            _require_plain(item, path, f"{key}.{name}".lstrip("."), depth + 1)
    elif isinstance(value, list):
        for item in value:
            _require_plain(item, path, key, depth + 1)
    elif isinstance(value, str) and "\b" in value:
        raise RareboundError(
            f"In {path}, {key} has \\b between double quotes, where it stands for a backspace. "
            "Put the text between single quotes, which keep each backslash."
        )


def table(
    value: Any, where: str, known: Collection[str], needed: Collection[str] = ()
) -> dict[str, Any]:
    """A table with only these keys. Their case, and - for _, make no difference."""
    if not isinstance(value, Mapping):
        raise RareboundError(f"{where} must be a table of keys and values, not {value!r}.")
    found: dict[str, Any] = {}
    for key, item in value.items():
        plain = key if key in known else re.sub(r"[ -]", "_", key.strip().lower())
        if plain not in known:
            raise unknown_name(f"key in {where}:", key, known)
        if plain in found:
            raise RareboundError(f"{where} gives {plain!r} twice.")
        found[plain] = item
    for key in needed:
        if key not in found:
            raise RareboundError(f"{where} needs {key!r}.")
    return found


def number(value: Any, where: str) -> float:
    """A number, which may stand in quotes."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return value
    try:
        return numerals.alone(str(value))
    except ValueError as error:
        raise RareboundError(f"{where}: {error}.") from None


def with_numbers(values: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """The values, with those of these keys as numbers: "20" and 1e5 are whole ones."""
    numbers = {key: number(values[key], key) for key in keys if key in values}
    return {**values, **{k: int(v) if float(v).is_integer() else v for k, v in numbers.items()}}


def typed(value: Any, kind: type, where: str) -> Any:
    if not isinstance(value, kind):
        words = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}
        raise RareboundError(f"{where} must be {words[kind]}, not {value!r}.")
    return value
