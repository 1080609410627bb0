"""Box plots of repeated bounds, as in the paper's figures."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from rarebound.report import style


def box_plot(
    groups: Mapping[str, Sequence[float]],
    *,
    title: str,
    truth: float | None = None,
    references: Mapping[str, float] | None = None,
    reference_label: str = "",
) -> Figure:
    """A box for each group on a log scale; `references` marks one other figure beside each."""
    figure = style.new_figure(max(6.4, 1.2 * len(groups)), 4.4)
    axes = figure.subplots()
    axes.boxplot(
        list(groups.values()),
        tick_labels=[style.plain(name) for name in groups],
        patch_artist=True,
        boxprops={"facecolor": style.SKY},
        medianprops={"color": style.BLACK},
        flierprops={"markersize": 4},
    )
    if truth is not None:
        axes.axhline(truth, color=style.VERMILION, linestyle="--", label="true probability")
    if references:
        places = [list(groups).index(name) + 1.3 for name in references]
        axes.plot(places, list(references.values()), "D", color=style.ORANGE, label=reference_label)
    axes.set(
        yscale="log", ylabel="upper bound on the failure probability", title=style.plain(title)
    )
    axes.yaxis.set_major_formatter(_Ticks())
    axes.yaxis.set_minor_formatter(_Ticks(minor_thresholds=(2, 1)))
    if truth is not None or references:
        figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


class _Ticks(LogFormatter):
    """Matplotlib's choice of ticks to label, written as the tables write numbers."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        mantissa, exponent = f"{x:.3e}".split("e")
        return f"{float(mantissa):g}e{exponent}" if super().__call__(x, pos) else ""
