"""The map of an envelope."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.report import style
from rarebound.workflows.clearance.conditions import Conditions
from rarebound.workflows.clearance.decision import CATEGORIES, NOT_SHOWN_SAFE, Clearance

_MARKS = (("o", style.BLUE), ("s", style.ORANGE), ("X", style.VERMILION), ("d", style.BLACK))


def envelope_figure(
    envelope: Sequence[Clearance],
    conditions: Conditions,
    markers: Sequence[float],
    headline: str,
    controls: Sequence[str] | None,
) -> Figure:
    """The classes over two controls, and the bounds along the first of them."""
    names, values = conditions.names, conditions.values
    shown = _telling(envelope, values) if controls is None else _columns(controls, names)
    figure = style.new_figure(style.WIDTH, 4.4)
    panels = figure.subplots(1, len(shown), squeeze=False)[0]
    if len(shown) > 1:
        _scatter(panels[0], envelope, *values[:, shown].T)
        panels[0].set_ylabel(style.short(names[shown[1]]))
    _scatter(panels[-1], envelope, values[:, shown[0]], np.array([c.bound.value for c in envelope]))
    for marker in markers:
        panels[-1].axhline(marker, color=style.GREY, ls="--", lw=1, label="markers")
    panels[-1].set(yscale="log", ylabel="upper bound on the failure probability")
    style.probability_ticks(panels[-1].yaxis)
    for axes in panels:
        axes.set_xlabel(style.short(names[shown[0]]))
        axes.locator_params("x", nbins=5)
    hidden = int(np.delete(np.ptp(values, axis=0) > 0, shown).sum())
    style.title(figure, headline, f"{hidden} more controls vary too." * bool(hidden))
    style.legend(figure, panels)
    return figure


def _scatter(axes: Axes, envelope: Sequence[Clearance], across: Array, up: Array) -> None:
    categories = np.array([item.category for item in envelope])
    unsure = np.array([item.details["finding"] == NOT_SHOWN_SAFE for item in envelope])
    for category, (marker, colour) in zip(CATEGORIES, _MARKS, strict=True):
        for hollow, label in ((False, category), (True, f"{category} ({NOT_SHOWN_SAFE})")):
            if (rows := (categories == category) & (unsure == hollow)).any():
                face = "none" if hollow else colour
                axes.plot(across[rows], up[rows], marker, color=colour, mfc=face, ms=7, label=label)


def _telling(envelope: Sequence[Clearance], values: Array) -> list[int]:
    """The two controls that go most with the class."""
    rank = np.array([CATEGORIES.index(item.category) for item in envelope], dtype=float)
    spread = values.std(axis=0)
    strength = np.abs((rank - rank.mean()) @ values) / np.where(spread > 0, spread, np.inf)
    return np.lexsort([spread == 0, -strength.round(9)])[:2].tolist()


def _columns(controls: Sequence[str], names: tuple[str, ...]) -> list[int]:
    if isinstance(controls, str) or len(controls) not in (1, 2):
        raise RareboundError(f"controls must list one or two of {list(names)}; got {controls!r}.")
    for name in set(controls) - set(names):
        raise unknown_name("control", name, names)
    return [names.index(name) for name in controls]
