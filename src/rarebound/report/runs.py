"""The runs of a result as the figures need them."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.findings import Findings
from rarebound.report import style

_MOST_DRAWN = 2000  # of the failed runs, and of the safe ones
_DESIGN_STAGES = {
    "given": ("given runs", "s", style.GREY),
    "initial": ("first design", "o", style.GREY),
    "search": ("search", "s", style.PURPLE),
    "sequential": ("sequential runs", "^", style.BLUE),
}
NO_OUTPUT: dict[str, Any] = {
    "marker": "+",
    "ls": "",
    "color": style.VERMILION,
    "label": "no value",
}


def lacking(result: Findings) -> Array:
    """Whether each run gave no output."""
    return any_in_row(result.problem.limits.lacking(result.y))


def drawn_rows(result: Findings) -> Array:
    """The runs to draw: all, or of a huge sample the first that failed and that did not."""
    fails = result.failed
    sides = [np.flatnonzero(side)[:_MOST_DRAWN] for side in (fails, ~fails)]
    return np.sort(np.concatenate(sides))


def stages(result: Findings, rows: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
    """These rows by stage, each with its label, marker and colour."""
    names = np.array([result.stages[row] for row in rows])
    spare = cycle([("D", style.GREEN), ("v", style.VERMILION), ("P", style.SKY)])
    for name in dict.fromkeys(names.tolist()):
        label, marker, colour = _DESIGN_STAGES.get(name) or (
            f"sample of {style.short(name)}",
            *next(spare),
        )
        yield rows[names == name], {"label": label, "marker": marker, "color": colour}
