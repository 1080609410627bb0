"""Seven families, each one way for a surrogate to be sure and wrong, in its plainest form.

A seed names a problem, so the order of the random draws is part of each definition.
"""

import math

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue.families.drawing import (
    Drawn,
    directions,
    families,
    usual_budget,
)
from rarebound.catalogue.families.exact import any_of, integral
from rarebound.catalogue.folded import Folded
from rarebound.problem.problem import Problem

_NORMAL = stats.norm()


def unlike_units(rng: np.random.Generator) -> Drawn:
    """Planes in series, in unlike units; the least margin at the median is the safest."""
    dimension = int(rng.choice([3, 6, 9, 12, 20]))
    hidden = int(rng.integers(2, 4)) - 1
    normals = directions(rng, dimension, 1 + hidden)
    indices = np.array([rng.uniform(4.6, 5.2), *rng.uniform(3.5, 4.2, hidden)])
    scales = 10 ** np.array([0, *rng.uniform(0.5, 3, hidden)])

    def margins(x: Array) -> Array:
        return (indices - x @ normals) * scales

    problem = Problem(Folded(margins), [_NORMAL] * dimension, 0)
    return problem, any_of(_NORMAL.sf(indices)), usual_budget(dimension)


def stack_up(rng: np.random.Generator) -> Drawn:
    """A gap that equal uniform tolerances close in one corner, behind a margin of load."""
    count, jam, index = int(rng.integers(3, 7)), 10 ** rng.uniform(-4.5, -3.5), 4.75
    # The corner that jams is a simplex, with a share edge^count / count! of the cube.
    edge = (math.factorial(count) * jam) ** (1 / count)
    gap = count - 2 * edge

    def margins(x: Array) -> Array:
        load, deviations = x[:, 0], x[:, 1:]
        return np.column_stack([0.1 * (index - load), gap - deviations.sum(axis=1)])

    problem = Problem(Folded(margins), [_NORMAL, *[stats.uniform(-1, 2)] * count], 0)
    return problem, any_of([jam, _NORMAL.sf(index)]), 200 if count <= 4 else 400


def end_point(rng: np.random.Generator) -> Drawn:
    """A logarithm that fails only in a sliver at the lower end of a uniform input."""
    reserve, scatter = rng.uniform(9, 14), rng.uniform(0.5, 1.2)

    def simulator(x: Array) -> Array:
        return reserve + np.log(x[:, 0]) + x[:, 1]

    problem = Problem(simulator, [stats.uniform(), stats.norm(0, scatter)], 0)
    # Given x2, the sliver is exp(-reserve - x2) wide: a lognormal, whose mean is the answer.
    return problem, math.exp(scatter**2 / 2 - reserve), 100


def decades(rng: np.random.Generator) -> Drawn:
    """The exponential of a plane: a life that ranges over many powers of ten."""
    dimension, required = int(rng.integers(2, 7)), 1e4
    rate, index = rng.uniform(1.5, 4), rng.uniform(3.5, 5)
    (normal,) = directions(rng, dimension, 1).T

    def life(x: Array) -> Array:
        return required * np.exp(rate * (index - x @ normal))

    problem = Problem(life, [_NORMAL] * dimension, required)
    return problem, _NORMAL.sf(index), usual_budget(dimension)


def branch(rng: np.random.Generator) -> Drawn:
    """A plane that steps down on the far side of a second plane."""
    dimension = int(rng.integers(2, 5))
    index, edge, step = rng.uniform(4.5, 5.5), rng.uniform(0, 1.5), rng.uniform(1, 2)
    normal, selector = directions(rng, dimension, 2).T

    def simulator(x: Array) -> Array:
        return index - x @ normal - np.where(x @ selector > edge, step, 0)

    near, far = _NORMAL.cdf(edge) * _NORMAL.sf(index), _NORMAL.sf(edge) * _NORMAL.sf(index - step)
    return Problem(simulator, [_NORMAL] * dimension, 0), near + far, usual_budget(dimension)


def resonance(rng: np.random.Generator) -> Drawn:
    """A narrow resonant peak in a uniform frequency ratio, beside a load and an idle input."""
    damping, slowest = 10 ** rng.uniform(-2.7, -2), rng.uniform(0.3, 0.7)

    def reserve(ratio: Array) -> Array:
        return 0.7 - 1.2 * damping / np.hypot(1 - ratio**2, 2 * damping * ratio)

    def simulator(x: Array) -> Array:
        return reserve(x[:, 0]) - 0.1 * x[:, 1]

    panels = np.linspace(slowest, slowest + 1, 2001)  # each a quarter of the least damping
    probability = integral(lambda ratio: _NORMAL.sf(reserve(ratio) / 0.1), panels)
    return Problem(simulator, [stats.uniform(slowest, 1), _NORMAL, _NORMAL], 0), probability, 200


def redundant(rng: np.random.Generator) -> Drawn:
    """Planes in parallel: failure is the corner that lies beyond them all."""
    dimension, members = int(rng.integers(4, 9)), int(rng.integers(2, 5))
    normals = directions(rng, dimension, members)
    scales = 10 ** rng.uniform(0, 1, members)
    indices = _NORMAL.isf(1e-5 ** (1 / members)) + rng.uniform(-0.3, 0.3, members)

    def margins(x: Array) -> Array:
        return (indices - x @ normals) * scales

    return (
        Problem(Folded(margins, "all"), [_NORMAL] * dimension, 0),
        _NORMAL.sf(indices).prod(),
        200,
    )


IDEALISED = families(unlike_units, stack_up, end_point, decades, branch, resonance, redundant)
