"""The [simulator] of a study file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import toml
from rarebound.loading import load
from rarebound.problem.pointwise import pointwise
from rarebound.simulators.command import Command

_NUMBERS = ("timeout", "retries")
_TYPED = {"batch": bool, "output": str, "pattern": str, "folder": str, "read": str}
_ENDINGS = ("success", "error", "collapse")
_COMMAND = (*_TYPED, "template", "files", "column", "key", "after", "reduce", *_ENDINGS)
_READ_ELSEWHERE = ("rows_per_call", "missing", "real")
SIMULATOR_KEYS = ("function", "pointwise", "command", *_NUMBERS, *_READ_ELSEWHERE, *_COMMAND)


def read_simulator(table: Mapping[str, Any], names: Sequence[str], base: Path) -> Any:
    given = toml.with_numbers(toml.table(table, "[simulator]", SIMULATOR_KEYS), _NUMBERS)
    given = {key: value for key, value in given.items() if key not in _READ_ELSEWHERE}
    if ("function" in given) == ("command" in given):
        raise RareboundError(
            "To run, a study file needs a [simulator] with either a function or a command. "
            "Without one, use `rarebound ask` and `rarebound tell`."
        )
    one_point = toml.typed(given.pop("pointwise", False), bool, "pointwise")
    if "command" in given:
        for key in given.keys() & _TYPED.keys():
            if not (key in ("output", "pattern") and isinstance(given[key], dict)):
                toml.typed(given[key], _TYPED[key], key)
        if "read" in given:
            given["read"] = load(given["read"], base)
        return Command(given.pop("command"), inputs=names, base=base, **given)
    for key in given.keys() - {"function"}:
        raise RareboundError(f"{key!r} in [simulator] is for a command, not a function.")
    function = load(toml.typed(given["function"], str, "function"), base)
    return pointwise(function) if one_point else function
