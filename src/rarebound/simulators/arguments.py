"""The program of a command, and the files among its arguments."""

import os
import re
import shutil
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError

_WINDOWS = sys.platform == "win32"


def texts(arguments: Any) -> list[str]:
    listed = isinstance(arguments, list | tuple) and len(arguments) > 0
    if not listed or not all(isinstance(text, str | os.PathLike) for text in arguments):
        raise RareboundError(
            'A command is a list of texts, such as ["./solver", "--load", "{load}"], since no '
            f"shell splits it; got {arguments!r}."
        )
    return [os.fspath(text) for text in arguments]


def located(arguments: Sequence[str], base: Path, own: Collection[str]) -> list[str]:
    """With the program and any files of `base` by their full paths, but not the run's `own`."""
    program, *rest = arguments
    # Before Python 3.12, `which` tries Windows' extensions only on a name with no folder.
    endings = os.environ.get("PATHEXT", ".COM;.EXE;.BAT;.CMD").split(";") * _WINDOWS
    places = [*(f"{base / program}{ending}" for ending in (*endings, "")), program]
    found = next(filter(None, map(shutil.which, places)), None)
    if found is None:
        raise RareboundError(
            f"The program {program!r} is not on the PATH or in {base}, or may not be run."
        )
    paths = set(map(Path, own))
    full = (str(base / a) if Path(a) not in paths and is_file(base / a) else a for a in rest)
    return [str(Path(found).absolute()), *full]


def require_plain(arguments: Sequence[str]) -> None:
    """Windows hands a batch file's arguments to cmd.exe, which would act on some characters."""
    if _WINDOWS and arguments[0].lower().endswith((".bat", ".cmd")):
        for text in arguments:
            if found := re.search(r'[&|<>^%!"\r\n]', text):
                raise RareboundError(
                    f"Windows runs {Path(arguments[0]).name} through cmd.exe, which would act on "
                    f"the {found[0]!r} in {text!r}. Pass it in a template, or name an .exe file."
                )


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except (OSError, ValueError):  # a long argument is too long for a name
        return False
