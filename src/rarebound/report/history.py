"""The bound against the number of runs, worked out after the event."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rarebound.arrays import Array
from rarebound.bounds.binomial import binomial_limit
from rarebound.errors import RareboundError
from rarebound.findings import Findings
from rarebound.policy import FLOOR
from rarebound.report import answer, style
from rarebound.report.facts import stage_names
from rarebound.report.meanings import SAMPLE
from rarebound.report.text import percent

_CAVEAT = "Each holds alone; stopping at the first low one does not give a bound."


def history_figure(result: Findings, curve: Array | None, truth: float | None = None) -> Figure:
    """`curve` has rows of runs, credible bound and estimate; None for a result with no model."""
    figure = style.new_figure(style.WIDTH, 4.4)
    axes = figure.subplots()
    if curve is not None:
        _draw_refits(axes, result, curve)
        what = "Bounds from the model of the first n runs alone"
    else:
        _draw_binomial(axes, result)
        what = "The binomial bound on the first n draws"
    axes.plot(result.calls, result.bound.value, "D", color=style.BLACK, ms=7, label="the claim")
    if truth is not None:
        axes.axhline(truth, color=style.VERMILION, ls="--", lw=1, label="true probability")
    axes.set(yscale="log", xlabel="simulator runs, n", ylabel="failure probability")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.probability_ticks(axes.yaxis)
    style.title(figure, what, _CAVEAT)
    style.legend(figure, [axes])
    return figure


def _draw_refits(axes: Axes, result: Findings, curve: Array) -> None:
    counts, bounds, means = curve.T
    label = f"{answer.level(result)} bound on the model alone"
    axes.plot(counts, bounds, "o-", color=style.BLUE, label=label)
    resolved = np.where(means >= FLOOR, means, np.nan)
    axes.plot(counts, resolved, ".:", color=style.GREY, label="estimate (not a bound)")
    if len(rows := np.flatnonzero(stage_names(result) == SAMPLE)):  # its draws may all be repeats
        span = (rows[0], rows[-1] + 1)
        axes.axvspan(*span, color=style.GREEN, alpha=0.1, lw=0, label="the sample")


def _draw_binomial(axes: Axes, result: Findings) -> None:
    if "monte-carlo" not in result.samples:
        raise RareboundError(
            "This result has no model to refit and no monte-carlo sample to count in, so its bound "
            "cannot be drawn against the runs."
        )
    failures = np.cumsum(result.samples["monte-carlo"].failed)
    counts = np.unique(np.linspace(1, len(failures), 400).round().astype(int))
    seen, level = failures[counts - 1], result.bound.level
    limits = [float(binomial_limit(k, n, 1 - level)) for k, n in zip(seen, counts, strict=True)]
    axes.plot(counts, limits, color=style.BLUE, label=f"{percent(level)} bound")
    if seen.any():
        shares = np.where(seen > 0, seen / counts, np.nan)
        axes.plot(counts, shares, ":", color=style.GREY, label="estimate (not a bound)")
