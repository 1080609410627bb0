"""A run's outputs from the user's own function, which may call a library for a solver's format."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.problem.dummies import Declared
from rarebound.simulators.reading.reader import Reader
from rarebound.simulators.reading.sources import Source
from rarebound.simulators.supervisor import STDOUT


class FunctionReader(Reader):
    """Takes `read` of `Command`."""

    def __init__(self, function: Callable[[Path], Any], **others: Any) -> None:
        if not callable(function):
            raise RareboundError(f"read must be a function of a run's folder, not {function!r}.")
        for name in (name for name, given in others.items() if given):
            raise RareboundError(f"The outputs are read by `read` or with `{name}`, not both.")
        super().__init__(output=STDOUT)
        self._function = function

    def sources(self, names: Sequence[str] | None) -> list[tuple[str, Source, int | None]]:
        return []

    def names_in(self, folder: Path) -> list[str]:
        """Those under which the function gives its outputs, if it has any."""
        found = self._function(folder)
        return [*found] if isinstance(found, Mapping) else []

    def read(
        self, folder: Path, names: Sequence[str] | None, declared: Declared
    ) -> tuple[Array, str]:
        nothing = np.full(_count(names), np.nan)
        try:
            found = self._function(folder)
        except (Exception, SystemExit) as error:
            return nothing, f"`read` raised {type(error).__name__}: {error}".rstrip(".: ")
        try:
            values = _numbers(found, names)
            declared.require_results(values, reduced=False)
        except (TypeError, ValueError) as error:
            return nothing, f"`read` returned {found!r:.80}: {error}"
        return values, "`read` returned NaN" * bool(np.isnan(values).any())


def _numbers(found: Any, names: Sequence[str] | None) -> Array:
    if (columns := labels.columns_of(found)) is not None:
        given = dict(columns)
        for name in (name for name in names or () if name not in given):
            raise ValueError(f"there is no output {name!r}")
        found = [np.asarray(given[name]).item() for name in names or given]
    labels.require_numbers(found, flags=False)
    if found is None or np.iscomplexobj(found) or np.squeeze(found).ndim > 1:
        raise TypeError("give a real number, a list of them, or a dict by name")
    values = np.array(found, dtype=float).ravel()
    if not len(values) or (names and len(values) != len(names)):
        raise ValueError(f"that is {len(values)} values for {_count(names)} outputs")
    return values


def _count(names: Sequence[str] | None) -> int:
    return len(names) if names else 1
