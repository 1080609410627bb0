"""The design for the bounder `monotone`: runs that clear as much probability as they can."""

import numpy as np
import torch
from scipy import special

from rarebound.design.strategy import Strategy
from rarebound.event.corners import Corners
from rarebound.event.dominance import KAPPA
from rarebound.integration.particles import anneal
from rarebound.integration.targets import region
from rarebound.posterior import Posterior

_PARTICLES, _KEPT = 2500, 1000


class Clearing(Strategy):
    """Points that no run has cleared count by their chance of being safe."""

    name = "clearing"

    def propose(self, posterior: Posterior, count: int, rng: np.random.Generator) -> torch.Tensor:
        event = posterior.event
        uncleared = event.dominance.uncleared(event.runs)
        points = anneal(uncleared, region(KAPPA), _PARTICLES, rng).points
        safe = special.ndtr(-event.dominance.h(event, points)) + 1e-6
        rows = rng.choice(len(points), _KEPT, p=safe / safe.sum())
        rows, weights = np.unique(rows, return_counts=True)
        chosen = Corners(event, points[rows], rng).chosen(weights, count)[0]
        return torch.tensor(chosen).clamp(*posterior.bounds)
