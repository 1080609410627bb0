"""`rarebound check`: pictures of the laws, and one run at the medians, outside the study."""

import argparse
import math
import os
import secrets
import shlex
import subprocess
import time
from pathlib import Path
from typing import Any

from rarebound.cli import common
from rarebound.writing import note

_SHORT_DECK, _MOST_LINES = 60, 40  # lines
_MOST_SHOWN = 12  # files, or values of a curve


def add_to(commands: Any) -> None:
    parser = common.add_command(
        commands, "check", _check, "draw the laws, make one run, and forecast the study's time"
    )
    common.add_study(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="runs at once, for the forecast")
    parser.add_argument("--budget", type=int, help="in place of the file's")
    parser.add_argument(
        "--pictures", type=Path, metavar="FOLDER", help="by default, the file's own"
    )


def _check(options: argparse.Namespace) -> int:
    from rarebound.simulators.pool import checked_workers
    from rarebound.study.driver import require_simulator, with_batch
    from rarebound.studyfile.cluster import read_cluster
    from rarebound.studyfile.opening import kind_of
    from rarebound.studyfile.reading import StudyFile

    file, workers = StudyFile.read(options.study), checked_workers(options.workers)
    pictures = _drawn(file, options.pictures or file.base, options.study.stem)
    if (problem := file.runnable()).simulator is None:
        note(f"The inputs' laws are drawn in {' and '.join(pictures)}.")
    require_simulator(problem)
    if file.cluster is not None:
        workers = read_cluster(file.cluster, options.workers).jobs
    settings, schedule = file.options(budget=options.budget), None
    if "budget" in settings:  # in memory, so that bad options are refused before the run
        settings = with_batch(settings, settings["budget"], workers)
        schedule = kind_of(file)(problem, **settings).schedule
    found = {**_one_run(problem), "pictures": pictures}
    if "quantile" in settings:  # the threshold is what it seeks
        found["fails"] = None
    found["forecast"] = (
        None if found["error"] or schedule is None else _forecast(found, schedule, workers)
    )
    code = common.SIMULATOR_FAILED if found["error"] else 0
    common.emit(
        options,
        _text(found, problem, limited="quantile" not in settings),
        {**found, "exit_code": code},
    )
    if code:
        note(f"rarebound: the run at the medians gave no output: {found['error']}.")
    return code


def _drawn(file: Any, folder: Path, stem: str) -> list[str]:
    """The files. With parameters, the laws are those at the middle of their values."""
    from rarebound.report import laws, style

    own = file.parameters.plain if file.parameters else None
    problem = own.problem(own.tried[0]) if own else file.problem
    asked = file.settings.get("target") or file.settings.get("quantile")
    probability = asked if isinstance(asked, float) and 0 < asked < 1 else laws.USUAL_PROBABILITY
    paths = []
    for name, draw in (("laws", laws.laws_figure), ("dependence", laws.dependence_figure)):
        if figure := draw(problem, probability):
            paths.append(folder / f"{stem}-{name}.png")
            style.save(figure, paths[-1])
    return [*map(str, paths)]


def _one_run(problem: Any) -> dict[str, Any]:
    import numpy as np

    from rarebound.cli import origins
    from rarebound.problem.outputs import as_entered, missing, shaped_outputs
    from rarebound.simulators import tries
    from rarebound.simulators.calling import Fault, call
    from rarebound.simulators.command import Command

    x, runs = problem.law.to_user(np.zeros((1, problem.dimension))), np.array([1])
    simulator, root, found = problem.simulator, None, dict[str, Any]()
    if isinstance(simulator, Command):
        simulator, x = simulator.serving(problem), simulator.as_run(x)
        root = simulator.runs_folder(None, f"check-{secrets.token_hex(4)}")
    start = time.perf_counter()
    outcome = call(simulator, root, runs, x)
    seconds, error = time.perf_counter() - start, None
    if root is not None:
        (arguments, written), folder = simulator.job(runs, x), tries.folder(root, 1)
        templates = simulator.deck.templates
        found = {
            "command": arguments,
            "folder": str(folder),
            "decks": {n: _shown(text, templates.get(n, "")) for n, text in written.items()},
            "files": [*simulator.deck.files],
            "bytes": sum(path.lstat().st_size for path in folder.rglob("*")),
            **origins.traced(simulator.results, folder),
        }
    if isinstance(outcome, Fault):
        y, error = outcome.y, outcome.reason
    elif np.isnan(as_entered(problem, y := shaped_outputs(problem, outcome, 1))).any():
        error = missing(problem, y[0])
    values = [math.nan] * len(problem.output_names) if y is None else y.ravel().tolist()
    return {
        "inputs": dict(zip(problem.names, x[0].tolist(), strict=True)),
        **found,
        "outputs": {
            name: value if math.isfinite(value) else None if math.isnan(value) else str(value)
            for name, value in zip(problem.output_names, values, strict=True)
        },
        "fails": None
        if error or y is None
        else bool(problem.margin(as_entered(problem, y))[0] < 0),
        "seconds": seconds,
        "error": error,
    }


def _shown(written: bytes, template: str) -> dict[int, str]:
    """A deck's lines by number: all of a short one, and of a long one those that were filled in."""
    lines = written.decode(errors="surrogateescape").splitlines()
    same = set() if len(lines) <= _SHORT_DECK else set(template.splitlines())
    shown = [(number, line) for number, line in enumerate(lines, 1) if line not in same]
    shown = shown[:_MOST_LINES] if same else shown
    return {number: line.encode(errors="replace").decode() for number, line in shown}


def _forecast(found: dict[str, Any], schedule: Any, workers: int) -> dict[str, Any]:
    """Only the runs of one round can be made at once."""
    steps, rest = divmod(schedule.design - schedule.initial, schedule.batch)
    rounds = [schedule.initial, *[schedule.batch] * steps, rest, *schedule.reserved.values()]
    return {
        "runs": schedule.budget,
        "workers": workers,
        "seconds": found["seconds"] * sum(math.ceil(size / workers) for size in rounds),
        "bytes": found.get("bytes", 0) * schedule.budget,
    }


def _text(found: dict[str, Any], problem: Any, *, limited: bool) -> str:
    from rarebound.cli import origins
    from rarebound.report.answer import about_dependence

    lines = ["Inputs, at their medians:"]
    hidden = {j for columns in problem.law.layout.groups.values() for j in columns[_MOST_SHOWN:]}
    each = enumerate(found["inputs"].items())
    lines += [f"  {name} = {value:.10g}" for j, (name, value) in each if j not in hidden]
    lines += [f"  and {len(hidden)} more columns"] * bool(hidden)
    lines += [
        *about_dependence(problem),
        f"Their laws are drawn in {' and '.join(found['pictures'])}.",
    ]
    if "command" in found:
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        lines += [f"Command: {join(found['command'])}", f"Folder: {found['folder']}"]
        lines += [f"Files: {_some(found['files'])}"] * bool(found["files"])
        for name, deck in found["decks"].items():
            lines.append(f"Written, {Path(name)}:")
            lines += [f"  {number:4} | {line}" for number, line in deck.items()]
    shown = {
        name: "not read" if value is None else f"{float(value):.10g}"
        for name, value in found["outputs"].items()
    }
    limits = problem.limits
    if limits.outputs:
        lines.append(f"Outputs read, {len(shown)} values: {_some([*shown.values()])}")
        lines += origins.origin_lines(found, None)
    else:
        lines.append("Outputs read:")
        for j, (name, value) in enumerate(shown.items()):
            lines.append(f"  {name} = {value}" + f"   (fails if {limits.condition(j)})" * limited)
            lines += origins.origin_lines(found, name)
    lines += origins.candidate_lines(found)
    if found["fails"]:
        lines.append(
            "WARNING: this run fails, so failure is hardly rare. Check the threshold, its side, "
            "and the units."
        )
    lines.append(f"Time: {_duration(found['seconds'])}")
    if forecast := found["forecast"]:
        disk = f", and {forecast['bytes'] / 1e6:,.1f} MB of disk" * bool(forecast["bytes"])
        lines.append(
            f"Forecast: {forecast['runs']} runs, {forecast['workers']} at a time, take about "
            f"{_duration(forecast['seconds'])}{disk}. Fitting the surrogate adds to the time."
        )
    return "\n".join(lines)


def _some(texts: list[str]) -> str:
    more = len(texts) - _MOST_SHOWN
    return ", ".join(texts[:_MOST_SHOWN]) + f", and {more} more" * (more > 0)


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.3g} s"
