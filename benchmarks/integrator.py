"""The integrator on closed forms, from 1e-2 to 1e-12 in 2 to 50 dimensions.

The model is the true margin with a tiny sd, so every error is the integrator's own. A row pools
the probabilities and the repeats of one shape. The upper limit is the one that a 98% bound uses.

    python benchmarks/integrator.py
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from scipy import special, stats

from rarebound.arrays import Array
from rarebound.checks.integrals import precision
from rarebound.event.event import Event
from rarebound.integration.integrator import Integral, Integrator
from rarebound.policy import POLICY
from rarebound.report.text import columns
from rarebound.threads import one_thread

Margin = Callable[[Array], Array]
# From a dimension and a probability to a margin that is negative with exactly that probability.
Shape = Callable[[int, float], Margin]

RISK = POLICY.integration_share * 0.02 / 3


def plane(dimension: int, probability: float) -> Margin:
    distance = stats.norm.isf(probability)
    return lambda u: distance - u.sum(axis=1) / dimension**0.5


def outside_sphere(dimension: int, probability: float) -> Margin:
    radius = stats.chi.isf(probability, dimension)
    return lambda u: radius - np.linalg.norm(u, axis=1)


def inside_sphere(dimension: int, probability: float) -> Margin:
    """Its centre is 3 sd from the origin."""
    radius = stats.ncx2.ppf(probability, dimension, 9) ** 0.5
    return lambda u: np.linalg.norm(u - 3 / dimension**0.5, axis=1) - radius


def two_planes(dimension: int, probability: float) -> Margin:
    """Opposite and equally likely, but one is 20 times as steep."""
    distance = stats.norm.isf(probability / 2)
    return lambda u: np.minimum(distance - u[:, 0], 20 * (distance + u[:, 0]))


def box(dimension: int, probability: float, most: int = 5) -> Margin:
    """A region beyond each face: 4 in two dimensions, and 10 from five on."""
    axes = min(dimension, most)
    distance = stats.norm.isf(-np.expm1(np.log1p(-probability) / axes) / 2)
    return lambda u: distance - np.abs(u[:, :axes]).max(axis=1)


def every_face(dimension: int, probability: float) -> Margin:
    """Two regions an input."""
    return box(dimension, probability, dimension)


def unlike_planes(dimension: int, probability: float) -> Margin:
    """Up to 16 at right angles, along no axis, with shares and slopes that differ tenfold."""
    rng, count = np.random.default_rng(0), min(dimension, 16)
    normals = np.linalg.qr(rng.standard_normal((dimension, count)))[0]
    shares, slopes = 10 ** rng.random((2, count))
    distances = stats.norm.isf(-np.expm1(np.log1p(-probability) * shares / shares.sum()))
    return lambda u: (slopes * (distances - u @ normals)).min(axis=1)


SHAPES: dict[str, Shape] = {
    shape.__name__.replace("_", "-"): shape
    for shape in (plane, outside_sphere, inside_sphere, two_planes, box, every_face, unlike_planes)
}


@dataclass(frozen=True)
class Exact:
    """A model that knows the margin. Its one run, at the origin, gives no region away."""

    margin: Margin
    x: torch.Tensor

    def predict(self, x: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return torch.from_numpy(self.margin(x.numpy())), x.new_full((len(x),), 1e-12)


def integrate(margin: Margin, dimension: int, rng: np.random.Generator) -> Integral:
    model = Exact(margin, torch.zeros(1, dimension, dtype=torch.float64))
    return Integrator(Event.below(model), 2.0, rng).integrate(
        [lambda draws: special.ndtr(draws.h)]
    )[0]


def row(
    name: str, dimension: int, probabilities: list[float], repeats: int, seed: int
) -> list[str]:
    truths = np.repeat(probabilities, repeats)
    found = [
        integrate(
            SHAPES[name](dimension, truth),
            dimension,
            np.random.default_rng([seed, dimension, trial, *name.encode()]),
        )
        for trial, truth in enumerate(truths)
    ]
    errors = np.array([one.value for one in found]) / truths - 1
    stated = np.array([one.error for one in found]) / truths
    limits = np.array([one.upper(RISK) for one in found]) / truths
    warned = np.array([bool(precision("", one.value, one.error)) for one in found])
    missed = (np.abs(errors) > 3 * stated) & ~warned
    spreads = (f"{np.sqrt(np.mean(each**2)):.2%}" for each in (errors, stated))
    return [name, str(dimension), *spreads, f"{limits.min():.3f}", str(missed.sum())]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    parser.add_argument("--dimensions", nargs="+", type=int, default=[2, 10, 50])
    parser.add_argument("--probabilities", nargs="+", type=float, default=[1e-2, 1e-7, 1e-12])
    parser.add_argument("--repeats", type=int, default=1, help="runs for each probability")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    if min(*options.dimensions, options.repeats) < 1 or options.seed < 0:
        parser.error("dimensions and repeats must be at least 1, and the seed at least 0")
    if not all(0 < probability < 1 for probability in options.probabilities):
        parser.error("probabilities must lie between 0 and 1")

    rows = [["Shape", "Inputs", "Error", "Stated error", "Least upper limit", "Missed"]]
    with one_thread():
        for name, dimension in product(options.shapes, options.dimensions):
            rows.append(row(name, dimension, options.probabilities, options.repeats, options.seed))
    print(columns(rows, "<>>>>>"))
    print("\nRelative to the truth; error and stated error are root mean squares.")
    print(f"Each upper limit may be under the truth with probability {RISK:.1e}.")
    print("Missed: off by over 3 stated errors, with no warning.")


if __name__ == "__main__":
    main()
