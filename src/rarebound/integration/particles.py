"""Sequential Monte Carlo: walk a population from the input law to a rare target.

The target is blurred by using h = gap / sqrt(sd^2 + blur^2), and the input law may be widened to
N(0, spread^2). The blur is taken down to 0, then the spread to 1, in steps that keep the weights
even. Particles are correlated, so they guide designs and proposals, and never give an error bar.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.integration.targets import Target
from rarebound.policy import FLOOR

_MOST_STEPS = 60
_WIDE_FOR_STEPS = 2.0
_STEP_FACTORS = np.exp(np.linspace(-0.9, 0.9, 10))
_SD_MATTERS = 0.7  # from this spread that it gives to the log target
_FEWEST = 128  # particles for one cut set
_LOG_NEGLIGIBLE = float(np.log(FLOOR * 1e-3))
_BLUR_CUTS = 2.0 ** -(np.arange(1, 13) ** 1.5 / 5)
_SPREAD_CUTS = np.array([0.98, 0.95, 0.91, 0.86, 0.8, 0.72, 0.6, 0.45])


@dataclass
class Population:
    """Equally weighted particles of the current target, and that target's log mass."""

    event: Event
    target: Target
    points: Array
    spread: float = 1.0
    blur: float = 0.0
    log_mass: float = 0.0

    def __post_init__(self) -> None:
        self.event = self.event.for_particles()
        self.gap, self.sd = self.event.gap_and_sd(self.points)
        self._step = 0.8

    @property
    def weights(self) -> Array:
        """Weights with which sums over the particles are integrals over the input law."""
        log_weights = self.log_mass - self.log_target(self.gap, self.sd)
        return np.exp(np.minimum(log_weights, 50.0)) / len(self.points)

    @property
    def h(self) -> Array:
        return self.event.joined(self.gap / self.sd)

    def log_target(self, gap: Array, sd: Array) -> Array:
        return self.target(self.event.joined(gap / np.sqrt(sd**2 + self.blur**2)))

    def resample(self, log_ratios: Array, rng: np.random.Generator) -> None:
        top = log_ratios.max()
        ratios = np.exp(log_ratios - top)
        self.log_mass += float(top + np.log(ratios.mean()))
        rows = systematic_rows(ratios, len(ratios), rng)
        self.points, self.gap, self.sd = (a.take(rows, 0) for a in (self.points, self.gap, self.sd))

    def move(self, moves: int, rng: np.random.Generator) -> None:
        """Steps that keep the target. A costly sd that hardly matters is asked for only once."""
        if self.event.costly:
            common = np.tile(np.median(self.sd, axis=0), (len(self.sd), 1))
            excess = self._excess(common)
            if np.isfinite(excess).all() and excess.std() < _SD_MATTERS:
                return self._walk_on_mean(common, moves, rng)
        return self._walk(self.event.gap_and_sd, moves, rng)

    def _excess(self, common: Array) -> Array:
        """The log target, less what it would be with this sd."""
        return self.log_target(self.gap, self.sd) - self.log_target(self.gap, common)

    def _walk_on_mean(self, common: Array, moves: int, rng: np.random.Generator) -> None:
        """Liu's surrogate transitions: walk with a common sd, then accept under the true one."""
        excess, points, gap, sd = self._excess(common), self.points.copy(), self.gap.copy(), self.sd
        self.sd = common.copy()
        self._walk(lambda trial: (self.event.gap(trial), common), moves, rng)
        moved = (self.points != points).any(axis=1)
        self.sd[moved] = self.event.gap_and_sd(self.points[moved])[1]
        back = ~(moved & (rng.standard_exponential(len(moved)) > excess - self._excess(common)))
        self.points[back], self.gap[back], self.sd[back] = points[back], gap[back], sd[back]

    def _walk(
        self, moments: Callable[[Array], tuple[Array, Array]], moves: int, rng: np.random.Generator
    ) -> None:
        """Crank-Nicolson steps, which keep the input law, sized axis by axis to the population."""
        # A column for each particle: NumPy is slow along rows as short as a point.
        count, columns = len(self.points), np.ascontiguousarray(self.points.T)
        centred = columns - columns.sum(axis=1, keepdims=True) / count
        variances, axes = np.linalg.eigh(centred @ centred.T / (count * self.spread**2))
        # A wide axis runs between regions, and a tail at a distance b has an sd of 1 / b.
        variances = np.maximum(variances, 1e-6)
        widths = np.sqrt(np.minimum(variances, 1 / variances))[:, None] * _STEP_FACTORS
        current, along = self.log_target(self.gap, self.sd), axes.T @ columns
        # Normal draws are slow: each particle takes another's at each step, and never one twice.
        noise = self.spread * rng.standard_normal(along.shape)
        noise = np.concatenate([noise, noise], axis=1)
        sizes = rng.integers(len(_STEP_FACTORS), size=(moves, count))
        slacks, moved = rng.standard_exponential((moves, count)), np.zeros(count, dtype=bool)
        for move, size in enumerate(sizes):
            steps, first = np.minimum(self._step * widths, 1.0), move * count // moves
            turned = noise[:, first : first + count] * steps.take(size, 1)
            turned += np.sqrt(1 - steps**2).take(size, 1) * along
            gap, sd = moments(turned.T @ axes.T)
            proposed = self.log_target(gap, sd)
            moved |= (taken := slacks[move] > current - proposed)
            current, along = np.where(taken, proposed, current), np.where(taken, turned, along)
            self.gap = np.where(taken[:, None], gap, self.gap)
            self.sd = np.where(taken[:, None], sd, self.sd)
            share = np.count_nonzero(taken) / count
            self._step = min(self._step * math.exp(1.5 * (share - 0.35)), 4.0)
        self.points = np.ascontiguousarray(np.where(moved, axes @ along, columns).T)


def anneal(
    event: Event,
    target: Target,
    count: int,
    rng: np.random.Generator,
    *,
    spread: float | None = None,
    moves: int = 3,
    kept: float = 0.3,
) -> Population:
    """Walk `count` particles to the target. It ends after at most 120 steps.

    `kept` is the effective share of the particles that each step must keep. Nothing leads to a
    rare value of a discrete input, so with one the walk starts wide.
    """
    spread = spread or (_WIDE_FOR_STEPS if event.stepped else 1.0)
    points = spread * rng.standard_normal((count, event.runs.shape[1]))
    swarm = Population(event, target, points, spread, np.inf, float(target(np.zeros(1))[0]))
    for attribute, goal, options in (("blur", 0.0, _blurs), ("spread", 1.0, _spreads)):
        for _ in range(_MOST_STEPS):
            if getattr(swarm, attribute) == goal or swarm.log_mass < _LOG_NEGLIGIBLE:
                break
            _advance(swarm, attribute, options, kept, rng)
            swarm.move(moves, rng)
    return swarm


def explore(
    event: Event, target: Target, count: int, rng: np.random.Generator, moves: int = 3
) -> tuple[Array, Array, Array]:
    """Points, weights and h, with which sums are rough integrals of multiples of the target.

    Each cut set has a walk of its own, since one walk would lose all but the easiest to reach.
    """
    if len(event.cut_sets) == 1:
        swarm = anneal(event, target, count, rng, moves=moves)
        return swarm.points, swarm.weights, swarm.h
    found = []
    for number, mode in enumerate(event.modes):
        swarm = anneal(
            mode,
            target,
            max(count // max(len(event.cut_sets) - 1, 3), _FEWEST),
            rng,
            moves=moves - 1,
        )
        h = event.of_cut_sets(event.each_h(swarm.points))
        governs = h.argmax(axis=0) == number
        found.append((swarm.points[governs], swarm.weights[governs], h[number, governs]))
    points, weights, h = map(np.concatenate, zip(*found, strict=True))
    return (points, weights, h) if len(h) else (swarm.points, swarm.weights, swarm.h)


def systematic_rows(weights: Array, count: int, rng: np.random.Generator) -> Array:
    """Row numbers in proportion to the weights, with the least noise."""
    edges = np.cumsum(weights)
    marks = (rng.random() + np.arange(count)) / count * edges[-1]
    return np.minimum(np.searchsorted(edges, marks, side="right"), len(weights) - 1)


def _advance(
    swarm: Population,
    attribute: str,
    options: Callable[[Population], tuple[Array, Array]],
    kept: float,
    rng: np.random.Generator,
) -> None:
    """Take the longest of the offered steps that keeps the weights even, or else the shortest."""
    values, log_ratios = options(swarm)
    shifted = torch.from_numpy(log_ratios - log_ratios.max(axis=1, keepdims=True))
    ratios = shifted.clamp_min_(-50.0).exp_().numpy()  # NumPy's is slower without AVX-512
    even = ratios.sum(axis=1) ** 2 >= kept * len(swarm.points) * np.vecdot(ratios, ratios)
    choice = len(values) - 1 if even.all() else max(int(np.argmin(even)) - 1, 0)
    swarm.resample(log_ratios[choice], rng)
    setattr(swarm, attribute, float(values[choice]))


def _blurs(swarm: Population) -> tuple[Array, Array]:
    start = min(swarm.blur, 2 * float(np.abs(swarm.gap).max()))
    blurs = np.append(start * _BLUR_CUTS, 0.0)
    h = swarm.event.joined(swarm.gap / np.sqrt(swarm.sd**2 + blurs[:, None, None] ** 2))
    return blurs, swarm.target(h) - swarm.log_target(swarm.gap, swarm.sd)


def _spreads(swarm: Population) -> tuple[Array, Array]:
    spreads = np.maximum(swarm.spread * _SPREAD_CUTS, 1.0)[:, None]
    squares = (swarm.points**2).sum(axis=1)
    log_volume = swarm.points.shape[1] * np.log(swarm.spread / spreads)
    return spreads[:, 0], log_volume - 0.5 * squares * (spreads**-2 - swarm.spread**-2)
