"""`rarebound run`, `quantile`, `status` and `report`."""

import argparse
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarebound.cli import common
from rarebound.errors import RareboundError, whole_number
from rarebound.studyfile import guards
from rarebound.writing import note, write_text

if TYPE_CHECKING:
    from rarebound.study.result import Result


def add_to(commands: Any) -> None:
    run = common.add_command(commands, "run", _run, "run a study's simulator, or resume it")
    text = "find the threshold that is passed with at most a given probability"
    quantile = common.add_command(commands, "quantile", _quantile, text)
    quantile.add_argument(
        "--probability", type=float, metavar="P", help="default: the file's quantile"
    )
    common.add_study(quantile)
    for parser in (run, quantile):
        add_running(parser)
    text = "stop once the probability is shown to be under P, or over it"
    run.add_argument("--target", type=float, metavar="P", help=text)
    text = "stop once the bound is at most F times the estimate"
    run.add_argument("--precision", type=float, metavar="F", help=text)
    status = common.add_command(commands, "status", _status, "say how far a study has come")
    report = common.add_command(commands, "report", _report, "write a finished study's HTML page")
    report.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="default: report.html in its folder"
    )
    report.add_argument("--csv", type=Path, metavar="FILE", help="write the runs too")
    text = "write the exceedance curve too, as a table"
    report.add_argument("--exceedance", type=Path, metavar="FILE", help=text)
    for parser in (run, status, report):
        common.add_study(parser)
        common.add_requirement(parser)


def add_running(parser: argparse.ArgumentParser) -> None:
    """The flags of a command that is `driven`."""
    common.add_parallel(parser, "runs at once; also the default batch of a new study")
    common.add_on_error(parser)
    parser.add_argument("--budget", type=int, help="in place of the file's; a larger one extends")
    common.add_same_simulator(parser)


def _run(options: argparse.Namespace) -> int:
    names = ("budget", "on_error", "target", "precision")
    result = driven(options, **{name: getattr(options, name) for name in names})
    common.emit(options, str(result), summary := result.to_dict())
    return common.judged(options, summary)


def _quantile(options: argparse.Namespace) -> int:
    from rarebound.studyfile.reading import StudyFile

    if options.probability is None and "quantile" not in StudyFile.read(options.study).settings:
        raise RareboundError("Give --probability, or a quantile in the study file.")
    flags = {"budget": options.budget, "on_error": options.on_error}
    result = driven(options, quantile=options.probability, **flags)
    common.emit(options, str(result), summary := result.to_dict())
    return common.NOT_SHOWN if summary["quantile"] is None else 0


def driven(options: argparse.Namespace, question: str | None = None, **flags: Any) -> "Result":
    """Open the study of `options.study`, and make its runs.

    Args:
        options: with what `add_study` and `add_running` declare.
        question: what is asked of the file's parameters; by default what the file itself asks.
        flags: options of `Study`, in place of the file's. Those that are None are dropped.
    """
    from rarebound.simulators import pool
    from rarebound.simulators.command import Command
    from rarebound.studyfile import pages
    from rarebound.studyfile.opening import kind_of, open_study
    from rarebound.studyfile.reading import StudyFile

    began = time.monotonic()
    kind = kind_of(file := StudyFile.read(options.study), question)
    problem, rows = file.runnable(), file.simulator.get("rows_per_call")
    rows = None if rows is None else whole_number("rows_per_call", rows, least=1)
    threads = isinstance(problem.simulator, Command)
    with (
        common.elsewhere(options, file.cluster, file.folder) as (remote, workers),
        pool.opened(remote, workers, threads=threads) as executor,
    ):
        from rarebound.study.driver import Driver, require_simulator
        from rarebound.study.resuming import Resuming

        require_simulator(problem)
        label = guards.simulator_label(file.simulator, file.base, problem.simulator)
        resuming = Resuming(
            options.same_simulator,
            "add --same-simulator",
            executor,
            {"simulator": label, "title": file.title},
            lambda before: guards.relabelled(before, label),
            kind,
        )
        study = open_study(file, problem, workers=workers, opener=resuming.open, **flags)
        result = Driver(study, executor, workers, rows).finish(None)
    pages.prepare(file, result, time.monotonic() - began)
    return result


def _status(options: argparse.Namespace) -> int:
    from rarebound.studyfile.reading import StudyFile
    from rarebound.studyfile.standing import standing, standing_text

    state = standing(file := StudyFile.read(options.study))
    common.emit(options, standing_text(state, file, options.study), state)
    return common.judged(options, state["result"])


def _report(options: argparse.Namespace) -> int:
    from rarebound.studyfile import pages
    from rarebound.studyfile.reading import StudyFile
    from rarebound.studyfile.standing import started

    file = StudyFile.read(options.study)
    store, path = started(file), options.output or file.folder / "report.html"
    guards.keep_all_but_pages(options.output)
    if not (options.csv or options.exceedance) and (kept := pages.kept(file, store)):
        text, summary, page = kept.text, kept.summary, write_text(path, kept.page)
    else:
        result = _reported(options, file, store)
        text, summary, page = str(result), result.to_dict(), result.report(path, **file.titled)
        pages.keep(file, store, text, summary, page)
    common.emit(options, text, {**summary, "report": str(page)})
    note(f"Report: {page}")
    return common.judged(options, summary)


def _reported(options: argparse.Namespace, file: Any, store: Any) -> "Result":
    """The result, after the tables that were asked for have been written."""
    import numpy as np

    from rarebound.io.exchange import runs_csv
    from rarebound.io.tables import write_csv
    from rarebound.study.study import after_change
    from rarebound.studyfile.opening import open_study
    from rarebound.studyfile.standing import changed_since, standing

    # A flag may have taken the place of the file's budget or goal.
    goal = {key: store.header["options"].get(key) for key in ("target", "precision", "quantile")}
    if file.parameters:
        goal["target"] = store.header["options"].get("targets", goal["target"])
        if options.exceedance:
            raise RareboundError("A study with parameters has no one exceedance curve.")
    study = open_study(file, budget=store.ledger.budget, **goal)
    if options.csv:
        guards.keep_untold_outputs(options.csv, study)
        numbers = 1 + np.flatnonzero(study.store.ledger.column("finished"))
        text = runs_csv(file.problem, numbers, study.x, study.y, study.errors)
        note(f"Runs: {write_csv(options.csv, text)}")
    if not study.done and "refusal" not in standing(file):  # which `result` names
        raise RareboundError(
            f"The study has {study.remaining} runs still to make, and so no result. To bound the "
            "runs so far, write them with --csv and give that file to `rarebound bound`."
        )
    result = after_change(study.result(), study.store.ledger, changed_since(file, study.store))
    if options.exceedance:
        note(f"Exceedance curve: {_write_curve(options.exceedance, result)}")
    return result


def _write_curve(path: Path, result: "Result") -> Path:
    from rarebound.io.tables import read_table, write_records

    names = ("thresholds", "estimate", "lower", "upper", "model_only")
    if path.is_file() and path.stat().st_size:
        try:
            read_table(path, names)
        except RareboundError as error:
            raise RareboundError(f"{path} is in the way: choose another name.") from error
    curve = result.exceedance()
    rows = zip(*(getattr(curve, name).tolist() for name in names), strict=True)
    return write_records(path, [dict(zip(names, row, strict=True)) for row in rows])
