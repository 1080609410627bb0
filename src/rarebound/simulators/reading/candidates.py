"""Where an output that was not found may be: the nearest values, and the keys that read them."""

import csv
import difflib
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import groupby, islice
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.problem.dummies import Declared
from rarebound.simulators.reading import aligned, columns, compound, documents
from rarebound.simulators.reading.logs import Log
from rarebound.simulators.reading.reader import Reader
from rarebound.simulators.reading.sources import Reading, Source

Keys = dict[str, Any]  # of `Command`

_MOST_FILES, _MOST_BYTES, _MOST_LINES = 40, 1 << 23, 3000  # lines at each end of a file
_MOST_TRIED, _MOST_SHOWN = 25, 5
_LABELLED = re.compile(
    r"([^\W\d](?:[\w.()\[\]/-]| (?=[^\W\d]|[(\[])){0,60}) *([=:]| ) *[+-]?\.?\d[\d.]*(?![\d.]*[:/])"
)


def nearest(
    folder: Path, name: str, source: Source, given: Collection[str]
) -> list[tuple[Keys, Reading]]:
    """Each has been tried. `name` is the output's, and `given` the files that the run was given."""
    sought = str(source.column or source.key or "")
    if source.pattern:
        sought = re.sub(r"\\[a-zA-Z]|\[.*?\]|\W", " ", source.pattern.pattern)
    sought = sought if re.search(r"[^\W\d]", sought) else name
    title, scored = source.after.pattern if source.after else "", []
    for file in islice(_files(folder, given), _MOST_FILES):
        for label, keys in _offered(Log(folder / file, lenient=True)):
            score = _likeness(sought, label) + 0.5 * _likeness(title, keys.get("after", ""))
            score += 0.3 * (keys.get("column", "") == source.column)
            scored.append((score + 0.3 * _likeness(source.output, file), {"output": file, **keys}))
    found: dict[tuple[str, int, float], tuple[Keys, Reading]] = {}
    distinct = {repr(keys): keys for _, keys in sorted(scored, key=lambda pair: -pair[0])}
    for keys in islice(distinct.values(), _MOST_TRIED):
        if len(found) < _MOST_SHOWN and (tried := _tried(folder, keys, source.reduce)):
            reading = tried[1]
            found.setdefault((keys["output"], reading.rows[0].number, reading.values[0]), tried)
    return [*found.values()]


def _files(folder: Path, given: Collection[str]) -> Iterator[str]:
    for path in sorted(folder.rglob("*"), key=lambda path: (len(path.parts), path)):
        name = path.relative_to(folder).as_posix()
        own = name not in given and not name.startswith("rarebound")
        if own and path.is_file() and 0 < path.stat().st_size < _MOST_BYTES:
            yield name


def _likeness(one: str, other: str) -> float:
    one, other = (re.sub(r"[\W_]", "", text).lower() for text in (one, other))
    if not (one and other):
        return 0.0
    within = min(len(one), len(other)) > 2 and (one in other or other in one)
    return difflib.SequenceMatcher(None, one, other).ratio() + 0.3 * within


def _tried(folder: Path, keys: Keys, reduce: str | None) -> tuple[Keys, Reading] | None:
    """With the user's `reduce`; or else with none if that gives one value, or the last of them."""
    for each in [reduce] if reduce else [None, "last"]:
        with suppress(RareboundError):
            ((_, source, count),) = Reader(**keys, reduce=each).sources(["output"])
            return keys | ({"reduce": each} if each else {}), source.read(folder, count, Declared())
    return None


def _offered(log: Log) -> Iterator[tuple[str, Keys]]:
    """What may be a value's name, and the keys that may read it."""
    with suppress(ValueError):
        paths = islice(_paths(documents.document(log), ""), _MOST_LINES)
        yield from ((path, {"key": path}) for path in paths if path)
    lines = [line[:1000] for line in log.lines() if line.strip()]
    del lines[_MOST_LINES:-_MOST_LINES]
    above: list[str] = []
    for is_row, own in groupby(lines, _is_row):
        if is_row:
            with suppress(csv.Error):
                yield from _columns(above, next(own))
            continue
        above = [*own]
        for label, sign in {m.groups(): 0 for line in above for m in _LABELLED.finditer(line)}:
            between = r"\s+" if sign == " " else rf"\s*{sign}\s*"
            yield label, {"pattern": rf"\b{_escaped(label)}{between}(\S+)"}


def _paths(value: Any, path: str) -> Iterator[str]:
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _paths(item, f"{path}.{key}".lstrip("."))
    elif isinstance(value, list):
        yield from _paths(value[0], path) if value else ()
    elif isinstance(value, int | float):
        yield path


def _is_row(line: str) -> bool:
    words = re.split(r"[\s,;|()]+", line.strip())
    numbers = sum(bool(columns.NUMERIC.fullmatch(word)) for word in words)
    return "=" not in line and (2 * numbers > len(words) or (words[0].isdecimal() and numbers > 2))


def _columns(above: list[str], row: str) -> Iterator[tuple[str, Keys]]:
    """By the names in the lines above a table, or by number under a title."""
    above = [line.replace("#", " ", 1) for line in above if re.search(r"[^\W\d]", line)][-4:]
    spread = (line for line in reversed(above) if aligned.SPREAD_OUT.search(line))
    title = re.match(r"[^\d]*", next(spread, above[-1] if above else "").strip(" 01"))
    after = {"after": _escaped(title[0])} if title and title[0].strip() else {}
    names = [name for line in above[-2:] for name in columns.names_in(compound.opened(line))]
    for name in dict.fromkeys(filter(None, [*aligned.names_in(above), *names])):
        for own in [name, f"mag({name})"][: 1 + (",\t" in row)]:
            yield name, {"column": own}
            yield name, {**after, "column": own}
    for number in range(2, min(len(row.split()), 12) + 1):
        yield after.get("after", "")[:20], {**after, "column": number}


def _escaped(text: str) -> str:
    return re.sub(r"(\\\s){2,}", " +", re.escape(text.strip())).replace("\\ ", " ")
