"""The motion of many rigid bodies at once, with six degrees of freedom each.

A state is (13, n): position and velocity in the frame, the attitude as a quaternion, and the rates
of roll, pitch and yaw about the body's principal axes. A vector is three arrays (n,).
"""

from collections.abc import Callable, Sequence

import numpy as np

from rarebound.arrays import Array

Vector = Sequence[Array]


def at_rest(count: int) -> Array:
    state = np.zeros((13, count))
    state[6] = 1
    return state


def rotation(state: Array) -> Sequence[Vector]:
    """The rows of the matrix that turns the body's axes into the frame's."""
    a, b, c, d = state[6:10]
    twice = 2 / (a * a + b * b + c * c + d * d)
    b2, c2, d2 = twice * b, twice * c, twice * d
    ab, ac, ad, bb, bc, bd = a * b2, a * c2, a * d2, b * b2, b * c2, b * d2
    cc, cd, dd = c * c2, c * d2, d * d2
    return (
        (1 - cc - dd, bc - ad, bd + ac),
        (bc + ad, 1 - bb - dd, cd - ab),
        (bd - ac, cd + ab, 1 - bb - cc),
    )


def to_frame(turn: Sequence[Vector], vector: Vector) -> Vector:
    return [row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2] for row in turn]


def to_body(turn: Sequence[Vector], vector: Vector) -> Vector:
    return to_frame(list(zip(*turn, strict=True)), vector)


def rates(state: Array, acceleration: Vector, moment: Vector, inertia: Vector) -> Array:
    """The state's derivative: Newton's law in the frame, and Euler's in the body."""
    a, b, c, d, p, q, r = state[6:]
    ix, iy, iz = inertia
    return np.array(
        [
            *state[3:6],
            *acceleration,
            -0.5 * (b * p + c * q + d * r),
            0.5 * (a * p + c * r - d * q),
            0.5 * (a * q + d * p - b * r),
            0.5 * (a * r + b * q - c * p),
            (moment[0] + (iy - iz) * q * r) / ix,
            (moment[1] + (iz - ix) * r * p) / iy,
            (moment[2] + (ix - iy) * p * q) / iz,
        ]
    )


def step(state: Array, derivative: Callable[[Array], Array], time: float | Array) -> Array:
    """One step of the midpoint rule."""
    return state + time * derivative(state + time / 2 * derivative(state))
