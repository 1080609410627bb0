"""What a run would teach about the nodes: the part that every integral criterion shares."""

from dataclasses import dataclass

import torch

import rarebound as rb


@dataclass(frozen=True)
class Lookahead:
    """The nodes under the finished runs, and the share of their variance that more runs remove."""

    weights: torch.Tensor  # (nodes,)
    h: torch.Tensor  # (nodes,)
    sd: torch.Tensor  # (nodes,)
    pending: torch.Tensor  # (nodes,): r^2 of the batch's earlier points
    correlation: torch.Tensor  # (candidates, nodes): what each candidate adds to them, as r

    @classmethod
    def of(cls, posterior: rb.Posterior, x: torch.Tensor) -> "Lookahead":
        points = posterior.nodes.points
        mean, sd = posterior.actual.predict(points)
        left = sd if posterior.actual is posterior else posterior.predict(points)[1]
        correlation = posterior.covariance(x, points) / torch.outer(posterior.predict(x)[1], sd)
        h = (posterior.threshold - mean) / sd
        return cls(posterior.nodes.weights, h, sd, 1 - (left / sd) ** 2, correlation)

    @property
    def explained(self) -> torch.Tensor:
        """(candidates, nodes): r^2 of the whole batch, with each candidate as its last point."""
        return (self.pending + self.correlation**2).clamp(0, 1 - 1e-15)
