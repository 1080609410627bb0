"""The command line. Each command's module imports the toolkit only when the command runs."""

import argparse
import io
import json
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import TextIO

from rarebound.cli import (
    benchmark,
    check,
    clear,
    common,
    compare,
    demo,
    exchange,
    init,
    listing,
    parameters,
    retract,
    studies,
    verify,
)
from rarebound.errors import RareboundError, SimulatorError, StorageError
from rarebound.version import __version__
from rarebound.writing import note

_CODES = {SimulatorError: common.SIMULATOR_FAILED, StorageError: common.STORAGE_FAILED}
_EPILOG = (
    "exit codes: 0 done; 1 a requirement is not shown; 2 bad input; 3 a run gave no output; "
    "4 the study's folder is in use, damaged, cannot be written or fails verify; 5 out of "
    "memory, or a fault of rarebound's own; 130 interrupted"
)


def main(arguments: Sequence[str] | None = None) -> int:
    try:
        options = build_parser().parse_args(arguments)
    except SystemExit as ended:
        if ended.code and "--json" in (sys.argv if arguments is None else arguments):
            print(
                json.dumps({"error": "bad arguments; see standard error", "exit_code": ended.code})
            )
        raise
    with _own_stdout() as options.stdout, _terminating_as_interrupt():
        try:
            return options.command(options) or 0
        except RareboundError as error:
            message, code = str(error), _CODES.get(type(error), common.BAD_INPUT)
        except KeyboardInterrupt:
            message = "interrupted. Finished runs are kept: give the same command again to resume."
            code = common.INTERRUPTED
        except BrokenPipeError:
            return common.INTERRUPTED
        except Exception as error:
            message, code = common.unforeseen(error), common.BROKEN
        note(f"rarebound: {message}")
        if options.json:
            print(
                json.dumps({"error": message, "exit_code": code}), file=options.stdout, flush=True
            )
        return code


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rarebound",
        description="Upper bounds on rare failure probabilities from a few hundred simulator runs.",
        epilog=_EPILOG,
    )
    parser.add_argument("--version", action="version", version=f"rarebound {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for module in (
        demo,
        init,
        check,
        studies,
        parameters,
        exchange,
        retract,
        verify,
        compare,
        clear,
        listing,
        benchmark,
    ):
        module.add_to(commands)
    return parser


@contextmanager
def _own_stdout() -> Iterator[TextIO]:
    """Standard output, for the result alone. A simulator's prints, even from C, go to stderr."""
    given = sys.stdout
    if given is not sys.__stdout__ or not isinstance(given, io.TextIOWrapper):
        with redirect_stdout(sys.stderr):
            yield given
        return
    given.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield os.fdopen(
            kept, "w", encoding=given.encoding, errors="backslashreplace", closefd=False
        )
    finally:
        given.flush()
        os.dup2(kept, 1)
        os.close(kept)


@contextmanager
def _terminating_as_interrupt() -> Iterator[None]:
    """A queue's SIGTERM, or Ctrl-Break on Windows, ends a study as tidily as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    signs = [getattr(signal, name) for name in ("SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {sign: signal.signal(sign, signal.default_int_handler) for sign in signs}
    try:
        yield
    finally:
        for sign, handler in before.items():
            signal.signal(sign, handler)
