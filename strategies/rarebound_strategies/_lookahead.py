"""What runs would teach about the nodes: the part that every integral criterion shares.

A run at x moves the standardised output at a node u by r(u) Z, with Z standard normal and r the
posterior correlation. A batch X moves it by a sum of such terms, one for each point given those
before it, whose squares add up to k(u, X) S^-1 k(X, u) / s(u)^2.
"""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import torch

import rarebound as rb

ALMOST_ONE = 1 - 1e-15
# Candidates are taken this many at a time, so that the temporaries stay in the cache.
BLOCK = 60


@dataclass(frozen=True)
class Lookahead:
    """The nodes under the finished runs, and how a batch would move them."""

    weights: torch.Tensor  # (nodes,)
    h: torch.Tensor  # (nodes,)
    sd: torch.Tensor  # (nodes,)
    earlier: torch.Tensor  # (q - 1, nodes): r of each point of the batch but the last
    last: torch.Tensor  # (candidates, nodes): r of each candidate for its last point

    def explained(self) -> Iterator[torch.Tensor]:
        """(candidates, nodes), in blocks: r^2 of the whole batch, the share of variance removed."""
        before = self.earlier.square().sum(0)
        return (before.addcmul(r, r).clamp_max(ALMOST_ONE) for r in self.last.split(BLOCK))


class IntegralCriterion(rb.Acquisition):
    """Scores a batch by how much its runs, taken together, are expected to lower an integral.

    Under `posterior.assuming(points)`, `score` is that of the batch of those points and the
    candidate. So each point of a batch is the best given the others, whatever they will return.
    """

    @abstractmethod
    def _gain(self, posterior: rb.Posterior, ahead: Lookahead) -> torch.Tensor:
        """(candidates,): the expected fall in the integral of `posterior`."""

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        last = posterior.covariance(x, posterior.nodes.points) / posterior.predict(x)[1][:, None]
        return self._look(posterior.actual, _moves(posterior.actual, _assumed(posterior)), last)

    def score_batch(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        moves = _moves(posterior.actual, torch.cat([_assumed(posterior), x]))
        return self._look(posterior.actual, moves[:-1], moves[-1:])[0]

    def _look(
        self, posterior: rb.Posterior, earlier: torch.Tensor, last: torch.Tensor
    ) -> torch.Tensor:
        mean, sd = posterior.predict(posterior.nodes.points)
        h = (posterior.threshold - mean) / sd
        return self._gain(
            posterior, Lookahead(posterior.nodes.weights, h, sd, earlier / sd, last / sd)
        )


def _assumed(posterior: rb.Posterior) -> torch.Tensor:
    return posterior.x[len(posterior.actual.x) :]


def _moves(posterior: rb.Posterior, batch: torch.Tensor) -> torch.Tensor:
    """(q, nodes): L^-1 k(X, u), with L L' = S.

    Cholesky's steps are written out, so that a point which repeats another adds nothing.
    """
    count, nodes = len(batch), posterior.nodes.points
    if not count:
        return nodes.new_empty(0, len(nodes))
    rows = torch.cat([posterior.covariance(batch, each) for each in (batch, nodes)], dim=1)
    variances = posterior.predict(batch)[1].square()
    done = rows[:0]
    for i, (row, variance) in enumerate(zip(rows, variances, strict=True)):
        left = (variance - done[:, i].square().sum()).maximum(1e-12 * variance)
        done = torch.cat([done, ((row - done[:, i] @ done) / left.sqrt())[None]])
    return done[:, count:]
