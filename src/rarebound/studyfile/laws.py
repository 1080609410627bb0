"""The [inputs] and the correlation of a study file."""

import difflib
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from rarebound.errors import RareboundError, real_number, unknown_name
from rarebound.io import toml
from rarebound.problem.engineering import gumbel, lognormal


def _normal(mean: float, sd: float, low: float = -np.inf, high: float = np.inf) -> Any:
    real_number("sd", sd, above=0)
    if (low, high) == (-np.inf, np.inf):
        return stats.norm(mean, sd)
    if not low < high:
        raise RareboundError(f"low, {low:g}, must be below high, {high:g}.")
    return stats.truncnorm((low - mean) / sd, (high - mean) / sd, mean, sd)


def _uniform(low: float, high: float) -> Any:
    return stats.uniform(low, real_number("high", high, above=low) - low)


_SCIPY = [name for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]
# Each law's maker, the keys that it needs, and those that it may have.
_LAWS: dict[str, tuple[Callable[..., Any], list[str], list[str]]] = {
    "normal": (_normal, ["mean", "sd"], ["low", "high"]),
    "lognormal": (lognormal, ["mean", "sd"], []),
    "gumbel": (gumbel, ["mean", "sd"], []),
    "uniform": (_uniform, ["low", "high"], []),
}


def read_inputs(given: Any) -> dict[str, Any]:
    entries = toml.typed(given, dict, "[inputs]")
    return {name: _law(f"input {name!r}", entry) for name, entry in entries.items()}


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


def _law(where: str, entry: Any) -> Any:
    names = [v for k, v in entry.items() if k.lower() == "law"] if isinstance(entry, dict) else []
    if not names:
        raise RareboundError(
            f'The {where} needs a "law", as in {{ law = "normal", mean = 0, sd = 1 }}; got {entry}.'
        )
    name = str(names[0]).strip().lower()
    family = getattr(stats, name, None)
    if name in _LAWS:
        make, needed, optional = _LAWS[name]
    elif isinstance(family, stats.rv_continuous | stats.rv_discrete):
        make, optional = family, ["loc", "scale"]
        needed = (family.shapes or "").replace(",", " ").split()
    else:
        error = unknown_name(f"law for the {where}:", names[0], _LAWS)
        near = "".join(f", such as {n!r}" for n in difflib.get_close_matches(name, _SCIPY, 1))
        raise RareboundError(
            f"{error} Any continuous law of scipy.stats goes by its name too{near}."
        )
    values = toml.table(entry, where, ["law", *needed, *optional], needed)
    numbers = {k: toml.number(v, f"{k} of the {where}") for k, v in values.items() if k != "law"}
    try:
        return make(**numbers)
    except (RareboundError, TypeError) as error:
        raise RareboundError(f"In the {where}: {error}") from error
