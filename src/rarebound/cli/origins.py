"""For `rarebound check`: the lines that each value came from, or those that it could come from."""

import json
from pathlib import Path
from typing import Any

from rarebound.errors import SimulatorError
from rarebound.report.text import printable
from rarebound.simulators.reading import candidates
from rarebound.simulators.reading.logs import Row
from rarebound.simulators.reading.results import Results
from rarebound.simulators.supervisor import STDOUT

_MOST_SOUGHT = 3  # outputs for which candidates are shown
_WIDTH = 140


def traced(results: Results, folder: Path) -> dict[str, Any]:
    """The "origins" of the outputs that were read, and "candidates" for the others, by name."""
    origins, others = dict[str, Any](), dict[str, Any]()
    for name, source, count in (
        () if results.batch else results.reader.sources(results.output_names)
    ):
        names = results.output_names if count == len(results.output_names) else [name]
        try:
            reading = source.read(folder, count, results.declared)
        except SimulatorError:
            if len(others) < _MOST_SOUGHT:
                others[names[0]] = [
                    {"value": repr(found.values[0]), "keys": keys, **_place(found.rows[0])}
                    for keys, found in candidates.nearest(folder, names[0], source, results.given)
                ]
            continue
        how = {"file": source.output, "reduce": source.reduce, "among": reading.among}
        origins |= {n: how | _place(row) for n, row in zip(names, reading.rows, strict=True)}
    return {"origins": origins, "candidates": others}


def origin_lines(found: dict[str, Any], name: str | None) -> list[str]:
    """With no `name`, of the first and the last value of a curve."""
    origins = found.get("origins", {})
    own = [origins[each] for each in origins if name in (None, each)]
    if not own:
        return []
    first = own[0]
    how = f", the {first['reduce']} of {first['among']} values" * bool(first["reduce"])
    header = [f"{'':12} | {'  '.join(first['header']):.{_WIDTH}}"] * bool(first["header"])
    rows = [*dict.fromkeys(map(_numbered, (first, own[-1])))]
    return [f"      from {first['file']}{how}:", *header, *rows]


def candidate_lines(found: dict[str, Any]) -> list[str]:
    lines = []
    for name, nearest in found.get("candidates", {}).items():
        lines += [f"The nearest values to {name!r}, and the keys that read them:"] * bool(nearest)
        for each in nearest:
            keys = {key: given for key, given in each["keys"].items() if given != STDOUT}
            lines += [f"  {each['value']}, in {each['keys']['output']}:", _numbered(each)]
            lines += [f"      {key} = {_toml(given)}" for key, given in keys.items()]
    return lines


def _place(row: Row) -> dict[str, Any]:
    return {"line": row.number or None, "text": row.line.strip()[:1000], "header": row.header[:50]}


def _numbered(place: dict[str, Any]) -> str:
    text = printable(place["text"][:_WIDTH])
    return f"{place['line'] or '':12} | {text}"


def _toml(given: str | int) -> str:
    literal = isinstance(given, str) and "\\" in given and "'" not in given
    return f"'{given}'" if literal else json.dumps(given, ensure_ascii=False)
