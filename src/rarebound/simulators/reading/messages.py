"""Find a solver's own error among all that it wrote."""

import re
from collections import deque
from collections.abc import Collection, Iterable
from itertools import islice
from pathlib import Path

from rarebound.simulators.arguments import is_file
from rarebound.simulators.reading.logs import Log
from rarebound.simulators.supervisor import STDERR, STDOUT

_LOGS = (".log", ".err", ".msg", ".out", ".lis", ".dat", ".f06", ".txt", ".sta")
_END_LINES = 10_000  # searched at each end of a log
_MOST_LINES, _MOST_LETTERS = 3, 300
_ERROR = re.compile(
    r"^\W*(\w+ ){0,2}(?i:fatal)\b|^\W*(?i:error)\b|\bERROR\b|\b(?i:error)( \S+)?:"
    r"|^[\w.]+(Error|Exception)\b"
)
_TROUBLE = re.compile(
    r"\b(error|failed|cannot|can't|could not|unable to|not found|no such|aborted|denied|singular"
    r"|diverged|too small|segmentation)\b",
    re.I,
)
# A count of none, and the error of an iteration or of a mesh.
_HARMLESS = re.compile(
    r"\b(no|0|without) (\w+ )?error|error( messages)?:?\s*([+-]?\d+[.e]\d|0\s*$)|error\s*="
    r"|error (norm|estimat|tolerance|indicator)|^\W*(warning|note)\b",
    re.I,
)


def logs_in(folder: Path, given: Collection[str], outputs: Collection[str] = ()) -> dict[str, Log]:
    """Each log by its name, less the files that the run was `given`.

    A log is in the run's folder or one below, and has a usual suffix or is named as OpenFOAM's are.
    """
    paths = [*sorted(folder.glob("*")), *sorted(folder.glob("*/*"))]
    found = (p for p in paths if p.suffix.lower() in _LOGS or p.name.partition(".")[0] == "log")
    names = [STDERR, STDOUT, *(path.relative_to(folder).as_posix() for path in found), *outputs]
    own = (name for name in dict.fromkeys(names) if name not in given)
    return {name: Log(folder / name, lenient=True) for name in own}


def quoted(folder: Path, given: Collection[str], base: Path, *, crashed: bool) -> str:
    """What to add to the reason why a run gave no output. `given` are the files that it was given.

    The first error is quoted, since those after it tend to follow from it.
    """
    logs = {name: _ends(log) for name, log in logs_in(folder, given).items()}
    errors, printed = logs[STDERR], logs[STDOUT]
    for name, lines in logs.items():
        if said := _first(lines, _ERROR):
            where = f" in {name}" * (name not in (STDERR, STDOUT))
            return f"; it said{where} {said!r}{_missing(said, folder, base)}"
    for lines, telling in ((errors, True), (printed, crashed)):
        if said := _first(lines, _TROUBLE):
            return f"; it said {said!r}{_missing(said, folder, base)}"
        if lines and telling:
            return f"; its last message was {lines[-1].strip()[:_MOST_LETTERS]!r}"
    return ""


def _ends(log: Log) -> list[str]:
    lines = (line[:1000] for piece in log for line in piece.splitlines())
    ends = [*islice(lines, _END_LINES), *deque(lines, _END_LINES)]
    return "\n".join(ends).rstrip().splitlines()


def _first(lines: list[str], sign: re.Pattern[str]) -> str:
    """With the lines that go on from it: those that are set in further, or follow a colon."""
    traced = False  # in a Python traceback, whose lines of source are set in
    for i, line in enumerate(lines):
        traced = line.startswith("Traceback") or (traced and line.startswith(" "))
        if not traced and sign.search(line[:500]) and not _HARMLESS.search(line[:500]):
            said = [line]
            for following in lines[i + 1 : i + _MOST_LINES]:
                if _indent(following) <= _indent(line) and not said[-1].rstrip().endswith(":"):
                    break
                said.append(following)
            return _joined(said)
    return ""


def _indent(line: str) -> int:
    return len(line) - len(line.lstrip()) if line.strip() else 0


def _joined(lines: Iterable[str]) -> str:
    return " ".join(" ".join(lines).split())[:_MOST_LETTERS]


def _missing(said: str, folder: Path, base: Path) -> str:
    """Advice, if the message names a file that was left behind."""
    for word in re.findall(r"[\w./\\-]*\w\.\w+", said):
        name = word.removeprefix(f"{folder}/")
        if is_file(base / name) and not is_file(folder / name):
            return f". The run's folder has no {name}: list it in `files`"
    return ""
