"""Systems solved for a balance or a focus. With the transients, eight families to measure on."""

from collections.abc import Callable

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.families.simulated.calibration import Modelled, calibrated
from rarebound.catalogue.families.simulated.transients import TRANSIENTS
from rarebound.problem.laws.engineering import gumbel, lognormal, normal, uniform, weibull


def _root(rising: Callable[[Array], Array], low: Array, width: float, halvings: int) -> Array:
    """Where a function passes 0 within `width` of `low`: by bisection, and then one secant."""
    for _ in range(halvings):
        width /= 2
        low = low + width * (rising(low + width) < 0)
    under, over = rising(low), rising(low + width)
    return low + width * np.clip(-under / np.maximum(over - under, 1e-12), 0, 1)


def water_mains(rng: np.random.Generator) -> Modelled:
    """The lowest head in two loops of pipe while a hydrant is open, by Hardy Cross's method."""
    # Pipes 0-1, 1-2, 0-3, 1-4, 2-5, 3-4 and 4-5. The pump is at node 0 and the hydrant at node 5.
    loops = np.array([[1.0, 0, -1, 1, 0, -1, 0], [0, 1, 0, -1, 1, 0, -1]])
    paths = np.zeros((5, 7))  # from the pump to each other node
    for node, pipes in enumerate([[0], [0, 1], [2], [2, 5], [2, 5, 6]]):
        paths[node, pipes] = 1
    clean = 1e-3 * np.array([1.5, 6, 2, 12, 10, 5, 10]) * rng.uniform(0.7, 1.3, 7)
    shares = rng.dirichlet(np.full(5, 8))
    ground = np.array([4, 11, 9, 10, 6]) + rng.uniform(-2, 2, 5)

    def lowest_head(x: Array) -> Array:
        resistances, (demand, hydrant, pump) = np.ascontiguousarray((clean * x[:, :7]).T), x.T[7:]
        flows = np.outer(shares @ paths, demand) + np.outer(paths[4], hydrant)
        for _ in range(5):
            for loop in loops:
                slopes = resistances * np.abs(flows)
                excess = loop @ (slopes * flows) / (2 * np.abs(loop) @ slopes + 1e-9)
                flows -= np.outer(loop, excess)
        supply = np.maximum(pump - 1.2e-3 * (demand + hydrant) ** 2, 46)  # or the tower takes over
        losses = paths @ (resistances * flows * np.abs(flows))
        return supply - (losses + ground[:, None]).max(axis=0)

    inputs = {
        **{f"roughness_{k + 1}": lognormal(1, cov=0.3) for k in range(7)},
        "demand": gumbel(rng.uniform(36, 44), cov=0.14),
        "hydrant": uniform(10, 30),
        "pump_head": normal(60, 2),
    }
    return lowest_head, inputs, "below"


def memory_cell(rng: np.random.Generator) -> Modelled:
    """The margin in mV by which six mismatched transistors keep either bit while it is read."""
    pull_down, pull_up = rng.uniform(1.4, 1.9), rng.uniform(0.5, 0.8)  # over the access's strength
    mismatch = rng.uniform(0.035, 0.045)

    def margin(x: Array) -> Array:
        supply, kelvin = x[:, 6].copy(), x[:, 7] + 273
        thresholds = np.ascontiguousarray(x[:, :6].T) - 8e-4 * (kelvin - 300)
        down, up, access = thresholds.reshape(3, 2, -1)  # each of the left and the right half
        softness = (2e-4 * kelvin) ** 2

        def drive(volts: Array) -> Array:
            return (volts + np.sqrt(volts**2 + softness)) ** 2

        saturated = drive(supply - down)

        def sunk_at_zero(node: Array) -> Array:
            sunk = pull_down * (saturated - drive(supply - down - node))
            return sunk - drive(supply - access - node)

        def sunk_at_trip(node: Array) -> Array:
            sunk = pull_down * drive(node - down) - pull_up * drive(supply - up - node)
            return sunk - drive(supply - access - node)

        ground = np.zeros_like(down)
        bump, trip = _root(sunk_at_zero, ground, 0.6, 4), _root(sunk_at_trip, ground, 1, 5)
        return 1000 * (trip - bump[::-1]).min(axis=0)

    inputs = {
        **{
            f"{role}_{half}": normal(volts, mismatch * scale)
            for role, volts, scale in (("down", 0.36, 0.8), ("up", 0.38, 1.3), ("access", 0.36, 1))
            for half in ("left", "right")
        },
        "supply": normal(rng.uniform(0.7, 0.8), 0.02),
        "temperature": uniform(0, 110),
    }
    return margin, inputs, "below"


def chiller(rng: np.random.Generator) -> Modelled:
    """A data hall's air, to a hundredth of a degree; the chiller unloads if it condenses hot."""
    rating, cutback = rng.uniform(1.05, 1.12), rng.uniform(49, 51)

    def air_temperature(x: Array) -> Array:
        outdoor, load, fouling, recirculation, compressor, fans, coil = np.ascontiguousarray(x.T)
        resistance = 9 * (1 + fouling) / fans + recirculation

        def spare_cooling(water: Array) -> Array:
            heat = np.maximum(load + 0.006 * (outdoor - water - 12), 0.1)
            condensing = outdoor + resistance * heat
            for _ in range(3):
                work = np.clip((condensing - water + 5) / 150, 0.05, 0.6)
                condensing = outdoor + resistance * heat * (1 + work)
            unloading = np.clip(1 - 0.03 * (condensing - cutback), 0.5, 1)
            capacity = rating * compressor * (1 + 0.035 * (water - 10) - 0.011 * (condensing - 45))
            return capacity * unloading - heat

        water = _root(spare_cooling, np.full(len(x), 10.0), 48, 6)
        return np.round(water + 11 * load / coil, 2)

    inputs = {
        "outdoor": gumbel(rng.uniform(29, 32), 1.6),
        "load": normal(0.85, 0.06),
        "fouling": weibull(1.8, 0.15),
        "recirculation": lognormal(1.5, cov=0.4),
        "compressor": normal(1, 0.04),
        "fans": uniform(0.85, 1.05),
        "coil": lognormal(1, cov=0.06),
    }
    return air_temperature, inputs, "above"


def doublet(rng: np.random.Generator) -> Modelled:
    """A cemented lens's blur in microns, by traced rays, after a refocus of limited travel."""
    pupil = rng.uniform(9, 11) * np.array([[-0.9], [-0.5], [0.5], [0.9]])
    travel, wedge = rng.uniform(0.9, 1.15), rng.uniform(0.8e-3, 1.6e-3)

    def blur(x: Array) -> Array:
        columns = np.ascontiguousarray(x.T)
        radii, tilts = columns[:3], columns[3:6]
        crown, flint, thickness, spacer, field, temperature = columns[6:]
        vertices, ratios = (0, thickness, thickness + 2.5), (1 / crown, crown / flint, flint)
        y, z, rise, run = pupil, 0.0, np.sin(field), np.cos(field)
        for radius, tilt, vertex, ratio in zip(radii, tilts, vertices, ratios, strict=True):
            dy, dz = (y - radius * tilt) / radius, (z - vertex - radius) / radius
            along = dy * rise + dz * run
            incidence = np.sqrt(along**2 + 1 - dy**2 - dz**2)
            reach = -along - incidence
            y, z = y + radius * reach * rise, z + radius * reach * run
            bend = np.sqrt(1 - ratio**2 * (1 - incidence**2)) - ratio * incidence
            rise, run = (
                ratio * rise - bend * (dy + reach * rise),
                ratio * run - bend * (dz + reach * run),
            )
        slopes = rise / run
        heights = y + slopes * (thickness + 2.5 + spacer * (1 + 7e-5 * (temperature - 20)) - z)
        slopes, heights = slopes - slopes.mean(axis=0), heights - heights.mean(axis=0)
        best = -(heights * slopes).sum(axis=0) / (slopes**2).sum(axis=0)
        spread = ((heights + np.clip(best, -travel, travel) * slopes) ** 2).mean(axis=0)
        return np.sqrt(1e6 * spread + 3**2)  # with diffraction

    inputs = {
        **{f"radius_{k + 1}": normal(mm, cov=0.003) for k, mm in enumerate([62.8, -45.7, -128.2])},
        **{f"tilt_{k + 1}": normal(0, wedge) for k in range(3)},
        "crown_index": normal(1.5168, 5e-4),
        "flint_index": normal(1.6727, 7e-4),
        "thickness": uniform(3.85, 4.15),
        "spacer": normal(97, 0.12),
        "field": uniform(0, 0.015),
        "temperature": gumbel(22, 6),
    }
    return blur, inputs, "above"


FURTHER = TRANSIENTS | calibrated(water_mains, memory_cell, chiller, doublet)
