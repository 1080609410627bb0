"""Choose MBIS's free settings from the model's forecast of the bound, before any draw is run."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.bounds.binomial import binomial_limit
from rarebound.integration.particles import anneal
from rarebound.integration.targets import FLOOR, region
from rarebound.surrogates.event import Event

_PARTICLES = 2000
_KAPPA_CEILINGS = 4.0 * 1.5 ** np.arange(8)
_LEAST_KAPPA = 3.0
_BIAS_SHARES = np.array([0.03, 0.06, 0.12, 0.2, 0.35, 0.5])
# How much looser than the best forecast the bound may be, for the sake of a wider region.
_SLACK = 0.10


@dataclass(frozen=True)
class Forecast:
    """Weighted values of h, which stand for the region at every kappa up to their ceiling."""

    h: Array
    weights: Array

    @classmethod
    def of(cls, event: Event, kappa: float, rng: np.random.Generator) -> "Forecast":
        swarm = anneal(event, region(kappa), _PARTICLES, rng, moves=4)
        return cls(swarm.gap / swarm.sd, swarm.weights)

    @property
    def mean(self) -> float:
        return float(self.weights @ special.ndtr(self.h))

    def forecasts(self, kappas: Array, calls: int, risk: float, shrink: float = 1.0) -> Array:
        """(kappas, shares): the bound if failures come as expected, with the sd times `shrink`."""
        h = self.h / shrink
        inside = h > -kappas[:, None]
        mass = inside @ self.weights + FLOOR
        outside = ~inside @ (self.weights * special.ndtr(h))
        failing = np.minimum(inside @ (self.weights * special.ndtr(self.h)) / mass, 1.0)
        limit = binomial_limit(calls * failing[:, None], calls, risk * (1 - _BIAS_SHARES))
        return limit * mass[:, None] + outside[:, None] / (risk * _BIAS_SHARES)


def choose_kappa(event: Event, calls: int, risk: float, rng: np.random.Generator) -> float:
    """The widest region whose forecast is within the slack of the best.

    Inside the region the bound needs no model, and a binomial limit grows slowly as safe draws
    are let in. So width is the cheapest defence against a model that is wrong.
    """
    chosen, lowest, best = _LEAST_KAPPA, _LEAST_KAPPA, np.inf
    for ceiling in _KAPPA_CEILINGS:
        forecast = Forecast.of(event, ceiling, rng)
        kappas = np.geomspace(lowest, ceiling, 9)
        # Ratios within one population are far steadier than its estimate of the mass.
        ratios = forecast.forecasts(kappas, calls, risk).min(axis=1) / (forecast.mean + FLOOR)
        best = min(best, float(ratios.min()))
        good = kappas[ratios <= (1 + _SLACK) * best]
        if len(good):
            chosen = float(good[-1])
        if not len(good) or good[-1] < kappas[-1]:
            break
        lowest = float(ceiling)
    return chosen


def choose_bias_share(
    mass: float, failing: float, outside: float, calls: int, risk: float
) -> float:
    """The share of the risk for what lies outside the region, beta / (alpha + beta)."""
    expected = calls * min(failing / (mass + FLOOR), 1.0)
    limit = binomial_limit(expected, calls, risk * (1 - _BIAS_SHARES))
    return float(_BIAS_SHARES[np.argmin(limit * mass + outside / (risk * _BIAS_SHARES))])


def sampling_pays_more(
    event: Event, calls: int, block: int, risk: float, rng: np.random.Generator
) -> bool:
    """Whether `block` more design runs would cost more, in lost draws, than they could gain.

    The design gets the benefit of the doubt: its sd is taken to fall like 1 / runs, and it goes on
    when the two are within 2%, since it may yet find a failure that the model has missed.
    """
    forecast = Forecast.of(event, _KAPPA_CEILINGS[0], rng)
    kappas = np.geomspace(_LEAST_KAPPA, _KAPPA_CEILINGS[0], 5)
    runs = len(event.runs)
    later = forecast.forecasts(kappas, calls - block, risk, runs / (runs + block)).min()
    return bool(1.02 * forecast.forecasts(kappas, calls, risk).min() < later)
