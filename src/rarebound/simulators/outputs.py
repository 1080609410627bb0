"""Read what an external program wrote. Whatever is not an output is a `SimulatorError`."""

import re
from pathlib import Path

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError
from rarebound.io import numerals
from rarebound.io.exchange import output_in, read_outputs
from rarebound.io.text import readings


def compiled(pattern: str | None) -> re.Pattern[str] | None:
    try:
        expression = None if pattern is None else re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise RareboundError(f"pattern is not a regular expression: {error}.") from error
    if expression is not None and expression.groups != 1:
        raise RareboundError(r"pattern needs one group round the number, as in 'margin = (\S+)'.")
    return expression


def values(path: Path, pattern: re.Pattern[str] | None, count: int) -> list[float]:
    """The pattern's last match, or all `count` of them. Without one, the file's last numbers."""
    try:
        text = next(readings(path))
    except RareboundError as error:
        raise SimulatorError(str(error).rstrip(".")) from error
    found = pattern.findall(text) if pattern else text.strip().splitlines()
    if not found:
        raise SimulatorError(
            f"{path.name} {'does not match the pattern' if pattern else 'is empty'}"
        )
    if count == 1:
        found = found[-1:]
    elif not pattern:
        last = re.split(
            r"\s*;\s*|,?\s+" if re.search(r"[\s;]", found[-1].strip()) else ",", found[-1].strip()
        )
        found = last if len(last) > 1 else found[-count:]
    if len(found) != count:
        raise SimulatorError(f"{path.name} has {len(found)} values for {count} outputs")
    try:
        return [_number(each.strip(), several=count > 1) for each in found]
    except ValueError as error:
        raise SimulatorError(f"in {path.name}, {error}") from error


def _number(text: str, *, several: bool) -> float:
    if re.search(r"\s", text):
        raise ValueError(f"{text[:80]!r} is not one number; give a pattern that picks it out")
    if numerals.says_no_output(text) and (several or np.isinf(numerals.infinity_or_nan(text))):
        return numerals.infinity_or_nan(text)
    return numerals.parse(text, None if "," in text else ".").value


def table(path: Path, runs: Array, run: str, columns: list[str], *, cut_short: bool) -> Array:
    """(runs, columns): a batch's outputs, by run number if there is one and otherwise in order.

    Of a program that was `cut_short`, the rows that it had ended are kept.
    """
    try:
        rows = read_outputs(path, columns, columns, optional=[run])
        if cut_short:
            ended = next(readings(path)).count("\n")
            rows = [row for row in rows if row.line <= ended and run in row.cells]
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


def last_words(log: Path) -> str:
    tail = log.read_bytes()[-2000:] if log.is_file() else b""
    lines = tail.decode(errors="replace").strip().splitlines()
    return f"; its last message was {lines[-1][:200]!r}" if lines else ""
