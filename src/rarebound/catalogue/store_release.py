"""An illustrative store release, with 5 controlled and 26 uncertain variables.

It has the shape of the paper's case study, whose simulator is not public. Every figure in it is
made up, and it describes no real store or aircraft. Two pistons push a finned store off a wing
pylon, and it falls through the disturbed flow under the wing, past a fuel tank on the next pylon.

Units are SI, with angles in degrees at the interface. The axes move with the aircraft: x forward,
y outboard, z down, from the middle of the store as it is carried.
"""

from collections.abc import Mapping, Sequence
from types import SimpleNamespace

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.catalogue import rigid_body
from rarebound.catalogue.rigid_body import Vector
from rarebound.problem.laws.engineering import lognormal

CONTROLS = {
    "mach": (0.6, 0.95),
    "altitude": (500.0, 8000.0),
    "load_factor": (0.5, 2.5),
    "sideslip": (-3.0, 3.0),
    "dive_angle": (0.0, 40.0),
}
INPUTS = {
    "front_force": lognormal(6000, 450),
    "rear_force": lognormal(6000, 450),
    "push_time": lognormal(0.06, 0.003),
    "push_tilt": stats.norm(0, 1.0),
    "mass": stats.norm(230, 6),
    "roll_inertia": lognormal(3.0, 0.2),
    "pitch_inertia": lognormal(70, 4),
    "yaw_inertia": lognormal(70, 4),
    "centre_forward": stats.norm(0, 0.015),
    "centre_outboard": stats.norm(0, 0.002),
    "axial_force": lognormal(0.25, 0.03),
    "normal_slope": lognormal(9.0, 0.6),
    "crossflow_drag": lognormal(12.0, 2.0),
    "static_margin": lognormal(0.14, 0.015),
    "pitch_damping": lognormal(120, 20),
    "roll_damping": lognormal(6.0, 1.0),
    "fin_cant": stats.norm(0, 0.01),
    "upwash": stats.norm(2.0, 0.5),
    "pitch_curvature": stats.norm(-0.5, 0.08),
    "sidewash": stats.norm(-2.0, 0.5),
    "yaw_curvature": stats.norm(0.3, 0.07),
    "flow_depth": lognormal(1.0, 0.12),
    "gust_forward": stats.norm(0, 3.0),
    "gust_outboard": stats.norm(0, 2.0),
    "gust_down": stats.norm(0, 2.0),
    "density_ratio": stats.norm(1, 0.02),
}

_GRAVITY = 9.81
_DIAMETER, _HALF_LENGTH, _NOSE_RADIUS, _FIN_REACH, _PISTON_ARM = 0.3, 1.15, 0.1, 0.17, 0.25
_AREA = np.pi * _DIAMETER**2 / 4
_WING_LOADING, _WING_SLOPE = 3500.0, 4.5  # N/m^2, and lift a radian
_WING_Z = -0.65
_TANK_Y, _TANK_Z, _TANK_RADIUS, _TANK_HALF_LENGTH = -0.85, 0.55, 0.36, 2.0
_PUSH_STEPS, _FALL_STEPS, _FALL_TIME = 3, 20, 0.36
_CHUNK = 4096  # trajectories at a time, so that they stay in the cache


def simulator(condition: Mapping[str, float] | Sequence[float], x: Array) -> Array:
    """(n,): the least signed distance from store to aircraft, in metres; negative is a collision.

    `condition` holds the `CONTROLS`, by name or in order; `x` (n, 26) has a column for each of
    the `INPUTS`.
    """
    values = [condition[name] for name in CONTROLS] if isinstance(condition, Mapping) else condition
    chunks = np.array_split(np.asarray(x, dtype=float), len(x) // _CHUNK + 1)
    return np.concatenate([_Release(values, chunk).least_distance() for chunk in chunks])


class _Release:
    """Many releases at one condition, flown together."""

    def __init__(self, condition: Sequence[float], x: Array) -> None:
        mach, altitude, load_factor, sideslip, dive = condition
        self.store = s = SimpleNamespace(**dict(zip(INPUTS, x.T.copy(), strict=True)))
        temperature = 288.15 - 0.0065 * altitude  # the standard atmosphere
        density = 1.225 * (temperature / 288.15) ** 4.256
        self.speed = speed = mach * 20.05 * temperature**0.5
        attack = load_factor * _WING_LOADING / (0.5 * density * speed**2 * _WING_SLOPE)
        self.half_density_area = 0.5 * density * s.density_ratio * _AREA
        self.gravity = (_GRAVITY * np.sin(np.radians(dive)), 0.0, _GRAVITY * load_factor)
        self.flight = (
            speed - s.gust_forward,
            speed * np.radians(sideslip) - s.gust_outboard,
            speed * attack - s.gust_down,
        )
        self.transonic = 1 + 0.6 / (1 + np.exp((0.85 - mach) / 0.04))
        self.inertia = (s.roll_inertia, s.pitch_inertia, s.yaw_inertia)

    def least_distance(self) -> Array:
        state = rigid_body.at_rest(len(self.store.mass))
        least = self.distance(state)
        for rates, steps, time in (
            (self.pushed, _PUSH_STEPS, self.store.push_time),
            (self.free, _FALL_STEPS, _FALL_TIME),
        ):
            for _ in range(steps):
                state = rigid_body.step(state, rates, time / steps)
                least = np.minimum(least, self.distance(state))
        return least

    def free(self, state: Array) -> Array:
        return self._rates(state, pushed=False)

    def pushed(self, state: Array) -> Array:
        return self._rates(state, pushed=True)

    def _rates(self, state: Array, *, pushed: bool) -> Array:
        s, turn = self.store, rigid_body.rotation(state)
        (fx, fy, fz), (roll, pitch, yaw) = self._air_loads(state, turn)
        if pushed:
            push = s.front_force + s.rear_force
            side = push * np.radians(s.push_tilt)
            fy, fz = fy + side, fz + push
            roll = roll + side * _DIAMETER / 2 - push * s.centre_outboard
            pitch = pitch + (s.rear_force - s.front_force) * _PISTON_ARM + push * s.centre_forward
        force = rigid_body.to_frame(turn, (fx, fy, fz))
        acceleration = [f / s.mass + g for f, g in zip(force, self.gravity, strict=True)]
        return rigid_body.rates(state, acceleration, (roll, pitch, yaw), self.inertia)

    def _air_loads(self, state: Array, turn: Sequence[Vector]) -> tuple[Vector, Vector]:
        """Force and moment in the store's axes. The wing bends the flow, less so further down."""
        s = self.store
        near = self.transonic / (1 + (state[2] / s.flow_depth) ** 2)
        wash = near * np.radians(self.speed)
        u, v, w = rigid_body.to_body(
            turn,
            (
                self.flight[0] + state[3],
                self.flight[1] + state[4] - wash * s.sidewash,
                self.flight[2] + state[5] + wash * s.upwash,
            ),
        )
        across_squared = v * v + w * w
        speed = np.sqrt(u * u + across_squared)
        flux = self.half_density_area * speed
        load = flux * speed
        # The fins stall, and the body's crossflow drag, which acts ahead of them, takes over.
        fins = flux * s.normal_slope / (1 + 4 * across_squared / (u * u))
        body = self.half_density_area * s.crossflow_drag * np.sqrt(across_squared)
        stiffness = fins * (s.static_margin + s.centre_forward) + body * s.centre_forward
        damping = flux * _DIAMETER**2 / 2
        bending = load * _DIAMETER * near
        p, q, r = state[10:]
        force = (-load * s.axial_force * self.transonic, -(fins + body) * v, -(fins + body) * w)
        moment = (
            load * _DIAMETER * s.fin_cant - damping * s.roll_damping * p,
            bending * s.pitch_curvature - stiffness * w - damping * s.pitch_damping * q,
            bending * s.yaw_curvature + stiffness * v - damping * s.pitch_damping * r,
        )
        return force, moment

    def distance(self, state: Array) -> Array:
        """From the nose, the waist and the four fin tips to the wing and to the tank."""
        turn = rigid_body.rotation(state)
        along, side, down = (np.array(axis) for axis in zip(*turn, strict=True))
        centre, tail = state[:3], state[:3] - _HALF_LENGTH * along
        spheres = [(centre + _HALF_LENGTH * along, _NOSE_RADIUS), (centre, _DIAMETER / 2)]
        for fin in (_FIN_REACH * (side + down), _FIN_REACH * (side - down)):
            spheres += [(tail + fin, 0.0), (tail - fin, 0.0)]
        return np.min([_to_aircraft(point) - radius for point, radius in spheres], axis=0)


def _to_aircraft(point: Array) -> Array:
    """The signed distance to a flat wing, and to a tank that is a cylinder with round ends."""
    x, y, z = point
    beyond = np.maximum(np.abs(x) - _TANK_HALF_LENGTH, 0)
    tank = np.sqrt(beyond**2 + (y - _TANK_Y) ** 2 + (z - _TANK_Z) ** 2) - _TANK_RADIUS
    return np.minimum(z - _WING_Z, tank)
