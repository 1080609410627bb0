"""Read what an external program wrote. Whatever is not an output is a `SimulatorError`."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError
from rarebound.io import numerals
from rarebound.io.exchange import output_in, read_outputs
from rarebound.io.tables import Row
from rarebound.io.text import readings
from rarebound.simulators.reading import logs


def opened(path: Path) -> logs.Log:
    """A file of results, which must be there and have text."""
    try:
        if not any(map(str.strip, log := logs.Log(path))):
            raise SimulatorError(f"{path.name} is empty")
    except OSError as error:
        raise SimulatorError(f"Cannot read {path}: {error.strerror}") from error
    except RareboundError as error:
        raise SimulatorError(str(error).rstrip(".")) from error
    return log


def last_numbers(log: logs.Log, count: int) -> Iterator[logs.Row]:
    """Those that end a file: on its last line, or on a line each."""
    lines = log.tail().rstrip().rsplit("\n", count)[-count:]
    if count > 1 and len(last := words(lines[-1])) > 1:
        yield logs.Row(last, 0, lines[-1])
    else:
        yield from (logs.Row([line], 0, line) for line in "\n".join(lines).strip().split("\n"))


def all_words(log: logs.Log) -> Iterator[logs.Row]:
    doubtful, apart = "", False  # a line with a comma, and whether any shows it to part numbers
    for number, line in enumerate(map(str.strip, log.lines()), 1):
        if "," in line and not apart:
            doubtful, apart = doubtful or line, not numerals.is_number(line) or " " in line
        if line:
            yield logs.Row(words(line), number, line)
    if doubtful and not apart:
        raise ValueError(f"{doubtful!r} may be one number or several; give a pattern or a column")


def words(line: str) -> list[str]:
    line = line.strip()
    return re.split(r"\s*;\s*|,?\s+" if re.search(r"[\s;]", line) else ",", line)


def number(text: str, *, several: bool) -> float:
    if re.search(r"\s", text):
        raise ValueError(f"{text[:80]!r} is not one number; give a pattern that picks it out")
    text = text.rstrip(",;")  # as \S+ takes it from "margin = 1.234, step = 5"
    if numerals.says_no_output(text) and (several or np.isinf(numerals.infinity_or_nan(text))):
        return numerals.infinity_or_nan(text)
    return numerals.alone(text)


def table(path: Path, runs: Array, run: str, columns: list[str], *, cut_short: bool) -> Array:
    """(runs, columns): a batch's outputs, by run number if there is one and otherwise in order.

    Of a program that was `cut_short`, the rows that it had ended are kept.
    """
    try:
        rows = (
            _ended_rows(path, run, columns)
            if cut_short
            else read_outputs(path, columns, columns, optional=[run])
        )
        y = [[output_in(row, c) if row.cells[c] else np.nan for c in columns] for row in rows]
        numbers = [row.number(run).value for row in rows if run in row.cells]
    except RareboundError as error:
        raise SimulatorError(
            str(error).removesuffix(" Nothing was changed.").rstrip(".")
        ) from error
    if not numbers and len(y) != len(runs):
        raise SimulatorError(f"{path.name} has {len(y)} outputs for {len(runs)} runs")
    by_run = dict(zip(numbers or runs.tolist(), y, strict=True))
    if len(by_run) < len(y) or by_run.keys() - set(runs.tolist()):
        raise SimulatorError(f"{path.name} has run numbers that repeat, or that were not asked for")
    return np.array([by_run.get(number, [np.nan] * len(columns)) for number in runs.tolist()])


def _ended_rows(path: Path, run: str, columns: list[str]) -> list[Row]:
    """Those with a run number, and without a last line that was not ended."""
    with tempfile.TemporaryDirectory() as folder:
        ended = Path(folder, path.name)
        ended.write_text(next(readings(path)).rpartition("\n")[0], "utf-8")
        return [
            row for row in read_outputs(ended, columns, columns, optional=[run]) if run in row.cells
        ]
