"""Which runs go to which part of an output, and what a set of parts scores."""

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.surrogates import coordinates
from rarebound.surrogates.fit import view_of
from rarebound.surrogates.outputs import FEWEST_TIED, is_constant
from rarebound.surrogates.partition import GREATEST, LEAST, PART_CHARGE, SIDES, SWITCH, Partitioner
from rarebound.surrogates.surrogate import Structure, Surrogate
from rarebound.surrogates.switch import DEPARTURES, switches_between

_SWITCH_GAIN = 0.7  # the log density a run that a jump must gain over a kink


def best_partition(
    law: InputLaw,
    points: Array,
    margins: Array,
    split: Structure | None,
    least: float,
    rng: np.random.Generator,
    physical: bool | None = None,
) -> Structure | None:
    """Labels with no fit, if quick processes promise a score of `least`. `split` is a start.

    Both views of the inputs are tried, unless `physical` names one.
    """
    if (fewest := _tested_from(law.dimension)) >= len(margins):
        return None
    views = (True, False) if coordinates.has_two_views(law) else (True,)
    found: list[tuple[float, Array, str, float]] = []
    for view in views if physical is None else (physical,):
        features = view_of(law, view, ())(torch.tensor(points)).numpy()
        search = Partitioner(features, margins, rng)
        starts = {split.join: labels_of(split, len(margins))} if split else {}
        for join in (LEAST, GREATEST):
            found.append((*search.ordered(SIDES[join], starts.get(join)), join, 0.0))
        score, labels = search.switched(starts.get(SWITCH))
        score -= _switch_charge(margins, labels)
        if labels.any() and score > max(least, *(each[0] for each in found)):
            for departure in DEPARTURES:
                placing = switches_between(law, points, labels, departure)[1]
                found.append((score + placing, labels, SWITCH, departure))
    score, labels, join, departure = max(found, key=lambda each: each[0])
    if not (labels.any() and np.bincount(labels).max() >= fewest and score > least):
        return None
    return Structure((), len(margins), join, digits(labels), departure)


def log_score(surrogate: Surrogate) -> float:
    """The log density of each run, forecast from the others."""
    return float(surrogate.left_out.scores.max(axis=1).sum())


def charged_score(surrogate: Surrogate) -> float:
    """That, less what its parts and jumps cost."""
    structure = surrogate.structure
    score = log_score(surrogate) - PART_CHARGE * (len(structure.parts) - 1) - _by_chance(surrogate)
    if not surrogate.switches:
        return score
    labels, law = labels_of(structure, len(surrogate.points)), surrogate.parts[0].process.prior.law
    placing = switches_between(law, surrogate.points, labels, structure.departure)[1]
    return score + placing - _switch_charge(surrogate.margins, labels)


def labels_of(structure: Structure, runs: int) -> Array:
    return np.array([*map(int, structure.labels or "0" * runs)])


def digits(labels: Array) -> str:
    return "".join(map(str, labels.tolist()))


def _tested_from(dimension: int) -> float:
    """Of many runs, hardly more than there are inputs can be picked to lie on a plane."""
    return 1.5 * dimension + 3


def _by_chance(surrogate: Surrogate) -> float:
    """What such small parts score above the largest one, for the runs that only fix their plane."""
    scores, dimension = surrogate.left_out.scores.max(axis=1), surrogate.points.shape[1]
    *others, largest = sorted((part.rows for part in surrogate.parts), key=len)
    small = (rows for rows in others if dimension + 2 < len(rows) < _tested_from(dimension))
    return sum(
        (dimension + 1) * max(scores[rows].mean() - scores[largest].mean(), 0) for rows in small
    )


def _switch_charge(margins: Array, labels: Array) -> float:
    """None where a part is one constant, as a clamp or a stand-in for no output is."""
    parts = (margins[labels == k] for k in range(labels.max() + 1))
    flat = any(len(part) >= FEWEST_TIED and is_constant(part) for part in parts)
    return 0.0 if flat else _SWITCH_GAIN * len(labels)
