"""Refuse what would destroy outputs, or mix those of two simulators."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.writing import note

_DECIDING = (
    "function",
    "command",
    "template",
    "output",
    "pattern",
    "column",
    "key",
    "after",
    "reduce",
    "read",
)
_SOURCES = "; sources "


def simulator_label(table: Mapping[str, Any], base: Path, simulator: Any) -> str:
    """What decides the outputs, as far as a file's [simulator] and what was made of it say."""
    keys = [f"{key} = {table[key]!r}" for key in _DECIDING if key in table]
    if "template" in table:
        names = [table["template"]] if isinstance(table["template"], str) else table["template"]
        keys.append(f"template text {_digest([base / name for name in names])}")
    if "command" in table and (files := simulator.deck.files):
        needed = sorted((name, file.sha256) for name, file in files.items())
        digest = hashlib.sha256(repr(needed).encode()).hexdigest()[:8]
        keys.append(f"files {sorted({name.partition('/')[0] for name in files})} {digest}")
    source = str(table.get("function", "")).rpartition(":")[0].removesuffix(".py")
    sources = [base / name for name in (f"{source}.py", *table.get("command", ()))]
    return f"{', '.join(keys)}{_SOURCES}{_digest(sources)}"


def relabelled(before: str | None, now: str) -> tuple[list[str], bool]:
    """What two labels show to have changed, and whether more has than the simulator's own files."""
    if before in (None, now):
        return [], False
    edited = str(before).rpartition(_SOURCES)[0] != now.rpartition(_SOURCES)[0]
    return ["[simulator] or its deck" if edited else "the simulator's files"], edited


def require_same_simulator(before: str | None, now: str, folder: Path, vouched: bool) -> None:
    """An edit to the simulator's own files gets a note alone: it is how a crash is mended."""
    if before is None or before == now or vouched:
        return
    old, new = (label.rpartition(_SOURCES)[0] for label in (before, now))
    if old != new:
        raise RareboundError(
            f"The runs in {folder} were made with {old}, and now it is {new}. If the outputs are "
            "the same, add --same-simulator; if not, use a new folder."
        )
    note(
        f"WARNING: the simulator's files have been edited since the runs in {folder} were made. "
        "If that changes any output, the result is void: use a new folder."
    )


def keep_untold_outputs(path: Path, study: Any) -> None:
    """Write a CSV file only over one whose outputs the study has been told."""
    import numpy as np

    from rarebound.io.exchange import output_columns, read_answers
    from rarebound.io.tables import column_names

    if not path.is_file() or not path.stat().st_size:
        return
    ledger = study.store.ledger
    try:
        columns = output_columns(study.problem.names, study.problem.output_names)
        told = read_answers(path, study.problem, ledger, columns)
    except RareboundError as error:
        raise RareboundError(f"{path} is in the way: choose another name. ({error})") from error
    assert told.runs is not None
    failed = np.isnan(told.y).reshape(len(told.runs), len(columns)).any(axis=1)
    known = failed & np.isin(told.runs, [*ledger.errors])
    known |= np.array(
        [ledger.was_retracted(run, y) for run, y in zip(told.runs, told.y, strict=True)], dtype=bool
    )
    if told.blank and len(column_names(path, columns)) > 1 + len(study.problem.names) + len(
        columns
    ):
        raise RareboundError(
            f"{path} has columns of its own, which may hold outputs: choose another name."
        )
    if len(untold := np.intersect1d(told.runs[~known], ledger.waiting)):
        raise RareboundError(
            f"{path} holds {len(untold)} outputs that have not been told. Tell it first."
        )


def keep_all_but_pages(path: Path | None) -> None:
    if path is not None and path.is_file() and path.stat().st_size:
        with path.open("rb") as file:
            if not file.read(100).lstrip().startswith(b"<"):
                raise RareboundError(f"{path} is in the way, and is no page: choose another name.")


def _digest(files: list[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        try:
            digest.update(path.read_bytes() if path.stat().st_size < 1 << 24 else b"")
        except OSError:
            continue  # an argument that is no file
    return digest.hexdigest()[:8]
