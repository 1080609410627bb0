"""The picture of a sweep."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rarebound.findings import Findings
from rarebound.report import style

_MOST_NAMED = 12  # curves


def sweep_figure(
    values: Sequence[Mapping[str, Any]], results: Sequence[Findings], headline: str
) -> Figure:
    """The bounds along the parameter with the most values; a curve for each value of the other."""
    across, *other = sorted(values[0], key=lambda name: -len({value[name] for value in values}))
    curves: dict[str, list[int]] = {}
    for row, value in enumerate(values):
        curves.setdefault("".join(f"{name} = {value[name]}" for name in other), []).append(row)
    x = [value[across] for value in values]
    if numeric := not any(isinstance(each, str) for each in x):
        curves = {name: sorted(rows, key=x.__getitem__) for name, rows in curves.items()}
    places = np.array(x if numeric else [style.short(str(each)) for each in x])
    upper, estimate, lower = np.array(
        [(r.bound.value, r.estimate, r.lower.value) for r in results]
    ).T
    reliable = np.array([result.reliable for result in results])
    figure = style.new_figure(style.WIDTH, 4.6)
    axes = figure.subplots()
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(curves))) if other else [style.BLUE]
    for number, ((name, rows), colour) in enumerate(zip(curves.items(), colours, strict=True)):
        named = number % -(-len(curves) // _MOST_NAMED) == 0
        label = style.short(name or "upper bound") if named else None
        axes.plot(places[rows], upper[rows], "o:" if numeric else "o", color=colour, label=label)
        axes.vlines(places[rows], lower[rows], upper[rows], color=colour, lw=5, alpha=0.3)
    axes.plot(places, estimate, "_", color=style.BLACK, ms=12, label="estimate")
    if not reliable.all():
        marks: dict[str, Any] = {
            "color": style.VERMILION,
            "ms": 11,
            "label": "may not be relied on",
        }
        axes.plot(places[~reliable], upper[~reliable], "x", **marks)
    axes.set(yscale="log", xlabel=style.short(across), ylabel="failure probability")
    axes.set_ylim(upper.min() / 10, min(3 * upper.max(), 1.3))
    style.probability_ticks(axes.yaxis)
    style.title(figure, headline, "Each bar goes down to the lower bound.")
    style.legend(figure, [axes], 4)
    return figure
