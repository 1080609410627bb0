"""`rarebound compare`."""

import argparse
from pathlib import Path
from typing import Any

from rarebound.cli import common
from rarebound.errors import RareboundError
from rarebound.loading import load
from rarebound.writing import note

_FLAGS = (
    "strategies", "bounders", "preset", "repeats", "budget", "initial", "batch", "seed", "truth",
)  # fmt: skip


def add_to(commands: Any) -> None:
    parser = common.add_command(
        commands, "compare", _compare, "compare strategies in paired repeats"
    )
    parser.add_argument(
        "problems", metavar="PROBLEM", nargs="+", help="study files, or names such as toy"
    )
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
    text = "kernels' names, or file.py:name"
    parser.add_argument("--surrogates", action="extend", nargs="+", metavar="NAME", help=text)
    text = "plain is the textbook loop, in which the criterion chooses every later run"
    parser.add_argument("--preset", choices=["default", "plain", "paper"], help=text)
    parser.add_argument("--initial", type=int, help="runs of the first design")
    parser.add_argument("--repeats", type=int, default=20, help="default: %(default)s")
    parser.add_argument("--budget", type=int, help="default: the problem's")
    parser.add_argument("--batch", type=int, help="runs chosen at each step")
    parser.add_argument("--seed", type=int, help="of the first repeat (default: 0)")
    parser.add_argument("--truth", type=float, help="the failure probability, if it is known")
    common.add_parallel(parser, "studies at once (default: one a core)")
    common.add_output_folder(parser)


def _compare(options: argparse.Namespace) -> int:
    from rarebound.simulators import pool
    from rarebound.workflows.compare import compare

    flags = {name: value for name in _FLAGS if (value := getattr(options, name)) is not None}
    problems, given, cluster = _read(options.problems, flags)
    if options.surrogates:
        models = {name: load(name) if ":" in name else name for name in options.surrogates}
        given |= {"surrogates": models, "kernel": None, "surrogate": None}
    with common.elsewhere(options, cluster, options.output) as (executor, workers):
        workers = pool.cores() if workers is None else workers
        comparison = compare(
            problems, path=options.output, workers=workers, executor=executor, **given
        )
    common.emit(options, str(comparison), comparison.to_dict())
    _write(comparison, options.output)
    failed = any(record["error"] is not None for record in comparison.records)
    return common.SIMULATOR_FAILED if failed else 0


def _read(names: list[str], flags: dict[str, Any]) -> tuple[Any, dict[str, Any], Any]:
    """The problems, the options and the cluster. A study file's options hold for every problem."""
    from rarebound.studyfile.reading import StudyFile

    files = {n: StudyFile.read(Path(n)) for n in names if Path(n).suffix or Path(n).is_file()}
    if not files:
        return names, flags, None
    first = next(iter(files.values()))
    for name, file in files.items():
        own = {**first.settings, **file.settings}.keys() - {*flags, "strategy"}
        if differ := sorted(k for k in own if file.settings.get(k) != first.settings.get(k)):
            raise RareboundError(
                f"{name} sets {', '.join(differ)} otherwise than the first file. The problems of "
                "one comparison share their options."
            )
    given = {key: value for key, value in first.options(**flags).items() if key != "strategy"}
    problems = {name: files[name].runnable() if name in files else name for name in names}
    return problems if len(names) > 1 else problems[names[0]], given, first.cluster


def _write(comparison: Any, folder: Path) -> None:
    from rarebound import plots
    from rarebound.report.style import save

    comparison.to_json(folder / "comparison.json")
    note(f"Records: {comparison.to_csv(folder / 'comparison.csv')}, and .json")
    if not comparison.curves():
        return
    comparison.to_csv(folder / "curves.csv", table="curves")
    comparison.to_latex(folder / "ranks.tex")
    figures: dict[str, Any] = {"comparison.png": plots.boxes, "convergence.png": plots.convergence}
    figures |= {"profiles.png": plots.profiles} if comparison.runs_needed() else {}
    for name, draw in figures.items():
        save(draw(comparison), folder / name)
    note(f"Beside them: curves.csv, ranks.tex, {', '.join(figures)}")
