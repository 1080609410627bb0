"""The runs among the inputs, with the region and the edge of the failure set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rarebound.arrays import Array
from rarebound.findings import Findings
from rarebound.models.outputs import with_stand_ins
from rarebound.posterior import Posterior
from rarebound.problem.outputs import shaped_outputs
from rarebound.report import runs, style
from rarebound.report.answer import headline
from rarebound.report.modes import output_colour
from rarebound.report.text import with_unit
from rarebound.report.window import Window, focus
from rarebound.threads import one_thread

Function = Callable[[Array], ArrayLike]

_GRID = 200
_SHADE: dict[str, Any] = {"color": style.ORANGE, "alpha": 0.35, "linewidth": 0}


@dataclass(frozen=True)
class _Region:
    """{h > -kappa} under a model."""

    posterior: Posterior
    kappa: float
    label: str

    @classmethod
    def of(cls, result: Findings) -> _Region:
        for sample in result.samples.values():
            if sample.posterior is not None and "kappa" in sample.plan:
                return cls(sample.posterior, sample.plan["kappa"], "sampled region")
        return cls(result.model.posterior, 3.0, "within 3 sd of failure")

    def room(self, window: Window, x: Array) -> Array:
        """Negative in the region."""
        mean, sd = _predict(self.posterior, window, x)
        return mean - self.kappa * sd


def design_figure(
    result: Findings, names: Sequence[str] | None = None, truth: Function | None = None
) -> Figure:
    whole = Window.of(result, names)
    sampled = np.isin(result.stages, list(result.samples)) & result.uses_model
    close = whole.close_up(np.vstack([focus(result), result.x[sampled]]))
    windows = [whole] if close is None else [whole, close]
    figure = style.new_figure(style.WIDTH, 5.4 if close is None and len(whole.spans) > 1 else 4.8)
    panels = figure.subplots(1, len(windows), squeeze=False)[0]
    for axes, window in zip(panels, windows, strict=True):
        window.frame(axes)
        (_draw_plane if len(window.spans) > 1 else _draw_line)(axes, result, window, truth)
        _draw_runs(axes, result, window)
    if close is not None:
        panels[1].set_title("close-up", fontsize=10)
        _outline(panels[0], panels[1])
    if len(whole.spans) > 1 and result.uses_model:
        _draw_design_points(panels, result, whole)
    style.title(figure, headline(result), whole.note)
    style.legend(figure, panels)
    return figure


def _draw_plane(axes: Axes, result: Findings, window: Window, truth: Function | None) -> None:
    grids, x = window.mesh(_GRID)

    def edge(margins: Array, label: str, colour: str, dashes: str) -> None:
        if margins.min() < 0 < margins.max():
            heights = margins.reshape(_GRID, _GRID)
            axes.contour(*grids, heights, [0], colors=colour, linestyles=dashes, linewidths=1.3)
            axes.plot([], [], color=colour, ls=dashes, label=label)

    if truth is not None:
        margins = result.problem.margin(shaped_outputs(result.problem, truth(x), len(x)))
        edge(margins, "true failure set", style.VERMILION, "solid")
    if result.uses_model:
        region = _Region.of(result)
        room = region.room(window, x).reshape(_GRID, _GRID)
        if room.min() < 0:
            levels = [2 * room.min(), 0]
            axes.contourf(*grids, room, levels, colors=style.ORANGE, alpha=_SHADE["alpha"])
            axes.fill([], [], label=region.label, **_SHADE)
        limits = result.problem.limits
        with one_thread():
            blocks = np.array_split(x, len(x) * len(limits.names) // 2_000_000 + 1)
            found = [_governing(result, block) for block in blocks]
        margins, governing = (np.concatenate(each) for each in zip(*found, strict=True))
        edge(margins, "model's failure set", style.BLACK, "dotted")
        if collapse := result.model.system.collapse:
            with one_thread():
                stands = -collapse.event.gap(window.standard(x).numpy()).max(axis=1)
            edge(stands, "model's collapse", style.VERMILION, "dashed")
        if len(limits.names) > 1 and not limits.shared:
            axes.contourf(*grids, margins.reshape(_GRID, _GRID), [-np.inf, 0], colors="white")
            for j in np.unique(governing[margins < 0]):
                colour, own = output_colour(result, j), (governing == j) & (margins < 0)
                axes.contourf(
                    *grids, own.reshape(_GRID, _GRID), [0.5, 1.5], colors=colour, alpha=0.25
                )
                axes.fill(
                    [],
                    [],
                    color=colour,
                    alpha=0.25,
                    lw=0,
                    label=f"{style.short(limits.names[j])} governs",
                )


def _governing(result: Findings, x: Array) -> tuple[Array, Array]:
    """The model's margin, with each output in its spread over the runs; and whose margin it is."""
    limits, gaps = result.problem.limits, result.model.system.predict(x)[0]
    spreads = with_stand_ins(limits.gaps(result.y)).std(axis=0) + 1e-300
    each = limits.margins(gaps) / spreads
    margins = limits.joined(each)
    return margins, (each == margins[:, None]).argmax(axis=1)


def _draw_line(axes: Axes, result: Findings, window: Window, truth: Function | None) -> None:
    """With one input, the likeliest output to fail goes up the page."""
    (grid,), x = window.mesh(5 * _GRID)
    limits, span, j = result.problem.limits, window.spans[0], _likeliest(result)
    for threshold in limits.each[j]:
        axes.axhline(threshold, color=style.BLACK, ls="--", lw=1, label="threshold")
    across, y = result.x[:, span.column], result.y.reshape(result.calls, -1)[:, j]
    within = (across >= span.low) & (across <= span.high) & np.isfinite(y)
    shown = [*limits.each[j], *y[within]]
    if truth is not None:
        outputs = shaped_outputs(result.problem, truth(x), len(x)).reshape(len(x), -1)[:, j]
        axes.plot(grid, outputs, color=style.VERMILION, lw=1.2, label="true output")
    if result.uses_model:
        with one_thread():
            mean, sd = (side[:, j] for side in result.model.system.predict(x))
            band = np.array([mean, mean - 3 * sd, mean + 3 * sd])
            if not limits.shared:
                found = result.model.system.members[j].forecast(window.standard(x).numpy(), mean)
                band = np.array([found.centre, found.low, found.high])
        centre, low, high = limits.values(band, j)
        axes.plot(grid, centre, ":", color=style.BLACK, label="forecast")
        axes.fill_between(grid, low, high, color=style.SKY, alpha=0.3, lw=0, label="3 sd each way")
        shown += [centre.min(), centre.max()]
        region = _Region.of(result)
        if (inside := region.room(window, x) < 0).any():
            upright = axes.get_xaxis_transform()
            axes.fill_between(grid, 0, 1, inside, transform=upright, label=region.label, **_SHADE)
    margin = 0.15 * np.ptp(shown) or 1.0
    axes.set(
        ylabel=style.short(with_unit(limits.names[j], result.problem.units)),
        ylim=(min(shown) - margin, max(shown) + margin),
    )


def _draw_runs(axes: Axes, result: Findings, window: Window) -> None:
    """A run that failed is filled, and a safe one is hollow."""
    failed = result.failed
    columns = [result.x[:, span.column] for span in window.spans]
    across, up = [*columns, result.y.reshape(result.calls, -1)[:, _likeliest(result)]][:2]
    drawn, lacking = runs.drawn_rows(result), runs.lacking(result)
    if len(none := drawn[lacking[drawn]]):
        if len(columns) > 1:
            axes.plot(across[none], up[none], **runs.NO_OUTPUT)
        else:
            axes.plot(
                across[none],
                np.full(len(none), 0.03),
                transform=axes.get_xaxis_transform(),
                **runs.NO_OUTPUT,
            )
    for rows, mark in runs.stages(result, drawn[~lacking[drawn]]):
        safe, fails = rows[~failed[rows]], rows[failed[rows]]
        axes.plot(across[safe], up[safe], ls="", ms=4.5, mfc="none", mew=0.9, **mark)
        axes.plot(across[fails], up[fails], mark["marker"], ms=4.5, color=mark["color"])
    if (failed & ~lacking).any():
        axes.plot([], [], "o", ms=4.5, color=style.BLACK, label="filled: the run failed")


def _draw_design_points(panels: Sequence[Axes], result: Findings, window: Window) -> None:
    places = [[p.x[span.marginal.name] for p in result.design_points] for span in window.spans]
    for axes in panels if result.design_points else ():
        axes.plot(*places, "*", ms=13, color="white", mec=style.BLACK, label="design point")


def _likeliest(result: Findings) -> int:
    return result.problem.output_names.index(result.likeliest_output)


def _outline(whole: Axes, close: Axes) -> None:
    (left, right), (bottom, top) = close.get_xlim(), close.get_ylim()
    corners = ([left, right, right, left, left], [bottom, bottom, top, top, bottom])
    whole.plot(*corners, color=style.BLACK, lw=0.7)


@one_thread()
def _predict(posterior: Posterior, window: Window, x: Array) -> tuple[Array, Array]:
    """The mean less the threshold, and the sd, on the model's scale."""
    mean, sd = posterior.predict(window.standard(x))
    return mean.numpy() - posterior.threshold, sd.numpy()
