"""The bounds of one result side by side, each with its parts."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarebound.bounds.bounder import Bound
from rarebound.findings import Findings
from rarebound.policy import FLOOR
from rarebound.report import style
from rarebound.report.answer import headline, level
from rarebound.report.text import rounded_up

_PARTS = {
    "simulator": ("the sampled region", style.BLUE),
    "model": ("the model's forecast", style.ORANGE),
    "integration": ("integration error", "#BBBBBB"),
}


def bounds_figure(result: Findings, truth: float | None = None) -> Figure:
    bounds = list(result.bounds.values())
    figure = style.new_figure(style.WIDTH, 1.9 + 0.33 * len(bounds))
    values, shares = figure.subplots(1, 2, sharey=True, width_ratios=[5, 2])
    _draw_values(values, bounds)
    values.set_xlabel(f"{level(result)} upper bound")
    if result.estimate >= FLOOR:
        values.axvline(result.estimate, color=style.GREY, ls=":", label="estimate (not a bound)")
    if truth is not None:
        values.axvline(truth, color=style.VERMILION, ls="--", label="true probability")
    low, high = values.get_xlim()
    values.set_xlim(low / 1.1, high * max(high / low, 3) ** 0.25)  # room for the last number
    if high > 4 * low:
        values.tick_params("x", which="minor", labelbottom=False)
    _draw_shares(shares, bounds)
    style.title(figure, headline(result))
    style.legend(figure, [shares, values])
    return figure


def _draw_values(axes: Axes, bounds: list[Bound]) -> None:
    for row, bound in enumerate(bounds):
        axes.plot(bound.value, row, "o" if row else "D", color=style.BLACK, ms=5 if row else 7)
        axes.annotate(
            rounded_up(bound.value),
            (bound.value, row),
            xytext=(8, 0),
            textcoords="offset points",
            va="center",
            weight="normal" if row else "bold",
        )
    axes.set_yticks(range(len(bounds)), [style.short(bound.name) for bound in bounds])
    axes.get_yticklabels()[0].set_fontweight("bold")
    axes.set_xscale("log")
    axes.set_ylim(len(bounds) - 0.4, -0.6)
    style.probability_ticks(axes.xaxis)


def _draw_shares(axes: Axes, bounds: list[Bound]) -> None:
    start = np.zeros(len(bounds))
    for part, (label, colour) in _PARTS.items():
        shares = np.array([bound.parts.get(part, 0.0) / bound.value for bound in bounds])
        axes.barh(range(len(bounds)), shares, 0.6, start, color=colour, label=label)
        start = start + shares
    for row in np.flatnonzero(start == 0):
        axes.text(0.5, float(row), "not stated", ha="center", va="center", color=style.GREY)
    axes.set(xlim=(0, 1), xticks=[0, 0.5, 1], xlabel="share of the bound")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
