"""`rarebound clear`."""

import argparse
from pathlib import Path
from typing import Any

from rarebound.cli import common
from rarebound.writing import note


def add_to(commands: Any) -> None:
    parser = common.add_command(
        commands, "clear", _clear, "class operating conditions by their failure probability"
    )
    parser.add_argument("file", type=Path, metavar="FILE", help="an envelope file (TOML)")
    parser.add_argument("--conditions", type=Path, metavar="CSV", help="in place of the file's")
    common.add_same_simulator(parser)
    common.add_parallel(parser, "conditions at once (default: 1)")


def _clear(options: argparse.Namespace) -> int:
    from rarebound.studyfile.envelope import read_envelope
    from rarebound.workflows.clearance.clear import clear
    from rarebound.workflows.clearance.decision import FAILED

    arguments = read_envelope(options.file, options.conditions, options.same_simulator)
    folder, cluster = arguments["path"], arguments.pop("cluster", None)
    with common.elsewhere(options, cluster, folder) as (executor, workers):
        envelope = clear(**arguments, workers=workers, executor=executor)
    common.emit(options, str(envelope), envelope.to_dict())
    note(f"Table: {envelope.to_csv(folder / 'envelope.csv')}")
    note(f"Report, with the map: {envelope.report(folder / 'report.html')}")
    return common.SIMULATOR_FAILED if any(item.category == FAILED for item in envelope) else 0
