"""The runs of a result as the figures need them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.findings import Findings
from rarebound.report import style
from rarebound.report.facts import stage_names
from rarebound.report.meanings import EARLIER_SAMPLE, SAMPLE

_MOST_DRAWN = 2000  # of the failed runs, and of the safe ones
_MARKS = {
    "given": ("s", style.GREY),
    "first design": ("o", style.GREY),
    "search": ("s", style.PURPLE),
    "sequential": ("^", style.BLUE),
    SAMPLE: ("D", style.GREEN),
    EARLIER_SAMPLE: ("P", style.SKY),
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
    names = stage_names(result)[rows]
    for name in dict.fromkeys(names.tolist()):
        marker, colour = _MARKS[name]
        yield rows[names == name], {"label": name, "marker": marker, "color": colour}
