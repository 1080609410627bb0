"""An envelope file (docs/clearance.md)."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.io import older, toml
from rarebound.io.store import Store
from rarebound.simulators.command import Command
from rarebound.studyfile import guards
from rarebound.studyfile.reading import PROBLEM_KEYS, gathered, read_problem
from rarebound.studyfile.simulator import read_simulator

_OPTIONS = (
    "budget", "seed", "markers", "level", "batches", "kernel", "on_error", "integration_points",
    "search",
)  # fmt: skip


def read_envelope(
    path: Path, conditions: Any, same_simulator: bool, runs: Path | None = None
) -> dict[str, Any]:
    """The arguments of `clear`, and any "cluster".

    Given `conditions` replace the file's, and a folder for a program's `runs` replaces its own.
    """
    base = path.parent
    known = [*PROBLEM_KEYS, *_OPTIONS, "controls", "conditions", "simulator", "folder", "options"]
    known.append("cluster")
    top = toml.table(toml.read_toml(path), str(path), known, ["inputs", "controls", "simulator"])
    problem, settings = read_problem(top, base), gathered(top, _OPTIONS, path)
    conditions = conditions or top.get("conditions")
    if conditions is None:
        raise RareboundError(f"{path} needs conditions: a CSV file's name, a number, or rows.")
    controls = top["controls"]
    names = [*toml.typed(controls, list if isinstance(controls, list) else dict, "controls")]
    given = dict(toml.typed(top["simulator"], dict, "[simulator]"))
    if "command" in given and not given.get("batch"):
        given.setdefault("rows_per_call", 1)
    folder = base / toml.typed(top.get("folder", f"{path.stem}.study"), str, "folder")
    if "command" in given:
        given["folder"] = (
            str(runs) if runs else given.get("folder", str(folder.absolute() / "runs"))
        )
    settings["rows_per_call"] = given.pop("rows_per_call", None)
    simulator = read_simulator(given, [*names, *problem.names], base)

    if (before := older.envelope_label(folder)) and not Store(folder).ledger.parts:
        label = guards.simulator_label(given, base, simulator)
        guards.require_same_simulator(before, label, folder, same_simulator)
    return {
        "simulator": _ByCommand(simulator.serving(problem), len(names))
        if "command" in given
        else simulator,
        "conditions": base / conditions if isinstance(conditions, str) else conditions,
        "controls": controls,
        "path": folder,
        "same_simulator": same_simulator,
        "inputs": problem.inputs,
        "correlation": problem.correlation,
        **problem.limits.arguments,
        **problem.options,
        **settings,
        **{key: top[key] for key in top.keys() & {"cluster"}},
    }


@dataclass(frozen=True)
class _ByCommand:
    """The program gets the controls as it does the inputs."""

    command: Command
    controls: int

    def __call__(self, condition: dict[str, float], x: Array) -> Any:
        return self.command(np.array([[*condition.values(), *point] for point in x.tolist()]))

    def as_run(self, x: Array) -> Array:
        """The inputs as the program will read them, which is the same at every condition."""
        return self.command.as_run(np.pad(x, ((0, 0), (self.controls, 0))))[:, self.controls :]
