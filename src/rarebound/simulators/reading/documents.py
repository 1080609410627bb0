"""The numbers under a key of JSON. Whatever is wrong is a `ValueError`."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from typing import Any

from rarebound.simulators.reading.logs import Log, Row

_MOST_STARTS = 1000  # lines that are tried for the start of the JSON that ends a log


def rows(log: Log, key: str, *, each_line: bool) -> Iterator[Row]:
    """From the file's JSON, or if allowed from a log that has an object on `each_line`."""
    key = re.sub(r"\[(-?\d+)\]", r".\1", key)
    lines = _in_each_line(log, key) if each_line else iter(())
    if len(first := [*islice(lines, 2)]) > 1:
        yield from chain(first, lines)
    else:
        values = _leaves(document(log), key)
        yield Row(values, 0, f"{key}: {', '.join(values[:12])}")


def document(log: Log) -> Any:
    """The JSON of a file, or that which ends a log."""
    text = "".join(log) if log.path.suffix.lower() == ".json" else log.tail()
    starts = [match.start() for match in re.finditer(r"^[{\[]", text, re.MULTILINE)]
    for start in (0, *reversed(starts[-_MOST_STARTS:]), *starts[:1]):
        with suppress(ValueError, RecursionError):
            return json.loads(text[start:])
    raise ValueError("there is no JSON")


def _in_each_line(log: Log, key: str) -> Iterator[Row]:
    for number, line in enumerate(log.lines(), 1):
        if line.startswith("{") and line.rstrip().endswith("}"):
            with suppress(ValueError, RecursionError):
                yield Row(_leaves(json.loads(line), key), number, line)


def _leaves(value: Any, key: str) -> list[str]:
    """The numbers under a key such as "modes.0.frequency". A name goes through a whole list."""
    first, _, rest = key.lstrip(".").partition(".")
    if isinstance(value, list):
        if re.fullmatch(r"-?\d+", first) and -len(value) <= int(first) < len(value):
            return _leaves(value[int(first)], rest)
        if not value or re.fullmatch(r"-?\d+", first):
            raise ValueError(f"a list has {len(value)} items, and none for {first or 'the key'!r}")
        return [leaf for item in value for leaf in _leaves(item, key)]
    if isinstance(value, dict):
        for name in sorted(value, key=len, reverse=True):  # a name may have a point in it
            if f"{key}.".startswith(f"{name}."):
                return _leaves(value[name], key[len(name) + 1 :])
        wrong = f"there is no key {first!r}" if key else "the key leads to no number"
        raise ValueError(f"{wrong}; the keys there are {', '.join([*value][:20])}")
    if key:
        raise ValueError(f"there is no key {first!r} in {value!r:.60}")
    return [value if isinstance(value, str) else json.dumps(value)]
