"""The [inputs] of a study file, with their correlation and copulas."""

import hashlib
import inspect
from collections.abc import Callable, Sequence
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
from rarebound.problem.dependence.copulas import copula
from rarebound.problem.fits.measured import from_data
from rarebound.problem.formula import is_formula
from rarebound.problem.laws.engineering import LAWS
from rarebound.problem.recipes import SCIPY, WORDS, built

_SCIPY = [n for n, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]
_ALIASES = {"gaussian": "normal", "gauss": "normal", "triangle": "triangular", "from data": "data"}
_ALIASES |= {"log normal": "lognormal", "truncated normal": "normal"}
_ALIASES |= {"truncated lognormal": "lognormal"}
_ALIASES |= {"dirichlet": "shares", "random field": "field"}
_OWN = [*LAWS, "gaussian", "data", "constant"]


def read_inputs(
    given: Any, base: Path, names: Sequence[str] = ()
) -> tuple[dict[str, Any], dict[str, str]]:
    """The laws and the units, by name. Formulas may use these inputs, and those in `names`."""
    laws, units = {}, {}
    for name, entry in toml.typed(given, dict, "[inputs]").items():
        where = f"input {name!r}"
        if not isinstance(entry, dict):
            laws[name] = toml.number(entry, f"The {where} needs a law or a number")
            continue
        keys = {key.strip().lower(): key for key in entry}
        if "unit" in keys:
            units[name] = toml.typed(entry[keys["unit"]], str, f"The unit of the {where}")
        rest = {k: v for k, v in entry.items() if k not in (keys.get("unit"), keys.get("source"))}
        read = partial(_measurements, base, name, units.get(name))
        laws[name] = _law(where, rest, base, read, [*dict.fromkeys([*given, *names])])
    return laws, units


def read_sources(given: Any, base: Path) -> dict[str, str]:
    """Of inputs that have been read: each one's `source`, and the file that it came from."""
    sources = {}
    for name, entry in given.items():
        own = {k.strip().lower(): v for k, v in entry.items()} if isinstance(entry, dict) else {}
        texts = [toml.typed(own.get("source", ""), str, f"The source of the input {name!r}")]
        what, table = f"column {own.get('column', name)} of", own
        if isinstance(own.get("points"), dict):
            what, table = "points from", {k.strip().lower(): v for k, v in own["points"].items()}
        if "file" in table and (path := base / table["file"]).is_file():
            digest = hashlib.sha256(path.read_bytes()).hexdigest()
            texts.append(f"{what} {table['file']}, SHA-256 {digest}")
        sources[name] = "; ".join(filter(None, texts))
    return {name: text for name, text in sources.items() if text}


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


def read_copulas(given: Any) -> list[Any]:
    """From the tables [[copula]], whose keys are the arguments of `copula`."""
    found = []
    for entry in given if isinstance(given, list) else [given]:
        own = toml.table(
            entry, "[[copula]]", inspect.signature(copula).parameters, ["family", "inputs"]
        )
        found.append(copula(**toml.with_numbers(own, ["tau", "theta", "df", "rotation"])))
    return found


def _law(
    where: str, entry: dict[str, Any], base: Path, read: Callable[..., Any], names: list[str]
) -> Any:
    name, written, rest = _named(where, entry)
    if ":" in written:
        toml.table(rest, where, [])
        return load(written, base)
    if name == "data":
        values = toml.table(rest, where, ["values", "file", "column", "family"])
        if ("file" in values) == ("values" in values):
            raise RareboundError(f"The {where} needs its measurements: either values or a file.")
        data = (
            read(values)
            if "file" in values
            else _numbers(values["values"], f"values of the {where}")
        )
        make = partial(from_data, data, family=values.get("family"))
    else:
        make = partial(built, _recipe(where, entry, base), names)
    try:
        return make()
    except (RareboundError, TypeError) as error:
        raise RareboundError(f"In the {where}: {error}") from error


def _named(where: str, entry: dict[str, Any]) -> tuple[str, str, dict[str, Any]]:
    """The law's name, that name as it was written, and the other keys."""
    keys = {key.strip().lower(): key for key in entry}
    if not keys.keys() & {"law", "value"}:
        raise RareboundError(
            f'The {where} needs a "law", as in {{ law = "normal", mean = 0, sd = 1 }}; got {entry}.'
        )
    written = str(entry[keys["law"]]) if "law" in keys else "constant"
    rest = {key: value for key, value in entry.items() if key != keys.get("law")}
    return _ALIASES.get(labels.key(written), written.strip().lower()), written, rest


def _recipe(where: str, entry: Any, base: Path) -> Any:
    """Checked for its keys. What a law is made `of` is a number, a law, or a list of them."""
    if isinstance(entry, list):
        return [_recipe(where, each, base) for each in entry]
    if not isinstance(entry, dict):
        return _number_or_formula(entry, where)
    name, written, rest = _named(where, entry)
    if name == "constant":
        return toml.number(toml.table(rest, where, ["value"], ["value"])["value"], where)
    if name == "data" or ":" in written:
        raise RareboundError(f"In the {where}, a law can be made only of laws that go by a name.")
    name, known, needed = _maker(where, name, written, rest)
    own = toml.table(rest, where, known, needed)
    if name == "shares":
        weights = toml.typed(own["of"], dict, f"of, in the {where},")
        return {"law": name, "of": toml.with_numbers(weights, weights)}
    if isinstance(own.get("points"), dict):
        own["points"] = _points(where, own["points"], base)
    parts = {
        key: value if key in WORDS else _recipe(f"{key} of the {where}", value, base)
        for key, value in own.items()
    }
    return {"law": name, **parts}


def _number_or_formula(value: Any, where: str) -> Any:
    try:
        return toml.number(value, where)
    except RareboundError:
        if isinstance(value, str) and is_formula(text := value.strip().strip("{}")):
            return text
        raise


def _points(where: str, given: dict[str, Any], base: Path) -> list[list[float]]:
    """Of a field, from a table."""
    own = toml.table(given, f"points of the {where}", ["file", "columns"], ["file", "columns"])
    names = [
        toml.typed(name, str, "A column") for name in toml.typed(own["columns"], list, "columns")
    ]
    if len({*names}) < len(names):
        raise RareboundError(f"The points of the {where} have a column twice: {names}.")
    rows = read_table(base / toml.typed(own["file"], str, "file"), names, plain=True)
    return [[row.number(name).value for name in names] for row in rows]


def _maker(where: str, name: str, written: str, entry: dict[str, Any]) -> tuple[Any, Any, Any]:
    """Its name in a recipe, its keys, and those that it needs. `beta` has SciPy's keys too."""
    family = getattr(stats, name, None)
    scipy_keys = name == "beta" and {key.lower() for key in entry} <= {"a", "b", "loc", "scale"}
    if name in LAWS and not scipy_keys:
        own = inspect.signature(LAWS[name]).parameters
        return name, own, [key for key, p in own.items() if p.default is p.empty]
    if isinstance(family, stats.rv_continuous | stats.rv_discrete):
        needed = (family.shapes or "").replace(",", " ").split()
        return SCIPY + name, [*needed, "loc", *["scale"] * (name in _SCIPY)], needed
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
