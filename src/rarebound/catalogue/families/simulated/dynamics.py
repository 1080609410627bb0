"""Things that move: stepped through time, or solved for where they become unstable."""

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.families.simulated.calibration import Modelled, calibrated
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform


def blast(rng: np.random.Generator) -> Modelled:
    """The greatest sway of a yielding frame after a pressure pulse, by time steps."""
    hardening, step = rng.uniform(0.01, 0.08), 0.01

    def greatest_sway(x: Array) -> Array:
        mass, stiffness, strength, damping, peak, duration = np.ascontiguousarray(x.T)
        sway, speed, spring, greatest = np.zeros((4, len(x)))
        for time in step * np.arange(150):
            pulse = peak * np.maximum(1 - time / duration, 0)
            speed += step * (pulse - spring - hardening * stiffness * sway - damping * speed) / mass
            sway += step * speed
            spring = np.clip(spring + stiffness * step * speed, -strength, strength)
            greatest = np.maximum(greatest, sway)
        return 1000 * greatest

    inputs = {
        "mass": normal(1, 0.05),
        "stiffness": lognormal(40, cov=0.08),
        "strength": lognormal(rng.uniform(1.6, 2.6), cov=0.1),
        "damping": uniform(0.1, 0.5),
        "peak": lognormal(1, cov=0.25),
        "duration": lognormal(rng.uniform(0.3, 0.7), cov=0.2),
    }
    return greatest_sway, inputs, "above"


def overshoot(rng: np.random.Generator) -> Modelled:
    """A control loop's overshoot in per cent, with a limited actuator; often exactly 0."""
    proportional, integral, step = rng.uniform(0.9, 1.5), rng.uniform(0.5, 0.8), 0.06

    def per_cent(x: Array) -> Array:
        gain, plant_lag, actuator_lag, sensor_lag, limit, demand = np.ascontiguousarray(x.T)
        actuator, output, reading, summed_error, greatest = np.zeros((5, len(x)))
        for _ in range(200):
            error = demand - reading
            summed_error += step * error
            command = np.clip(proportional * error + integral * summed_error, -limit, limit)
            actuator += step * (gain * command - actuator) / (actuator_lag + step)
            output += step * (actuator - output) / plant_lag
            reading += step * (output - reading) / (sensor_lag + step)
            greatest = np.maximum(greatest, output)
        return 100 * np.maximum(greatest / demand - 1, 0)

    inputs = {
        "gain": lognormal(1, cov=0.12),
        "plant_lag": lognormal(1.5, cov=0.15),
        "actuator_lag": lognormal(0.25, cov=0.3),
        "sensor_lag": uniform(0.02, 0.2),
        "limit": normal(rng.uniform(1.5, 2), 0.12),
        "demand": uniform(0.6, 1.2),
    }
    return per_cent, inputs, "above"


def _stability_factor(x: Array) -> Array:
    """Flutter begins at the lower root of a quadratic in the pressure, where two modes merge."""
    plunge, pitch, unbalance, gyration, offset, lift_slope, pressure = x.T
    tuning, inertia = (plunge / pitch) ** 2, gyration**2
    determinant, stiffness, arm = inertia - unbalance**2, inertia * (1 + tuning), offset + unbalance
    a = arm**2
    b = 4 * determinant * tuning * offset - 2 * stiffness * arm
    c = stiffness**2 - 4 * determinant * tuning * inertia
    discriminant = b**2 - 4 * a * c
    lower_root = (-b - np.sqrt(np.abs(discriminant))) / (2 * a)
    merging = np.where((discriminant > 0) & (lower_root > 0), lower_root, np.inf)
    return np.minimum(merging, inertia / offset) * pitch**2 / (lift_slope * pressure)


def flutter(rng: np.random.Generator) -> Modelled:
    """An aerofoil's factor on dynamic pressure against flutter, if it has any, and divergence."""
    inputs = {
        "plunge": lognormal(rng.uniform(0.4, 0.6), cov=0.08),
        "pitch": lognormal(1, cov=0.05),
        "unbalance": normal(rng.uniform(0.05, 0.12), 0.03),
        "gyration": normal(0.5, 0.02),
        "offset": lognormal(0.3, cov=0.12),
        "lift_slope": normal(1, 0.04),
        "pressure": gumbel(0.15, cov=0.06),
    }
    return _stability_factor, inputs, "below"


def campbell(rng: np.random.Generator) -> Modelled:
    """A blade's vibration, with one mode above twice the shaft's speed and one under five times."""
    above, under = rng.uniform(0.14, 0.2, 2)

    def amplitude(x: Array) -> Array:
        modulus, density, fixity, speed, damping, force = x.T
        material = np.sqrt(modulus / density)
        ratios = speed / (material * np.array([(1 + above) * fixity, (1 - under) * fixity**0.3]))
        first, second = 1 / np.hypot(1 - ratios**2, 2 * damping * ratios)
        return force * np.hypot(first, 0.6 * second)

    inputs = {
        "modulus": lognormal(1, cov=0.04),
        "density": normal(1, 0.015),
        "fixity": normal(1, 0.02),
        "speed": normal(1, 0.015),
        "damping": lognormal(0.02, cov=0.3),
        "force": lognormal(1, cov=0.15),
    }
    return amplitude, inputs, "above"


def conjunction(rng: np.random.Generator) -> Modelled:
    """How near two satellites pass: failure is a small disc, at the tip of a cone."""
    effects = rng.normal(size=(6, 2)) * [120, 40]  # of each error, on the plane of the encounter
    clearance, bearing = rng.uniform(2.2, 3.2), rng.uniform(0, 6.3)
    aim = clearance * np.linalg.norm(effects, axis=0) * [np.cos(bearing), np.sin(bearing)]

    def distance(x: Array) -> Array:
        return np.linalg.norm(aim + x @ effects, axis=1)

    return distance, {f"error_{k + 1}": normal(0, 1) for k in range(6)}, "below"


DYNAMICS = calibrated(blast, overshoot, flutter, campbell, conjunction)
