"""The runs of a result as the figures need them: their marks, and the model of the first few."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from rarebound.arrays import Array
from rarebound.kriging.fit import Fitter
from rarebound.kriging.posterior import Posterior
from rarebound.report import style

if TYPE_CHECKING:
    from rarebound.result import Result

_MOST_DRAWN = 2000  # of the failed runs, and of the safe ones
_DESIGN_STAGES = {
    "given": ("given runs", "s", style.GREY),
    "initial": ("first design", "o", style.GREY),
    "sequential": ("sequential runs", "^", style.BLUE),
}


def failed(result: Result) -> Array:
    return result.problem.margin(result.y) < 0


def drawn_rows(result: Result) -> Array:
    """The runs to draw: all, or of a huge sample the first that failed and that did not."""
    fails = failed(result)
    sides = [np.flatnonzero(side)[:_MOST_DRAWN] for side in (fails, ~fails)]
    return np.sort(np.concatenate(sides))


def stages(result: Result, rows: Array) -> Iterator[tuple[Array, dict[str, Any]]]:
    """These rows by stage, each with its label, marker and colour."""
    names = np.array([result.stages[row] for row in rows])
    spare = cycle([("D", style.GREEN), ("v", style.PURPLE), ("P", style.SKY)])
    for name in dict.fromkeys(names.tolist()):
        label, marker, colour = _DESIGN_STAGES.get(name) or (
            f"sample of {style.short(name)}",
            *next(spare),
        )
        yield rows[names == name], {"label": label, "marker": marker, "color": colour}


def before_sequential(result: Result) -> int:
    """How many runs a strategy had when it first chose one; all of them if it never did."""
    return result.stages.index("sequential") if "sequential" in result.stages else result.calls


def fewest(result: Result) -> int:
    return result._kriging._fewest_runs(result.problem.dimension)


def refit(result: Result, count: int) -> Posterior:
    """The study's kind of model, fitted afresh to its first `count` runs."""
    law = result.problem._law
    margins = result.problem.margin(result.y[:count])
    fitter = Fitter(law, result._kriging, law.to_scaled(result.x[:count]), margins)
    return fitter.build(fitter.fit(None, generator(result, count))).posterior


def generator(result: Result, count: int) -> np.random.Generator:
    """The result's seed fixes its figures too."""
    return np.random.default_rng([result.settings["seed"], count])
