"""The parts of an external program that decide its outputs. Where its files lie is not one."""

import re
from contextlib import suppress
from pathlib import Path

from rarebound.simulators.arguments import is_file
from rarebound.simulators.command import Command
from rarebound.simulators.identity.source import digest, file_digests

PROGRAM = "the program's file "  # begins the name of each part that a run's folder has no copy of
_PICKING = ("output", "pattern", "column", "key", "after", "reduce")
_INTERPRETER = re.compile(r"(python|pypy|bash|sh|env|perl|julia|Rscript|octave)[\d.]*(exe)?")
_SCRIPTS = (".py", ".sh", ".pl", ".jl", ".r", ".m", ".tcl", ".bat", ".cmd", ".exe")


def parts_of_program(command: Command) -> dict[str, str]:
    given, arguments, reading = command.definition
    words = [Path(w).name if Path(w).is_absolute() and is_file(Path(w)) else w for w in given]
    program, *rest = map(Path, arguments)
    files = [path for path in rest if path.is_absolute() and is_file(path)]
    if interpreter := _INTERPRETER.fullmatch(program.name):  # another version is no change
        words[0] = interpreter[1]
    found: dict[Path, str] = {}
    for path in files if interpreter else [program, *files]:
        with suppress(OSError):  # a program may be run without being readable
            file_digests(path, found)
    contents = command.deck.contents()
    return {
        "the command": digest([word.removeprefix("./") for word in words], command.batch),
        "the list of files": digest(sorted(contents)),
        "the reading of the output": digest(
            *map(reading.get, _PICKING), *["read"] * bool(command.read)
        ),
        **{PROGRAM + a.name: digest(*(found[b] for b in found if a.name == b.name)) for a in found},
        **contents,
    }


def may_be_written(command: Command, part: str) -> bool:
    """Whether a part is a file among the arguments that a run may write to, such as a log."""
    own = PROGRAM + Path(command.definition[1][0]).name
    return part.startswith(PROGRAM) and part != own and not part.lower().endswith(_SCRIPTS)
