"""Excel workbooks, through openpyxl: their sheets as text, and rows as a new one."""

import csv
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import zip_longest
from numbers import Integral, Real
from typing import Any

from rarebound.errors import RareboundError

DELIMITER = ";"  # with it, a comma in a number that was stored as text is not taken for granted
_MOST_COLUMNS = 16_384
_MOST_BESIDE = 200_000  # rows of a sheet that may be there for another purpose
_MOST_BYTES = 1 << 30  # unpacked


def is_longer(data: bytes, most: int) -> bool:
    """Whether its one sheet has more filled rows than that, or one of several has far more.

    openpyxl would take minutes to say so.
    """
    with suppress(Exception), zipfile.ZipFile(io.BytesIO(data)) as archive:  # `sheets` says why
        parts = [name for name in archive.namelist() if re.search(r"worksheets/[^/]+xml$", name)]
        most = most if len(parts) == 1 else max(most, _MOST_BESIDE)
        for name in parts:
            with archive.open(name) as sheet:
                count = 0
                while piece := sheet.read(1 << 20):
                    count += sum(b"v>" in row for row in piece.split(b"row>")[:-1])
                    if count > most or sheet.tell() > _MOST_BYTES:
                        return True
    return False


def sheets(data: bytes, source: str) -> tuple[dict[str, str], dict[str, str]]:
    """The visible and the hidden sheets that hold anything, by name. A row is a line of CSV."""
    import openpyxl  # slow, and seldom needed

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions that it would not write back
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=saved)
                for saved in (True, False)
            )
            awaits = _awaits_calculation(data)
            texts = {s: _text(s, formulas[s.title], awaits) for s in values.worksheets}
    except Exception as error:  # a damaged archive raises whatever its parser meets first
        raise RareboundError(
            f"{source} is not an .xlsx workbook that can be read: it is damaged, has a password, "
            "or is of another kind, such as .xls or .ods. Save it as .xlsx or CSV."
        ) from error
    visible, hidden = dict[str, str](), dict[str, str]()
    for sheet, text in texts.items():
        if text.strip(f'{DELIMITER}"\n'):
            (visible if sheet.sheet_state == "visible" else hidden)[sheet.title] = text
    return visible, hidden


def workbook(rows: Sequence[Sequence[object]]) -> bytes:
    """One sheet, under its first row. Numbers keep every digit, and no text becomes a formula."""
    import openpyxl
    from openpyxl.utils import get_column_letter

    if len(rows[0]) > _MOST_COLUMNS:
        raise RareboundError(
            f"A workbook holds {_MOST_COLUMNS:,} columns, and these are {len(rows[0]):,}. Use CSV."
        )
    book = openpyxl.Workbook()
    sheet = book.worksheets[0]
    for i, row in enumerate(rows, 1):
        for j, value in enumerate(row, 1):
            if value is not None and value != "":
                _fill(sheet.cell(i, j), value)
    for j, name in enumerate(rows[0], 1):
        sheet.column_dimensions[get_column_letter(j)].width = max(14, len(str(name)) + 2)
    sheet.freeze_panes = "A2"
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


def _fill(cell: Any, value: object) -> None:
    """openpyxl would round a float to 16 digits, and take text that begins with = for a formula."""
    if isinstance(value, bool):
        cell.value = value
    elif isinstance(value, Integral) and abs(int(value)) < 10**15:
        cell.value = int(value)
    elif isinstance(value, Real) and not isinstance(value, Integral) and math.isfinite(value):
        cell.value, cell.data_type = repr(float(value)), "n"
    else:
        cell.value = re.sub("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff]", "\ufffd", str(value))
        cell.data_type, cell.quotePrefix = "s", True


def _awaits_calculation(data: bytes) -> bool:
    """Whether its writer left the formulas to a spreadsheet. openpyxl says so of any workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    marks = rb"""\b(fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false))"""
    return any(re.search(marks, part) for part in parts)


def _text(values: Any, formulas: Any, awaits: bool) -> str:
    """If it `awaits` calculation, a column whose formulas all give 0 has XlsxWriter's stand-ins."""
    for sheet in (values, formulas):
        sheet.reset_dimensions()  # some programs write too small a size
    pairs = [
        [*zip(saved, written, strict=True)]
        for saved, written in zip(values.iter_rows(), formulas.iter_rows(), strict=True)
    ]
    given = {w.column for row in pairs for saved, w in row if w.data_type == "f" and saved.value}
    rows = [
        [_cell(*pair, calculated=not awaits or j in given) for j, pair in enumerate(row, 1)]
        for row in pairs
    ]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=DELIMITER, lineterminator="\n").writerows(_padded(rows))
    return buffer.getvalue()


def _padded(rows: list[list[str]]) -> Iterable[Sequence[str]]:
    """All of one length, without the empty cells that formatting leaves to their right."""
    for row in rows:
        while row and not row[-1]:
            row.pop()
    return zip(*zip_longest(*rows, fillvalue=""), strict=True)


def _cell(saved: Any, written: Any, *, calculated: bool) -> str:
    value = "" if saved.value is None else saved.value
    unsaved = saved.data_type not in ("s", "str") if saved.value is None else not calculated
    if written.data_type == "f" and unsaved:
        formula = getattr(written.value, "text", written.value)
        value = (
            f"={formula.lstrip('=') if isinstance(formula, str) else ''} in {written.coordinate}"
        )
    if isinstance(value, float):
        # The exponent shows that the point in 1.234 is no thousands separator.
        return repr(value) + "e0" * bool(re.fullmatch(r"-?[1-9]\d{0,2}\.\d{3}", repr(value)))
    return re.sub(r"[\r\n]+", " ", str(value))
