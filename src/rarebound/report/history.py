"""The bound against the number of runs, worked out after the event."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rarebound.bounds.binomial import binomial_limit
from rarebound.bounds.bounder import Evidence
from rarebound.bounds.credible import Credible
from rarebound.bounds.moments import Moments
from rarebound.errors import RareboundError
from rarebound.integration.targets import FLOOR
from rarebound.report import runs, style
from rarebound.report.text import percent
from rarebound.threads import one_thread

if TYPE_CHECKING:
    from rarebound.result import Result

STEPS = 6
_DRAWS = 30_000
_CAVEAT = "Each holds alone; stopping at the first low one does not give a bound."


def history_figure(result: Result, truth: float | None = None, steps: int = STEPS) -> Figure:
    figure = style.new_figure(style.WIDTH, 4.4)
    axes = figure.subplots()
    if result._uses_model:
        _draw_refits(axes, result, steps)
        what = "Model-only bounds, each refitted afterwards on the first n runs"
    else:
        _draw_binomial(axes, result)
        what = "The binomial bound on the first n draws"
    label = f"the headline ({style.short(result.bound.name)})"
    axes.plot(result.calls, result.bound.value, "D", color=style.BLACK, ms=7, label=label)
    if truth is not None:
        axes.axhline(truth, color=style.VERMILION, ls="--", lw=1, label="true probability")
    axes.set(yscale="log", xlabel="simulator runs, n", ylabel="failure probability")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.probability_ticks(axes.yaxis)
    style.title(figure, what, _CAVEAT)
    style.legend(figure, [axes])
    return figure


def has_history(result: Result) -> bool:
    """False if there is no model to refit and no plain sample to count in."""
    return result._uses_model or "monte-carlo" in result._samples


def _draw_refits(axes: Axes, result: Result, steps: int) -> None:
    first = runs.before_sequential(result)
    first = max(first if first < result.calls else result.calls // 3, runs.fewest(result))
    counts = np.unique(np.linspace(min(first, result.calls), result.calls, steps).round())
    bounds, means = np.array([_credible(result, int(count)) for count in counts]).T
    label = f"credible, {percent(result.bound.level)} (model alone)"
    axes.plot(counts, bounds, "o-", color=style.BLUE, label=label)
    resolved = np.where(means >= FLOOR, means, np.nan)
    axes.plot(counts, resolved, ".:", color=style.GREY, label="estimate (not a bound)")
    for name in result._samples:
        start = result.stages.index(name)
        span = (start, start + result.stages.count(name))
        axes.axvspan(*span, color=style.GREEN, alpha=0.1, lw=0, label="runs drawn by a bounder")


@one_thread()
def _credible(result: Result, count: int) -> tuple[float, float]:
    """The credible bound and the posterior mean; at the last run, the result's own."""
    rng = runs.generator(result, count)
    if count < result.calls:
        posterior = runs.refit(result, count)
        moments = Moments(posterior, rng, result.settings["integration_points"] or _DRAWS)
    elif Credible.name in result.bounds:
        return result.bounds[Credible.name].value, result.posterior_mean
    else:
        posterior, moments = result._model.posterior, result._moments
    bound = Credible().bound(Evidence(posterior, result.bound.level, moments), rng)
    return bound.value, min(moments.mean.value, 1.0)


def _draw_binomial(axes: Axes, result: Result) -> None:
    if not has_history(result):
        raise RareboundError(
            "This result has no model to refit and no monte-carlo sample to count in, so its bound "
            "cannot be drawn against the runs."
        )
    failures = np.cumsum(result._samples["monte-carlo"].failed)
    counts = np.unique(np.linspace(1, len(failures), 400).round().astype(int))
    seen, level = failures[counts - 1], result.bound.level
    limits = [float(binomial_limit(k, n, 1 - level)) for k, n in zip(seen, counts, strict=True)]
    axes.plot(counts, limits, color=style.BLUE, label=f"monte-carlo, {percent(level)}")
    if seen.any():
        shares = np.where(seen > 0, seen / counts, np.nan)
        axes.plot(counts, shares, ":", color=style.GREY, label="estimate (not a bound)")
