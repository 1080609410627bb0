"""Tables in text files and workbooks: read as people save them, and written to run nothing."""

import csv
import difflib
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import redirect_stderr, suppress
from itertools import islice
from pathlib import Path

from rarebound import labels
from rarebound.errors import RareboundError
from rarebound.io import headers, workbook
from rarebound.io.headers import Header
from rarebound.io.rows import SURROGATE, Body
from rarebound.io.rows import Row as Row
from rarebound.io.text import WORKBOOKS, decodings, read_bytes
from rarebound.writing import note, write_bytes, write_text

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_UNWRITTEN = (
    ".xls", ".xlsb", ".xlsm", ".xlt", ".xltm", ".xltx", ".ods", ".fods", ".ots", ".numbers",
    ".gnumeric",
)  # fmt: skip
_DAKOTAS = ("eval_id", "interface")  # its own columns, in front of the variables
_MOST_ROWS = 1_000_000
_SPARE_LINES = 1000  # that a table may have beside its rows, such as titles and summaries
_NUMBERED = re.compile(rb"""(?:^|[\s,;|"'])[+-]?[.,]?\d""")


def read_table(
    path: str | os.PathLike[str],
    *choices: Sequence[str],
    optional: Sequence[str] = (),
    units: Mapping[str, str] | None = None,
    notes_columns: bool = False,
    plain: bool = False,
    most: int = _MOST_ROWS,
) -> list[Row]:
    """The rows under the first line that names every column of one of the `choices`.

    Without choices every column of the first line that has rows of numbers under it is read.
    Rows such as Total are skipped, with a note. A table that states other `units` is refused.
    So is one of more than `most` rows, and at once if it has far more.
    `notes_columns` has the columns of numbers that are not read named in a note too.
    In a `plain` table, as of coordinates, a row may well be the sum or the mean of others.
    """
    wanted = [*(name for choice in choices for name in choice), *optional]
    noun, source, header = _found(path, choices, wanted, most)
    own = _DAKOTAS if header.marked and header.names[0] == _DAKOTAS[0] else ()
    wanted = wanted or [name for name in header.names if name and name not in own]
    rows = Body(source, noun, header, wanted, units or {}).rows(
        notes_columns=notes_columns, plain=plain
    )
    if len(rows) > most:
        raise _too_long(source, most)
    return rows


def require_short(path: Path, most: int) -> None:
    """Refuse a table of more rows, whatever its columns. One that is near that is read to see."""
    data = read_bytes(path)
    if _is_longer(data, most):
        try:
            with redirect_stderr(io.StringIO()):
                read_table(path, most=most)
        except RareboundError as error:
            if str(error).endswith(str(_too_long("", most))):
                raise


def column_names(path: str | os.PathLike[str], wanted: Sequence[str]) -> list[str]:
    """All those of the table that has the `wanted` ones."""
    return [name for name in _found(path, [wanted], wanted, _MOST_ROWS)[2].names if name]


def _found(
    path: str | os.PathLike[str], choices: Sequence[Sequence[str]], wanted: Sequence[str], most: int
) -> tuple[str, str, Header]:
    """What its rows are called, its place, and its header."""
    data, source = read_bytes(path), str(path)
    if _is_longer(data, most + _SPARE_LINES):
        raise _too_long(source, most)
    if data.startswith(WORKBOOKS):
        return "row", *_in_workbook(data, source, choices, wanted)
    return "line", source, _in_text(data, source, choices, wanted)


def _is_longer(data: bytes, most: int) -> bool:
    """Whether more lines than that have numbers, and are neither remarks nor a surrogate's."""
    if data.startswith(WORKBOOKS):
        return workbook.is_longer(data, most)
    if max(data.count(b"\n"), data.count(b"\r")) <= most:
        return False
    lines = (match[0].replace(b"\0", b"") for match in re.finditer(rb"[^\r\n]+", data))
    own = (line for line in lines if line[:1] not in b"#%" and SURROGATE.encode() not in line)
    return any(islice((line for line in own if _NUMBERED.search(line)), most, None))


def _too_long(source: str, most: int) -> RareboundError:
    return RareboundError(f"{source} has more than {most:,} rows, which is the limit.")


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe, which readers drop."""
    return _delimited(
        [f"'{c}" if isinstance(c, str) and _is_formula(c) else c for c in row]
        for row in (header, *rows)
    )


def write_csv(path: str | os.PathLike[str], text: str) -> Path:
    """Write `csv_text`: as a workbook to .xlsx, with tabs to .tsv, and otherwise as it is.

    Text has a byte-order mark where Excel needs one to read the names.
    """
    if (suffix := _suffix(path)) in (".xlsx", ".tsv"):
        header, *rows = csv.reader(io.StringIO(text, newline=""))
        if suffix == ".xlsx":
            typed = ([_typed(cell) for cell in row] for row in rows)
            return _write_workbook(path, [[_unescaped(name) for name in header], *typed])
        text = _delimited([header, *rows], "\t")
    return write_text(path, text if text.isascii() else f"\ufeff{text}")


def write_records(path: str | os.PathLike[str], records: Sequence[Mapping[str, object]]) -> Path:
    """A row for each record, under the keys that they share."""
    header, rows = [*records[0]], [[*record.values()] for record in records]
    if _suffix(path) == ".xlsx":
        return _write_workbook(path, [header, *rows])
    return write_csv(path, csv_text(header, rows))


def free_name(name: str, taken: Iterable[str]) -> str:
    """`name`, with a "!" after it for as long as a reader would mistake it for a taken one."""
    keys = {labels.key(other) for other in taken}
    while labels.key(name) in keys:
        name += "!"
    return name


def _header(
    text: str, delimiters: str, choices: Sequence[Sequence[str]], wanted: Sequence[str]
) -> Header | None:
    found = headers.candidates(text.split("\n"), delimiters, wanted)
    return headers.naming(found, choices, wanted) if choices else headers.above_numbers(found)


def _in_text(
    data: bytes, source: str, choices: Sequence[Sequence[str]], wanted: Sequence[str]
) -> Header:
    texts = []
    for text in decodings(data, source):
        if header := _header(text, headers.DELIMITERS, choices, wanted):
            return header
        texts.append(text)
    raise RareboundError(f"{source} {_lacks(texts, headers.DELIMITERS, choices, wanted)}.")


def _in_workbook(
    data: bytes, source: str, choices: Sequence[Sequence[str]], wanted: Sequence[str]
) -> tuple[str, Header]:
    sheets, hidden = workbook.sheets(data, source)
    found = {
        name: header
        for name, text in sheets.items()
        if (header := _header(text, workbook.DELIMITER, choices, wanted))
    }
    if not found:
        lacks = _lacks(sheets.values(), workbook.DELIMITER, choices, wanted)
        raise RareboundError(f"{source} {lacks}.")
    if len(found) > 1:
        raise RareboundError(
            f"{source} has such a table on {len(found)} sheets: {', '.join(map(repr, found))}. "
            "Hide all but one, or save that one as CSV."
        )
    ((name, header),) = found.items()
    others = {**sheets, **hidden}.items()
    if left := [repr(other) for other, text in others if other != name and re.search(r"\d", text)]:
        note(f"{source}: read the sheet {name!r}, and not {', '.join(left)}.")
    return source + f", sheet {name!r}" * (len(sheets) > 1), header


def _lacks(
    texts: Iterable[str], delimiters: str, choices: Sequence[Sequence[str]], wanted: Sequence[str]
) -> str:
    if not choices:
        return "has no line of names with a full row of numbers under it"
    splits = (
        (len(labels.places(header.names, wanted)), header)
        for text in texts
        for header in headers.candidates(text.split("\n"), delimiters, wanted)
    )
    likely = [(count, h.names) for count, h in splits if count or h.delimiter != " "]
    header = max(likely, key=lambda pair: (pair[0], len(pair[1])), default=(0, []))[1]
    missing = min(
        (sorted(set(c) - labels.places(header, c).keys(), key=c.index) for c in choices), key=len
    )[:12]
    near = difflib.get_close_matches(missing[0], set(header).difference(*choices), n=1)
    hint = f" (is {near[0]!r} meant for {missing[0]!r}?)" if near else ""
    seen = ", ".join(repr(cell[:40]) for cell in header[:40] if cell) or "nothing"
    return f"has no column {', '.join(map(repr, missing))}{hint}. Its header has {seen}"


def _delimited(rows: Iterable[Sequence[object]], delimiter: str = ",") -> str:
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=delimiter, lineterminator="\n").writerows(rows)
    return buffer.getvalue()


def _is_formula(text: str) -> bool:
    return text.lstrip(" ").startswith(_FORMULA_STARTS)


def _unescaped(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _typed(cell: str) -> object:
    """A number, if it is written as Python writes one: 007 is text."""
    with suppress(ValueError):
        if repr(number := int(cell) if re.fullmatch(r"-?\d+", cell) else float(cell)) == cell:
            return number
    return _unescaped(cell)


def _suffix(path: object) -> str:
    suffix = Path(path).suffix.lower() if isinstance(path, str | os.PathLike) else ""
    if suffix in _UNWRITTEN:
        raise RareboundError(f"Cannot write {path} as {suffix}: end its name in .xlsx or .csv.")
    return suffix


def _write_workbook(path: str | os.PathLike[str], rows: Sequence[Sequence[object]]) -> Path:
    """Not over one in which the user has filled other sheets."""
    target = Path(path).expanduser()
    data = read_bytes(target) if target.is_file() else b""
    if data.startswith(WORKBOOKS) and sum(map(len, workbook.sheets(data, str(path)))) > 1:
        raise RareboundError(
            f"{path} has several sheets, which would be lost: choose another name."
        )
    return write_bytes(path, workbook.workbook(rows))
