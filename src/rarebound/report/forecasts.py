"""The model's forecasts against the simulator: leave-one-out, and the paper's sorted bands."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from rarebound.arrays import Array
from rarebound.errors import unknown_name
from rarebound.findings import Findings
from rarebound.models import forecasts as judged
from rarebound.problem.problem import Problem
from rarebound.report import runs, style
from rarebound.report.text import with_unit
from rarebound.threads import one_thread


@dataclass(frozen=True)
class Forecasts:
    """Forecasts of runs that the model had not seen, in the user's units.

    The band is 3 sd each way on the model's scale. Under a warp it is lopsided in the user's
    units, and `centre` is the median.
    """

    source: str
    label: str
    thresholds: tuple[float, ...]
    centre: Array
    low: Array
    high: Array
    actual: Array
    errors: Array  # (actual - forecast) / sd

    unmeasured: Array  # the forecasts of the runs that gave no output, or a clipped one

    @classmethod
    def of(cls, source: str, problem: Problem, output: int, found: judged.Forecasts) -> Forecasts:
        limits, kept = problem.limits, found.measured
        values = np.array([found.centre, found.low, found.high, found.actual])
        label, thresholds = "margin of the nearest value", (0.0,)
        if not limits.shared:
            label = style.short(with_unit(limits.names[output], problem.units))
            values = limits.values(values, output)
        centre, actual, (low, high) = (
            values[0, kept],
            values[3, kept],
            np.sort(values[1:3, kept], axis=0),
        )
        shown = thresholds if limits.shared else limits.each[output]
        errors = np.copysign(found.errors[kept], actual - centre)
        return cls(source, label, shown, centre, low, high, actual, errors, values[0, ~kept])

    @property
    def verdict(self) -> str:
        misses = int((np.abs(self.errors) > 3).sum())
        count = len(self.unmeasured)
        return (
            f"{misses} of {len(self.errors)} are past 3 sd; a model that is right has 0.27%."
            + f" {count} more gave no output to compare." * bool(count)
        )


def member(result: Findings, name: str | None) -> int:
    """The surrogate of this output, or of that with the greatest share."""
    names = result.problem.output_names
    if name is not None and name not in names:
        raise unknown_name("output", name, names[:50])
    chosen = name or result.likeliest_output
    return 0 if result.problem.limits.shared else names.index(chosen)


@one_thread()
def left_out(result: Findings, output: int) -> Forecasts:
    source, found = (
        "Each run, forecast from all the others",
        result.model.system.members[output].left_out,
    )
    return Forecasts.of(source, result.problem, output, found)


@one_thread()
def tested(result: Findings, output: int, x: Array, y: Array) -> Forecasts:
    problem = result.problem
    found = result.model.system.forecasts(problem.law.to_standard(x), y)[output]
    return Forecasts.of("Test runs, forecast by the final model", problem, output, found)


def held_out(result: Findings, output: int) -> Forecasts | None:
    """The bounders' runs, under the model that was fixed before they ran."""
    source, found = "Held-out runs, forecast before they were made", result.held_out
    return Forecasts.of(source, result.problem, output, found[output]) if found else None


def leave_one_out_figure(forecasts: Forecasts) -> Figure:
    figure = style.new_figure(style.WIDTH, 4.2)
    values, errors = figure.subplots(1, 2)
    actual = forecasts.actual
    _draw_runs(values, actual, forecasts.centre, forecasts.errors)
    _draw_unmeasured(values, forecasts)
    for threshold in forecasts.thresholds:
        values.axvline(threshold, color=style.BLACK, ls="--", lw=1, label="threshold")
    values.set(xlabel=f"simulator's {forecasts.label}", ylabel="forecast", ylim=values.get_ylim())
    values.vlines(actual, forecasts.low, forecasts.high, style.SKY, lw=1, zorder=1)
    values.axline(
        (forecasts.thresholds[0], forecasts.thresholds[0]),
        slope=1,
        color=style.GREY,
        lw=0.8,
        zorder=1,
    )
    order = np.argsort(np.abs(actual[:, None] - forecasts.thresholds).min(axis=1), kind="stable")
    _draw_errors(errors, forecasts.errors[order])
    errors.set_xlabel("runs, nearest the threshold first")
    style.title(figure, f"Leave-one-out. {forecasts.source}", forecasts.verdict)
    style.legend(figure, [values, errors], columns=4)
    return figure


def predictions_figure(forecasts: Forecasts) -> Figure:
    figure = style.new_figure(style.WIDTH, 5.2)
    values, errors = figure.subplots(2, 1, sharex=True, height_ratios=[2, 1])
    order = np.argsort(forecasts.centre, kind="stable")
    ranks = np.arange(1, len(order) + 1)
    values.plot(ranks, forecasts.centre[order], color=style.BLUE, lw=1.2, label="forecast")
    _draw_runs(values, ranks, forecasts.actual[order], forecasts.errors[order])
    for threshold in forecasts.thresholds:
        values.axhline(threshold, color=style.BLACK, ls="--", lw=1, label="threshold")
    _draw_unmeasured(values, forecasts)
    low, high = values.get_ylim()
    band = (forecasts.low[order], forecasts.high[order])
    values.fill_between(ranks, *band, color=style.SKY, alpha=0.3, lw=0)
    # A band that is far wider than the outputs runs off the picture, and does not flatten them.
    bottom, top = values.get_ylim()
    values.set(ylabel=forecasts.label, ylim=(max(bottom, 2 * low - high), min(top, 2 * high - low)))
    _draw_errors(errors, forecasts.errors[order])
    errors.set_xlabel("runs, sorted by their forecast")
    style.title(figure, forecasts.source, forecasts.verdict)
    style.legend(figure, [values, errors], columns=5)
    return figure


def _draw_unmeasured(axes: Axes, forecasts: Forecasts) -> None:
    """At the edge, level with their forecasts, or as near to that as the picture goes."""
    if count := len(forecasts.unmeasured):
        edge, heights = axes.get_yaxis_transform(), forecasts.unmeasured.clip(*axes.get_ylim())
        axes.plot(np.full(count, 0.02), heights, clip_on=False, transform=edge, **runs.NO_OUTPUT)


def _draw_runs(axes: Axes, across: Array, up: Array, errors: Array) -> None:
    missed = np.abs(errors) > 3
    axes.plot(across[~missed], up[~missed], "o", color=style.BLACK, ms=3, label="run")
    if missed.any():
        axes.plot(across[missed], up[missed], "X", color=style.VERMILION, label="past 3 sd")


def _draw_errors(axes: Axes, errors: Array) -> None:
    axes.axhspan(-3, 3, color=style.SKY, alpha=0.3, lw=0, label="3 sd each way")
    axes.axhline(0, color=style.GREY, lw=0.8)
    _draw_runs(axes, np.arange(1, len(errors) + 1), errors, errors)
    if np.abs(errors).max(initial=0) > 20:
        axes.set_yscale("symlog", linthresh=3, linscale=2)
        axes.yaxis.set_major_formatter(ScalarFormatter())
    axes.set_ylabel("error, in sd")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
