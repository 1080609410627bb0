"""Choose MBIS's free settings from the model's forecast of the bound, before any draw is run."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.bounds.binomial import binomial_floor, binomial_limit
from rarebound.bounds.goal import Goal
from rarebound.event.event import Event
from rarebound.integration.forecast import Forecast
from rarebound.policy import FLOOR, POLICY
from rarebound.posterior import Posterior, rough_forecast

_KAPPA_CEILINGS = {True: 4.0 * 1.5 ** np.arange(8), False: 4.0 * 2.5 ** np.arange(4)}
BIAS_SHARES = np.array([0.03, 0.06, 0.12, 0.2, 0.35, 0.5])
_INNER_EDGES, _INNER_SHARES = (np.inf, 2.0, 1.0, 0.5, 0.0), np.array([0.25, 0.4, 0.55, 0.7, 0.85])
_INTEGRATION = 0.012  # what the allowance for integration error usually comes to
_LOWER_ON_MODEL = 2.0  # times the misjudged mass: how far a credible bound is from the mean
# The least share of the region that the draws cover, so that they can be had by rejection.
_LEAST_DRAWN = 0.05


@dataclass(frozen=True)
class Terms:
    """How a sample will be drawn and judged."""

    risk: float
    whole: bool = False  # the region has no inner part
    shortfall: bool = False  # the outside is charged by its expected shortfall, and not c / beta
    inner_draws: bool = False  # some draws go to the inner part, for the lower bound

    @property
    def least_kappa(self) -> float:
        return POLICY.least_kappa_by_shortfall if self.shortfall else POLICY.least_kappa

    def fewest_inner(self, calls: int) -> int:
        share, most = POLICY.inner_draws
        return min(round(share * calls), most) * (self.inner_draws and not self.whole)


@dataclass(frozen=True)
class Split:
    """Where the inner part begins, its share of the draws, and the bounds that are forecast."""

    edge: float
    inner_calls: int
    upper: float  # if one sd more of the draws fail than is expected
    lower: float  # if one sd fewer do

    def spread(self, estimate: float) -> float:
        """The factor by which the further of them is from the estimate."""
        return max(self.upper / (estimate + FLOOR), estimate / (max(self.lower, 0) + FLOOR))


@dataclass(frozen=True)
class BoundForecast:
    found: Forecast
    terms: Terms

    def bounds(self, kappas: Array, calls: int, shrink: float = 1.0) -> Array:
        """(kappas,): the least bound if failures come as expected, with the sd times `shrink`."""
        outside = self._outside(kappas, shrink)
        each = [
            self._bounds(kappas, edge, calls - self._inner(edge, calls), outside, shrink)
            for edge in _INNER_EDGES[: 1 if self.terms.whole else None]
        ]
        return np.min(each, axis=0)

    def narrowed(self, kappa: float, calls: int, slack: float) -> float:
        """The widest kappa up to this one that is within twice the slack of the best."""
        kappas = np.geomspace(self.terms.least_kappa, kappa, 25)
        bounds = self.bounds(kappas, calls)
        return float(kappas[bounds <= (1 + 2 * _paid(slack, kappas)) * bounds.min()][-1])

    def split(self, kappa: float, calls: int, goal: Goal) -> Split:
        """The best for the upper bound, unless the goal needs the lower one.

        Draws that hardly lower the upper bound go to the inner part.
        """
        mean, kappas, splits = self.found.mean, np.array([kappa]), []
        outside = self._outside(kappas, 1.0)
        for edge in _INNER_EDGES[: 1 if self.terms.whole else None]:
            edge = self._drawable(kappa, edge)
            fewest = self._inner(edge, calls)
            for inner in {fewest, *(calls * _INNER_SHARES).astype(int).clip(fewest) * (fewest > 0)}:
                uppers = (
                    self._bounds(kappas, edge, calls - inner, outside, luck=k) for k in (0, 1)
                )
                usual, upper = (float(each[0]) * (1 + _INTEGRATION) for each in uppers)
                lower = self._lower(kappa, edge, calls - inner, inner)
                splits.append((usual, Split(edge, int(inner), upper, lower)))
        lowest = max((each for _, each in splits), key=lambda each: each.lower)
        if goal.target and lowest.lower > goal.target:
            return lowest
        if goal.precision and not (goal.target and mean < goal.target):
            return min((each for _, each in splits), key=lambda each: each.spread(mean))
        least = min(usual for usual, _ in splits)
        cheap = (each for usual, each in splits if usual <= (1 + POLICY.lower_slack) * least)
        return max(cheap, key=lambda each: each.lower)

    def _inner(self, edge: float, calls: int) -> int:
        return self.terms.fewest_inner(calls) * (edge < np.inf)

    def _lower(self, kappa: float, edge: float, calls: int, inner_calls: int) -> float:
        """An inner part that has no draws leaves the lower bound to the model."""
        if edge < np.inf and not self.terms.inner_draws:
            return (self.found.mean - _LOWER_ON_MODEL * self.found.misjudged) * (1 - _INTEGRATION)
        h, weights, total = self.found.h, self.found.weights, 0.0
        strata = (((h > -kappa) & (h <= edge), calls), (h > edge, inner_calls))
        for (within, count), share in zip(strata, lower_risks(inner_calls), strict=True):
            if count and (mass := weights @ within) > 0:
                p = min((weights * within) @ special.ndtr(h) / mass, 1.0)
                failures = max(count * p - np.sqrt(count * p * (1 - p)), 0)
                total += float(binomial_floor(failures, count, share * self.terms.risk)) * mass
        return total * (1 - _INTEGRATION)

    def _drawable(self, kappa: float, edge: float) -> float:
        h, weights = self.found.h, self.found.weights
        if not (inside := (h > -kappa) & (weights > 0)).any():
            return np.inf
        least = np.quantile(h[inside], _LEAST_DRAWN, weights=weights[inside], method="inverted_cdf")
        return max(edge, float(least))

    def _outside(self, kappas: Array, shrink: float) -> Array:
        """(kappas, shares). A shortfall is forecast as if the errors had one common factor."""
        h, weights, betas = self.found.h / shrink, self.found.weights, self.terms.risk * BIAS_SHARES
        chances = special.ndtr(h)[:, None] / betas
        if self.terms.shortfall:
            common, r = stats.norm.pdf(special.ndtri(betas)) / betas, POLICY.outside_correlation
            shared = special.ndtr((h[:, None] + r**0.5 * common) / (1 - r) ** 0.5)
            chances = np.minimum(chances, np.where(h[:, None] > -4.3, shared, np.inf))
        return (h <= -kappas[:, None]) @ (weights[:, None] * chances)

    def _bounds(
        self,
        kappas: Array,
        edge: float,
        calls: int,
        outside: Array,
        shrink: float = 1.0,
        luck: float = 0.0,
    ) -> Array:
        h, weights = self.found.h / shrink, self.found.weights
        drawn = (h > -kappas[:, None]) & (h <= edge)
        mass = drawn @ weights + FLOOR
        inner = weights @ (h > edge)
        failing = np.minimum(drawn @ (weights * special.ndtr(h)) / mass, 1.0)
        failures = calls * failing + luck * np.sqrt(calls * failing * (1 - failing))
        limit = binomial_limit(failures[:, None], calls, self.terms.risk * (1 - BIAS_SHARES))
        return (limit * mass[:, None] + outside).min(axis=1) + inner


def _paid(slack: float, kappas: Array) -> Array:
    """For width. A model is seldom wrong by many times its sd, so the last of it is worth least."""
    return slack * np.minimum(POLICY.wide_kappa / kappas, 1)


def lower_risks(inner_calls: int) -> tuple[float, float]:
    """The shares of a lower bound's risk: for the rest of the region, and for its inner part."""
    return (1 - POLICY.inner_share, POLICY.inner_share) if inner_calls else (1.0, 0.0)


def choose_kappa(
    event: Event, calls: int, terms: Terms, slack: float, rng: np.random.Generator
) -> float:
    """The widest kappa whose forecast is within the slack of the best.

    Inside the region the bound needs no model, and a binomial limit grows slowly as safe draws
    are let in. So width is the cheapest defence against a model that is wrong.
    """
    chosen, lowest, best = terms.least_kappa, terms.least_kappa, np.inf
    ceilings = _KAPPA_CEILINGS[terms.whole]
    widest = Forecast.of(event, ceilings[-1], rng)
    masses = (widest.h > -ceilings[:, None]) @ widest.weights
    for ceiling, mass in zip(ceilings, masses, strict=True):
        # The widest region's particles also do for a region that holds most of them.
        found = widest if mass >= masses[-1] / 2 else Forecast.of(event, ceiling, rng)
        kappas = np.geomspace(lowest, ceiling, 9 if terms.whole else 17)
        # Ratios within one population are far steadier than its estimate of the mass.
        ratios = BoundForecast(found, terms).bounds(kappas, calls) / (found.mean + FLOOR)
        best = min(best, float(ratios.min()))
        good = kappas[ratios <= (1 + _paid(slack, kappas)) * best]
        if len(good):
            chosen = float(good[-1])
        if not len(good) or good[-1] < kappas[-1]:
            break
        lowest = float(ceiling)
    return chosen


def choose_bias_share(mass: float, failing: float, outside: Array, calls: int, risk: float) -> int:
    """Which of `BIAS_SHARES`, beta / (alpha + beta), is best for the `outside` charge at each."""
    expected = calls * min(failing / (mass + FLOOR), 1.0)
    return int(
        np.argmin(binomial_limit(expected, calls, risk * (1 - BIAS_SHARES)) * mass + outside)
    )


def run_gains(posterior: Posterior, calls: int, block: int, terms: Terms) -> Array:
    """The fall in the log of the bound for each run, if `block` more go to the design, or to a
    sample that would have the rest of the `calls`.

    The design's sd is taken to fall like a power of the runs. A model that has seen failures and
    cannot place them improves by leaps, which no such forecast shows.
    """
    event = posterior.event
    forecast, runs = BoundForecast(rough_forecast(posterior), terms), len(event.runs)
    shrunk = (runs / (runs + block)) ** POLICY.design_rate
    kappas, fewer = np.geomspace(terms.least_kappa, 4.0, 5), max(calls - block, 1)
    neither, design, sample = (
        forecast.bounds(kappas, count, shrink).min()
        for count, shrink in ((fewer, 1.0), (fewer, shrunk), (calls, 1.0))
    )
    found = forecast.found
    lost = found.misjudged > POLICY.misjudged[1] * found.mean and (event.h(event.runs) > 0).any()
    gains = np.log((neither + FLOOR) / (np.array([design, sample]) + FLOOR)) / block
    return gains + np.array([float(lost), 0.0])
