"""Systems followed through one event: a fire, a flight, a course of doses, a rush hour."""

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.families.simulated.calibration import Modelled, calibrated
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform, weibull

# Degrees Celsius, and the share of its strength that steel keeps there.
_HOT_STEEL = (400, 500, 600, 700, 800, 900, 1200), (1, 0.78, 0.47, 0.23, 0.11, 0.06, 0)


def fire(rng: np.random.Generator) -> Modelled:
    """A clad beam's factor of safety in a room fire that either its fuel or its air limits."""
    section, shortest = rng.uniform(110, 160), rng.uniform(0.25, 0.4)  # per metre; hours

    def factor_of_safety(x: Array) -> Array:
        fuel, opening, lining, cladding, conductivity, strength, dead, live = x.T
        fuel = np.maximum(fuel, 1)
        hours = np.maximum(2e-4 * fuel / opening, shortest)
        air = np.where(hours > shortest, opening, 1e-4 * fuel / shortest)
        age = hours * (air / 0.04 * 1160 / lining) ** 2
        uptake = hours / 16 * 0.76 * section * conductivity / cladding
        uptake /= 1 + uptake
        decays = np.exp(-np.outer([0.2, 1.7, 19], age / 16))
        shortfall = 1325 * np.outer([0.324, 0.204, 0.472], np.ones(len(x)))
        steel, hottest = np.full((2, len(x)), 20.0)
        for _ in range(16):
            shortfall *= decays
            gas = 1345 - shortfall.sum(axis=0)
            steel += uptake * (gas - steel)
        for cooled in np.linspace(0.04, 0.64, 16):
            hottest = np.maximum(hottest, steel)
            steel += uptake * (gas - cooled * (gas - 20) - steel)
        return np.interp(hottest, *_HOT_STEEL) * strength / (dead + live)

    inputs = {
        "fuel": gumbel(rng.uniform(90, 120), cov=0.25),
        "opening": uniform(0.03, 0.1),
        "lining": lognormal(1300, cov=0.12),
        "cladding": normal(rng.uniform(17, 20), 1.3),
        "conductivity": lognormal(0.13, cov=0.12),
        "strength": lognormal(390, cov=0.07),
        "dead_load": normal(85, 7),
        "live_load": gumbel(35, cov=0.3),
    }
    return factor_of_safety, inputs, "below"


def battery(rng: np.random.Generator) -> Modelled:
    """The lowest voltage of a drone's cell, as it climbs, flies into the wind and lands."""
    distance, hover = rng.uniform(10, 12), rng.uniform(38, 42)  # km; watts a cell

    def lowest_voltage(x: Array) -> Array:
        capacity, resistance, charge, ambient, payload, wind, efficiency = np.array(x.T, order="C")
        lift = hover * ((4 + payload) / 5) ** 1.5 / efficiency
        airspeed = np.clip(12 + wind, 16, 22)
        cruise = lift * (0.4 + 0.2 * (airspeed / 16) ** 3)
        hours = distance / (3.6 * np.maximum(airspeed - wind, 6))
        temperature, lowest = ambient.copy(), np.full(len(x), np.inf)
        for power, span, steps in (1.3 * lift, 0.015, 3), (cruise, hours, 16), (lift, 0.025, 5):
            for _ in range(steps):
                resting = 3.5 + 0.7 * charge - 0.7 * np.exp(-9 * np.maximum(charge, -0.1))
                ohms = resistance * np.exp(0.025 * (25 - temperature))
                voltage = (resting + np.sqrt(np.maximum(resting**2 - 4 * ohms * power, 0))) / 2
                current = (resting - voltage) / ohms
                charge -= span / steps * current / capacity
                balance = ambient + 9 * current * (resting - voltage)
                temperature += span / (span + 0.15 * steps) * (balance - temperature)
                lowest = np.minimum(lowest, voltage)
        return lowest

    inputs = {
        "capacity": weibull(mean=5.4, cov=0.04, low=3),
        "resistance": lognormal(0.013, cov=0.15),
        "charge": uniform(0.92, 1),
        "ambient": normal(14, 7),
        "payload": uniform(0.3, 1.5),
        "headwind": weibull(2, rng.uniform(3, 3.8)),
        "efficiency": normal(1, 0.035),
    }
    return lowest_voltage, inputs, "below"


def dosing(rng: np.random.Generator) -> Modelled:
    """A drug's peak in the blood, with a liver that saturates and a dose cut after one test."""
    dose, alert = rng.uniform(260, 320), rng.uniform(15, 19)  # mg a day; mg a litre

    def peak(x: Array) -> Array:
        volume, metabolism, half_saturation, absorbed = np.ascontiguousarray(x.T)
        daily, most = dose * absorbed / volume, metabolism / volume / 3
        gut, blood, highest = np.zeros((3, len(x)))
        for day in range(21):
            if day == 7:
                daily = np.where(blood > alert, 0.75 * daily, daily)
            gut += daily
            for _ in range(3):
                blood += 0.8 * gut
                gut *= 0.2
                highest = np.maximum(highest, blood)
                blood /= 1.005 + most / (half_saturation + blood)
        return highest

    inputs = {
        "volume": lognormal(48, cov=0.18),
        "metabolism": lognormal(rng.uniform(460, 540), cov=0.18),
        "half_saturation": lognormal(5, cov=0.35),
        "absorbed": uniform(0.8, 1),
    }
    return peak, inputs, "above"


def motorway(rng: np.random.Generator) -> Modelled:
    """The longest trip through a merge, to the second; its capacity drops once a queue forms."""
    hours, step = np.linspace(-1.5, 2, 42, retstep=True)
    rush = 0.6 + 0.4 * np.exp(-((hours / rng.uniform(0.6, 0.9)) ** 2))
    joining = np.exp(-(((hours - rng.uniform(0, 0.5)) / 0.5) ** 2))
    meter = rng.uniform(900, 1100)

    def seconds(x: Array) -> Array:
        traffic, ramp, capacity, drop, lorries, diverting = np.ascontiguousarray(x.T)
        capacity = capacity / (1 + lorries)
        queue, waiting, delay, longest = np.zeros((4, len(x)))
        for main_share, ramp_share in zip(rush, joining, strict=True):
            waiting += step * ramp * ramp_share
            admitted = np.minimum(waiting, step * meter)
            waiting -= admitted
            arriving = step * traffic * main_share / (1 + diverting * delay) + admitted
            served = step * capacity * (1 - drop * (queue > 20))
            queue = np.maximum(queue + arriving - served, 0)
            delay = step * queue / served
            crowding = np.minimum(arriving / served, 1) ** 2
            longest = np.maximum(longest, 300 + 90 * crowding**2 + 3600 * delay)
        return np.round(longest)

    inputs = {
        "traffic": normal(rng.uniform(4200, 4600), 300),
        "ramp": gumbel(700, cov=0.2),
        "capacity": weibull(mean=7000, cov=0.05, low=4500),
        "drop": uniform(0.05, 0.15),
        "lorries": lognormal(0.1, cov=0.3),
        "diverting": lognormal(0.4, cov=0.4),
    }
    return seconds, inputs, "above"


TRANSIENTS = calibrated(fire, battery, dosing, motorway)
