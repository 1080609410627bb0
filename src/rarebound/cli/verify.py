"""`rarebound verify`."""

import argparse
import re
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarebound.cli import common
from rarebound.errors import RareboundError, whole_number
from rarebound.report.text import paragraph, printable

if TYPE_CHECKING:
    from rarebound.workflows.verification.given import Given

_WORDS = {True: "passed", False: "FAILED", None: "not checked"}
_PLUGINS = ("strategy", "bounders", "kernel", "surrogate")


def add_to(commands: Any) -> None:
    text = "check a finished study, and work its bound out again; nothing is written"
    parser = common.add_command(commands, "verify", _verify, text)
    common.add_study(parser)
    parser.add_argument("--hash", type=_hash, metavar="SHA256", help="the journal's, from a report")
    text = "make again the N runs that matter most (of an envelope, for each condition)"
    parser.add_argument("--rerun", type=int, default=0, metavar="N", help=text)
    text = "for a folder made from Python: the first argument of run, sweep, clear or their like"
    parser.add_argument("--problem", metavar="FILE.py:NAME", help=text)
    common.add_same_simulator(parser)


def _verify(options: argparse.Namespace) -> int:
    from rarebound.workflows.verification.verify import Verification

    rerun = whole_number("--rerun", options.rerun, least=0)
    if options.same_simulator and not rerun:
        raise RareboundError("--same-simulator needs --rerun: only runs can show that it is so.")
    with tempfile.TemporaryDirectory() as runs:
        folder, given = _given(options.study, options.problem, Path(runs))
        if rerun and given.simulator is None:
            raise RareboundError(f"--rerun needs the simulator. {given.no_simulator}")
        checking = Verification(folder, given, options.hash, rerun, options.same_simulator)
        findings = [*checking.findings()]
    failed, unchecked = (
        ", ".join(dict.fromkeys(each.check for each in findings if each.passed is outcome))
        for outcome in (False, None)
    )
    verdict = f"NOT VERIFIED. Failed: {failed}." if failed else "VERIFIED."
    claims, known = [] if failed else checking.claims, checking.identity
    sources = known.get("sources", {})
    blocks = [
        [verdict + f" Not checked: {unchecked}." * bool(unchecked and not failed)],
        [*map(paragraph, claims)],
        [f"Study {known['id']}, whose journal has the SHA-256 {known['sha256']}"] if known else [],
        [paragraph(printable(f"{name}: {own}"), "Source of ") for name, own in sources.items()],
        [paragraph(each.text, f"{each.check:<11}{_WORDS[each.passed]:<13}") for each in findings],
    ]
    data = {"verified": not failed, **known, "claims": claims}
    data["checks"] = [each._asdict() for each in findings]
    common.emit(options, "\n\n".join("\n".join(lines) for lines in blocks if lines), data)
    return common.STORAGE_FAILED if failed else 0


def _given(path: Path, address: str | None, runs: Path) -> tuple[Path, "Given"]:
    """The study's folder, and what is known beside it. An envelope's program may run in `runs`."""
    from rarebound.io import journal, toml
    from rarebound.io.store import Store
    from rarebound.loading import load
    from rarebound.workflows.verification.given import Given

    if path.is_dir():
        folder, given = path, Given()
    elif address:
        raise RareboundError(f"--problem goes with a study's folder, and {path} is none.")
    elif path.is_file() and "controls" in toml.read_toml(path):
        folder, given = _of_envelope(path, runs)
    else:
        folder, given = _of_file(path)
    if not ((stored := folder / journal.NAME).is_file() and stored.stat().st_size):
        raise RareboundError(f"There is no stored study in {folder}.")
    if address and (store := Store(folder)).header:
        given = Given.of(load(address), store)
    return folder, given


def _of_file(path: Path) -> tuple[Path, "Given"]:
    from rarebound.studyfile.reading import StudyFile
    from rarebound.workflows.parametric.parameters import OPTIMISE
    from rarebound.workflows.verification.given import Given

    file, simulator, absent = StudyFile.read(path), None, "The study file names none."
    try:
        simulator = file.runnable().simulator if file.simulator else None
    except RareboundError as error:  # the solver need not be installed where a study is checked
        absent = str(error)
    plugins = {key: own for key, own in file.options().items() if key in _PLUGINS}
    own = file.parameters
    cost = own.cost if own and own.question == OPTIMISE else None
    return file.folder, Given(
        file.problem, simulator, own.plain if own else None, cost, plugins, absent, file.settings
    )


def _of_envelope(path: Path, runs: Path) -> tuple[Path, "Given"]:
    from rarebound.io import toml
    from rarebound.studyfile.envelope import read_envelope
    from rarebound.studyfile.reading import read_problem
    from rarebound.workflows.verification.given import Given

    # The journal knows the conditions, which a flag may have given in place of the file's.
    found = read_envelope(path, 1, True, runs)
    problem = read_problem(toml.read_toml(path), path.parent)
    return found["path"], Given(problem, found["simulator"], stated=found)


def _hash(text: str) -> str:
    if not re.fullmatch(r"[0-9a-f]{16,64}", digits := "".join(text.lower().split())):
        raise argparse.ArgumentTypeError(f"{text!r} is not a SHA-256, or its first 16 digits")
    return digits
