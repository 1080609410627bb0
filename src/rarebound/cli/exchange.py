"""`rarebound ask`, `tell` and `bound`: runs that come and go as CSV files or workbooks."""

import argparse
from pathlib import Path
from typing import Any

from rarebound.cli import common
from rarebound.errors import RareboundError
from rarebound.policy import FLOOR
from rarebound.studyfile import guards
from rarebound.writing import note, quoted

_BOUND_OPTIONS = (
    "level",
    "kernel",
    "seed",
    "integration_points",
    "on_error",
    "target",
    "surrogate",
)


def add_to(commands: Any) -> None:
    ask = common.add_command(commands, "ask", _ask, "write the points to run next, as CSV")
    common.add_study(ask)
    ask.add_argument("-n", "--count", type=int, help="at most this many (default: all there are)")
    ask.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="CSV or .xlsx (default: standard output)"
    )
    tell = common.add_command(commands, "tell", _tell, "enter outputs from a table")
    bound = common.add_command(commands, "bound", _bound, "bound from a table of existing runs")
    for parser in (tell, bound):
        common.add_study(parser, optional=False)
        parser.add_argument(
            "runs", type=Path, metavar="CSV", help="CSV or .xlsx, or - for standard input"
        )
        parser.add_argument("--column", metavar="NAME", help="of the outputs (default: output)")
        common.add_requirement(parser)
    tell.add_argument(
        "--existing", action="store_true", help="seed it with runs it never asked for"
    )
    bound.add_argument("--report", type=Path, metavar="FILE", help="write an HTML page too")
    bound.add_argument(
        "--target", type=float, metavar="P", help="the failure probability that must be shown"
    )
    for parser in (ask, tell, bound):
        common.add_on_error(parser)


def _ask(options: argparse.Namespace) -> None:
    from rarebound.io.exchange import runs_csv
    from rarebound.io.tables import write_csv
    from rarebound.study import changes
    from rarebound.studyfile import resting
    from rarebound.studyfile.reading import StudyFile
    from rarebound.studyfile.standing import changed_since

    file = StudyFile.read(options.study)
    study = resting.opened(file, options.on_error)
    runs, x = study.ask_runs(options.count)
    names = file.problem.names
    text = runs_csv(file.problem, runs, x)
    data: dict[str, Any] = {
        "done": study.done,
        "inputs": names,
        "runs": runs.tolist(),
        "points": x.tolist(),
    }
    if what := changed_since(file, study.store):
        data["changes"] = [change := changes.change(study.calls, what, None)]
        note(f"WARNING: {changes.about(change)}")
    if options.output:
        guards.keep_untold_outputs(options.output, study)
        text = f"{len(runs)} runs to make: {write_csv(options.output, text)}"
    common.emit(options, text.rstrip("\n"), data)
    if study.done:
        note(f"The study is done. For its result: rarebound report {quoted(options.study)}")


def _tell(options: argparse.Namespace) -> int:
    from rarebound.io import exchange, identity
    from rarebound.io.store import Store
    from rarebound.studyfile import resting
    from rarebound.studyfile.reading import StudyFile
    from rarebound.studyfile.standing import standing, standing_text, started

    file = StudyFile.read(options.study)
    columns = exchange.output_columns(file.problem.names, file.problem.output_names, options.column)
    if options.existing:
        begun = (store := Store(file.folder)).header and store.ledger.spent
        told = exchange.read_existing(options.runs, file.problem, columns, anywhere=not begun)
    else:
        store = started(file)
        identity.refuse(identity.differences(store.header["problem"], file.problem), file.folder)
        told = exchange.read_answers(options.runs, file.problem, store.ledger, columns)
        if not told.rows:
            raise RareboundError(f"{options.runs} has nothing in its {columns[0]!r} column yet.")
    study = resting.opened(file, options.on_error)
    before = study.calls
    study.tell_runs(told.x, told.y, told.runs, told.reasons(columns))
    if study.done and study.store.ledger.result is None:
        study.result()
    state = {"entered": study.calls - before, "blank": told.blank, **standing(file)}
    blank = f" {told.blank} rows have no output yet." * bool(told.blank)
    text = (
        f"Entered {state['entered']} new runs.{blank}\n{standing_text(state, file, options.study)}"
    )
    common.emit(options, text, state)
    return common.judged(options, state["result"])


def _bound(options: argparse.Namespace) -> int:
    import numpy as np

    from rarebound.io import exchange
    from rarebound.studyfile.reading import StudyFile

    file = StudyFile.read(options.study)
    columns = exchange.output_columns(file.problem.names, file.problem.output_names, options.column)
    if file.parameters:
        raise RareboundError("Parameters need runs of their own: give the table as `existing`.")
    if "quantile" in file.settings:
        raise RareboundError("A quantile needs runs of its own: use `rarebound quantile`.")
    guards.keep_all_but_pages(options.report)
    told = exchange.read_existing(options.runs, file.problem, columns)
    if (options.on_error or file.settings.get("on_error")) != "failure":
        for i in np.argwhere(np.isnan(told.y))[:, 0]:
            cause = f"{told.reasons(columns)[i]}, which is no output"
            raise RareboundError(f"{cause}; --on-error failure counts it as a failure.")

    from rarebound.study.existing import bound

    given = file.options(on_error=options.on_error, target=options.target)
    chosen = {key: given[key] for key in _BOUND_OPTIONS if key in given}
    if options.require and 10 * FLOOR <= options.require < 1:
        chosen.setdefault("target", options.require)  # the search is judged at what is claimed
    usable = [bounder for bounder in given.get("bounders", []) if not bounder.calls(len(told.y))]
    result = bound(file.problem, told.x, told.y, bounders=usable or None, **chosen)
    common.emit(options, str(result), summary := result.to_dict())
    if options.report:
        note(f"Report: {result.report(options.report, **file.titled)}")
    return common.judged(options, summary)
