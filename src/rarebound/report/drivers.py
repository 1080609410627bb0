"""What drives failure, as tables and figures."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from rarebound.drivers.exceedance import Exceedance
from rarebound.errors import RareboundError
from rarebound.findings import Findings
from rarebound.report import answer, style
from rarebound.report.facts import MEAN_STEP, SD_STEP, factors, ranked_inputs
from rarebound.report.text import with_unit

_MOST_INPUTS = 15
_DECADES = 3  # that the band is followed down, under the least estimate


def importance_figure(result: Findings) -> Figure:
    if not result.importance:
        raise RareboundError("Nothing fails in this result, so no input has an importance.")
    shown = [*(ranked := ranked_inputs(result))][:_MOST_INPUTS]
    figure, rows = style.new_figure(style.WIDTH, 2 + 0.36 * len(shown)), np.arange(len(shown))
    panels = figure.subplots(1, 1 + bool(result.sensitivities), sharey=True, squeeze=False)[0]
    shares = [ranked[name] for name in shown]
    bars = panels[0].barh(rows, shares, 0.7, color=style.GREY)
    panels[0].bar_label(bars, [f"{share:.0%}" for share in shares], padding=3)
    panels[0].set_yticks(rows, [style.short(name) for name in shown])
    panels[0].set(xlim=(0, 1.15 * shares[0]), ylim=(len(shown) - 0.4, -0.6), xlabel="importance")
    panels[0].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for axes in panels[1:]:
        changes = np.array([factors(result, name) for name in shown]) - 1
        labels = f"its mean rises by {MEAN_STEP:g} sd", f"its sd rises by {SD_STEP:.0%}"
        for side, colour, label, own in zip(
            (-1, 1), (style.BLUE, style.ORANGE), labels, changes.T, strict=True
        ):
            axes.barh(rows + 0.19 * side, own, 0.36, color=colour, label=label)
        axes.axvline(0, color=style.BLACK, lw=0.8)
        axes.set_xlabel("change in the failure probability")
        axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    left_out = len(ranked) - len(shown)
    style.title(
        figure,
        "What drives the failure probability",
        f"{left_out} more inputs are not shown." * bool(left_out),
    )
    style.legend(figure, panels, columns=2)
    return figure


def exceedance_figure(result: Findings, curve: Exceedance) -> Figure:
    figure = style.new_figure(style.WIDTH, 4.4)
    axes, at, tested = figure.subplots(), curve.thresholds, ~curve.model_only
    least = curve.estimate[curve.estimate > 0].min(initial=curve.upper.min())
    bottom = max(min(least, curve.lower.min()), least / 10**_DECADES) / 2
    alone = curve.model_only.any()
    label = f"{answer.level(result)} bounds{', on the model alone' * int(alone)}"
    shade = {"facecolor": "#DCEEF9", "edgecolor": style.SKY, "hatch": "//" if alone else None}
    axes.fill_between(at, curve.lower.clip(bottom), curve.upper, label=label, **shade)  # type: ignore[arg-type]
    axes.plot(at, curve.estimate.clip(bottom), ".-", color=style.BLUE, label="estimate")
    if tested.any():
        axes.plot(
            at[tested],
            curve.upper[tested],
            "D",
            color=style.BLACK,
            label="bound from a sample of runs",
        )
    limits = result.problem.limits
    own = limits.each[limits.names.index(curve.output) if curve.output in limits.names else 0]
    axes.axvline(
        own[-1 if curve.failure == "above" else 0],
        color=style.BLACK,
        ls="--",
        lw=1,
        label="threshold",
    )
    if target := result.settings.get("target") or result.settings.get("quantile"):
        axes.axhline(target, color=style.VERMILION, ls=":", label="target")
    name = style.short(with_unit(curve.output, result.problem.units))
    axes.set(
        yscale="log",
        xlabel=f"threshold on {name}",
        ylabel=f"probability of being {curve.failure} it",
    )
    if at[0] > 0 and at[-1] > 100 * at[0]:
        axes.set_xscale("log")
    style.probability_ticks(axes.yaxis)
    style.title(
        figure, "The exceedance curve", "Each threshold's bounds hold alone, not all together."
    )
    style.legend(figure, [axes])
    return figure
