"""Which simulator made the runs, as far as can be told."""

import hashlib
import inspect
import re
import sys
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from rarebound.problem.pointwise import Pointwise
from rarebound.simulators.command import Command
from rarebound.simulators.supervisor import STDERR, STDOUT

_READ = 1 << 16  # bytes, at each end of a log


def provenance(simulator: Any) -> dict[str, Any]:
    """Today's `date`; the `command` or the `function`; and the SHA-256 of its `files`.

    A function has its `line`, and the versions of the `packages` that its module imports.
    """
    found: dict[str, Any] = {"date": date.today().isoformat(), "files": {}}
    if simulator is None:
        return found
    if callable(own := getattr(simulator, "provenance", None)):
        with suppress(OSError):
            return found | own()
    simulator = simulator.function if isinstance(simulator, Pointwise) else simulator
    simulator = simulator.func if isinstance(simulator, partial) else simulator
    named = simulator if hasattr(simulator, "__qualname__") else type(simulator)
    found["function"], found["packages"] = named.__qualname__, _packages(named)
    with suppress(OSError, TypeError, AttributeError):  # it was typed at a prompt, or is compiled
        source = Path(inspect.getfile(named))
        found["files"] = {source.name: hashlib.sha256(source.read_bytes()).hexdigest()}
        found["line"] = named.__code__.co_firstlineno
    return found


def printed_version(simulator: Any, study: Path | None, study_id: str) -> dict[str, str]:
    """The line in which a program's latest run gave its `version`, if it did.

    The program is not asked, since an unknown flag might start an analysis or take a licence.
    """
    if not isinstance(simulator, Command):
        return {}
    name = re.escape(Path(simulator.definition[1][0]).stem)
    pattern = re.compile(rf"\b(?:version\W{{1,3}}v?\d+\.|{name}[- ]v?)\d", re.IGNORECASE)
    with suppress(OSError, ValueError):
        tries = simulator.runs_folder(study, study_id).rglob("try-*")
        latest = max(tries, key=lambda folder: folder.stat().st_mtime)
        for line in (line for log in (STDOUT, STDERR) for line in _ends(latest / log)):
            if pattern.search(line):
                return {"version": " ".join(line.split())[:120]}
    return {}


def _ends(log: Path) -> list[str]:
    with log.open("rb") as file:
        head = file.read(_READ)
        file.seek(max(log.stat().st_size - _READ, len(head)))
        return (head + file.read()).decode(errors="replace").splitlines()


def _packages(named: Any) -> dict[str, str]:
    used = [named, *getattr(named, "__globals__", {}).values()]
    modules = (inspect.getmodule(each) for each in used if _is_code(each))
    names = {module.__name__.partition(".")[0] for module in modules if module}
    names -= {"rarebound", *sys.stdlib_module_names}
    versions = {name: getattr(sys.modules.get(name), "__version__", None) for name in sorted(names)}
    return {name: own for name, own in versions.items() if isinstance(own, str)}


def _is_code(thing: Any) -> bool:
    return inspect.ismodule(thing) or inspect.isfunction(thing) or inspect.isclass(thing)
