"""Which limit governs: each output's share of the estimate, or the shares along a curve."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarebound.findings import Findings
from rarebound.report import runs, style

_MOST_BARS, _MOST_CURVES = 20, 60


def modes_figure(result: Findings) -> Figure:
    limits, shares = result.problem.limits, np.array([m.share for m in result.modes.values()])
    if limits.shared and not limits.named:
        return _curve_figure(result, shares[: len(limits.names)])
    order = np.argsort(-shares, kind="stable")[:_MOST_BARS]
    figure = style.new_figure(style.WIDTH, 1.5 + 0.32 * len(order))
    axes = figure.subplots()
    colours = [output_colour(result, j) for j in order]
    bars = axes.barh(np.arange(len(order)), shares[order], color=colours)
    axes.bar_label(bars, [f"{share:.1%}" for share in shares[order]], padding=3)
    labels = [result.limit_text(j, style.short([*result.modes][j])) for j in order]
    axes.set_yticks(range(len(order)), labels)
    axes.set(xlim=(0, 1.1), ylim=(len(order) - 0.4, -0.6), xlabel="share of the estimate")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    style.title(figure, "Each limit's share of the failure probability", "")
    return figure


def output_colour(result: Findings, output: int) -> str:
    """By the rank of its share, so that the likeliest differ most."""
    shares = [-mode.share for mode in result.modes.values()]
    rank = int(np.argsort(shares, kind="stable").tolist().index(output))
    return (style.VERMILION, style.BLUE, style.GREEN, style.PURPLE, style.SKY, style.GREY)[
        min(rank, 5)
    ]


def _curve_figure(result: Findings, shares: np.ndarray) -> Figure:
    figure = style.new_figure(style.WIDTH, 5.2)
    values, below = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    places, rows = np.arange(1, len(shares) + 1), runs.drawn_rows(result)
    # The last runs are the likeliest ones near the limit; the first lie far out.
    for failed, colour, label in (
        (False, style.SKY, "safe run"),
        (True, style.VERMILION, "failed run"),
    ):
        if len(shown := rows[result.failed[rows] == failed][-_MOST_CURVES // 2 :]):
            values.plot(places, result.y[shown].T, color=colour, lw=0.6, alpha=0.7, label=label)
    for threshold in result.problem.limits.each[0]:
        values.axhline(threshold, color=style.BLACK, ls="--", lw=1, label="threshold")
    values.set_ylabel("output")
    below.fill_between(places, shares, step="mid", color=style.VERMILION, lw=0.8)
    below.set(xlabel="number of the value", ylabel="share", ylim=(0, None))
    below.yaxis.set_major_formatter(PercentFormatter(1))
    style.title(figure, "The last runs, and where along the curve failure is likeliest", "")
    style.legend(figure, [values], columns=3)
    return figure
