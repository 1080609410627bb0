"""The region {h > -kappa} of MBIS: its integrals, and independent draws from it.

Draws come by rejection from the importance density q. A draw of weight w in the region is kept
with probability min(w, cap) / cap. The kept draws are independent and follow the input law given
the region exactly, except that the mass int (w - cap)+ q is left out. That mass is integrated,
and counted as failing.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.integration.integrator import Draws, Integral, Integrator
from rarebound.integration.targets import FLOOR, region
from rarebound.surrogates.event import Event

_LEFT_OUT_SHARE = 1e-3
_MOST_TRIES = 4_000_000
_FEWEST_HITS = 50


@dataclass(frozen=True)
class Masses:
    region: Integral  # P(region)
    left_out: Integral  # the part of it that the draws do not represent
    failing: Integral  # int p inside
    outside: Integral  # int p outside: the paper's c


class Region:
    def __init__(self, event: Event, kappa: float, rng: np.random.Generator) -> None:
        self._kappa, self._rng = kappa, rng
        self._integrator = Integrator(event, region(kappa), rng)
        self._pilot = self._integrator.pilot()
        self._cap = _cap(self._pilot.weights[self._inside(self._pilot)], len(self._pilot.h))

    def masses(self, count: int | None, core: float | None = None) -> Masses:
        """With a `core`, the mass that is left out is that within {h > -core} alone."""

        def left_out(draws: Draws) -> Array:
            return (draws.h > -(core or self._kappa)) * (
                1 - self._cap / np.maximum(draws.weights, self._cap)
            )

        return Masses(
            *self._integrator.integrate(
                [
                    self._inside,
                    left_out,
                    lambda draws: special.ndtr(draws.h) * self._inside(draws),
                    lambda draws: special.ndtr(draws.h) * ~self._inside(draws),
                ],
                count,
            )
        )

    def draw(self, count: int) -> Array | None:
        """`count` independent draws, or None if the region is too slight to draw from."""
        inside = self._inside(self._pilot)
        if inside.sum() < _FEWEST_HITS or (self._pilot.weights * inside).mean() < FLOOR / 10:
            return None
        kept: list[Array] = []
        for draws in self._integrator.draws(_MOST_TRIES):
            luck = self._cap * self._rng.random(len(draws.h))
            kept.extend(draws.points[self._inside(draws) & (luck < draws.weights)])
            if len(kept) >= count:
                return np.array(kept[:count])
        return None

    def _inside(self, draws: Draws) -> Array:
        return draws.h > -self._kappa


def _cap(weights: Array, tries: int) -> float:
    """The least cap that leaves out a thousandth of the mass, but keeps 1 try in 1,000."""
    if not weights.any():
        return 1.0
    ordered = np.sort(weights)[::-1]
    above = np.cumsum(ordered) - ordered * np.arange(1, len(ordered) + 1)
    cap = ordered[np.searchsorted(above, _LEFT_OUT_SHARE * ordered.sum(), side="right") - 1]
    return float(min(1.5 * cap, 1000 * ordered.sum() / tries))
