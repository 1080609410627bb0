"""The worst case over the laws that the measurements of the fitted inputs cannot rule out.

A `Choice` takes one law for each set of measurements, so the inputs are doubted together. It is
climbed by weighing points that fail under one choice by their density under each of the others.
That asks nothing of the shape of the failure set, and needs no further forecast.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.bounds.worst import Limit, Worst, integrand
from rarebound.errors import RareboundError
from rarebound.event.event import Event
from rarebound.event.system import System
from rarebound.integration.particles import systematic_rows
from rarebound.problem.dependence.conditional import probes
from rarebound.problem.fits.measured import Measurements
from rarebound.problem.inputs import marginal_of
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import SCORE_GRID, Marginal

Choice = tuple[int, ...]  # for each set of measurements: one of its tails, or one of these
_WIDE, _FITTED = -2, -1
_DRAWS, _POINTS, _WALKS, _SWEEPS = 16_000, 400, 3, 3
_CELL = 1e-4  # of an input's spread: a density is a probability over so much, as a mass has one


def fitted(law: InputLaw) -> list[list[int]]:
    """The numbers of the marginals that are fitted. Those of the same measurements go together."""
    groups: dict[Any, list[int]] = {}
    for j, marginal in enumerate(law.marginals):
        if marginal.fitted:
            own = marginal.distribution.tails
            groups.setdefault((own.named, own.data.tobytes()), []).append(j)
    return [*groups.values()]


@lru_cache(64)
def wide_law(law: InputLaw) -> InputLaw | None:
    """One whose every tail reaches as far as that of any choice.

    None if a conditional law is not defined at the values that its parents then take.
    """
    wide = _chosen(law, (_WIDE,) * len(groups := fitted(law)), groups)
    try:
        return wide if np.isfinite(wide.to_user(probes(law.dimension))).all() else None
    except RareboundError:
        return None


class Plausible(Worst[Choice]):
    """On the models of a system, whose sd is `wider`. Each limit is too low with chance `beta`."""

    def __init__(self, system: System, beta: float, wider: float, seed: int) -> None:
        self._system, self._own = system, system.members[0].law
        self._beta, self._wider, self._seed = beta, wider, seed
        self._sds, self._groups = -float(special.ndtri(beta)), fitted(self._own)
        self._kept: dict[Any, Any] = {}

    @cached_property
    def worst(self) -> Choice:
        """The wide law leads to failures that the fitted one puts out of sight.

        Between dependent inputs a narrow law may do harm too, and U has a peak for each way.
        """
        starts = [self._all(_WIDE)]
        if not self._own.independent:
            each = (_others(self._own.marginals[group[0]])[:_WIDE] for group in self._groups)
            narrow = tuple(int(np.argmin([law.spread for law in laws])) for laws in each)
            starts += [narrow, *(_but(narrow, k, _WIDE) for k in range(len(narrow)))]
        far = [self._ascent(start, self._sds)[0] for start in dict.fromkeys(starts)]
        peaks = self.peaks(far, self._sds, self._wider)
        return max(peaks, key=lambda choice: self.bound(choice).upper)

    @cached_property
    def least(self) -> float:
        """The least probability under any choice, over that under the fitted laws."""
        return min(self._ascent(self._all(_FITTED), 0.0, sign=-1)[1], 1.0)

    @property
    def wide(self) -> System:
        """Under the `wide_law`."""
        return self.system(self._all(_WIDE))

    @property
    def reach(self) -> float:
        """U under that law, roughly, which tells where the worst may be high."""
        return self.rough(self._all(_WIDE), self._sds, self._wider)

    def bound(self, choice: Choice) -> Limit:
        return self.kept(
            ("limit", choice),
            lambda: self.limit(choice, self._beta, self._beta, self._wider, _DRAWS),
        )

    def rows(self) -> dict[str, list[dict[str, Any]]]:
        """Each input's law in the worst choice: with the others as fitted, and all at once."""
        found, count = dict[str, list[dict[str, Any]]](), len(self._groups)
        for k, (group, number) in enumerate(zip(self._groups, self.worst, strict=True)):
            own = self._own.marginals[group[0]].distribution
            label = own.family if number == _FITTED else own.tails[number].label
            choices = {label: _but(self._all(_FITTED), k, number)}
            choices |= (
                {f"{label}, and the other inputs at their worst": self.worst} if count > 1 else {}
            )
            rows = [{"tail": t, "bound": min(self.bound(c).upper, 1.0)} for t, c in choices.items()]
            found |= {self._own.marginals[j].name: rows for j in group}
        return found

    def system(self, choice: Choice) -> System:
        return self.kept(("system", choice), lambda: self._system.under(self._law(choice)))

    def event(self, law: Choice) -> Event:
        return self.system(law).event

    def rough(self, law: Choice, sds: float, wider: float = 1.0) -> float:
        """One walk would lose a failure that a heavy tail reaches at a leap."""
        pilot = self.integrator(law, self._beta, wider).pilot
        return float(np.mean(pilot.weights * integrand(pilot.h, sds)))

    def climbed(self, start: Choice, sds: float, chance: float) -> Choice:
        for _ in range(_WALKS):
            start, gain = self._ascent(start, self._sds)
            if gain < 1.5:
                break
        return start

    def apart(self, one: Choice, other: Choice, *, starts: bool) -> bool:
        return one != other

    def rng(self, purpose: str) -> np.random.Generator:
        return np.random.default_rng([self._seed, *purpose.encode()])

    def kept(self, key: Any, work: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = work()
        return self._kept[key]

    def _all(self, number: int) -> Choice:
        return (number,) * len(self._groups)

    def _law(self, choice: Choice) -> InputLaw:
        return _chosen(self._own, choice, self._groups)

    def _ascent(self, start: Choice, sds: float, sign: int = 1) -> tuple[Choice, float]:
        """The choice under which the failures of `start` are likeliest, and by what factor.

        With a `sign` of -1, that under which they are least likely.
        """
        pilot = self.integrator(start, self._beta, self._wider).pilot
        if not (terms := pilot.weights * integrand(pilot.h, sds)).sum() > 0:
            return tuple(_FITTED if number == _WIDE else number for number in start), 1.0
        x = self._law(start).to_user(
            pilot.points[systematic_rows(terms, _POINTS, self.rng("ascent"))]
        )
        tables = [self._log_ratios(start, k, x) for k in range(len(start))]
        choice, taken = [*start], np.zeros((len(start), len(x)))
        for k in [*range(len(start))] * _SWEEPS:
            masses = sign * special.logsumexp(tables[k] + taken.sum(axis=0) - taken[k], axis=1)
            masses[_WIDE] = -np.inf
            best = int(masses.argmax())
            choice[k], taken[k] = _FITTED if best == len(masses) - 1 else best, tables[k][best]
        return tuple(choice), float(np.exp(np.minimum(taken.sum(axis=0), 300)).mean())

    def _log_ratios(self, start: Choice, k: int, x: Array) -> Array:
        """(laws, points): of the density, if the start had each law in its place `k`.

        That of a copula is taken in the normal scores, as Nataf's is.
        """
        rows, count = [], len(_others(self._own.marginals[self._groups[k][0]]))
        for number in range(count):
            law = self._law(_but(start, k, number))
            row = np.zeros(len(x))
            for j in self._groups[k]:
                own, usual = x[:, law.varying[j]], self._own.marginals[j]
                step = _CELL * (usual.spread + np.abs(own - usual.median) / 100)
                scores = law.marginals[j].to_score(np.concatenate([own - step, own, own + step]))
                low, score, high = scores.reshape(3, -1)
                side = np.where(score > 0, -1, 1)
                cell = np.abs(special.ndtr(side * high) - special.ndtr(side * low))
                row += np.where(cell > 0, np.log(cell + 1e-300), -np.inf)
                row += 0 if law.independent else score**2 / 2
            row -= 0 if law.independent else (law.to_standard(x) ** 2).sum(axis=1) / 2
            rows.append(row)
        seen = np.isfinite(base := rows[start[k]])
        return np.where(seen, np.array(rows) - np.where(seen, base, 0), 0).clip(min=-1e4)


def _chosen(law: InputLaw, choice: Choice, groups: list[list[int]]) -> InputLaw:
    for group, number in zip(groups, choice, strict=True):
        for j in group:
            law = law.with_marginal(j, _others(law.marginals[j])[number])
    return law


def _but(choice: Choice, k: int, number: int) -> Choice:
    return (*choice[:k], number, *choice[k + 1 :])


@lru_cache(64)
def _others(own: Marginal) -> list[Marginal]:
    """In the order of a `Choice`."""
    tails = _marginals(own.name, own.distribution.tails)
    return [*tails, _Wide(own, tails), own]


@lru_cache(64)
def _marginals(name: str, tails: Measurements) -> list[Marginal]:
    return [marginal_of(name, tail.law) for tail in tails]


class _Wide(Marginal):
    """Past one sd on each side, its quantiles are the furthest of any of the laws."""

    def __init__(self, own: Marginal, others: list[Marginal]) -> None:
        vars(self).update(vars(own))
        values = np.array([each.from_score(SCORE_GRID) for each in (own, *others)])
        furthest = np.where(SCORE_GRID > 0, values.max(axis=0), values.min(axis=0))
        self._values = values[0] + np.minimum(np.abs(SCORE_GRID), 1) * (furthest - values[0])

    def from_score(self, score: Array) -> Array:
        return np.interp(score, SCORE_GRID, self._values)

    def to_score(self, x: Array) -> Array:
        """A mass at the lower end has the last score."""
        return np.where(x > self._values[0], np.interp(x, self._values, SCORE_GRID), SCORE_GRID[0])
