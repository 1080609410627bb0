"""Read what an external program wrote. Whatever is not an output is a `SimulatorError`."""

import re
from pathlib import Path

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError
from rarebound.io import numerals
from rarebound.io.tables import read_table
from rarebound.io.text import readings


def compiled(pattern: str | None) -> re.Pattern[str] | None:
    try:
        expression = None if pattern is None else re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise RareboundError(f"pattern is not a regular expression: {error}.") from error
    if expression is not None and expression.groups != 1:
        raise RareboundError(r"pattern needs one group round the number, as in 'margin = (\S+)'.")
    return expression


def single(path: Path, pattern: re.Pattern[str] | None) -> float:
    """The number on the last line, or in the pattern's last match."""
    try:
        text = next(readings(path))
    except RareboundError as error:
        raise SimulatorError(str(error).rstrip(".")) from error
    found = pattern.findall(text) if pattern else text.strip().splitlines()
    if not found:
        raise SimulatorError(
            f"{path.name} {'does not match the pattern' if pattern else 'is empty'}"
        )
    last = found[-1].strip()
    try:
        if re.search(r"\s", last):
            raise ValueError(f"{last[:80]!r} is not one number; give a pattern that picks it out")
        return numerals.parse(last, None if "," in last else ".").value
    except ValueError as error:
        raise SimulatorError(f"in {path.name}, {error}") from error


def table(path: Path, runs: Array, run: str, output: str, *, cut_short: bool) -> Array:
    """The outputs of a batch, by run number if there is one and otherwise in order.

    Of a program that was `cut_short`, the rows that it had ended are kept.
    """
    try:
        rows = read_table(path, [output], optional=[run])
        if cut_short:
            ended = next(readings(path)).count("\n")
            rows = [row for row in rows if row.line <= ended and run in row.cells]
        texts = [row.cells[output] or "nan" for row in rows]
        y = [
            np.nan if numerals.says_no_output(text) else row.number(output).value
            for row, text in zip(rows, texts, strict=True)
        ]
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
    return np.array([by_run.get(number, np.nan) for number in runs.tolist()])


def last_words(log: Path) -> str:
    tail = log.read_bytes()[-2000:] if log.is_file() else b""
    lines = tail.decode(errors="replace").strip().splitlines()
    return f"; its last message was {lines[-1][:200]!r}" if lines else ""
