"""`rarebound compare`."""

import argparse
from pathlib import Path
from typing import Any

from rarebound.cli import common
from rarebound.writing import note


def add_to(commands: Any) -> None:
    parser = common.add_command(
        commands, "compare", _compare, "compare strategies in paired repeats"
    )
    parser.add_argument("problem", metavar="PROBLEM", help="a study file, or a name such as toy")
    for kind, plural in (("strategy", "strategies"), ("bounder", "bounders")):
        parser.add_argument(
            f"--{kind}",
            f"--{plural}",
            dest=plural,
            action="extend",
            nargs="+",
            metavar="NAME",
            help="names, or file.py:Class",
        )
    parser.add_argument("--repeats", type=int, default=20, help="default: %(default)s")
    parser.add_argument("--budget", type=int, help="default: the problem's")
    parser.add_argument("--batch", type=int, help="runs chosen at each step")
    parser.add_argument("--seed", type=int, help="of the first repeat (default: 0)")
    parser.add_argument("--truth", type=float, help="the failure probability, if it is known")
    common.add_parallel(parser, "studies at once (default: one a core)")
    common.add_output_folder(parser)


def _compare(options: argparse.Namespace) -> int:
    from rarebound import plots
    from rarebound.report.style import save
    from rarebound.simulators import pool
    from rarebound.studyfile.reading import StudyFile
    from rarebound.workflows.compare import compare

    names = ("strategies", "bounders", "repeats", "budget", "batch", "seed", "truth")
    given = {name: value for name in names if (value := getattr(options, name)) is not None}
    problem, path, cluster = options.problem, Path(options.problem), None
    if path.suffix or path.is_file():
        file = StudyFile.read(path)
        problem, given, cluster = file.runnable(), file.options(**given), file.cluster
        given.pop("strategy", None)
    with common.elsewhere(options, cluster, options.output) as (executor, workers):
        workers = pool.cores() if workers is None else workers
        comparison = compare(
            problem, path=options.output, workers=workers, executor=executor, **given
        )
    common.emit(options, str(comparison), comparison.to_dict())
    comparison.to_json(options.output / "comparison.json")
    note(f"Records: {comparison.to_csv(options.output / 'comparison.csv')}, and .json")
    errors = [record["error"] is not None for record in comparison.records]
    if not all(errors):
        save(plots.boxes(comparison), picture := options.output / "comparison.png")
        note(f"Picture: {picture}")
    return common.SIMULATOR_FAILED if any(errors) else 0
