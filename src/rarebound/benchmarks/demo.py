"""The picture of a run on the toy problem: the runs, the region and the true failure set."""

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from rarebound.arrays import Array
from rarebound.report import style
from rarebound.report.table import headline
from rarebound.result import Result

_GRID = 400
_MARKERS = {
    "initial": ("first design", "o", style.GREY),
    "sequential": ("sequential runs", "^", style.BLUE),
    "mbis": ("importance sample", "+", style.BLACK),
}


def demo_figure(result: Result) -> Figure:
    figure = style.new_figure(10, 5.6)
    whole, close = figure.subplots(1, 2)
    failed = result.x[result.problem.margin(result.y) < 0]
    centre, reach = failed.mean(axis=0), 0.8 * np.ptp(failed, axis=0).max()
    _draw(whole, result, np.array([[-10.0, -10.0], [10.0, 10.0]]), "All inputs")
    _draw(close, result, np.array([centre - reach, centre + reach]), "Close to the failure set")
    whole.indicate_inset_zoom(close, edgecolor=style.BLACK)
    handles = [
        *close.get_legend_handles_labels()[0],
        Patch(color=style.ORANGE, alpha=0.45, label="region of mbis"),
        Line2D([], [], color=style.VERMILION, label="edge of the true failure set"),
    ]
    figure.legend(handles=handles, loc="outside lower center", ncols=5, frameon=False)
    figure.suptitle(headline(result))
    return figure


def _draw(axes: Axes, result: Result, box: Array, title: str) -> None:
    problem, sample = result.problem, result._samples["mbis"]
    assert problem.simulator is not None
    assert sample.posterior is not None
    across, up = np.meshgrid(*np.linspace(box[0], box[1], _GRID).T)
    grid = np.column_stack([across.ravel(), up.ravel()])
    mean, sd = sample.posterior.predict(torch.tensor(problem._law.to_scaled(grid)))
    h = (-mean / sd).numpy().reshape(across.shape)
    axes.contourf(across, up, h, [-sample.plan["kappa"], 1e300], colors=style.ORANGE, alpha=0.45)
    margins = problem.margin(problem.simulator(grid)).reshape(across.shape)
    axes.contour(across, up, margins, [0], colors=style.VERMILION, linewidths=1.2)
    for stage, (label, marker, colour) in _MARKERS.items():
        runs = result.x[np.array(result.stages) == stage]
        axes.plot(*runs.T, marker, color=colour, markersize=5, label=label)
    axes.set(xlim=box[:, 0], ylim=box[:, 1], title=title, aspect="equal")
    axes.set(xlabel=problem.names[0], ylabel=problem.names[1])
