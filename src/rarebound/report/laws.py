"""The inputs' laws, drawn out to the probability in question."""

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.problem.dependence.followers import OfModes
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.tails import Tails
from rarebound.problem.problem import Problem
from rarebound.report import style
from rarebound.report.text import with_unit

USUAL_PROBABILITY = 1e-6  # in question, where no target or bound says
_MOST_PANELS, _ACROSS = 18, 3
_DRAWS, _WIDE_DRAWS, _FIELDS = 1500, 1 << 15, 4
_ANGLES = np.linspace(0, 2 * np.pi, 361)


def laws_figure(problem: Problem, probability: float) -> Figure:
    """Both tails of each input. If there are too many, those fitted to measurements come first."""
    law, reach = problem.law, _reach(probability)
    alike = {j for columns in law.layout.fields.values() for j in columns[1:]}
    columns = [j for j, name in enumerate(law.names) if name in law.random and j not in alike]
    columns.sort(key=lambda j: not law.columns[j].fitted)
    figure, panels = _panels(len(columns), f"Each input's tails, out to {probability:.0e}")
    for axes, j in zip(panels, sorted(columns[: len(panels)]), strict=True):
        given, scores = law.columns[j].distribution, np.linspace(-reach, reach, 801)
        if j in law.layout.conditional:
            x = _unconditional(law, j, scores)
        else:
            x = law.columns[j].from_score(scores)
        tail = special.ndtr(-np.abs(scores))
        axes.plot(np.sort(x), tail, color=style.BLUE, label="the law", zorder=3)
        if law.columns[j].fitted:
            _draw_data(axes, np.sort(given.given["values"]), given.tails, scores, x)
        axes.set(yscale="log", ylim=(tail[0], 1), xlabel=_label(problem, j))
        style.probability_ticks(axes.yaxis)
    for axes in panels[::_ACROSS]:
        axes.set_ylabel("probability beyond")
    style.legend(figure, panels)
    return figure


def dependence_figure(problem: Problem, probability: float) -> Figure | None:
    """Each dependent pair, and some draws of each field. None if there are neither."""
    law, fields = problem.law, problem.law.layout.fields
    if not (pairs := [*_pairs(law)]) and not fields:
        return None
    figure, panels = _panels(len(fields) + len(pairs), "How the inputs move together")
    draws, reach = problem.sample(_DRAWS, seed=0), _reach(probability)
    for axes, (name, columns) in zip(panels, fields.items(), strict=False):
        points = np.array(problem.inputs[name].arguments["points"])
        along = points[:, 0] if points.shape[1] == 1 else np.arange(1, len(points) + 1)
        axes.plot(np.sort(along), draws[:_FIELDS, columns[along.argsort()]].T, lw=1)
        axes.set(xlabel="point" if points.shape[1] > 1 else "position")
        axes.locator_params("x", integer=points.shape[1] > 1)
        axes.set_ylabel(f"{_label(problem, columns[0])}, {_FIELDS} draws")
    circle = reach * np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    for axes, pair in zip(panels[len(fields) :], pairs, strict=False):
        axes.plot(*draws[:, pair].T, ".", ms=2, color=style.GREY, label=f"{_DRAWS:,} draws")
        label = f"the contour of {probability:.0e} (inverse FORM)"
        axes.plot(*_contour(law, pair, circle).T, color=style.BLUE, label=label)
        axes.set(xlabel=_label(problem, pair[0]), ylabel=_label(problem, pair[1]))
    style.legend(figure, panels)
    return figure


def _reach(probability: float) -> float:
    return -float(special.ndtri(np.clip(probability, 1e-15, 1e-2)))


def _label(problem: Problem, column: int) -> str:
    field = (name for name, columns in problem.law.layout.fields.items() if column in columns)
    return style.short(with_unit(next(field, problem.names[column]), problem.units))


def _panels(count: int, title: str) -> tuple[Figure, list[Axes]]:
    shown = min(count, _MOST_PANELS)
    rows, across = -(-shown // _ACROSS), min(shown, _ACROSS)
    figure = style.new_figure(style.WIDTH, 0.9 + rows * (2.1 if across == _ACROSS else 2.8))
    style.title(figure, title, f"{count - shown} more are not shown." * (count > shown))
    panels = [figure.add_subplot(rows, across, k + 1) for k in range(shown)]
    for axes in panels:
        axes.tick_params(labelsize=8.5)
    return figure, panels


def _draw_data(axes: Axes, values: Array, others: list[Any], scores: Array, own: Array) -> None:
    """The other laws may go far further than the fitted one, and are cut off."""
    ranks = (np.arange(len(values)) + 0.5) / len(values)
    tails = np.minimum(ranks, 1 - ranks)
    axes.plot(values, tails, "o", ms=3, color=style.BLACK, label="measurements", zorder=4)
    low, high = min(own[0], values[0]), max(own[-1], values[-1])
    for other in others:
        x, tail = Tails("", other.law).values(scores), special.ndtr(-np.abs(scores))
        axes.plot(x, tail, color=style.ORANGE, lw=1, label="laws that they also allow")
    left, right = axes.get_xlim()
    axes.set_xlim(max(left, low - (high - low) / 2), min(right, 2 * high - low))


def _unconditional(law: InputLaw, column: int, scores: Array) -> Array:
    """A conditional input's quantiles over all its parents, by importance sampling."""
    points = stats.qmc.MultivariateNormalQMC(np.zeros(law.dimension), seed=0).random(_WIDE_DRAWS)
    width, own = np.sqrt(1 + scores[-1] ** 2 / len(law.curved)), points[:, law.curved]
    weights = special.softmax((1 - width**2) * (own**2).sum(axis=1) / 2)
    points[:, law.curved] *= width
    x = law.to_user(points)[:, column]
    x, weights, tail = np.sort(x), weights[x.argsort()], special.ndtr(-np.abs(scores))
    below = np.interp(tail, weights.cumsum(), x)
    return np.where(scores < 0, below, np.interp(tail, weights[::-1].cumsum(), x[::-1]))


def _pairs(law: InputLaw) -> Iterator[list[int]]:
    """By columns. Of correlated ones, the strongest come first."""
    layout, place = law.layout, law.names.index
    found = [pair for each in layout.copulas for pair in combinations(map(place, each.inputs), 2)]
    for j, given in layout.conditional.items():
        found += [(place(parent), j) for parent in given.parents if law.names[j] in layout.single]
    for group in (g for g in law.followers if not isinstance(g, OfModes)):
        found += combinations(group.columns.tolist(), 2)
    if layout.correlation is not None:
        sizes = np.abs(np.triu(layout.correlation, 1))
        rows = np.argwhere(sizes)[np.argsort(-sizes[sizes > 0], kind="stable")]
        columns = np.array([place(name) for name in layout.single])
        found += columns[rows].tolist()
    random = np.isin(law.names, law.random)
    return ([*pair] for pair in found if random[[*pair]].all())


def _contour(law: InputLaw, pair: list[int], circle: Array) -> Array:
    """The image of a circle in the plane of standard normal space that moves the pair."""
    own = [law.columns[j] for j in pair]
    for joined in filter(None, (each.on(own) for each in law.layout.copulas)):
        scores = joined.scores(circle)
        return np.column_stack([m.from_score(z) for m, z in zip(own, scores.T, strict=True)])
    if pair[1] in law.layout.conditional and law.names[pair[1]] in law.layout.single:
        scores = np.zeros((len(circle), law.dimension))  # any other parent is at its median
        scores[:, law.varying.searchsorted(pair)] = circle
        return law.to_user(law.unconditional.from_scores(scores))[:, pair]
    steps = 3 * np.eye(law.dimension)
    moves = (law.to_user(steps) - law.to_user(-steps))[:, pair]
    if all(j not in law.layout.conditional and j in law.varying for j in pair):
        moves = law.correlated(steps)[:, law.varying.searchsorted(pair)]
    plane = np.linalg.qr(moves)[0].T
    return law.to_user(circle[:, : len(plane)] @ plane)[:, pair]
