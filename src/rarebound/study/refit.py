"""Fit the models of all the outputs, and spend little time on those that are plainly safe."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.event.collapse import Collapse
from rarebound.event.event import Event
from rarebound.event.output import Curve, Output, placed
from rarebound.event.system import System
from rarebound.integration.particles import anneal
from rarebound.integration.targets import region
from rarebound.models.kriging import fewest_runs
from rarebound.models.outputs import distinct, is_constant
from rarebound.models.registry import COSTLY
from rarebound.policy import COLLAPSE, FLOOR, POLICY
from rarebound.problem.covering import within
from rarebound.problem.problem import Problem
from rarebound.selection.censoring import counted, looks_for_clips
from rarebound.selection.fitting import Fit, Fitting
from rarebound.study.settings import Analysis

_PARTICLES = 300


class Refit:
    """Of runs at `x`, which are `points` in standard normal space.

    `runs` counts them, and any that were set aside. `origin` is as in `System`. Runs that collapsed
    are a mode of their own, and the outputs' models do without them. While too few are left for
    that, and under noise, they get stand-ins instead.
    """

    def __init__(
        self,
        problem: Problem,
        analysis: Analysis,
        x: Array,
        points: Array,
        y: Array,
        runs: int,
        origin: float | Array = 0.0,
        crashed: Array | None = None,
    ) -> None:
        self._limits, self._law, self._runs = problem.limits, problem.law, runs
        self._hints = analysis.hints(problem)
        self._origins = np.broadcast_to(origin, len(problem.limits.names)).tolist()
        y = counted(problem.limits, y, y) if looks_for_clips(self._hints) else y
        self._x, self._gaps, self._placed = x, problem.limits.gaps(y), placed(x, points)
        self._collapsed = problem.limits.collapsed(y)
        standing = len(np.unique(x[~self._collapsed], axis=0))
        plain = COLLAPSE in self._hints.without or problem.noisy
        self._apart = not plain and standing >= fewest_runs(analysis.kriging, problem.dimension)
        self._decided, failed = None, problem.margin(y) < 0
        if problem.monotony.complete:
            known = failed if crashed is None else failed & ~crashed
            own = within(problem.law, self._hints.columns, x, exactly=True)
            self._decided = problem.monotony.harm, x[~failed & own], x[known & own]
        self._count = 1 if self._limits.shared else len(self._limits.names)

    def rebuilt(self, form: Mapping[str, Any]) -> System:
        """From `System.to_json`, with no fit."""
        fits = (self._fitting(j).rebuilt(each) for j, each in enumerate(form["models"]))
        return self._whole(
            self._system(fits, dict(form["negligible"]), form["reviewed_at"]), form, fit=False
        )

    def fitted(
        self,
        form: Mapping[str, Any] | None,
        seen: int,
        rng: np.random.Generator,
        *,
        afresh: bool = False,
    ) -> System:
        """From the `form` of a fit to the first `seen` runs, if there is one."""
        had_stand_ins = form and self._collapsed[:seen].any() and "collapse" not in form
        form = None if had_stand_ins and self._apart else form
        return self._whole(self._of_outputs(form, seen, rng, afresh), form)

    def polished(self, form: Mapping[str, Any], seen: int, rng: np.random.Generator) -> System:
        """The models of this form, with no new choice among families."""
        if self._apart and self._collapsed[:seen].any() and "collapse" not in form:
            return self.fitted(form, seen, rng)
        fits = (self._fitting(j).carried(f, rng, polish=True) for j, f in enumerate(form["models"]))
        system = self._system(fits, {}, 0)
        if self._count > 1:
            system = self._reviewed([m.fit for m in system.members], rng)
        return self._whole(system, form)

    def with_noise(self, output: int, rng: np.random.Generator) -> Fit:
        return self._fitting(output, noisy=True).fitted(None, rng)

    def _whole(self, system: System, form: Mapping[str, Any] | None, *, fit: bool = True) -> System:
        """With the collapse mode, and with what monotony decides."""
        system = replace(system, decided=self._decided)
        if not (self._apart and self._collapsed.any()):
            return system
        x, margins = distinct(self._x, -1.0 * self._collapsed)
        events, first = tuple(member.event for member in system.members), system.members[0]
        blank = Collapse(self._law, x, first.points_of(x), margins < 0, events)
        own = (form or {}).get("collapse")
        collapse = blank.of_form(own) if own and not fit else blank.fitted(own)
        if all(map(_steadily_safe, system.members)):
            system = replace(system, negligible=dict.fromkeys(range(len(system.cut_sets)), 0.0))
        return replace(system, collapse=collapse)

    def _of_outputs(
        self, form: Mapping[str, Any] | None, seen: int, rng: np.random.Generator, afresh: bool
    ) -> System:
        if self._count == 1:
            previous = form["models"][0] if form else None
            return self._system([self._fitting(0).fitted(previous, rng, afresh=afresh)], {}, 0)
        if form is not None:
            return self._continued(form, seen, rng)
        quick = [self._fitting(j, costly=False).fitted(None, rng) for j in range(self._count)]
        first = self._reviewed(quick, rng)
        fits = self._searched(first, first.active, rng)
        return self._system(fits, first.negligible, first.reviewed_at)

    def _continued(self, form: Mapping[str, Any], seen: int, rng: np.random.Generator) -> System:
        blank = self._system((), dict(form["negligible"]), form["reviewed_at"])
        stage, before = (int(np.log(n) / np.log(POLICY.polish_growth)) for n in (self._runs, seen))
        fits = [
            self._fitting(j).carried(each, rng, polish=j in blank.active and stage > before)
            for j, each in enumerate(form["models"])
        ]
        system = self._system(fits, blank.negligible, blank.reviewed_at)
        surprised = {j for j, fit in enumerate(fits) if _surprised(fit, self._runs - seen)}
        if self._runs < POLICY.search_growth * system.reviewed_at and not surprised:
            return system
        grown = (j for j in system.active if _has_grown(fits[j], POLICY.search_growth))
        return self._reviewed(self._searched(system, sorted({*surprised, *grown}), rng), rng)

    def _searched(self, system: System, which: list[int], rng: np.random.Generator) -> list[Fit]:
        """With a new search for each of these members: in full if it fits badly, seldom if well."""
        fits = [member.fit for member in system.members]
        for j, fit in ((j, fits[j]) for j in which):
            poor = fit.left_out.misfit > POLICY.poor_fit or not fit.searched_at
            if poor or (fit.left_out.misfit > POLICY.exact and _has_grown(fit, 2)):
                fitting = self._fitting(j, costly=poor or fit.model.form["family"] in COSTLY)
                fits[j] = fitting.fitted(fit.form, rng, afresh=True)
        return fits

    def _reviewed(self, fits: list[Fit], rng: np.random.Generator) -> System:
        """With the cut sets set aside whose regions are negligible, even at a much wider sd."""
        system, masses, means = self._system(fits, {}, self._runs), [], []
        events, target = [member.event for member in system.members], region(POLICY.least_kappa)
        for cut_set in self._limits.cut_sets:
            steady = any(_steadily_safe(system.members[j]) for j in cut_set)
            walks = [
                anneal(
                    mode.widened(max(POLICY.exploring_factors)), target, _PARTICLES, rng, moves=2
                )
                for mode in ([] if steady else Event.of(events, [cut_set]).modes)
            ]
            masses.append(sum(float(np.exp(walk.log_mass)) for walk in walks))
            means.append(sum(float(walk.weights @ (walk.h > 0)) for walk in walks))
        least = POLICY.negligible * max(means) / len(masses) + FLOOR / 100
        greatest = int(np.argmax(masses))
        negligible = {i: mass for i, mass in enumerate(masses) if mass < least and i != greatest}
        return replace(system, negligible=negligible)

    def _system(
        self, fits: Iterable[Fit], negligible: dict[int, float], reviewed_at: int
    ) -> System:
        kind, pairs = (
            Curve if self._limits.shared else Output,
            zip(fits, self._limits.widths, strict=False),
        )
        members = tuple(kind(fit, self._law, self._placed, float(width)) for fit, width in pairs)
        return System(self._limits, members, self._runs, negligible, reviewed_at)

    def _fitting(self, output: int, *, costly: bool = True, noisy: bool = False) -> Fitting:
        """The parts of outputs that fail together would multiply into too many cut sets."""
        limits, hints = self._limits, replace(self._hints, noisy=self._hints.noisy or noisy)
        gaps = self._gaps if limits.shared else self._gaps[:, output]
        hints = replace(hints, origin=self._origins[output])
        rows = ~(self._collapsed & self._apart & any_in_row(gaps == -np.inf))
        if limits.shared:
            return Fitting(replace(hints, width=limits.widths), self._x[rows], gaps[rows])
        if hints.noisy or not costly or any(len(s) > 2 for s in limits.cut_sets if output in s):
            hints = replace(hints, without=hints.without | COSTLY)
        zero = float(limits.gaps(np.zeros(limits.shape))[output])
        sign, width = -1 if limits.sides[output] == "above" else 1, float(limits.widths[output])
        hints = replace(hints, zero=zero, sign=sign, width=width)
        return Fitting(hints, self._x[rows], gaps[rows])


def _has_grown(fit: Fit, factor: float) -> bool:
    return len(fit.model.runs) >= factor * fit.searched_at


def _surprised(fit: Fit, new: int) -> bool:
    """Whether the last `new` runs call for a search. A constant has had none."""
    if not fit.searched_at:
        return not is_constant(fit.model.runs.y)
    if not _has_grown(fit, POLICY.polish_growth):
        return False
    return (np.abs(fit.left_out.errors) * fit.left_out.matter)[-new:].max() > POLICY.system_surprise


def _steadily_safe(member: Output) -> bool:
    """One safe value in every run, as a strain is until it yields: only the search can test it."""
    first = np.min(member.margins[0])
    return is_constant(member.margins) and bool(0 <= first <= member.width)
