"""The [inputs] and the correlation of a study file."""

import inspect
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from rarebound import labels
from rarebound.errors import RareboundError, unknown_name
from rarebound.io import toml
from rarebound.io.tables import read_table
from rarebound.loading import load
from rarebound.problem.engineering import LAWS
from rarebound.problem.measured import from_data

_SCIPY = [n for n, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]
_ALIASES = {"gaussian": "normal", "gauss": "normal", "triangle": "triangular", "from data": "data"}
_ALIASES |= {"log normal": "lognormal", "truncated normal": "normal"}
_ALIASES |= {"truncated lognormal": "lognormal"}
_OWN = [*LAWS, "gaussian", "data", "constant"]


def read_inputs(given: Any, base: Path) -> tuple[dict[str, Any], dict[str, str]]:
    """The laws and the units, by name."""
    laws, units = {}, {}
    for name, entry in toml.typed(given, dict, "[inputs]").items():
        where = f"input {name!r}"
        if not isinstance(entry, dict):
            laws[name] = toml.number(entry, f"The {where} needs a law or a number")
            continue
        keys = {key.strip().lower(): key for key in entry}
        if "unit" in keys:
            units[name] = toml.typed(entry[keys["unit"]], str, f"The unit of the {where}")
        if not keys.keys() & {"law", "value"}:
            raise RareboundError(
                f'The {where} needs a "law", as in {{ law = "normal", mean = 0, sd = 1 }}; got '
                f"{entry}."
            )
        law = str(entry[keys["law"]]) if "law" in keys else "constant"
        rest = {k: v for k, v in entry.items() if k not in (keys.get("unit"), keys.get("law"))}
        laws[name] = _law(
            where, law, rest, base, partial(_measurements, base, name, units.get(name))
        )
    return laws, units


def read_correlation(given: Any, names: list[str]) -> Any:
    """A matrix, or a list of [name, name, coefficient]; pairs that are left out have none."""
    if given is None:
        return None
    rows = [
        toml.typed(r, list, "A row of correlation") for r in toml.typed(given, list, "correlation")
    ]
    if not any(isinstance(item, str) for row in rows for item in row):
        return rows or None
    matrix, seen = np.eye(len(names)), set()
    for row in rows:
        for name in row[:2]:
            if name not in names:
                raise unknown_name("input in correlation:", name, names)
        pair = frozenset(row[:2])
        if len(row) != 3 or len(pair) != 2 or pair in seen:
            raise RareboundError(
                f'correlation takes each pair once, as ["a", "b", 0.5]; got {row}.'
            )
        seen.add(pair)
        i, j = map(names.index, row[:2])
        matrix[i, j] = matrix[j, i] = toml.number(row[2], "correlation")
    return matrix


def _law(
    where: str, written: str, entry: dict[str, Any], base: Path, read: Callable[..., Any]
) -> Any:
    name = _ALIASES.get(labels.key(written), written.strip().lower())
    if ":" in written:
        toml.table(entry, where, [])
        return load(written, base)
    if name == "constant":
        return toml.number(toml.table(entry, where, ["value"], ["value"])["value"], where)
    if name == "data":
        values = toml.table(entry, where, ["values", "file", "column", "family"])
        if ("file" in values) == ("values" in values):
            raise RareboundError(f"The {where} needs its measurements: either values or a file.")
        make: Any = partial(from_data, family=values.pop("family", None))
        if "file" in values:
            values = {"values": read(values)}
    else:
        make, known, needed = _maker(where, name, written, entry)
        values = toml.table(entry, where, known, needed)
    numbers = {key: _numbers(value, f"{key} of the {where}") for key, value in values.items()}
    try:
        return make(**numbers)
    except (RareboundError, TypeError) as error:
        raise RareboundError(f"In the {where}: {error}") from error


def _maker(where: str, name: str, written: str, entry: dict[str, Any]) -> tuple[Any, Any, Any]:
    """The law's maker, its keys, and those that it needs. `beta` has SciPy's keys too."""
    family = getattr(stats, name, None)
    scipy_keys = name == "beta" and {key.lower() for key in entry} <= {"a", "b", "loc", "scale"}
    if name in LAWS and not scipy_keys:
        own = inspect.signature(LAWS[name]).parameters
        return LAWS[name], own, [key for key, p in own.items() if p.default is p.empty]
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        needed = (family.shapes or "").replace(",", " ").split()
        return family, [*needed, "loc", *["scale"] * (name in _SCIPY)], needed
    # A near name in SciPy is often another law, as dweibull and invgauss are.
    raise RareboundError(
        f"{unknown_name(f'law for the {where}:', written, _OWN)} Any law of scipy.stats goes by "
        "its own name too."
    )


def _numbers(value: Any, where: str) -> Any:
    if isinstance(value, list):
        return [toml.number(item, where) for item in value]
    return toml.number(value, where)


def _measurements(base: Path, name: str, unit: str | None, given: dict[str, Any]) -> list[float]:
    """The named column, or the input's own. Empty cells are passed over."""
    column = toml.typed(given.get("column", name), str, "column")
    rows = read_table(
        base / toml.typed(given["file"], str, "file"),
        [column],
        units={column: unit} if unit else None,
    )
    return [row.number(column).value for row in rows if row.cells[column]]
