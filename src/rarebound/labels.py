"""Names as people write them: the same whatever their case, spaces and underscores."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rarebound.errors import RareboundError


@lru_cache(1 << 15)
def key(name: str) -> str:
    plain = unicodedata.normalize("NFKC", name).replace("\u200b", "").strip().lstrip("'#").strip()
    return re.sub(r"[\s_-]+", " ", plain).casefold()


def places(header: Sequence[str], wanted: Sequence[str]) -> dict[str, list[int]]:
    """Where each name is. Names that differ in case or spaces alone must be there as written."""
    found, keys, alike = {}, Counter(map(key, set(wanted))), defaultdict(list)
    for j, cell in enumerate(header):
        alike[key(cell)].append(j)
    for name in wanted:
        own = alike[key(name)]
        if keys[key(name)] > 1:
            own = [j for j in own if header[j] in (name, f"'{name}")]
        if own:
            found[name] = own
    return found


def matched(labels: Sequence[Any], wanted: Sequence[str]) -> dict[str, Any]:
    """The one label that stands for each of these names, where there is one."""
    found = places([str(label) for label in labels], wanted)
    for name, own in found.items():
        if len(own) > 1:
            raise RareboundError(f"There are {len(own)} columns named {name!r}; keep one.")
    return {name: labels[j] for name, (j,) in found.items()}


def columns_of(table: Any) -> list[tuple[Any, Any]] | None:
    """(label, values) of a data frame, a dict, a record array or a list of dicts; else None."""
    if isinstance(table, list) and table and all(isinstance(row, Mapping) for row in table):
        labels = [*{label: 0 for row in table for label in row}]
        return [(label, [row.get(label, np.nan) for row in table]) for label in labels]
    if hasattr(table, "keys"):
        labels = [*table.keys()]
    else:
        fields = getattr(getattr(table, "dtype", None), "names", None)
        labels = [*(fields or getattr(table, "columns", ()))]
    numbered = not isinstance(table, Mapping) and not any(isinstance(n, str) for n in labels)
    return None if numbered else [(label, table[label]) for label in labels]


def in_order_of(x: Any, y: Any) -> Any:
    """`y` with its rows in the order of those of `x`, if pandas gave both the same row labels."""
    if not (hasattr(x, "columns") and hasattr(x, "loc") and hasattr(y, "loc")):
        return y
    same = x.index.is_unique and len(x) == len(y) and set(x.index) == set(y.index)
    # 0, 1, 2, ... is what pandas gives values that came with no labels.
    return y.loc[x.index] if same and [*y.index] != [*range(len(y))] else y
