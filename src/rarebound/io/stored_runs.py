"""The runs of one study, as those of another problem with the same simulator."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.io.store import Store, columns_of
from rarebound.problem.limits import Limits
from rarebound.problem.problem import Problem


def stored_runs(source: Any, problem: Problem) -> tuple[Array, Array]:
    """Those that are finished, of a store or a folder. A probe that gave no output is left out."""
    store = source if isinstance(source, Store) else Store(source)
    if not store.header or "controls" in store.header["options"]:
        raise RareboundError(f"There is no stored study in {source}, to take existing runs from.")
    ledger, stored = store.ledger, store.header["problem"]
    limits, y = Limits.from_json(stored), ledger.column("y")
    for run in ledger.errors:
        y[run - 1] = np.where(y[run - 1] == limits.failing, np.nan, y[run - 1])
    kept = ledger.column("finished")
    kept[[run - 1 for run in ledger.set_aside]] = False
    names, x = columns_of(stored), ledger.column("x")
    return matched_runs(names, limits, stored.get("units", {}), x[kept], y[kept], problem)


def matched_runs(
    names: Sequence[str],
    limits: Limits,
    units: Mapping[str, str],
    x: Array,
    y: Array,
    problem: Problem,
) -> tuple[Array, Array]:
    """With the inputs and outputs in the problem's order. It may have fewer outputs."""
    if {*names} != {*problem.names}:
        raise RareboundError(
            f"The existing runs have the inputs {[*names]}, and the problem has {[*problem.names]}."
        )
    single = len(limits.names) == len(problem.output_names) == 1
    alike = single and not (limits.named and problem.limits.named)
    for name in () if alike else (n for n in problem.output_names if n not in limits.names):
        raise RareboundError(f"The existing runs have no output {name!r}.")
    for name, unit in units.items():
        if not labels.same_unit(unit, problem.units.get(name, unit)):
            raise RareboundError(
                f"The existing runs have {name!r} in {unit}, and the problem in "
                f"{problem.units[name]}."
            )
    outputs = [0] if alike else [limits.names.index(name) for name in problem.output_names]
    y = y.reshape(len(y), len(limits.names))[:, outputs].reshape(len(y), *problem.limits.shape)
    return x[:, [names.index(name) for name in problem.names]], y
