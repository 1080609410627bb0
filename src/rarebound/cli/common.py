"""What the commands share: their declaration, their two forms of output, and their exit codes."""

import argparse
import json
import math
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import older
from rarebound.policy import POLICY
from rarebound.report.text import rounded_up
from rarebound.writing import note

Command = Callable[[argparse.Namespace], int | None]

NOT_SHOWN, BAD_INPUT, SIMULATOR_FAILED, STORAGE_FAILED, INTERRUPTED = 1, 2, 3, 4, 130
BROKEN = 5  # Python's own code for an uncaught error is 1, which here means "not shown"
_LEAST_SOUGHT = POLICY.mode_limits[0]


def add_command(commands: Any, name: str, command: Command, text: str) -> argparse.ArgumentParser:
    parser = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")
    parser.set_defaults(command=partial(_screened, command))
    return parser


def _screened(command: Command, options: argparse.Namespace) -> int | None:
    from rarebound.studyfile.screening import screen

    screen(*(getattr(options, name, None) for name in ("study", "runs", "budget")))
    return command(options)


def add_output_folder(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("rarebound-output"),
        metavar="FOLDER",
        help="where files are written (default: %(default)s)",
    )


def add_study(parser: argparse.ArgumentParser, *, optional: bool = True) -> None:
    default = {"nargs": "?", "default": Path("study.toml")} if optional else {}
    text = "a study file, or a study's folder" + " (default: study.toml)" * optional
    parser.add_argument("study", type=Path, metavar="STUDY", help=text, **default)  # type: ignore[arg-type]


def add_on_error(parser: argparse.ArgumentParser) -> None:
    text = "what a run that gives no output does: stop the study (default), or count as a failure"
    parser.add_argument("--on-error", choices=["stop", "failure"], help=text)


def add_parallel(parser: argparse.ArgumentParser, text: str) -> None:
    parser.add_argument("--workers", type=int, metavar="N", help=text)
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument(
        "--local", action="store_true", help="run here, not on the file's [cluster]"
    )


@contextmanager
def elsewhere(
    options: argparse.Namespace, cluster: Any, folder: Path
) -> Iterator[tuple[Any, int | None]]:
    """The executor of --scheduler or of a file's [cluster], or None; and the count of workers."""
    from rarebound.simulators import pool, slurm
    from rarebound.studyfile.cluster import read_cluster

    if options.scheduler is not None and options.local:
        raise RareboundError("Give --scheduler or --local, not both.")
    if options.scheduler is not None:
        with pool.dask_client(options.scheduler) as client:
            yield client, options.workers
    elif cluster is None or options.local:
        yield None, options.workers
    else:
        jobs = read_cluster(cluster, options.workers)
        with slurm.opened(jobs, folder / "jobs") as executor:
            yield executor, jobs.jobs


def add_same_simulator(parser: argparse.ArgumentParser) -> None:
    text = "the simulator has changed, but gives the same outputs as before"
    parser.add_argument("--same-simulator", action="store_true", help=text)


def add_requirement(parser: argparse.ArgumentParser) -> None:
    text = f"exit with {NOT_SHOWN} unless the leading bound is under P, and may be relied on"
    parser.add_argument("--require", type=_probability, metavar="P", help=text)
    parser.add_argument("--strict", action="store_true", help=f"exit with {NOT_SHOWN} on a warning")


def judged(options: argparse.Namespace, result: Mapping[str, Any] | None) -> int:
    """The exit code that --require and --strict give a result in JSON's types."""
    if result is None:
        fault = "there is no bound yet" if options.require or options.strict else ""
    elif options.require and not result["bound"]["value"] < options.require:
        fault = (
            f"the bound, {rounded_up(result['bound']['value'])}, is not under {options.require:g}"
        )
    elif options.require and not older.reliable(result):
        reasons = " ".join(result.get("objections", result["warnings"]))
        fault = f"the bound may not be relied on. {reasons}".rstrip(". ")
    elif options.require and (sought := _sought(result)) > max(options.require, _LEAST_SOUGHT):
        fault = (
            f"the search was judged for the target, on failure modes as likely as {sought:.1e}. "
            f"To show {options.require:g}, make that the target"
        )
    elif options.require and not _under_other_laws(result) < options.require:
        fault = (
            "some inputs are fitted to measurements, and the other laws that those allow are "
            f"tested only against a target. To show {options.require:g}, make that the target"
        )
    else:
        fault = "the result has warnings" if options.strict and result["warnings"] else ""
    if fault:
        note(f"rarebound: not shown: {fault}.")
    return NOT_SHOWN if fault else 0


def _under_other_laws(result: Mapping[str, Any]) -> float:
    rows = [row["bound"] for own in result.get("tails", {}).values() for row in own]
    return 1.0 if rows and result["decision"] != "met" else max(rows, default=0.0)


def _sought(result: Mapping[str, Any]) -> float:
    return (result.get("search") or {}).get("probability", 0.0)


def unforeseen(error: Exception) -> str:
    """What to say of an error that no input explains."""
    kept = "Finished runs are kept."
    signs = ("allocate memory", "failed to map segment", "bad_alloc", "can't start new thread")
    if isinstance(error, MemoryError) or any(sign in str(error) for sign in signs):
        return f"there is not enough memory. {kept}"
    traceback.print_exception(error)
    return f"stopped by an unforeseen {type(error).__name__}, shown above. {kept}"


def emit(options: argparse.Namespace, text: str, data: Any) -> None:
    """Print the result. Whatever else is printed, by a user's code too, goes to standard error."""
    print(json.dumps(data, indent=2) if options.json else text, file=options.stdout, flush=True)


def _probability(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not 0 < value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a probability above 0, such as 1e-5")
    return value
