"""Keep the model of one output up to date: polish it as runs come in, and at times choose again."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.models.forecasts import Forecasts
from rarebound.models.model import Form, Model
from rarebound.models.outputs import distinct, is_constant, with_stand_ins
from rarebound.models.registry import families_for, family_of
from rarebound.models.runs import Hints, Runs
from rarebound.policy import POLICY
from rarebound.selection.calibration import calibrates, calibration, unseen_errors
from rarebound.selection.censoring import Censoring, looks_for_clips
from rarebound.selection.choice import Candidates, search

_FEWEST_MEASURED = 3  # runs, to leave the censored ones out of the fit
_JUMPS = "jumps"


@dataclass(frozen=True)
class Fit:
    """The chosen model, and what it was told of the runs that have no plain output."""

    model: Model
    searched_at: int  # its runs at the last search; 0 if their outputs were all equal
    censoring: Censoring
    kind: str  # of the runs that were left out of the fit
    measured: Array  # for each of the model's runs: False if its output is a stand-in
    unwidened: Model
    widening: float = 1.0  # the factor that has been put on its sd
    unseen: tuple[float, ...] = ()  # the errors of runs that earlier fits forecast, in their sd

    @property
    def form(self) -> dict[str, Any]:
        own = {"searched_at": self.searched_at, "censoring": self.kind, "widening": self.widening}
        return {"model": self.model.form, **own, "runs": len(self.measured), "unseen": self.unseen}

    @cached_property
    def left_out(self) -> Forecasts:
        return replace(self.model.left_out, measured=self.measured)

    @cached_property
    def departures(self) -> Forecasts:
        """Judged by the sd as it was fitted, since these very errors may have widened it."""
        return replace(self.unwidened.departures, measured=self.measured)

    def forecast(self, x: Array, y: Array) -> Forecasts:
        """A clipped output is an error only where its forecast lies on the other side of it."""
        found, sides = self.model.forecast(x, with_stand_ins(y)), self.censoring.sides(y)
        contradicts = (sides == 0) | (sides * (found.centre - found.actual) < 0)
        return replace(found, measured=_measured(y) & contradicts)


class Fitting:
    """Fits to outputs `y` at points `x`, some of which may be censored, or repeats.

    A model is fitted to the plain runs, and then told on which side of their level the others lie.
    If it cannot believe that, the output `jumps` there, and they get stand-ins instead.
    """

    def __init__(self, hints: Hints, x: Array, y: Array, *, jumps: bool = False) -> None:
        self._hints = hints = replace(hints, endless=np.inf in y)
        self._all = (x, y) if hints.noisy else distinct(x, y)
        clips = looks_for_clips(hints)
        self._censoring = Censoring.of(y, hints.width, clips=clips) if y.ndim == 1 else Censoring()
        x, y = self._all
        sides, self._kind = self._censoring.sides(y), _JUMPS if jumps else self._censoring.kind
        if sides.any() and (jumps or (sides == 0).sum() < _FEWEST_MEASURED):
            y = np.where(sides, np.copysign(np.inf, sides), y)
            sides, self._kind = np.zeros(len(y)), _JUMPS if jumps else ""
        plain = sides == 0
        self._censored = x[~plain], y[~plain], sides[~plain]
        self._runs = Runs(x[plain], with_stand_ins(y[plain]), hints)
        self._measured, self._unseen = _measured(y[plain]), tuple[float, ...]()

    def fitted(self, form: Form | None, rng: np.random.Generator, *, afresh: bool = False) -> Fit:
        """The earlier fit polished; or a new search, if there are many more runs, or a surprise."""
        if (own := self._for(form)) is not self:
            return own.fitted(form, rng, afresh=afresh)
        count = len(self._runs)
        if form is None or form["censoring"] != self._kind or is_constant(self._runs.y):
            return self._searched(None, rng)
        self._test(form)
        if afresh or count >= POLICY.search_growth * (searched_at := form["searched_at"]):
            return self._searched(form["model"] if form["searched_at"] else None, rng)
        model = Candidates(self._runs, rng).updated(form["model"])
        sds, growth = POLICY.surprise
        may_change = len(families_for(self._runs)) > 1 and count >= growth * searched_at
        if may_change and np.abs(model.left_out.errors[searched_at:]).max() > sds:
            return self._searched(form["model"], rng)
        return self._fit(model, searched_at) or self._jumping.fitted(None, rng)

    def carried(self, form: Form, rng: np.random.Generator, *, polish: bool) -> Fit:
        """The earlier fit on these runs, with no search unless it no longer suits them."""
        if (own := self._for(form)) is not self:
            return own.carried(form, rng, polish=polish)
        if form["censoring"] != self._kind or (polish and not form["searched_at"]):
            return self.fitted(None, rng)
        self._test(form)
        model = Candidates(self._runs, rng).updated(form["model"]) if polish else self._model(form)
        return self._fit(model, form["searched_at"]) or self._jumping.fitted(None, rng)

    def rebuilt(self, form: Form) -> Fit:
        """The fit that was stored for these very runs."""
        if (own := self._for(form)) is not self:
            return own.rebuilt(form)
        self._unseen = tuple(form.get("unseen", ()))
        model, searched_at, widening = self._model(form), form["searched_at"], form["widening"]
        return self._fit(model, searched_at, widening) or self._plain(model, searched_at, widening)

    @cached_property
    def _jumping(self) -> Fitting:
        return Fitting(self._hints, *self._all, jumps=True)

    def _for(self, form: Form | None) -> Fitting:
        return self._jumping if form and form["censoring"] == _JUMPS != self._kind else self

    def _model(self, form: Form) -> Model:
        return family_of(form["model"], self._runs).rebuild(form["model"], self._runs)

    def _test(self, form: Form) -> None:
        """Take the errors of the earlier fit on the runs that have come since."""
        self._unseen, seen = tuple(form.get("unseen", ())), form.get("runs", np.inf)
        if calibrates(self._hints) and form["searched_at"] and seen < len(self._runs):
            earlier = family_of(form["model"], self._runs).rebuild(form["model"], self._runs[:seen])
            new = self._runs[seen:]
            self._unseen = unseen_errors(
                self._unseen, earlier.forecast(new.x, new.y), self._hints.width
            )

    def _searched(self, previous: Form | None, rng: np.random.Generator) -> Fit:
        searched_at = 0 if is_constant(self._runs.y) else len(self._runs)
        fit = self._fit(search(self._runs, previous, rng), searched_at)
        return fit or self._jumping.fitted(None, rng)

    def _fit(self, model: Model, searched_at: int, widening: float | None = None) -> Fit | None:
        widening = widening or (calibration(model, self._unseen) if searched_at else 1.0)
        told = model.censored(*self._censored) if len(self._censored[0]) else model
        return None if told is None else self._plain(told, searched_at, widening)

    def _plain(self, model: Model, searched_at: int, widening: float) -> Fit:
        wide = model if widening == 1 else model.mapped(lambda process: process.widened(widening))
        censoring = self._censoring, self._kind, self._measured
        return Fit(wide, searched_at, *censoring, model, widening, self._unseen)


def _measured(y: Array) -> Array:
    """A value of a curve that is infinite on the safe side leaves the others to be forecast."""
    return np.isfinite(y) if y.ndim == 1 else ~any_in_row(y == -np.inf)
