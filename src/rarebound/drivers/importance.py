"""Which inputs make it fail: the squared direction cosines of the limit state, over all of it.

A plane has one normal, and the shares are then those of FORM (Der Kiureghian's gamma). An island
or a band has many. So each failure is moved to the limit state near it, and the normals there are
averaged. Each region then counts by its probability.

The normals are taken in the inputs' normal scores. The order of dependent inputs then makes no
difference, and one that the simulator ignores has no share. A conditional input has the share of
its own scatter; what it inherits goes to its parents.
"""

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.tails import bisected

_ANGLES = np.geomspace(0.01, np.pi / 2, 14)  # of the moves that are tried in turn
_BISECTIONS, _STEP = 12, 1e-3
_MOST_SLOPES, _FEWEST_POINTS = 40_000, 800


def importance(law: InputLaw, event: Event, failures: Array) -> dict[str, float]:
    """`failures` are drawn from the law given failure."""
    count = max(_MOST_SLOPES // law.dimension, _FEWEST_POINTS)
    rng, own = np.random.default_rng(0), law.unconditional
    points = _on_limit_state(event, rng.permutation(failures)[:count], rng)
    scores, slopes = own.scores(points), np.empty(points.shape)
    for j, step in enumerate(_STEP * np.eye(law.dimension) if len(points) else ()):
        ahead, back = (_h(event, own.from_scores(scores + sign * step)) for sign in (1, -1))
        slopes[:, j] = ahead - back
    if not len(slopes := slopes[np.abs(slopes).sum(axis=1) > 0]):
        return importance_of_draws(law, failures)
    squares = _squares(law, slopes, points.mean(axis=0))
    return _named(law, (squares / squares.sum(axis=1, keepdims=True)).mean(axis=0))


def importance_of_draws(law: InputLaw, failures: Array) -> dict[str, float]:
    """With no model: how far failure changes the second moment of each w, where w = R^-1 v.

    For a plane these are the same shares.
    """
    inverse = np.linalg.inv(law.correlated(np.eye(law.dimension)))
    w, usual = failures @ inverse.T, (inverse**2).sum(axis=1)
    changed = np.abs((w**2).mean(axis=0) - usual)
    changed *= changed > 4 * usual * np.sqrt(2 / len(failures))  # more than chance could give
    parts = np.zeros(len(law.names))
    parts[law.varying] = np.maximum(changed, w.mean(axis=0) ** 2) + 1e-300
    for group in law.followers:
        parts[group.columns] = parts[group.columns].mean()
    return _named(law, parts)


def _h(event: Event, points: Array) -> Array:
    return event.h(np.ascontiguousarray(points)).clip(-1e100, 1e100)


def _on_limit_state(event: Event, failures: Array, rng: np.random.Generator) -> Array:
    """Each is turned towards a fresh draw, further at each try, until it is safe.

    Where the model is in doubt, each has a limit state of its own, drawn from that doubt.
    """
    levels = special.ndtri_exp(
        np.log(rng.random(len(failures))) + special.log_ndtr(_h(event, failures))
    )
    towards, angles = np.zeros(failures.shape), np.zeros(len(failures))

    def turned(rows: Array, angle: Array) -> Array:
        return np.cos(angle)[:, None] * failures[rows] + np.sin(angle)[:, None] * towards[rows]

    for angle in _ANGLES:
        if (left := angles == 0).any():
            towards[left] = rng.standard_normal(towards[left].shape)
            safe = _h(event, turned(left, np.full(left.sum(), angle))) < levels[left]
            angles[left] = angle * safe
    if not (found := angles > 0).any():
        return failures[:0]

    def fails(angle: Array) -> Array:
        return _h(event, turned(found, angle)) >= levels[found]

    return turned(found, bisected(fails, 0 * angles[found], angles[found], _BISECTIONS))


def _squares(law: InputLaw, slopes: Array, centre: Array) -> Array:
    """By column. The columns of a field, or of shares, move together, and so count as one input.

    Its part is shared among them by the least slopes in them all that have the same effect.
    """
    squares = np.zeros((len(slopes), len(law.names)))
    squares[:, law.varying] = slopes**2
    in_standard_space = slopes @ law.correlated(np.eye(law.dimension)).T
    for group in law.followers:
        axes = law.varying.searchsorted(group.free)
        steps, own = _STEP * np.eye(law.dimension)[axes], in_standard_space[:, axes]
        moves = (law.to_user(centre + steps) - law.to_user(centre - steps))[:, group.columns]
        spreads = [law.columns[j].spread for j in group.columns]
        each = (own @ np.linalg.pinv(moves / spreads).T) ** 2 + 1e-300
        squares[:, group.columns] = each * ((own**2).sum(axis=1) / each.sum(axis=1))[:, None]
    return squares


def _named(law: InputLaw, parts: Array) -> dict[str, float]:
    return dict(zip(law.names, (parts / parts.sum()).tolist(), strict=True))
