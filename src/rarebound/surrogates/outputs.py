"""The only conversion between the user's outputs and the model's."""

from dataclasses import dataclass

import numpy as np

from rarebound.arrays import Array, snap


@dataclass(frozen=True)
class OutputScale:
    """Margins g (negative is failure) to scaled outputs, by an increasing map that keeps 0.

    Without a warp the map is g / unit. With one it is
    asinh((g / unit - centre) / width) less its value at 0, which is logarithmic far from the
    centre. Either way the event is unchanged.
    """

    unit: float
    warp: tuple[float, float] | None = None  # centre, width

    def scaled(self, margins: Array) -> Array:
        values = margins / self.unit
        if self.warp is not None:
            centre, width = self.warp
            values = np.arcsinh((values - centre) / width) + np.arcsinh(centre / width)
        return snap(values)

    def log_slope(self, margins: Array) -> float:
        """The log Jacobian of the warp, summed over the margins."""
        if self.warp is None:
            return 0.0
        centre, width = self.warp
        return -float(np.log(np.hypot(margins / self.unit - centre, width)).sum())

    def margin_moments(self, mean: Array, sd: Array) -> tuple[Array, Array]:
        """The mean and sd of the margin, when the scaled output is N(mean, sd^2)."""
        if self.warp is None:
            return self.unit * mean, self.unit * sd
        centre, width = self.warp
        shifted = np.clip(mean - np.arcsinh(centre / width), -100, 100)
        growth = np.exp(np.minimum(sd, 10) ** 2)
        variance = 0.5 * np.expm1(np.minimum(sd, 10) ** 2) * (growth * np.cosh(2 * shifted) + 1)
        average = centre + width * np.sqrt(growth) * np.sinh(shifted)
        return self.unit * average, self.unit * width * np.sqrt(variance)


def with_stand_ins(margins: Array) -> Array:
    """The margins, with a clear failure in place of each run that counts as one and has no output.

    The model then learns where such runs lie, as it does any failure. A slight one would put the
    boundary next to the errors that were seen, and leave out those that were not.
    """
    finite = np.isfinite(margins)
    if finite.all():
        return margins
    return np.where(finite, margins, -unit_of(margins[finite]) if finite.any() else -1.0)


def unit_of(margins: Array) -> float:
    """A size for the margins: their range, or if they are all alike their distance from 0."""
    if is_constant(margins):
        return abs(float(margins[0])) or 1.0
    return float(np.ptp(margins)) / 4


def is_constant(margins: Array) -> bool:
    return bool(np.ptp(margins) <= 1e-13 * np.abs(margins).max())
