"""Simulators whose inputs are a discretised random process. Their matrices are built on use."""

from functools import cache

import numpy as np
from scipy import linalg, optimize

from rarebound.arrays import Array

NOISE_STEPS, FIELD_TERMS = 100, 150
_CELLS = 512
_MIDPOINTS = np.arange(0.5, _CELLS) / _CELLS


@cache
def _response_matrix() -> Array:
    """Duhamel's integral: takes each step's white noise to the displacement after each step."""
    step, frequency, damping = 0.02, 7.85, 0.02
    damped = frequency * np.sqrt(1 - damping**2)
    times = step * np.arange(1, NOISE_STEPS + 1)
    impulse_response = np.exp(-damping * frequency * times) * np.sin(damped * times) / damped
    return np.sqrt(2 * np.pi * step) * np.triu(linalg.toeplitz(impulse_response))


def barrier_margins(x: Array) -> Array:
    """The distances of a linear oscillator, under white noise, from a barrier on each side."""
    displacements = x @ _response_matrix()
    return np.hstack([1.2 - displacements, 1.2 + displacements])


@cache
def _field_matrix() -> Array:
    """Takes Karhunen-Loeve coefficients to a unit field with an exponential covariance."""
    length = 0.01

    def mismatch(frequency: float, order: int) -> float:
        return frequency + 2 * np.arctan(length * frequency) - order * np.pi

    roots = [
        optimize.brentq(mismatch, (order - 1) * np.pi, order * np.pi, args=(order,))
        for order in range(1, FIELD_TERMS + 1)
    ]
    frequencies = np.array(roots)[:, None]
    eigenvalues = 2 * length / (1 + (length * frequencies) ** 2)
    shapes = np.sin(frequencies * _MIDPOINTS + np.arctan(length * frequencies))
    squared_norms = (1 + eigenvalues) / 2
    return shapes * np.sqrt(eigenvalues / squared_norms)


def diffusion(x: Array) -> Array:
    """The limit less v(1), for -(a v')' = 1 with v(0) = 0 and no flux at 1.

    The conductivity a is lognormal, with mean 1 and sd 0.1. The flux at s is 1 - s, so v(1) is the
    integral of (1 - s) / a.
    """
    log_variance = np.log1p(0.1**2)
    log_conductivity = np.sqrt(log_variance) * (x @ _field_matrix()) - log_variance / 2
    return 0.535 - np.exp(-log_conductivity) @ (1 - _MIDPOINTS) / _CELLS
