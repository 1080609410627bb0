"""The [parameters] of a study file, its `cost`, and the formulas in braces that use them."""

import re
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import toml
from rarebound.loading import load
from rarebound.problem.formula import Formula
from rarebound.problem.problem import Problem
from rarebound.studyfile.laws import read_inputs
from rarebound.workflows.parametric.parameters import OPTIMISE, SWEEP, WORST_CASE, Parameters

_MOVABLE = ("inputs", "threshold", "correlation", "copula")
_IN_BRACES = re.compile(r"\s*\{(.+)\}\s*", re.DOTALL)


class FileParameters:
    """`top` is the file's table, and `read` makes a problem of one that has no formulas."""

    def __init__(self, top: Mapping[str, Any], base: Path, read: Callable[..., Problem]) -> None:
        given = toml.typed(top["parameters"], dict, "[parameters]")
        self.over = {name: _values(name, entry) for name, entry in given.items()}
        self._top, self._base, self._read = top, base, read
        self._formulas, self._laws = dict[str, Formula](), dict[str, Any]()
        self._cost = toml.typed(top["cost"], str, "cost") if "cost" in top else None
        self._filled([top.get(key) for key in _MOVABLE], None)
        used = {name for formula in self._formulas.values() for name in formula.used}
        for name in (name for name in self.over if name not in used):
            raise RareboundError(
                f'The parameter {name!r} moves nothing. Write "{{{name}}}" in place of a number in '
                "[inputs], threshold, correlation or copula. It cannot change the simulator: give "
                f'it to a deck as a constant input, {name} = "{{{name}}}".'
            )

    @cached_property
    def plain(self) -> Parameters:
        """With no simulator."""
        return self.with_simulator(None)

    def with_simulator(self, simulator: Any) -> Parameters:
        return Parameters(partial(self._problem, simulator), self.over)

    @property
    def question(self) -> str:
        """That which the file asks, if no command says."""
        if self._cost is not None:
            return OPTIMISE
        return WORST_CASE if self.plain.ranges.any() else SWEEP

    @property
    def cost(self) -> Any:
        if self._cost is None:
            raise RareboundError(
                'To optimise, the file needs a cost, such as cost = "width * depth".'
            )
        return load(self._cost, self._base) if ":" in self._cost else Formula(self._cost, self.over)

    def _problem(self, simulator: Any, /, **value: Any) -> Problem:
        filled = {key: self._filled(self._top[key], value) for key in _MOVABLE if key in self._top}
        return self._read({**self._top, **filled}, self._base, self._inputs).with_simulator(
            simulator
        )

    def _inputs(self, given: Any, base: Path) -> tuple[dict[str, Any], dict[str, str]]:
        """One that does not move is read once, since a fit to data is slow."""
        laws, units = dict[str, Any](), dict[str, str]()
        for name, entry in toml.typed(given, dict, "[inputs]").items():
            if entry != self._top["inputs"][name] or name not in self._laws:
                self._laws[name] = read_inputs({name: entry}, base, [*given])
            laws, units = laws | self._laws[name][0], units | self._laws[name][1]
        return laws, units

    def _filled(self, given: Any, value: Mapping[str, Any] | None) -> Any:
        """With each formula's value. Without a `value`, the formulas are only read."""
        if isinstance(given, dict):
            return {key: self._filled(each, value) for key, each in given.items()}
        if isinstance(given, list):
            return [self._filled(each, value) for each in given]
        if not (isinstance(given, str) and (found := _IN_BRACES.fullmatch(given))):
            return given
        if given not in self._formulas:
            self._formulas[given] = Formula(found[1], self.over)
        return given if value is None else self._formulas[given](**value)


def _values(name: str, entry: Any) -> Any:
    where = f"parameter {name!r}"
    if isinstance(entry, list):
        return [toml.number(each, f"Each value of the {where}") for each in entry]
    if not isinstance(entry, dict):
        raise RareboundError(
            f"The {where} needs a list of values, or a range such as {{ low = 1, high = 2 }}; got "
            f"{entry!r}."
        )
    ends = toml.table(entry, where, ["low", "high"], ["low", "high"])
    return tuple(toml.number(ends[key], f"{key} of the {where}") for key in ("low", "high"))
