"""A car struck from the side: the ten response surfaces of Youn et al. 2004, with their limits."""

import numpy as np
from scipy import stats

from rarebound.arrays import Array

# x1 to x7 are gauges, whose means are ours; x8 and x9 are materials; x10 and x11 are the barrier's
# height and position.
INPUTS = [
    *(stats.norm(gauge, 0.03) for gauge in (1.35, 1.35, 1.2, 1.5, 1.5, 1.2, 0.8)),
    *(stats.norm(material, 0.006) for material in (0.345, 0.192)),
    *[stats.norm(0, 10)] * 2,
]

# Each limit, and its polynomial: a coefficient by the numbers of the inputs that it multiplies.
# fmt: off
_CRITERIA: tuple[tuple[float, dict[tuple[int, ...], float]], ...] = (
    # The load on the abdomen.
    (1, {(): 1.16, (2, 4): -0.3717, (2, 10): -0.00931, (3, 9): -0.484, (6, 10): 0.01343}),
    # Three rib deflections.
    (32, {(): 28.98, (3,): 3.818, (1, 2): -4.2, (5, 10): 0.0207, (6, 9): 6.63, (7, 8): -7.7,
          (9, 10): 0.32}),
    (32, {(): 33.86, (3,): 2.95, (10,): 0.1792, (1, 2): -5.057, (2, 8): -11, (5, 10): -0.0215,
          (7, 8): -9.98, (8, 9): 22}),
    (32, {(): 46.36, (2,): -9.9, (1, 8): -12.9, (3, 10): 0.1107}),
    # Three viscous criteria.
    (0.32, {(): 0.261, (1, 2): -0.0159, (1, 8): -0.188, (2, 7): -0.019, (3, 5): 0.0144,
            (5, 10): 0.0008757, (6, 9): 0.08045, (8, 11): 0.00139, (10, 11): 0.00001575}),
    (0.32, {(): 0.214, (5,): 0.00817, (1, 8): -0.131, (1, 9): -0.0704, (2, 6): 0.03099,
            (2, 7): -0.018, (3, 8): 0.0208, (3, 9): 0.121, (5, 6): -0.00364, (5, 10): 0.0007715,
            (6, 10): -0.0005354, (8, 11): 0.00121}),
    (0.32, {(): 0.74, (2,): -0.61, (2, 2): 0.227, (3, 8): -0.163, (3, 10): 0.001232,
            (7, 9): -0.166}),
    # The pubic force.
    (4.01, {(): 4.72, (4,): -0.5, (2, 3): -0.19, (4, 10): -0.0122, (6, 10): 0.009325,
            (11, 11): 0.000191}),
    # Two speeds.
    (9.9, {(): 10.58, (1, 2): -0.674, (2, 8): -1.95, (3, 10): 0.02054, (4, 10): -0.0198,
           (6, 10): 0.028}),
    (15.69, {(): 16.45, (3, 7): -0.489, (5, 6): -0.843, (9, 10): 0.0432, (9, 11): -0.0556,
             (11, 11): -0.000786}),
)
# fmt: on


def margins(x: Array) -> Array:
    """The limits less their responses, each in its own unit."""

    def product(numbers: tuple[int, ...]) -> Array:
        return x[:, [number - 1 for number in numbers]].prod(axis=1)

    return np.column_stack(
        [
            limit - sum(coefficient * product(numbers) for numbers, coefficient in terms.items())
            for limit, terms in _CRITERIA
        ]
    )
