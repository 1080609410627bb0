"""Which simulator made the runs, as far as can be told."""

import hashlib
import inspect
from contextlib import suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

from rarebound.problem.pointwise import Pointwise


def provenance(simulator: Any) -> dict[str, Any]:
    """Today's `date`; the `command` or the `function`; and the SHA-256 of its `files`."""
    found: dict[str, Any] = {"date": date.today().isoformat(), "files": {}}
    if simulator is None:
        return found
    if callable(own := getattr(simulator, "provenance", None)):
        with suppress(OSError):
            return found | own()
    simulator = simulator.function if isinstance(simulator, Pointwise) else simulator
    simulator = simulator.func if isinstance(simulator, partial) else simulator
    named = simulator if hasattr(simulator, "__qualname__") else type(simulator)
    found["function"] = named.__qualname__
    with suppress(OSError, TypeError):  # it was typed at a prompt, or is compiled
        source = Path(inspect.getfile(named))
        found["files"] = {source.name: hashlib.sha256(source.read_bytes()).hexdigest()}
    return found
