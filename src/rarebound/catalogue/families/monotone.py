"""Monotone problems with exact answers, of which some ruin a Gaussian process."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.catalogue.families.drawing import Drawn, families
from rarebound.catalogue.families.exact import normal_mean, sized
from rarebound.problem.laws.engineering import lognormal, normal
from rarebound.problem.problem import Direction, Problem

_BUDGET, _CORNERS = 400, 6


def _problem(margin: Callable[[Array], Array], signs: Array) -> Problem:
    """Of a margin that falls in each standard normal harm. Every second input is lognormal."""
    logged, names = np.arange(len(signs)) % 2 == 1, [f"x{j + 1}" for j in range(len(signs))]
    laws = [lognormal(np.exp(0.045), np.exp(0.045) * np.expm1(0.09) ** 0.5), normal(0, 1)]

    def simulator(x: Array) -> Array:
        return margin(signs * np.where(logged, np.log(np.abs(x) + 1e-300) / 0.3, x))

    ways: list[Direction] = ["decreasing" if sign > 0 else "increasing" for sign in signs]
    inputs = {name: laws[not own] for name, own in zip(names, logged, strict=True)}
    return Problem(simulator, inputs, 0, monotone=dict(zip(names, ways, strict=True)))


def _begun(rng: np.random.Generator, count: int) -> tuple[Array, Array, float]:
    """The sign of each input's harm, its weight, and the probability."""
    weights = rng.uniform(0.4, 1, count)
    return (
        rng.choice([-1, 1], count),
        weights / np.linalg.norm(weights),
        10 ** rng.uniform(-5.3, -4.7),
    )


def _bent(rng: np.random.Generator, count: int) -> Drawn:
    """The first harm acts through an exponential."""
    (signs, weights, probability), rate = _begun(rng, count), rng.uniform(0.05, 0.3)

    def first(z: Array) -> Array:
        return weights[0] * np.expm1(rate * z) / rate

    def chance(level: float) -> float:
        return normal_mean(lambda z: special.ndtr((first(z) - level) / np.linalg.norm(weights[1:])))

    level = sized(chance, probability, 1, 30)
    problem = _problem(lambda v: level - first(v[:, 0]) - v[:, 1:] @ weights[1:], signs)
    return problem, probability, _BUDGET


def bent_2(rng: np.random.Generator) -> Drawn:
    """A smooth, bent limit state in two inputs, declared monotone."""
    return _bent(rng, 2)


def bent_3(rng: np.random.Generator) -> Drawn:
    """The same in three inputs."""
    return _bent(rng, 3)


def bent_5(rng: np.random.Generator) -> Drawn:
    """The same in five inputs."""
    return _bent(rng, 5)


def staircase(rng: np.random.Generator) -> Drawn:
    """A sum of inputs that are each rounded down, so that the margin is all steps."""
    signs, weights, probability = _begun(rng, int(rng.integers(2, 4)))
    widths, cells = rng.uniform(0.2, 0.8, len(signs)), np.arange(-45, 45)
    sums, chances = np.zeros(1), np.ones(1)
    for weight, width in zip(weights, widths, strict=True):
        own = special.ndtr(-cells * width) - special.ndtr(-(cells + 1) * width)
        sums = np.add.outer(sums, weight * width * cells).ravel()
        chances = np.outer(chances, own).ravel()
    order = np.argsort(-sums)
    last = int(np.searchsorted(tail := np.cumsum(chances[order]), probability))
    level = sums[order[last : last + 2]].mean()
    problem = _problem(lambda v: level - np.floor(v / widths) @ (weights * widths), signs)
    return problem, float(tail[last]), _BUDGET


def pass_or_fail(rng: np.random.Generator) -> Drawn:
    """An output of 1 or -1, which fails where every harm is past one of six corners."""
    signs, _, probability = _begun(rng, int(rng.integers(2, 4)))
    shares = rng.dirichlet(np.ones(len(signs)), _CORNERS)
    corners = -special.ndtri((probability / 3) ** shares)
    groups = (g for k in range(_CORNERS) for g in itertools.combinations(corners, k + 1))
    total = sum((-1) ** (len(g) + 1) * special.ndtr(-np.max(g, axis=0)).prod() for g in groups)
    problem = _problem(lambda v: 1 - 2.0 * (v[:, None] > corners).all(axis=2).any(axis=1), signs)
    return problem, float(total), _BUDGET


MONOTONE = families(bent_2, bent_3, bent_5, staircase, pass_or_fail)
