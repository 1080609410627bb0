"""Runs near one that departed from its forecast. Points are in standard normal space."""

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.posterior import Posterior

_AXIS_STEP, _FURTHEST, _DOMAIN = 0.6, 3.0, 8.0
_OUTWARD = 1.05
_CANDIDATES, _STEPS = 600, np.geomspace(0.15, 3.0, 12)


def near(points: Array, rng: np.random.Generator) -> Array:
    """Many points at short and long steps from these, which tend towards the origin."""
    starts = points[rng.integers(len(points), size=_CANDIDATES)]
    lengths = rng.choice(_STEPS, (_CANDIDATES, 1))
    drawn_in = lengths * rng.random(lengths.shape) / (1 + np.linalg.norm(starts, axis=1)[:, None])
    steps = rng.standard_normal(starts.shape) / points.shape[1] ** 0.5
    return (starts * (1 - drawn_in) + lengths * steps).clip(-_DOMAIN, _DOMAIN)


def most_telling(mode: Event, candidates: Array, count: int, rng: np.random.Generator) -> Array:
    """In turn, the candidate that would explain most of the variance where the mode is in doubt."""
    posterior, pool = Posterior(mode, int(rng.integers(2**32))), torch.tensor(candidates)
    nodes, rows = posterior.nodes, list[int]()
    mean, sd = posterior.predict(nodes.points)
    weights = nodes.weights * (-0.5 * ((mean - posterior.threshold) / sd) ** 2).exp() / sd**2
    for _ in range(count):
        given = posterior.assuming(pool[rows]) if rows else posterior
        gains = (
            given.covariance(pool, nodes.points).square() @ weights / given.predict(pool)[1] ** 2
        )
        gains[rows] = -1
        rows.append(int(gains.argmax()))
    return candidates[rows]


def beside(point: Array, count: int, rng: np.random.Generator) -> Array:
    """Points a little further out than this one, each a short step aside."""
    steps = _AXIS_STEP * rng.standard_normal((count, len(point))) / len(point) ** 0.5
    return (_OUTWARD * point + steps).clip(-_DOMAIN, _DOMAIN)


def along_axes(point: Array) -> Array:
    """A step towards the origin in each input: they show which way each leads to failure."""
    return point - np.diag(np.where(point < 0, -1, 1) * np.maximum(_AXIS_STEP, np.abs(point) - 2))


def onward(
    point: Array, steps: Array, nearer: Array, count: int, rng: np.random.Generator
) -> Array:
    """Points with each input moved, by a random amount, the way that leads to failure.

    `nearer` says whether each of the `steps` along the axes came nearer to it (Hooke and Jeeves).
    """
    ends = _FURTHEST * np.sign(steps) * np.where(nearer, 1, -1)
    start = point.clip(-_FURTHEST, _FURTHEST)
    return start + rng.random((count, len(point))) ** 1.5 * (ends - start)
