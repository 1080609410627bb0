"""`rarebound clear`."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

from rarebound.cli import common, guards
from rarebound.errors import RareboundError
from rarebound.writing import write_text

_OPTIONS = (
    "budget",
    "seed",
    "markers",
    "level",
    "batches",
    "kernel",
    "on_error",
    "integration_points",
)
_KEYS = (
    "threshold",
    "failure",
    "correlation",
    "inputs",
    "controls",
    "conditions",
    "simulator",
    "folder",
)


def add_to(commands: Any) -> None:
    parser = common.add_command(
        commands, "clear", _clear, "class operating conditions by their risk"
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="an envelope file (TOML)")
    parser.add_argument("--conditions", type=Path, metavar="CSV", help="in place of the file's")
    guards.add_same_simulator(parser)
    common.add_parallel(parser, "conditions at once (default: 1)")


def _clear(options: argparse.Namespace) -> int:
    from rarebound.cli.study_file import gathered, read_problem, read_simulator
    from rarebound.simulators import pool
    from rarebound.storage import toml

    path, base = options.file, options.file.parent
    known = [*_KEYS, *_OPTIONS, "options"]
    top = toml.table(toml.read_toml(path), str(path), known, ["inputs", "controls", "simulator"])
    problem, settings = read_problem(top), gathered(top, _OPTIONS, path)
    conditions = options.conditions or top.get("conditions")
    if conditions is None:
        raise RareboundError(f"{path} needs conditions: a CSV file's name, a number, or rows.")
    controls = top["controls"]
    names = [*toml.typed(controls, list if isinstance(controls, list) else dict, "controls")]
    given = dict(toml.typed(top["simulator"], dict, "[simulator]"))
    if "command" in given and not given.get("batch"):
        given.setdefault("rows_per_call", 1)
    folder = base / toml.typed(top.get("folder", f"{path.stem}.study"), str, "folder")
    if "command" in given:
        given.setdefault("folder", str(folder.absolute() / "runs"))
    settings["rows_per_call"] = given.pop("rows_per_call", None)
    simulator = read_simulator(given, [*names, *problem.names], base)

    label, noted = guards.simulator_label(given, base), folder / "simulator.txt"
    if noted.is_file() and (folder / "conditions").is_dir():
        guards.require_same_simulator(
            noted.read_text("utf-8"), label, folder, options.same_simulator
        )
    write_text(noted, label)

    from rarebound.clearance.decision import FAILED
    from rarebound.clearance.driver import clear

    with pool.dask_client(options.scheduler) as client:
        envelope = clear(
            partial(_by_command, simulator) if "command" in given else simulator,
            problem.inputs,
            base / conditions if isinstance(conditions, str) else conditions,
            controls=controls,
            threshold=problem.threshold,
            failure=problem.failure,
            correlation=problem.correlation,
            path=folder,
            workers=options.workers,
            executor=client,
            **settings,
        )
    common.emit(options, str(envelope), envelope.to_dict())
    common.note(f"Table: {envelope.to_csv(folder / 'envelope.csv')}")
    common.note(f"Report, with the map: {envelope.report(folder / 'report.html')}")
    return common.SIMULATOR_FAILED if any(item.category == FAILED for item in envelope) else 0


def _by_command(command: Any, condition: dict[str, float], x: Any) -> Any:
    """The program gets the controls as it does the inputs."""
    return command([[*condition.values(), *point] for point in x.tolist()])
