"""Twelve reliability problems from the literature. Failure is an output below the threshold.

The probabilities are recomputed ones, good to 1e-4 relative; some published values are 1 to 3%
off. Sources are as credited by otbenchmark, UQTestFuns and STK.
"""

from functools import partial

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.problem.laws.engineering import gumbel, lognormal
from rarebound.problem.problem import Problem


def _sinc(x: Array) -> Array:
    """2 - sin(x1) / x1 - sin(x2 + 2) / (x2 + 2), finite where the quotients are 0 / 0."""
    return 2 - np.sinc((x + np.array([0.0, 2.0])) / np.pi).sum(axis=1)


def _four_branch(x: Array) -> Array:
    total, difference = x[:, 0] + x[:, 1], x[:, 0] - x[:, 1]
    bowl, offset = 3 + 0.1 * difference**2, 6 / 2**0.5
    branches = [
        bowl - total / 2**0.5,
        bowl + total / 2**0.5,
        offset + difference,
        offset - difference,
    ]
    return np.min(branches, axis=0)


def _rastrigin(x: Array) -> Array:
    return 10 - np.sum(x * x - 5 * np.cos(2 * np.pi * x), axis=1)


def _hat(x: Array) -> Array:
    return 0.5 * (x[:, 0] - 2) ** 2 - 1.5 * (x[:, 1] - 5) ** 3 - 3


def _cantilever(x: Array) -> Array:
    """The allowed deflection of the tip less the actual one, in mm."""
    span, modulus = 6000.0, 26000.0
    return span / 325 - 3 * span**4 * x[:, 0] / (2 * modulus * x[:, 1] ** 3)


def _rp25(x: Array) -> Array:
    return np.maximum(x[:, 0] ** 2 - 8 * x[:, 1] + 16, x[:, 1] - 16 * x[:, 0] + 32)


def _shaft(x: Array) -> Array:
    """Strength less the stress from bending and torsion, in Pa."""
    bending = x[:, 2] * x[:, 3] / 4
    section_modulus = np.pi * x[:, 1] ** 3 / 32
    return x[:, 0] - np.sqrt(bending**2 + x[:, 4] ** 2) / section_modulus


def _oscillator(x: Array) -> Array:
    """Three yield displacements less the peak displacement under a rectangular pulse."""
    springs = x[:, 1] + x[:, 2]
    frequency = np.sqrt(springs / x[:, 0])
    return 3 * x[:, 3] - np.abs(2 * x[:, 4] / springs * np.sin(frequency * x[:, 5] / 2))


def _damped_oscillator(x: Array) -> Array:
    """The secondary spring's capacity less three root-mean-square forces, under white noise."""
    masses, springs, dampings = x[:, 0:2], x[:, 2:4], x[:, 4:6]
    frequencies = np.sqrt(springs / masses)
    frequency, damping = frequencies.mean(axis=1), dampings.mean(axis=1)
    primary, secondary = frequencies.T
    detuning = (primary - secondary) / frequency
    mass_ratio = masses[:, 1] / masses[:, 0]
    resonance = dampings.prod(axis=1) * (4 * damping**2 + detuning**2) + mass_ratio * damping**2
    forcing = np.pi * x[:, 6] * primary * (dampings * frequencies**3).sum(axis=1)
    mean_square = forcing / (16 * secondary**3 * frequency**4 * resonance)
    return x[:, 7] - 3 * springs[:, 1] * np.sqrt(mean_square)


def _sum(x: Array) -> Array:
    return np.sum(x, axis=1)


def _rp107(x: Array) -> Array:
    return 5 * 10**0.5 - _sum(x)


_case = partial(Case, accuracy=1e-4)
_PLANE = [stats.norm()] * 2
_BEAM = {"load": stats.norm(1e-3, 2e-4), "depth": stats.norm(300, 30)}
_SHAFT = {
    "strength": stats.uniform(70e6, 10e6),
    "diameter": stats.norm(0.039, 1e-4),
    "force": gumbel(1500, 350),
    "length": stats.norm(0.4, 1e-4),
    "torque": stats.norm(250, 35),
}
_PULSE = {
    "mass": stats.norm(1, 0.05),
    "spring_1": stats.norm(1, 0.1),
    "spring_2": stats.norm(0.1, 0.01),
    "yield_displacement": stats.norm(0.5, 0.05),
    "force": stats.norm(0.45, 0.075),
    "duration": stats.norm(1, 0.2),
}
_TWO_MASSES = {
    "mass_1": lognormal(1.5, 0.15),
    "mass_2": lognormal(0.01, 0.001),
    "spring_1": lognormal(1, 0.2),
    "spring_2": lognormal(0.01, 0.002),
    "damping_1": lognormal(0.05, 0.02),
    "damping_2": lognormal(0.02, 0.01),
    "intensity": lognormal(100, 10),
    "capacity": lognormal(27.5, 2.75),
}

# fmt: off
TOY = _case("sinc", Problem(_sinc, [stats.uniform(-10, 20)] * 2, 0.01), 4.723030e-4, 100,
            "Auffray, Barbillon and Marin", "one small island among waves")

PUBLISHED = (
    TOY,
    _case("four_branch", Problem(_four_branch, _PLANE, 0), 4.457331e-3, 100,
          "Echard et al. 2011", "four regions, with kinks between them"),
    _case("four_branch_rare", Problem(_four_branch, _PLANE, -4), 5.596521e-9, 100,
          "Bect, Li and Vazquez 2017", "the same, far out"),
    _case("rastrigin", Problem(_rastrigin, _PLANE, 0), 7.297934e-2, 100,
          "Echard et al. 2011", "more islands than the runs can resolve"),
    _case("hat", Problem(_hat, _PLANE, 0), 2.874538e-5, 100,
          "Echard et al. 2013", "a cubic with a wide range"),
    _case("cantilever", Problem(_cantilever, _BEAM, 0), 3.937220e-6, 100,
          "Bect, Li and Vazquez 2017", "physical units; a pole 10 sd out"),
    _case("rp25", Problem(_rp25, _PLANE, 0), 4.148566e-5, 100,
          "TNO RP25", "the likeliest failure is on a kink"),
    _case("shaft", Problem(_shaft, _SHAFT, 0), 7.728524e-4, 200,
          "Du and Sudjianto 2004; TNO RP14", "three kinds of law, in SI units"),
    _case("oscillator_rare", Problem(_oscillator, _PULSE, 0), 1.514439e-8, 200,
          "Echard et al. 2013", "smooth and far out"),
    _case("damped_oscillator", Problem(_damped_oscillator, _TWO_MASSES, 0), 3.784334e-7, 400,
          "Der Kiureghian and De Stefano 1990", "a sharp resonance in lognormal inputs"),
    _case("rp107", Problem(_rp107, [stats.norm()] * 10, 0), 2.866516e-7, 200,
          "TNO RP107", "a plane in ten inputs"),
    _case("rp54", Problem(_sum, [stats.expon()] * 20, 8.951), 9.906031e-4, 400,
          "TNO RP54", "a sum of twenty exponentials"),
)
# fmt: on
