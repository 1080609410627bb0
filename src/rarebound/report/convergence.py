"""The curves of a comparison, and its performance profiles."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from rarebound.arrays import Array
from rarebound.policy import FLOOR
from rarebound.report import style

# By name, each repeat's rows of runs and a value.
Curves = Mapping[str, Sequence[Array]]

LABELS = {
    "error": "relative error of the estimate",
    "estimate": "estimate",
    "misclassified": "misclassified mass, by the model",
}
_COLOURS = (style.BLUE, style.ORANGE, style.GREEN, style.VERMILION, style.PURPLE, style.SKY)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))  # for a paper in black and white
_ACROSS = 3


def convergence_figure(
    panels: Mapping[str, Curves], show: str, truths: Mapping[str, float | None], note: str
) -> Figure:
    across = min(len(panels), _ACROSS)
    down = math.ceil(len(panels) / across)
    figure = style.new_figure(max(style.WIDTH, 3.4 * across), max(4.8, 1.4 + 2.4 * down))
    for place, (problem, curves) in enumerate(panels.items(), 1):
        axes = figure.add_subplot(down, across, place)
        for (name, repeats), line in zip(curves.items(), _lines(), strict=False):
            _draw_band(axes, repeats, _label(name), line)
        if show == "estimate" and (truth := truths[problem]):
            axes.axhline(truth, color=style.BLACK, linewidth=0.8, label="true probability")
        axes.set(yscale="log", xlabel="runs", title=style.short(problem))
        axes.set_ylabel(LABELS[show] if place % across == 1 % across else "")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(alpha=0.3)
        style.probability_ticks(axes.yaxis)
    style.title(figure, f"The median of the repeats, and their quartiles. {note}")
    style.legend(figure, figure.axes, columns=min(5, 2 + across))
    return figure


def profiles_figure(ratios: Mapping[str, Array], tolerance: float, note: str) -> Figure:
    figure = style.new_figure(style.WIDTH, 4.8)
    axes, every = figure.subplots(), np.concatenate([*ratios.values()])
    end = 1.05 * every[np.isfinite(every)].max(initial=2.0)
    for (name, own), line in zip(ratios.items(), _lines(), strict=False):
        edges = np.unique([1.0, *own[np.isfinite(own)], end])
        shares = (own <= edges[:, None]).mean(axis=1)
        axes.step(edges, shares, where="post", label=_label(name), **line)
    axes.set(xlim=(1, end), ylim=(-0.02, 1.02), ylabel="share of the problems and repeats")
    axes.set_xlabel(f"runs needed to stay within {100 * tolerance:g}%, over the fewest of any")
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.grid(alpha=0.3)
    style.title(figure, f"Performance profiles; higher is better. {note}")
    style.legend(figure, [axes])
    return figure


def _lines() -> Any:
    return ({"color": c, "linestyle": d} for c, d in zip(cycle(_COLOURS), cycle(_DASHES)))


def _label(name: str) -> str:
    """Matplotlib leaves a label that begins with an underscore out of the legend."""
    return " " * name.startswith("_") + ", ".join(map(style.short, name.split(", ")))


def _draw_band(axes: Axes, repeats: Sequence[Array], label: str, line: dict[str, Any]) -> None:
    """Between its steps, and after it has ended, a study keeps its last value."""
    if not repeats:
        return
    calls = np.unique(np.concatenate([rows[:, 0] for rows in repeats]))
    calls = calls[calls >= max(rows[0, 0] for rows in repeats)]
    held = [rows[np.searchsorted(rows[:, 0], calls, side="right") - 1, 1] for rows in repeats]
    low, middle, high = np.quantile(np.maximum(held, FLOOR), [0.25, 0.5, 0.75], axis=0)
    if len(calls) == 1:
        spread = [middle - low, high - middle]
        axes.errorbar(calls, middle, spread, fmt="o", color=line["color"], label=label)
        return
    axes.plot(calls, middle, label=label, **line)
    axes.fill_between(calls, low, high, color=line["color"], alpha=0.13, linewidth=0)
