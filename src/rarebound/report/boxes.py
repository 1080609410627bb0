"""Box plots of repeated bounds, as in the paper's figures."""

from collections.abc import Mapping, Sequence

from matplotlib.figure import Figure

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
    each = max(1.2, 0.09 * max(len(style.short(name)) for name in groups))
    figure = style.new_figure(max(6.4, 1 + each * len(groups)), 4.4)
    axes = figure.subplots()
    axes.boxplot(
        list(groups.values()),
        tick_labels=[style.short(name) for name in groups],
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
    style.probability_ticks(axes.yaxis)
    style.legend(figure, [axes])
    return figure
