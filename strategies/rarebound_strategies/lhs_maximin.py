"""Maximin Latin hypercubes by simulated annealing (Morris and Mitchell, 1995)."""

import numpy as np
import torch
from numpy.typing import NDArray

import rarebound as rb

_PARTNERS = 24  # exchanges weighed at each step
_HOT, _COLD = 0.5, 0.005  # in units of a point's average share of the energy


class LHSMaximin(rb.Strategy):
    """Maximise min |x_i - x_j| over Latin hypercubes: one batch, which looks at no output.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=LHSMaximin(), seed=0).calls
        12
    """

    name = "lhs-maximin"
    sequential = False

    def first_design(self, count: int, dimension: int, rng: np.random.Generator) -> NDArray:
        ranks = rng.permuted(np.tile(np.arange(count, dtype=float), (dimension, 1)), axis=1)
        if count > 2 and dimension > 1:
            ranks = _anneal(ranks, rng)
        return (ranks.T + 0.5) / count

    def propose(
        self, posterior: rb.Posterior, count: int, rng: np.random.Generator
    ) -> torch.Tensor:
        """Extend a design: each new point is the candidate furthest from all before it."""
        cube = rng.random((1000 + 10 * count, posterior.dimension))
        pool = posterior.from_cube(torch.tensor(cube))
        clearance = torch.cdist(pool, posterior.x).amin(1)
        rows = []
        for _ in range(count):
            rows.append(int(clearance.argmax()))
            clearance = clearance.minimum((pool - pool[rows[-1]]).norm(dim=1))
        return pool[rows]


def _energy(squares: NDArray) -> NDArray:
    """distance^-16: the terms of Morris and Mitchell's phi_p, by repeated squaring."""
    energy = 1 / squares
    energy *= energy
    energy *= energy
    energy *= energy
    return energy


def _anneal(ranks: NDArray, rng: np.random.Generator) -> NDArray:
    """Lower the energy of `ranks` (d, n) by exchanging two entries of a row at a time.

    A step takes a crowded point, weighs several partners at once in O(n) each, and offers the
    best exchange to Metropolis's rule. The design with the greatest least distance is kept.
    """
    dimension, count = ranks.shape
    norms = (ranks**2).sum(axis=0)
    squares = norms[:, None] + norms - 2 * ranks.T @ ranks
    np.fill_diagonal(squares, np.inf)
    crowding = _energy(squares).sum(axis=1)
    steps = int(np.clip(12 * count * dimension**0.5, 500, 6000))
    partners = min(_PARTNERS, count - 1)
    each = np.arange(partners)
    best, widest = ranks.copy(), 0.0
    for step, temperature in enumerate(np.geomspace(_HOT, _COLD, steps).tolist()):
        edges = crowding.cumsum()
        i = min(int(edges.searchsorted(rng.random() * edges[-1])), count - 1)
        row = ranks[rng.integers(dimension)]
        others = (i + rng.integers(1, count, partners)) % count
        theirs = row[others]
        change = np.multiply.outer(2 * (row[i] - theirs), row)  # exact: the ranks are whole
        change += (theirs * theirs - row[i] ** 2)[:, None]
        change[:, i] = change[each, others] = 0
        after = _energy(squares[i] + change).sum(axis=1)
        after += _energy(squares.take(others, 0) - change).sum(axis=1)
        rises = after - crowding[i] - crowding[others]
        pick = rises.argmin()
        if rises[pick] < temperature * edges[-1] / count * rng.standard_exponential():
            j = others[pick]
            row[i], row[j] = row[j], row[i]
            crowding -= np.add(*_energy(squares.take((i, j), 0)))
            squares[:, i] = squares[i] = squares[i] + change[pick]
            squares[:, j] = squares[j] = squares[j] - change[pick]
            fresh = _energy(squares.take((i, j), 0))
            crowding += fresh[0] + fresh[1]
            crowding[i], crowding[j] = fresh.sum(axis=1)
        if step % max(count // 8, 1) == 0 or step == steps - 1:
            crowding = _energy(squares).sum(axis=1)  # clears the rounding of the updates
            if squares.min() > widest:
                best, widest = ranks.copy(), squares.min()
    return best
