"""Which part of the inputs a picture shows: one or two of them, with the others held fixed."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from matplotlib.axes import Axes

from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.findings import Findings
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import Marginal
from rarebound.report import runs, style
from rarebound.report.text import with_unit

_LEAST_SCORE = 3.0  # an unbounded input is shown at least this far out
_LEAST_MARGIN = 0.1  # in normal scores: runs on a flat limit state have no spread across it
_STRETCHED = 40.0  # a range of more spreads than this is not shown on a linear scale
_CLOSE = 0.2  # a close-up is worth drawing if it has less than this share of the picture


@dataclass(frozen=True)
class Span:
    """The range of one input that is shown."""

    marginal: Marginal
    column: int
    low: float
    high: float

    @classmethod
    def around(cls, law: InputLaw, column: int, values: Array, least: float = 0.0) -> Span:
        """These values and a margin, within what the input can take."""
        marginal = law.columns[column]
        if marginal.discrete:
            margin = 0.05 * (np.ptp(values) or marginal.spread)
            return cls(marginal, column, values.min() - margin, values.max() + margin)
        scores = marginal.to_score(values)
        low, high = min(scores.min(), -least or np.inf), max(scores.max(), least or -np.inf)
        margin = (0.04 if least else 0.3) * (high - low) + _LEAST_MARGIN
        ends = marginal.from_score(np.array([low - margin, high + margin]))
        if least and marginal.bounded:
            ends = np.array([marginal.low, marginal.high])
        return cls(marginal, column, min(ends[0], values.min()), max(ends[1], values.max()))

    @property
    def scale(self) -> dict[str, Any]:
        """The arguments of `set_xscale`."""
        if (
            self.marginal.bounded
            or self.marginal.discrete
            or self.high - self.low < _STRETCHED * self.marginal.spread
        ):
            return {"value": "linear"}
        if self.low > 0:
            return {"value": "log"}
        return {"value": "asinh", "linear_width": self.marginal.spread}

    def place(self, values: Array) -> Array:
        """Distances along the axis."""
        kind, width = self.scale["value"], self.marginal.spread
        if kind == "linear":
            return values
        return np.log(values) if kind == "log" else np.arcsinh(values / width)

    def grid(self, count: int) -> Array:
        """Values that are evenly spaced on the axis."""
        first, last = self.place(np.array([self.low, self.high]))
        places = np.linspace(first, last, count)
        if self.scale["value"] == "linear":
            return places
        log = self.scale["value"] == "log"
        values = np.exp(places) if log else self.marginal.spread * np.sinh(places)
        return np.clip(values, self.low, self.high)

    def share_of(self, whole: Span) -> float:
        ends = whole.place(np.clip([self.low, self.high], whole.low, whole.high))
        return float(np.ptp(ends) / np.ptp(whole.place(np.array([whole.low, whole.high]))))


@dataclass(frozen=True)
class Window:
    law: InputLaw
    spans: tuple[Span, ...]  # across, and with two inputs or more, up
    anchor: Array  # a run, which gives the inputs that are not shown
    note: str  # what a reader must know of a slice
    units: Mapping[str, str]

    @classmethod
    def of(cls, result: Findings, names: Sequence[str] | None = None) -> Window:
        law, x = result.problem.law, result.x[runs.drawn_rows(result)]
        columns = _columns(result, names)
        spans = tuple(Span.around(law, j, x[:, j], _LEAST_SCORE) for j in columns)
        row, which = _anchor(result)
        note = f"A slice through {which}. The runs are projected onto it."
        return cls(
            law, spans, result.x[row], note if law.dimension > 2 else "", result.problem.units
        )

    def close_up(self, x: Array) -> Window | None:
        """The window round these points, if it is much smaller than this one."""
        if len(x) < 2:
            return None
        for strays in (0.005, 0.03, 0.1):
            ends = np.quantile(x, [strays, 1 - strays], axis=0)
            spans = tuple(Span.around(self.law, s.column, ends[:, s.column]) for s in self.spans)
            shares = [s.share_of(whole) for s, whole in zip(spans, self.spans, strict=True)]
            if 0 < np.prod(shares) < (_CLOSE if strays < 0.01 else _CLOSE**2):
                return replace(self, spans=spans)
        return None

    def mesh(self, count: int) -> tuple[list[Array], Array]:
        """A grid for each span, and all their points (n, d) in the user's units."""
        grids = [span.grid(count) for span in self.spans]
        x = np.tile(self.anchor, (count ** len(grids), 1))
        for span, values in zip(self.spans, np.meshgrid(*grids), strict=True):
            x[:, span.column] = values.ravel()
        return grids, x

    def standard(self, x: Array) -> torch.Tensor:
        return torch.from_numpy(self.law.to_standard(x))

    def frame(self, axes: Axes) -> None:
        """Name, scale and limit the axes."""
        name: Any
        for name, span in zip("xy", self.spans, strict=False):
            getattr(axes, f"set_{name}scale")(**span.scale)
            label = style.short(with_unit(span.marginal.name, self.units))
            axes.set(**{f"{name}lim": (span.low, span.high), f"{name}label": label})
            axes.locator_params(name, **_ticks(span))
            if span.scale["value"] == "linear":
                axes.ticklabel_format(axis=name, scilimits=(-3, 4))


def focus(result: Findings) -> Array:
    """Points (n, d) at which the probability is decided: the model's failures, or the runs'."""
    moments = result.model.moments
    if result.uses_model and moments.failures.any():
        return result.problem.law.to_user(moments.failures[:1000])
    rows = runs.drawn_rows(result)
    return result.x[rows[result.failed[rows]]]


def ranked_columns(result: Findings) -> list[int]:
    """The inputs, first those whose law near failure is furthest from their own.

    The distance is Kullback and Leibler's, between normal laws fitted to the normal scores.
    """
    x, law = focus(result), result.problem.law
    if len(x) < 2:
        return law.varying.tolist()
    scores = np.column_stack([law.columns[j].to_score(x[:, j]) for j in law.varying])
    variance = scores.var(axis=0) + 1e-12
    distance = scores.mean(axis=0) ** 2 + variance - np.log(variance)
    return law.varying[np.argsort(-distance, kind="stable")].tolist()


def _ticks(span: Span) -> dict[str, Any]:
    return {"nbins": 6} if span.scale["value"] == "linear" else {"numticks": 6}


def _columns(result: Findings, names: Sequence[str] | None) -> list[int]:
    known = [marginal.name for marginal in result.problem.law.marginals]
    if names is None:
        return sorted(ranked_columns(result)[:2])
    count = min(len(known), 2)
    listed = [] if isinstance(names, str) or not isinstance(names, Sequence) else list(names)
    for name in listed:
        if name not in known:
            raise unknown_name("input", name, known)
    if not len(listed) == len(set(listed)) == count:
        raise RareboundError(
            f"inputs must list different names, such as {list(known[:count])}; got {names!r}."
        )
    return [result.problem.names.index(name) for name in listed]


def _anchor(result: Findings) -> tuple[int, str]:
    rows = runs.drawn_rows(result)
    fails = rows[result.failed[rows]]
    if not len(fails):
        margins = np.where(result.set_aside, np.inf, result.problem.margin(result.y))
        return int(margins.argmin()), "the run nearest to failure"
    distances = np.linalg.norm(result.problem.law.to_standard(result.x[fails]), axis=1)
    return int(fails[distances.argmin()]), "the likeliest run that failed"
