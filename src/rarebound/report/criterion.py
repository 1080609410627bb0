"""A design criterion over one or two inputs."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy import stats

from rarebound.arrays import Array
from rarebound.findings import Findings, Model
from rarebound.plugins import blaming, checked_tensor
from rarebound.posterior import Posterior
from rarebound.report import style
from rarebound.report.window import Window
from rarebound.threads import one_thread

Score = Callable[[Posterior, torch.Tensor], torch.Tensor]

_GRID = {1: 800, 2: 90}
_BLOCK = 512
_BEST: dict[str, Any] = {
    "marker": "*",
    "ms": 14,
    "color": style.VERMILION,
    "mec": "white",
    "ls": "",
}


@one_thread()
def criterion_figure(
    result: Findings, model: Model, name: str, score: Score, names: Sequence[str] | None
) -> Figure:
    """Colours show ranks, as the search compares scores only and they may have any scale."""
    window = Window.of(result, names)
    posterior, count = model.posterior, model.system.runs
    grids, x = window.mesh(_GRID[len(window.spans)])
    scores = _scores(f"Strategy {name!r}", score, posterior, window.standard(x))
    figure = style.new_figure(style.WIDTH, 5.6 if len(grids) > 1 else 4.2)
    axes = figure.subplots()
    window.frame(axes)
    columns = [span.column for span in window.spans]
    made, best = result.x[:count, columns].T, x[scores.argmax(), columns].tolist()
    if len(grids) > 1:
        _draw_ranks(figure, axes, grids, scores)
        axes.plot(*made, "o", ms=4.5, color="white", mec=style.BLACK, label="runs so far")
    else:
        axes.plot(grids[0], np.where(np.isfinite(scores), scores, np.nan), color=style.BLUE)
        floor = axes.get_xaxis_transform()
        axes.plot(made[0], np.full(count, 0.02), "k|", transform=floor, label="runs so far")
        axes.set_ylabel("score")
        best.append(scores.max())
    axes.plot(*best, label="best point of the grid", clip_on=False, **_BEST)
    style.title(figure, f"The criterion of {name}, after the first {count} runs", window.note)
    style.legend(figure, [axes])
    return figure


def _scores(who: str, score: Score, posterior: Posterior, points: torch.Tensor) -> Array:
    with blaming(who):
        parts = [
            checked_tensor(who, "scores", score(posterior, block), (len(block),))
            for block in points.clamp(*posterior.bounds).split(_BLOCK)
        ]
    return torch.cat(parts).numpy()


def _draw_ranks(figure: Figure, axes: Axes, grids: list[Array], scores: Array) -> None:
    ranks = (stats.rankdata(scores, "min") - 1).reshape(len(grids[1]), -1) / len(scores)
    mesh = axes.pcolormesh(*grids, ranks, cmap="cividis", norm=PowerNorm(4, 0, 1), rasterized=True)
    figure.colorbar(
        mesh,
        ticks=[0, 0.5, 0.7, 0.8, 0.9, 0.95, 1],
        format=PercentFormatter(1, decimals=0),
        label="share of the picture that scores less",
    )
