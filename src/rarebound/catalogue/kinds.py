"""A problem for each kind of input and simulator, with a closed form or a quadrature.

The seed draws its probability, or its measurements, and its noise.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.problem.fits.measured import from_data
from rarebound.problem.laws import engineering
from rarebound.problem.pointwise import pointwise
from rarebound.problem.problem import Problem

Drawn = tuple[Problem, float]
KINDS: dict[str, Callable[[int], Case]] = {}
_SCORES = np.linspace(-8, 8, 4001)
_WEIGHTS = stats.norm.pdf(_SCORES) / stats.norm.pdf(_SCORES).sum()


def _kind(draw: Callable[[np.random.Generator], Drawn]) -> None:
    def case(seed: int) -> Case:
        problem, probability = draw(np.random.default_rng([seed, *draw.__name__.encode()]))
        return Case(draw.__name__, problem, float(probability), 100, "", draw.__doc__ or "")

    KINDS[draw.__name__] = case


def _difference(x: Array) -> Array:
    return x[:, 0] - x[:, 1]


def _values(law: Any) -> Array:
    return np.where(_SCORES < 0, law.ppf(special.ndtr(_SCORES)), law.isf(special.ndtr(-_SCORES)))


def _against(strength: Any, load: Any) -> Drawn:
    problem = Problem(_difference, {"strength": strength, "load": load}, 0)
    return problem, _WEIGHTS @ load.sf(_values(strength))


@_kind
def pearson(rng: np.random.Generator) -> Drawn:
    """two lognormals with Pearson's coefficient, under a limit on their product"""
    (s, t), given, index = rng.uniform(0.5, 1, 2), rng.uniform(0.3, 0.7), rng.uniform(3.5, 5)
    covariance = np.log1p(given * np.sqrt(np.expm1(s**2) * np.expm1(t**2)))
    limit = np.exp(index * np.sqrt(s**2 + t**2 + 2 * covariance))
    inputs = {"a": stats.lognorm(s), "b": stats.lognorm(t)}
    options: Any = {"correlation": {("b", "a"): given}, "correlation_kind": "pearson"}
    return Problem(lambda x: x.prod(axis=1), inputs, limit, "above", **options), special.ndtr(
        -index
    )


@_kind
def clipped(rng: np.random.Generator) -> Drawn:
    """max(g, 0), for a curved margin g"""
    index, bend = rng.uniform(3, 4.5), rng.uniform(0, 0.2)
    problem = Problem(
        lambda x: np.maximum(index - x[:, 0] + bend * x[:, 1] ** 2, 0), [stats.norm()] * 2, 0
    )
    return problem, _WEIGHTS @ special.ndtr(-index - bend * _SCORES**2)


@_kind
def constants(rng: np.random.Generator) -> Drawn:
    """a function of one point, with a branch, a constant and a law with no spread"""

    def margin(gravity: float, strength: float, factor: float, mass: float) -> float:
        return strength - factor * gravity * mass if mass > 0 else strength

    mean = rng.uniform(170, 200)
    inputs = {"gravity": 9.81, "strength": stats.norm(mean, 10), "mass": stats.norm(10, 1)}
    problem = Problem(pointwise(margin), {**inputs, "factor": stats.norm(1.2, 0)}, 0)
    return problem, special.ndtr((117.72 - mean) / np.hypot(10, 11.772))


@_kind
def poisson(rng: np.random.Generator) -> Drawn:
    """a normal strength against a Poisson load"""
    strength, load = stats.norm(rng.uniform(11, 15), 1), stats.poisson(3)
    counts = np.arange(60)
    return Problem(_difference, [strength, load], 0), load.pmf(counts) @ strength.cdf(counts)


@_kind
def rare_value(rng: np.random.Generator) -> Drawn:
    """one grade in four is rare and weak, wherever its number lies"""
    order = rng.permutation(4)
    shares, strengths = np.array([0.001, 0.2, 0.3, 0.499]), np.array([rng.uniform(1, 3), 5, 5.5, 6])

    def margin(x: Array) -> Array:
        return strengths[order][x[:, 0].astype(int)] - (x[:, 1] + x[:, 2]) / 2**0.5

    grade = engineering.choice(range(4), shares[order])
    return Problem(margin, [grade, stats.norm(), stats.norm()], 0), shares @ special.ndtr(
        -strengths
    )


@_kind
def all_discrete(rng: np.random.Generator) -> Drawn:
    """a binomial count of spares against a Poisson demand"""
    spares, demand, counts = stats.binom(20, 0.9), stats.poisson(rng.uniform(3, 6)), np.arange(21)
    return Problem(_difference, [spares, demand], 0), spares.pmf(counts) @ demand.sf(counts)


@_kind
def measured(rng: np.random.Generator) -> Drawn:
    """a load from 50 measurements; the truth is that of the fitted law"""
    return _against(stats.norm(190, 10), from_data(rng.gumbel(100, 8, 50)))


@_kind
def infinite(rng: np.random.Generator) -> Drawn:
    """a safety factor, which is infinite under no load"""
    mean, load = rng.uniform(5, 6.5), stats.norm(1, 1)

    def factor(x: Array) -> Array:
        return np.divide(x[:, 0], x[:, 1], out=np.full(len(x), np.inf), where=x[:, 1] > 0)

    strength = engineering.lognormal(mean, 0.5)
    return Problem(factor, [strength, load], 1), _against(strength, load)[1]


@_kind
def endurance(rng: np.random.Generator) -> Drawn:
    """a fatigue life, which never ends under the endurance limit"""
    stress, scatter, limit = stats.norm(100, 12), stats.lognorm(0.3), rng.uniform(100, 120)

    def life(x: Array) -> Array:
        return np.where(x[:, 0] > limit, 1e6 * x[:, 1] * (110 / x[:, 0]) ** 6, np.inf)

    needed, stresses = rng.uniform(6e4, 1.2e5), _values(stress)
    chances = scatter.cdf(needed / 1e6 * (stresses / 110) ** 6) * (stresses > limit)
    return Problem(life, [stress, scatter], needed), _WEIGHTS @ chances


@_kind
def noisy(rng: np.random.Generator) -> Drawn:
    """noise of a tenth of the margin's sd"""
    index = rng.uniform(3, 4.5)

    def margin(x: Array) -> Array:
        return index - (x[:, 0] + x[:, 1]) / 2**0.5 + 0.1 * rng.standard_normal(len(x))

    return Problem(margin, [stats.norm()] * 2, 0, noisy=True), special.ndtr(-index / 1.01**0.5)


@_kind
def heavy_tail(rng: np.random.Generator) -> Drawn:
    """a Burr load, whose tail falls as a power from 1.5 to 4"""
    load, probability = stats.burr12(rng.uniform(1.5, 4), 1), 10 ** rng.uniform(-6, -3)
    mean = load.isf(probability)
    return _against(stats.norm(mean, 0.1 * mean), load)


@_kind
def engineers(rng: np.random.Generator) -> Drawn:
    """a Weibull strength against a truncated lognormal load"""
    load = engineering.lognormal(100, cov=0.2, low=60, high=220)
    return _against(engineering.weibull(mean=rng.uniform(280, 400), cov=0.1), load)
