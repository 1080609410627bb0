"""The one choice: ask each family for models, and take the one with the best score."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.models.model import Family, Form, Model
from rarebound.models.outputs import is_clamped
from rarebound.models.registry import families_for, family_of
from rarebound.models.runs import Runs
from rarebound.policy import POLICY
from rarebound.selection.score import score

_WORTH = 1.3  # times the size of a subset: fewer runs are searched whole
_WORST = 0.15  # of a subset, for the runs that are forecast worst


@dataclass
class Candidates:
    """The models that have been proposed for some runs."""

    runs: Runs
    rng: np.random.Generator
    previous: Form | None = None
    found: list[Model] = field(default_factory=list)
    trials: list[Model] = field(default_factory=list)
    _scores: dict[Model, float] = field(default_factory=dict)

    def score(self, model: Model) -> float:
        if model not in self._scores:
            self._scores[model] = float(np.nan_to_num(score(model), nan=-np.inf))
        return self._scores[model]

    def choose(self, models: Iterable[Any]) -> Any:
        listed = list(models)
        return listed[0] if len(listed) == 1 else max(listed, key=self.score)

    @property
    def best(self) -> Model:
        return self.choose(self.found)

    def ask(self, families: Iterable[Family]) -> None:
        for family in families:
            for model in family.propose(self):
                self.found.append(model)

    def updated(self, form: Form) -> Model:
        return family_of(form, self.runs).update(form, self)


def search(runs: Runs, previous: Form | None, rng: np.random.Generator) -> Model:
    """The best of what every family proposes, and of the `previous` model brought up to date.

    A fit costs as the cube of the runs, so a large design is first searched on some of them.
    """
    families, candidates = families_for(runs), Candidates(runs, rng, previous)
    first = [family for family in families if not (family.refines or family.costly)]
    costly = [family for family in families if family.costly]
    # A subset of clamped outputs may not seem clamped, and one family leaves nothing to choose.
    whole = len(families) == 1 or is_clamped(runs.y)
    if whole or (rows := _subset(runs, POLICY.first_subset, rng)) is None:
        candidates.ask(first)
    else:
        some = Candidates(runs[rows], rng)
        some.ask(first)
        candidates.found.append(candidates.updated(candidates.updated(some.best.form).form))
    kept = [candidates.updated(previous)] if previous and len(families) > 1 else []
    was_costly = bool(previous and family_of(previous, runs).costly)
    candidates.found += [] if was_costly else kept
    candidates.ask(family for family in families if family.refines)
    sure = was_costly and len(runs) <= POLICY.most_partitioned
    if costly and (sure or _promise(candidates, costly)):
        candidates.ask(costly)
    if len(every := [*candidates.found, *kept]) == 1:  # a plug-in's score would take many fits
        return every[0]
    # The design has tested the family that it followed, and a change at the end is never tested.
    family = previous and previous["family"]
    return max(
        every,
        key=lambda m: candidates.score(m) - POLICY.change_charge * (m.form["family"] != family),
    )


def _promise(candidates: Candidates, families: list[Family]) -> bool:
    """Whether these families may beat the best: it is not exact, and on some runs of many, the
    worst forecast among them, one of their models earns half of its charge."""
    best, rng = candidates.best, candidates.rng
    if best.left_out.misfit < POLICY.exact:
        return False
    if (rows := _subset(best.runs, POLICY.costly_subset, rng, best.left_out.errors)) is None:
        return True
    some = Candidates(best.runs[rows], rng)
    some.found.append(plain := family_of(best.form, some.runs).rebuild(best.form, some.runs))
    some.ask(families)
    candidates.trials = sorted(some.found, key=some.score, reverse=True)
    costly = (m for m in some.found if family_of(m.form, some.runs).costly)
    return any(some.score(m) + m.charge / 2 > some.score(plain) for m in costly)


def _subset(
    runs: Runs, sizes: tuple[int, float], rng: np.random.Generator, errors: Array | None = None
) -> Array | None:
    """Random rows, with the least and the greatest output, so that a warp suits all the runs."""
    size = max(sizes[0], int(sizes[1] * runs.dimension))
    if len(runs) < _WORTH * size:
        return None
    ranks, y = rng.random(len(runs)), runs.y.reshape(len(runs), -1).min(axis=1)
    if errors is not None:
        ranks[np.argsort(-np.abs(errors))[: int(_WORST * size)]] = -1
    ranks[[y.argmin(), y.argmax()]] = -2
    return np.sort(np.argsort(ranks)[:size])
