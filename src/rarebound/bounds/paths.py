"""Conditional simulation: exact joint draws of every model of an event, at weighted nodes."""

import numpy as np
from scipy.linalg import blas

from rarebound.arrays import Array
from rarebound.bounds.pairs import standardised
from rarebound.event.event import Event
from rarebound.integration.nodes import Nodes
from rarebound.models.process.likelihood import cholesky
from rarebound.posterior import Posterior

_BLOCK = 500
# The paths are drawn in single precision, whose rounding is far under the nugget's sd.
_NUGGET, _TINY = 1e-6, 1e-15  # a smaller factor would bring subnormal numbers, which are slow
_SURE = 6.0  # a limit this many sd from its threshold is not drawn


def simulate(
    event: Event,
    nodes: Nodes,
    paths: int,
    rng: np.random.Generator,
    *,
    centred: bool = True,
    resolved: float = 1e-4,
) -> tuple[Array, Array, float]:
    """Each path's Pi - E(Pi) and its error; and the part of E(Pi) at chances under `resolved`.

    Of several limits E(Pi) is an upper bound. Unless `centred`, the paths show by how much.
    """
    h, weights = event.each_h(nodes.points.numpy()), nodes.weights.numpy()
    chance, factors = event.chance(h), []
    seen = chance >= resolved
    for process in event.processes:
        own = [j for j, limit in enumerate(event.limits) if limit.process is process]
        if len(rows := np.flatnonzero(seen & (np.abs(h[:, own]) < _SURE).any(axis=1))):
            correlation = standardised(Posterior(Event.below(process)), nodes.points[rows])[1]
            factor = cholesky(correlation.numpy(), _NUGGET)[0]
            factors.append((own, rows, np.asfortranarray(factor * (abs(factor) > _TINY), "f")))
    failed = np.empty((paths, len(h)), dtype=bool)
    for block in np.array_split(failed, -(-paths // _BLOCK)):
        passed = np.tile((h > 0).T[:, None], (1, len(block), 1))
        for own, rows, factor in factors:
            draws = rng.standard_normal((len(block), len(rows)), dtype=np.float32)
            draws = blas.strmm(1.0, factor, draws.T, lower=True, overwrite_b=True).T
            for j in own:
                passed[j][:, rows] = np.sign(event.limits[j].scale) * draws < h[rows, j]
        block[:] = np.any([passed[list(members)].all(axis=0) for members in event.cut_sets], axis=0)
    # Of several limits, the chance is only an upper bound.
    centre = chance if len(event.limits) == 1 or not centred else failed.mean(axis=0)
    sums, errors = [], []
    for block in np.array_split(failed, -(-paths // _BLOCK)):
        terms = weights * seen * (block - centre)
        sums.append(terms.sum(axis=1))
        errors.append(terms.std(axis=1, ddof=1) * len(h) ** 0.5)
    return np.concatenate(sums), np.concatenate(errors), float(weights @ (chance * ~seen))
