"""Fit the surrogate of one output: one process, or parts where they forecast decisively better."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.surrogates.censoring import Censoring
from rarebound.surrogates.conditioning import conditioned
from rarebound.surrogates.hyperparameters import Method
from rarebound.surrogates.inequalities import beyond
from rarebound.surrogates.outputs import (
    distinct,
    is_clamped,
    is_constant,
    with_stand_ins,
)
from rarebound.surrogates.partition import (
    SIDES,
    SWITCH,
)
from rarebound.surrogates.selection import Selector
from rarebound.surrogates.splitting import (
    best_partition,
    charged_score,
    digits,
    labels_of,
    log_score,
)
from rarebound.surrogates.subsets import subset
from rarebound.surrogates.surrogate import Part, Structure, Surrogate
from rarebound.surrogates.switch import Switches, switches_between

SEARCH_GROWTH = 1.3  # search afresh when the runs have grown by this factor,
_SURPRISE, _SURPRISE_GROWTH = 6.0, 1.04  # or by this one, if a new run is so many sd off
_SPLIT_GAIN = 1.5  # the log density a run that parts must gain over one process,
_GAIN_ON_RIDGE = 0.3  # and over one with a ridge, which can mimic a kink
_TRIAL_RUNS, _TRIAL_RUNS_AN_INPUT = 250, 2.5  # a large design is first tried on so many
_MANY_RUNS = 150  # parts of so many get one fit only, unless it gains half of what they need
_FEWEST_UNSEEN = 8  # runs, to judge parts by
_FEWEST_MEASURED = 3  # runs, to leave the censored ones out of the fit
_JUMPS = "jumps"
_MOST_RIDGED, _FEWEST_RIDGED = 20, 28  # inputs, and runs: fewer would fit a ridge by chance
_MOST_SPLIT = 1200  # runs; past them the search for parts would take minutes


class Builder:
    """Fits surrogates to one set of runs: points of standard normal space, and margins."""

    def __init__(
        self,
        method: Method,
        points: Array,
        margins: Array,
        runs: int | None = None,
        *,
        jumps: bool = False,
    ) -> None:
        """With `jumps`, censored runs get stand-ins, and are not taken for inequalities."""
        self._method = method = replace(method, endless=True) if np.inf in margins else method
        self.runs = len(points) if runs is None else runs
        self._all = (points, margins) if method.noisy else distinct(points, margins)
        self._censoring = Censoring.of(margins, method.width, clips=method.censors)
        self._sides, (points, margins) = self._censoring.sides(self._all[1]), self._all
        self._kind = _JUMPS if jumps else self._censoring.kind
        if jumps or (self._sides == 0).sum() < _FEWEST_MEASURED:
            margins = np.where(self._sides, np.copysign(np.inf, self._sides), margins)
            self._sides, self._kind = np.zeros(len(margins)), _JUMPS if jumps else ""
        self._points, margins = points[self._sides == 0], margins[self._sides == 0]
        self._margins, self._measured = with_stand_ins(margins), np.isfinite(margins)
        self._whole = Selector(method, self._points, self._margins)

    def fit(
        self, previous: Structure | None, rng: np.random.Generator, *, afresh: bool = False
    ) -> Surrogate:
        """Polish the previous fit, or search afresh if there are many more runs, or a surprise.

        If censored runs lie where the others forecast the opposite, the output jumps to them.
        """
        if (own := self._for(previous)) is not self:
            return own.fit(previous, rng, afresh=afresh)
        surrogate = self._fit(previous, rng, afresh)
        return self._jumping.fit(None, rng) if surrogate.contradicted else surrogate

    @cached_property
    def _jumping(self) -> "Builder":
        return Builder(self._method, *self._all, self.runs, jumps=True)

    def _for(self, structure: Structure | None) -> "Builder":
        jumped = structure is not None and structure.censoring == _JUMPS != self._kind
        return self._jumping if jumped else self

    def _fit(self, previous: Structure | None, rng: np.random.Generator, afresh: bool) -> Surrogate:
        count = len(self._margins)
        if previous is None or is_constant(self._margins) or self._outdates(previous):
            return self._searched(None, rng)
        if len(previous.parts) > 1:
            previous = self._labelled(previous)
        if afresh or count >= SEARCH_GROWTH * previous.searched_at:
            return self._searched(previous, rng)
        updated = self.build(self._updated(previous, rng))
        if self._method.adapts and count >= _SURPRISE_GROWTH * previous.searched_at:
            recent = updated.left_out.errors[previous.searched_at :]
            if np.abs(recent).max() > _SURPRISE:
                return self._searched(previous, rng)
        return updated

    def carried(self, previous: Structure, rng: np.random.Generator, *, polish: bool) -> Surrogate:
        """The previous fit on these runs, with no search."""
        if (own := self._for(previous)) is not self:
            return own.carried(previous, rng, polish=polish)
        if self._outdates(previous):
            return self.fit(None, rng)
        previous = self._labelled(previous) if len(previous.parts) > 1 else previous
        return self.build(self._updated(previous, rng) if polish else previous)

    def build(self, structure: Structure) -> Surrogate:
        if (builder := self._for(structure)) is not self:
            return builder.build(structure)
        labels, side, parts = self._labels(structure), SIDES[structure.join], []
        for number, fitted in enumerate(structure.parts):
            process, scale = self._fitter(own := labels == number).build(fitted)
            if side and not own.all():
                others, levels = torch.tensor(self._points[~own]), scale.scaled(self._margins[~own])
                process, _ = beyond(process, others, levels, np.full(len(levels), side))
            parts.append(Part(process, scale, np.flatnonzero(own)))
        law, switches = self._method.law, Switches()
        if structure.join == SWITCH:
            switches, _ = switches_between(law, self._points, labels, structure.departure)
        censored = [each[self._sides != 0] for each in (*self._all, self._sides)]
        given, contradicted = conditioned(parts, side, np.abs(self._margins).max(), *censored)
        return Surrogate(
            given,
            switches,
            replace(structure, censoring=self._kind),
            self._points,
            self._margins,
            self.runs,
            self._method.width,
            self._censoring,
            self._measured,
            contradicted,
        )

    def with_noise(self, like: Surrogate, rng: np.random.Generator) -> Surrogate:
        """One process, for a method that is noisy, in the view of a surrogate that is not."""
        if (own := self._for(like.structure)) is not self:
            return own.with_noise(like, rng)
        fitted = self._whole.search_like(like.structure.rival or like.structure.parts[0], rng)
        return self.build(Structure((fitted,), fitted.searched_at))

    def _outdates(self, previous: Structure) -> bool:
        return previous.censoring != self._kind

    def rival(self, split: Structure) -> Surrogate:
        """The one process that these parts beat, brought up to date."""
        assert split.rival is not None
        if (own := self._for(split)) is not self:
            return own.rival(split)
        return self.build(Structure((self._whole.update(split.rival),), split.searched_at))

    def _of(self, rows: Array | slice) -> "Builder":
        """Of some of the runs that are measured, or have their stand-ins."""
        method = replace(self._method, clips=False)
        return Builder(method, self._points[rows], self._margins[rows], jumps=self._kind == _JUMPS)

    def _labels(self, structure: Structure) -> Array:
        return labels_of(structure, len(self._margins))

    def _fitter(self, own: Array) -> Selector:
        return Selector(self._method, self._points[own], self._margins[own])

    def _labelled(self, previous: Structure) -> Structure:
        """With each new run given to the part that forecast it best."""
        seen = len(previous.labels)
        if seen == len(self._margins):
            return previous
        earlier = self._of(slice(seen)).build(previous)
        labels = earlier.forecast(self._points[seen:], self._margins[seen:]).scores.argmax(axis=1)
        return replace(previous, labels=previous.labels + digits(labels))

    def _updated(self, previous: Structure, rng: np.random.Generator) -> Structure:
        labels, parts = self._labels(previous), []
        for number, fitted in enumerate(previous.parts):
            fitter, count = self._fitter(labels == number), int((labels == number).sum())
            if len(previous.parts) > 1 and (
                count >= SEARCH_GROWTH * fitted.searched_at
                or fitted.searched_at < self._method.law.dimension + 3
            ):
                parts.append(fitter.search_part(rng))
            else:
                parts.append(fitter.update(fitted))
        return replace(previous, parts=tuple(parts))

    def _searched(self, previous: Structure | None, rng: np.random.Generator) -> Surrogate:
        count, law = len(self._margins), self._method.law
        split = previous if previous and len(previous.parts) > 1 else None
        fitted = self._whole.search(previous.parts[0] if previous and not split else None, rng)
        single = self.build(Structure((fitted,), fitted.searched_at))
        named = isinstance(self._method.kriging.kernel, str)
        adapts = self._method.adapts and self._method.splits and not self._method.noisy
        if not (adapts and named and law.dimension + 6 <= count <= _MOST_SPLIT):
            return single
        if is_constant(self._margins) or (not split and single.sharp):
            return single
        if not split and not self._promising(single, rng):
            return single
        return self.with_parts_or_ridge(single, split, rng)

    def _promising(self, single: Surrogate, rng: np.random.Generator) -> bool:
        """False if some runs of many, the worst forecast among them, gain little by a search."""
        size = max(_TRIAL_RUNS, int(_TRIAL_RUNS_AN_INPUT * self._method.law.dimension))
        if (rows := subset(self._margins, size, rng, np.abs(single.left_out.errors))) is None:
            return True
        trial = self._of(rows)
        found = trial.with_parts_or_ridge(trial.build(single.structure), None, rng, trial=True)
        return len(found.parts) > 1 or bool(found.structure.parts[0].ridge)

    def with_parts_or_ridge(
        self,
        single: Surrogate,
        split: Structure | None,
        rng: np.random.Generator,
        *,
        trial: bool = False,
    ) -> Surrogate:
        """`single`, unless they are much likelier. A `trial` asks half as much, in one view."""
        count, law, fitted = len(self._margins), self._method.law, single.structure.parts[0]
        gain, view = (_SPLIT_GAIN / 2, fitted.physical) if trial else (_SPLIT_GAIN, None)
        needed = log_score(single) + gain * count
        # Where a ridge lies is not in the sd. Equal outputs would let it make a step anywhere in
        # the gap beside them, and be sure of it.
        plain = is_clamped(self._margins) or law.dimension > _MOST_RIDGED or count < _FEWEST_RIDGED
        ridged = fitted if plain else self._whole.search_ridge(fitted)
        if ridged != fitted:
            single = self.build(Structure((ridged,), count))
        needed = max(needed, log_score(single) + _GAIN_ON_RIDGE * count)
        least = needed - gain * count
        parted = best_partition(law, self._points, self._margins, split, least, rng, view)
        found = [self._fitted(parted, (least + needed) / 2, rng)] if parted else []
        if split:
            found.append(self.build(self._updated(replace(split, searched_at=count), rng)))
            needed += gain * count * self._lost(split)
        best = max(found, key=charged_score, default=single)
        if charged_score(best) <= needed:
            return single
        return replace(best, structure=replace(best.structure, rival=single.structure.parts[0]))

    def _lost(self, split: Structure) -> bool:
        """Whether the one process that the parts beat has forecast most later runs better."""
        seen = split.searched_at
        if split.rival is None or len(self._margins) < seen + _FEWEST_UNSEEN:
            return False
        earlier = self._of(slice(seen))
        pair = replace(split, labels=split.labels[:seen]), Structure((split.rival,), seen)
        ours, theirs = (
            earlier.build(each)
            .forecast(self._points[seen:], self._margins[seen:])
            .scores.max(axis=1)
            for each in pair
        )
        return bool(np.median(ours - theirs) < 0)

    def _fitted(self, structure: Structure, halfway: float, rng: np.random.Generator) -> Surrogate:
        """Fit each part in full, and again if that moves any run to another.

        A run goes to a small part only if that forecasts it clearly better. Otherwise one odd run
        could borrow enough others to pass for a tested part.
        """
        labels = self._labels(structure)
        for _ in range(3):
            parts = tuple(
                self._fitter(labels == k).search_part(rng) for k in range(labels.max() + 1)
            )
            tried = self.build(replace(structure, parts=parts, labels=digits(labels)))
            scores, before = tried.left_out.scores + np.log(np.bincount(labels)), labels
            labels = np.unique(scores.argmax(axis=1), return_inverse=True)[1]
            hopeless = len(labels) > _MANY_RUNS and charged_score(tried) < halfway
            if hopeless or np.array_equal(labels, before) or not labels.any():
                break
        return tried
