"""A rough picture of an event from particles, for choices that need no error bar."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.integration.particles import explore
from rarebound.integration.targets import region
from rarebound.policy import FLOOR, POLICY

_PARTICLES = 2000


@dataclass(frozen=True)
class Forecast:
    """Weighted values of h, which stand for the region at every kappa up to their own."""

    h: Array
    weights: Array

    @classmethod
    def of(cls, event: Event, kappa: float, rng: np.random.Generator) -> Self:
        count = _PARTICLES // 2 if event.costly else _PARTICLES
        _, weights, h = explore(event, region(kappa), count, rng, moves=4)
        return cls(h, weights)

    @classmethod
    def rough(cls, event: Event, rng: np.random.Generator) -> Self:
        """At the least kappa, with few particles: for choices that only a large factor decides."""
        _, weights, h = explore(event, region(POLICY.least_kappa), _PARTICLES // 5, rng)
        return cls(h, weights)

    @property
    def mean(self) -> float:
        return float(self.weights @ special.ndtr(self.h))

    @property
    def misjudged(self) -> float:
        return float(self.weights @ special.ndtr(-np.abs(self.h)))

    @property
    def doubt(self) -> float:
        """The share of the mean that is expected to lie on the wrong side of the threshold."""
        return self.misjudged / (self.mean + FLOOR)
