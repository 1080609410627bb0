"""The likeliest failure of each region: where |u| is least on the limit state of the model."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special
from scipy.spatial.distance import cdist

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.problem.law import InputLaw

_MOST_STARTS, _LEAST_SHARE = 16, 0.002
_BASIN = 0.85  # a failure this far along a design point's direction belongs to its region
_SAME = 0.15  # two design points are one if their distance is this share of their index
_FURTHER = 1.02
_STEP = 1e-3
_FLAT = 0.5  # between beta and the index that the probability of its region gives


@dataclass(frozen=True)
class DesignPoint:
    """The likeliest failure of one region, on the surrogate.

    Attributes:
        x: the inputs there, by name and in your units.
        beta: its distance from the origin of standard normal space.
        share: the region's part of the estimated probability.
        flat: whether the region is enough like a half-space for `beta` to be its reliability index,
            to within 0.5. That of an island or a band says nothing of its probability.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> round(result.design_points[0].beta, 1)
        3.0
    """

    x: Mapping[str, float]
    beta: float
    share: float
    flat: bool = True


def regions(event: Event, failures: Array) -> tuple[Array, Array]:
    """The design points in standard normal space, and the number of each failure's own."""
    cut_sets, modes = event.of_cut_sets(event.each_h(failures)).argmax(axis=0), event.modes
    norms, left = np.linalg.norm(failures, axis=1), np.ones(len(failures), dtype=bool)
    found, owners = np.empty((0, failures.shape[1])), list[int]()
    while left.mean() > _LEAST_SHARE and len(owners) < _MOST_STARTS + len(modes):
        first = int(np.where(left, norms, np.inf).argmin())
        own = cut_sets == cut_sets[first]
        near = own & left & _in_basin(failures, failures[first], 0.5)
        point = _polished(modes[cut_sets[first]], failures[first], failures[near])
        same = [
            other for other, owner in zip(found, owners, strict=True) if owner == cut_sets[first]
        ]
        known = any(_joined(modes[cut_sets[first]], point, other) for other in same)
        left &= ~(own & _in_basin(failures, failures[first] if known else point, _BASIN))
        left[first] = False
        found = np.vstack([found, np.full(len(point), np.inf) if known else point])
        owners.append(cut_sets[first])
    kept = np.isfinite(found[:, 0])
    foreign = cut_sets[:, None] != np.array(owners)[kept]
    return found[kept], (cdist(failures, found[kept]) + 1e3 * foreign).argmin(axis=1)


def design_points(
    law: InputLaw, points: Array, labels: Array, probability: float
) -> tuple[DesignPoint, ...]:
    shares, x = np.bincount(labels, minlength=len(points)) / len(labels), law.to_user(points)
    betas = np.linalg.norm(points, axis=1)
    flat = np.abs(betas + special.ndtri(shares * probability)) <= _FLAT
    return tuple(
        DesignPoint(
            dict(zip(law.names, x[j].tolist(), strict=True)),
            float(betas[j]),
            float(shares[j]),
            bool(flat[j]),
        )
        for j in np.argsort(-shares, kind="stable")
        if shares[j] >= _LEAST_SHARE
    )


def _joined(mode: Event, point: Array, other: Array) -> bool:
    """Whether the two are near, or the limit state between them is hardly further out."""
    if not np.isfinite(other[0]):
        return False
    beta, middle = max(np.linalg.norm([point, other], axis=1).max(), 1), (point + other) / 2
    if np.linalg.norm(point - other) <= _SAME * beta:
        return True
    between = middle * _FURTHER * beta / (np.linalg.norm(middle) + 1e-300)
    return bool(point @ other > 0 and mode.h(between[None])[0] > 0)


def _in_basin(points: Array, centre: Array, reach: float) -> Array:
    return points @ centre >= reach * (centre @ centre)


def _polished(mode: Event, start: Array, neighbours: Array) -> Array:
    """Discrete inputs keep the values that are commonest among the neighbours."""
    assert mode.law is not None
    law = mode.law.unconditional
    scores, free = law.scores(start[None])[0].copy(), np.ones(law.dimension, dtype=bool)
    if law.discrete:
        free[[*law.discrete]] = False
        cells = law.scores(law.to_standard(law.to_user(neighbours)))[:, ~free].round(6)
        values, counts = np.unique(cells, axis=0, return_counts=True)
        scores[~free] = values[counts.argmax()]

    def at(rows: Array) -> Array:
        full = np.tile(scores, (len(rows), 1))
        full[:, free] = rows
        return np.ascontiguousarray(law.from_scores(full))

    def slopes(own: Array) -> Array:
        steps = _STEP * np.eye(len(own))
        ahead, back = np.split(mode.gap_and_sd(at(np.vstack([own + steps, own - steps])))[0], 2)
        return (ahead - back).T / (2 * _STEP)

    def distance(own: Array) -> tuple[float, Array]:
        steps = _STEP * np.eye(len(own))
        halves = (at(np.vstack([own, own + steps, own - steps])) ** 2).sum(axis=1) / 2
        return halves[0], np.subtract(*np.split(halves[1:], 2)) / (2 * _STEP)

    if not free.any():
        return at(scores[None, free])[0]
    sizes = np.linalg.norm(slopes(scores[free]), axis=1) + 1e-12
    failing = {
        "type": "ineq",
        "fun": lambda own: mode.gap_and_sd(at(own[None]))[0][0] / sizes,
        "jac": lambda own: slopes(own) / sizes[:, None],
    }
    best = optimize.minimize(
        distance,
        scores[free],
        jac=True,
        method="SLSQP",
        bounds=[(-9, 9)] * free.sum(),
        constraints=failing,
        options={"maxiter": 50, "ftol": 1e-6},
    ).x
    fails = np.isfinite(best).all() and failing["fun"](best).min() > -1e-2  # type: ignore[operator]
    return at(best[None])[0] if fails else start
