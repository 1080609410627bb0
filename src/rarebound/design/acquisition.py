"""Strategies that maximise a score, and the search that does it."""

from abc import abstractmethod
from typing import Any

import numpy as np
import torch

from rarebound.design.strategy import Strategy
from rarebound.errors import RareboundError
from rarebound.plugins import checked_tensor, name_of
from rarebound.posterior import Posterior

_SPREAD_CANDIDATES = 64
_LEADERS, _TRIALS = 4, 12
_RADII = (0.5, 0.15)  # of each polishing round, in distances to the nearest run
_SAME_POINT = 1e-6
_BLOCK = 8192  # candidates, whose distances from the runs are held at once


class Acquisition(Strategy):
    """A strategy defined by `score`: the best-scoring point is run next.

    The search scores a pool and then polishes its leaders by random steps. It compares scores
    only, so a criterion needs no gradient and may have any scale. A batch is chosen point by point,
    each under `posterior.assuming` the points before it.

    Attributes:
        polishes: False runs the best of the `candidates` as it is, as a fixed set needs.

    Examples:
        >>> class Nearest(rb.Acquisition):
        ...     def score(self, posterior, x):
        ...         mean, sd = posterior.predict(x)
        ...         return -(mean - posterior.threshold).abs() / sd
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=20, strategy=Nearest(), seed=0).calls
        20
    """

    polishes: bool = True

    @abstractmethod
    def score(self, posterior: Posterior, x: torch.Tensor) -> torch.Tensor:
        """(n,): the worth of a run at each of the points (n, d). Higher is better."""

    def score_batch(self, posterior: Posterior, x: torch.Tensor) -> torch.Tensor:
        """(): the worth of runs at all the points (q, d) together, if there is a joint form."""
        if len(x) > 1:
            raise RareboundError(
                f"Strategy {name_of(self)!r} scores one point at a time. Define score_batch, or "
                "choose the points in turn (sequential=True in BoTorch's optimize_acqf)."
            )
        return self.score(posterior, x)[0]

    def as_botorch(self, posterior: Posterior) -> Any:
        """The score as a BoTorch `AcquisitionFunction`, rescaled for `optimize_acqf`."""
        from rarebound.design.botorch_criterion import Criterion  # importing BoTorch is slow

        return Criterion(self, posterior)

    def candidates(self, posterior: Posterior, rng: np.random.Generator) -> torch.Tensor:
        """(n, d): the pool. By default the nodes, and some points spread over the inputs."""
        cube = torch.tensor(rng.random((_SPREAD_CANDIDATES, posterior.dimension)))
        return torch.cat([posterior.nodes.points, posterior.from_cube(cube)])

    def propose(self, posterior: Posterior, count: int, rng: np.random.Generator) -> torch.Tensor:
        chosen = self._best(posterior, rng)
        while len(chosen) < count:
            chosen = torch.cat([chosen, self._best(posterior.assuming(chosen), rng)])
        return chosen

    def _best(self, posterior: Posterior, rng: np.random.Generator) -> torch.Tensor:
        low, high = posterior.bounds
        pool = self._pool(posterior, rng).clamp(low, high)
        scores = self._scores(posterior, pool)
        for radius in _RADII if self.polishes else ():
            leaders = pool[scores.topk(min(_LEADERS, len(pool))).indices]
            reach = _clearance(posterior, leaders).clamp_min(1e-3)[:, None, None]
            noise = torch.tensor(rng.standard_normal((len(leaders), _TRIALS, posterior.dimension)))
            steps = radius * reach * noise / posterior.dimension**0.5
            trials = (leaders[:, None] + steps).flatten(0, 1).clamp(low, high)
            pool = torch.cat([pool, trials])
            scores = torch.cat([scores, self._scores(posterior, trials)])
        if scores.max() == -torch.inf:
            raise RareboundError(f"Strategy {name_of(self)!r} has run all its candidates.")
        return pool[scores.argmax()][None]

    def _pool(self, posterior: Posterior, rng: np.random.Generator) -> torch.Tensor:
        who, pool = f"Strategy {name_of(self)!r}", self.candidates(posterior, rng)
        return checked_tensor(who, "candidates", pool, (max(len(pool), 1), posterior.dimension))

    def _scores(self, posterior: Posterior, x: torch.Tensor) -> torch.Tensor:
        """Checked scores. A point that has been run comes last, whatever it scores."""
        who = f"Strategy {name_of(self)!r}"
        scores = checked_tensor(who, "scores", self.score(posterior, x.clone()), (len(x),))
        new = _clearance(posterior, x) > _SAME_POINT
        return scores.clamp_min(-torch.finfo(scores.dtype).max).where(new, -torch.inf)


def _clearance(posterior: Posterior, x: torch.Tensor) -> torch.Tensor:
    runs = posterior.x
    return torch.cat([torch.cdist(block, runs).amin(1) for block in x.split(_BLOCK)])
