"""The fitted model of one output: one Gaussian process, or several that show in turn."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.surrogates.censoring import Censoring
from rarebound.surrogates.event import Event, Limit
from rarebound.surrogates.hyperparameters import Hyperparameters
from rarebound.surrogates.outputs import OutputScale, is_constant, with_stand_ins
from rarebound.surrogates.partition import LEAST, SIDES, log_scores
from rarebound.surrogates.process import GaussianProcess
from rarebound.surrogates.switch import Switches

_SHARP = 1e-3  # a leave-one-out miss, over the spread of the outputs


@dataclass(frozen=True)
class Structure:
    """All that the fit of a surrogate decides: with the runs, it gives the surrogate back."""

    parts: tuple[Hyperparameters, ...]
    searched_at: int
    join: str = LEAST
    labels: str = ""  # a digit for each distinct run: the part that shows there
    departure: float = 0.0  # of a switch from a plane
    rival: Hyperparameters | None = None  # the one process that the parts beat
    censoring: str = ""  # the kinds of run that were left out of the fit

    @property
    def searches(self) -> tuple[int, ...]:
        """It changes when the whole, or any part, is searched afresh."""
        return (self.searched_at, *(part.searched_at for part in self.parts))

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Structure:
        if "parts" not in data:  # format 1
            return cls((Hyperparameters.from_json(data),), data["searched_at"])
        parts = tuple(map(Hyperparameters.from_json, data["parts"]))
        return cls(
            **{
                **data,
                "parts": parts,
                "rival": data["rival"] and Hyperparameters.from_json(data["rival"]),
            }
        )


@dataclass(frozen=True, eq=False)
class Part:
    process: GaussianProcess
    scale: OutputScale
    rows: Array  # the distinct runs at which it shows, which are the first of its process


@dataclass(frozen=True)
class Forecasts:
    """Margins against their forecasts. The band is 3 sd each way on the model's scale."""

    actual: Array
    centre: Array
    low: Array
    high: Array
    errors: Array  # (actual - forecast) / sd; negative is towards failure
    matter: Array  # whether the error is at least half the forecast's distance to the threshold
    scores: Array  # (runs, parts): the log density of the margin, with that part showing
    measured: Array  # False where the output is missing, or says only on which side it lies

    @property
    def tested(self) -> Array:
        """The errors of the runs that were measured, and 0 for the others."""
        return self.errors * self.measured


@dataclass(frozen=True)
class Surrogate:
    """The output is the least or the greatest of the parts, or the one that `switches` select."""

    parts: tuple[Part, ...]
    switches: Switches
    structure: Structure
    points: Array  # the distinct runs,
    margins: Array  # and their margins
    runs: int  # how many runs it was given, duplicates included
    width: float = np.inf  # between two limits: a greater margin fails too
    censoring: Censoring = field(default_factory=Censoring)
    measured: Any = True  # for each of `margins`: False if it stands in for no output
    contradicted: bool = False  # by a censored run

    @cached_property
    def event(self) -> Event:
        """That the output is past a limit."""
        if self.width == np.inf:
            return self.below
        return Event.of([self.below, self.past(-1, self.width + self._half_step)], [[0], [1]])

    @cached_property
    def below(self) -> Event:
        """That the margin is negative. But for the greatest of parts, each has a cut set."""
        if len(self.parts) == 1 and not self._half_step:
            return Event.below(self.parts[0].process)
        return self.past(1, -self._half_step)

    @cached_property
    def _half_step(self) -> float:
        """Counts may equal their limit, and are then safe: failure begins half a step further."""
        law, values = self.parts[0].process.prior.law, np.unique(self.margins)
        at_limit = np.isin(self.margins, (0, self.width)).sum() > 1
        if len(law.discrete) < law.dimension or len(values) < 4 or not at_limit:
            return 0.0
        steps = values / (step := np.diff(values).min())
        return step / 2 * np.allclose(steps, steps.round(), rtol=0, atol=1e-6)

    def past(self, side: int, margin: float) -> Event:
        """That the output's margin is under this one (`side` 1), or over it (-1)."""
        limits = [
            Limit.comparable(part.process, side, float(part.scale.scaled(np.array([margin]))[0]))
            for part in self.parts
        ]
        numbers, together = range(len(limits)), side * SIDES[self.structure.join] < 0
        cut_sets = [[*numbers]] if together else [[j] for j in numbers]
        for pair, switch in self.switches.items():
            for part, sign in zip(pair, (1, -1), strict=True):
                cut_sets[part].append(len(limits))
                limits.append(Limit.comparable(switch, sign))
        return Event(tuple(limits), tuple(map(tuple, cut_sets)), self.points)

    @property
    def description(self) -> str:
        count, join = len(self.parts), self.structure.join
        if count == 1:
            return "one process" + ", with a ridge" * bool(self.structure.parts[0].ridge)
        return f"{'jumps between' if self.switches else f'the {join} of'} {count} processes"

    @property
    def young_parts(self) -> list[Part]:
        """Those with too few runs to fix a plane and test it."""
        return [
            p for p in self.parts if len(p.rows) <= self.points.shape[1] + 2 and len(self.parts) > 1
        ]

    @property
    def sharp(self) -> bool:
        """Whether every part but the young ones forecasts each of its runs all but exactly."""
        return self.misfit < _SHARP

    @property
    def misfit(self) -> float:
        """The worst leave-one-out miss of those parts, over the spread of their outputs."""
        worst = 0.0
        for part in (part for part in self.parts if part not in self.young_parts):
            y = part.process.y[: len(part.rows)]
            if not is_constant(y.numpy()):
                misses = y - part.process.leave_one_out()[0][: len(y)]
                worst = max(worst, float(misses.abs().max() / y.std()))
        return worst

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and sd of the margin, at points in the user's units.

        Of several parts, they are those of the part that is expected to show.
        """
        moments = [part.scale.margin_moments(*_at_user(part.process, x)) for part in self.parts]
        if len(moments) == 1:
            return moments[0]
        means, sds = np.transpose(moments, (1, 2, 0))
        shown = self._shown(means, lambda switch: _at_user(switch, x))
        return means[np.arange(len(x)), shown], sds[np.arange(len(x)), shown]

    def drawn(self, points: Array, side: int = 1) -> Array:
        """The margin, times `side`, when each part is off by the last column of `points`, in sd."""
        x, errors = torch.from_numpy(points[:, :-1].copy()), points[:, -1]
        moments = [[each.numpy() for each in part.process.predict(x)] for part in self.parts]
        pairs = zip(self.parts, moments, strict=True)
        margins = np.column_stack([p.scale.margins(mean + errors * sd) for p, (mean, sd) in pairs])
        shown = self._shown(margins, lambda switch: switch.predict(x))
        return side * margins[np.arange(len(points)), shown]

    def forecast(self, points: Array, margins: Array) -> Forecasts:
        """Of runs that the surrogate has not seen."""
        x = torch.tensor(points)
        moments, sides = (
            [part.process.predict(x) for part in self.parts],
            self.censoring.sides(margins),
        )
        found = self._judged(moments, x, with_stand_ins(margins))
        # A clipped output is an error only where its forecast lies on the other side of it.
        contradicts = (sides == 0) | (sides * (found.centre - found.actual) < 0)
        return replace(found, measured=np.isfinite(margins) & contradicts)

    @cached_property
    def left_out(self) -> Forecasts:
        """Of each run, from all the others."""
        x, moments = torch.tensor(self.points), []
        for part in self.parts:
            own = [side[: len(part.rows)] for side in part.process.leave_one_out()]
            mean, sd = part.process.predict(x) if len(self.parts) > 1 else own
            if len(self.parts) > 1:
                mean[part.rows], sd[part.rows] = own
            moments.append((mean, sd))
        found = self._judged(moments, x, self.margins)
        return replace(found, measured=found.measured & self.measured)

    def _judged(self, moments: list[Any], x: torch.Tensor, margins: Array) -> Forecasts:
        """The error is that of the part which the margin contradicts most, or comes nearest."""
        means, sds = (torch.stack(side, dim=1).numpy() for side in zip(*moments, strict=True))
        scales, side = [part.scale for part in self.parts], SIDES[self.structure.join]
        errors = (np.column_stack([scale.scaled(margins) for scale in scales]) - means) / sds
        slopes = np.column_stack([np.exp(s.log_slopes(margins)) / s.unit for s in scales])
        scores = log_scores(errors, sds / slopes, side)
        if self.switches:
            shown = (errors**2 + self._misplaced(lambda s: s.predict(x)) ** 2).argmin(axis=1)
        else:
            shown = (side * errors).argmax(axis=1)
        taken = np.arange(len(margins)), shown
        centre, low, high = (
            np.column_stack([s.margins((means + k * sds)[:, j]) for j, s in enumerate(scales)])[
                taken
            ]
            for k in (0, -3, 3)
        )
        room, towards = np.abs(means), np.ones(means.shape)
        if self.width < np.inf:
            above = np.abs(
                np.concatenate([s.scaled(np.array([self.width])) for s in scales]) - means
            )
            room, towards = np.minimum(room, above), np.where(above < room, -1.0, 1.0)
        matter = 2 * np.abs(errors * sds) >= room
        return Forecasts(
            margins,
            centre,
            low,
            high,
            (towards * errors)[taken],
            matter[taken],
            scores,
            np.isfinite(margins),
        )

    def _shown(self, margins: Array, moments: Callable[[GaussianProcess], Any]) -> Array:
        """The part that shows at each point, from their margins and the switches' `moments`."""
        scores = self._misplaced(moments) if self.switches else SIDES[self.structure.join] * margins
        return scores.argmin(axis=1)

    def _misplaced(self, moments: Callable[[GaussianProcess], Any]) -> Array:
        """(points, parts): the most sd by which any switch rules the part out."""
        against: list[list[Array]] = [[] for _ in self.parts]
        for (first, second), switch in self.switches.items():
            mean, sd = moments(switch)
            against[first].append(z := np.asarray(mean / sd))
            against[second].append(-z)
        return np.max(against, axis=1).clip(0).T


def _at_user(process: GaussianProcess, x: Array) -> tuple[Array, Array]:
    view: Any = process.prior.coordinates
    x = x if x.shape[1] == process.x.shape[1] else x[:, process.prior.law.varying]
    mean, sd = process.predict(torch.from_numpy(x), lambda rows: view.of_user(rows.numpy()))
    return mean.numpy(), sd.numpy()
