"""Existing runs, sweeps, worst cases and designs, each against an exact or a brute-force answer.

    python benchmarks/parameters.py sweep --seeds 100 120

A line goes to standard error as each study ends, and the table is printed at the end.
"""

import argparse
import sys
import time
from collections import defaultdict
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import optimize, special

import rarebound as rb
from rarebound.catalogue.designs import DESIGNS
from rarebound.catalogue.families.drawing import directions
from rarebound.catalogue.families.exact import normal_mean
from rarebound.report.text import columns

Row = dict[str, object]
_SPREAD = 0.15  # of the logarithm of a lognormal input


class Drawn:
    """A curved and wavy limit state in 3 to 6 normal or lognormal inputs, and a constant.

    A third have a second failure mode, and half a skewed output. The score of the first input
    has the `mean` and `sd`; `size` is a constant that adds to the margin; `limit` is the threshold.
    A `speed` near a resonance takes from the margin.
    """

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng([seed, 27])
        self.dimension = int(rng.integers(3, 7))
        self.logarithmic = rng.random(self.dimension) < 0.5
        self.axes = directions(rng, self.dimension, 3)
        while abs(self.axes[0, 0]) < 0.5:
            self.axes = directions(rng, self.dimension, 3)
        self.axes *= np.sign(self.axes[0, 0])
        self.index, self.bend = rng.uniform(3.8, 4.6), rng.uniform(-0.08, 0.04)
        self.wave, self.phase = rng.uniform(0, 0.25), rng.uniform(0, 6)
        self.second = rng.uniform(0.2, 0.8) if rng.random() < 1 / 3 else np.inf
        self.skew = rng.uniform(0.1, 0.3) * (rng.random() < 0.5)
        self.resonance, self.width = rng.uniform(0.25, 0.75), rng.uniform(0.12, 0.3)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        z = x[:, :-2].copy()
        z[:, self.logarithmic] = np.log(z[:, self.logarithmic]) / _SPREAD
        along, across, other = (z @ self.axes).T
        first = self._shape(across) - along
        return self._skewed(
            np.minimum(first, self.index + self.second - other) + self._gain(*x.T[-2:])
        )

    def make(self, mean=0.0, sd=1.0, size=0.0, limit=0.0, speed=-10.0) -> rb.Problem:
        moments = [(mean, sd)] + [(0.0, 1.0)] * (self.dimension - 1)
        laws = [
            rb.lognormal(
                np.exp(_SPREAD * m + (_SPREAD * s) ** 2 / 2),
                cov=np.expm1((_SPREAD * s) ** 2) ** 0.5,
            )
            if logarithmic
            else rb.normal(m, s)
            for (m, s), logarithmic in zip(moments, self.logarithmic, strict=True)
        ]
        return rb.Problem(self, [*laws, size, speed], float(self._skewed(limit)))

    def truth(self, mean=0.0, sd=1.0, size=0.0, limit=0.0, speed=-10.0) -> float:
        """By quadrature across the limit state. Two modes need an sd of 1."""
        first, gain = self.axes[0], self._gain(size, speed) - limit
        covariance = np.eye(3) + (sd**2 - 1) * np.outer(first, first)
        slope, scale = covariance[0, 1] / covariance[1, 1], covariance[1, 1] ** 0.5
        rest = (covariance[0, 0] - slope * covariance[0, 1]) ** 0.5

        def chance(z: np.ndarray) -> np.ndarray:
            margin = self._shape(mean * first[1] + scale * z) + gain - mean * first[0]
            return special.ndtr((slope * scale * z - margin) / rest)

        one, two = (
            normal_mean(chance),
            special.ndtr(mean * first[2] - self.index - self.second - gain),
        )
        assert sd == 1 or not two
        return float(one + two - one * two)

    def _shape(self, across: np.ndarray) -> np.ndarray:
        return self.index - self.bend * across**2 + self.wave * np.sin(1.2 * across + self.phase)

    def _gain(self, size, speed):
        return size + 0.1 * size**2 - 1 / (1 + ((speed - self.resonance) / self.width) ** 2)

    def _skewed(self, margin):
        return np.expm1(self.skew * margin) / self.skew if self.skew else margin


def existing(seed: int) -> Iterator[Row]:
    """A new study has 100 runs, and one from its runs 50. The mean moves by 10%, or the sd does."""
    drawn = Drawn(seed)
    drawn.second, drawn.logarithmic[0] = np.inf, True
    first = rb.run(drawn.make(), budget=100, seed=seed)
    yield {"kind": "new study", "ratio": first.bound.value / drawn.truth(), "met": first.reliable}
    for kind, moved in (("mean", np.log(1.1) / _SPREAD), ("sd", 1.1)):
        found = rb.run(drawn.make(**{kind: moved}), budget=50, seed=seed, existing=first)
        ratio = found.bound.value / drawn.truth(**{kind: moved})
        yield {"kind": kind, "ratio": ratio, "met": found.reliable}


def sweep(seed: int) -> Iterator[Row]:
    """Ten values from 1e-3 to 1e-7, in 200 runs: as many as one study of these problems has."""
    drawn, kind = Drawn(seed), ("mean", "size", "limit")[seed % 3]
    if kind == "mean" and drawn.second < np.inf:  # it could raise one mode as it lowers the other
        kind = "size"
    sign = 1 if kind != "size" else -1
    ends = [
        optimize.brentq(lambda v, p=p: drawn.truth(**{kind: v}) - p, *sorted([-6 * sign, 4 * sign]))
        for p in (1e-3, 1e-7)
    ]
    values = np.linspace(*ends, 10)
    found = rb.sweep(drawn.make, over={kind: values}, budget=200, seed=seed)
    ratios = [b.value / drawn.truth(**{kind: v}) for b, v in zip(found.bounds, values, strict=True)]
    yield {"kind": kind, "ratio": np.median(ratios), "least": min(ratios), "met": found.reliable}


def worst_case(seed: int) -> Iterator[Row]:
    """The resonance lies inside the range of speeds. Every other box has a range of means too."""
    drawn = Drawn(seed)
    over = {"speed": (0, 1)} | ({"mean": (-0.3, 0.3)} if seed % 2 else {})
    means = np.linspace(*over.get("mean", (0, 0)), 13)
    truth = max(drawn.truth(mean, speed=drawn.resonance) for mean in means)
    found = rb.worst_case(drawn.make, over=over, budget=150, seed=seed)
    there = drawn.truth(**found.parameters) / truth
    kind = " and ".join(over)
    yield {"kind": kind, "ratio": found.bound.value / truth, "there": there, "met": found.reliable}


def drawn_design(seed: int) -> Iterator[Row]:
    """A mean and a constant, for a target of 1e-5."""
    drawn, over = Drawn(seed), {"mean": (-3, 2), "size": (-1, 3)}

    def cost(mean: float, size: float) -> float:
        return 10 + 0.15 * (mean - 2) ** 2 + size + 0.3 * size**2

    safety = {"type": "ineq", "fun": lambda v: np.log(1e-5 / drawn.truth(v[0], size=v[1]))}
    least = optimize.minimize(lambda v: cost(*v), [0, 1], bounds=over.values(), constraints=safety)
    found = rb.optimise(drawn.make, over=over, cost=cost, target=1e-5, budget=200, seed=seed)
    ratio, row = 1e-5 / drawn.truth(**found.parameters), {"cost": found.cost / least.fun}
    yield {
        "kind": "drawn",
        "ratio": ratio,
        **row,
        "runs": found.calls,
        "met": found.decision == "met",
    }


def design(name: str, seed: int) -> Iterator[Row]:
    """The ratio is the target over the greatest probability, by 4 million draws."""
    known = DESIGNS[name]
    outputs = known.make(*(high for _, high in known.over.values())).output_names
    targets = dict.fromkeys(outputs, known.target)
    found = rb.optimise(
        known.make, over=known.over, cost=known.cost, target=targets, budget=200, seed=seed
    )
    problem, shares = known.make(**found.parameters), []
    for part in range(8):
        y = np.column_stack([*problem.simulator(problem.sample(500_000, seed=part)).values()])
        shares.append((problem.limits.gaps(y) < 0).mean(axis=0))
    ratio, row = (
        known.target / np.mean(shares, axis=0).max(),
        {"cost": found.cost / known.least_cost},
    )
    yield {"kind": name, "ratio": ratio, **row, "runs": found.calls, "met": found.decision == "met"}


PARTS = {each.__name__: each for each in (existing, sweep, worst_case, drawn_design)}
PARTS |= {name: partial(design, name) for name in DESIGNS}


def summary(rows: list[Row]) -> list[str]:
    """A study holds if its least ratio is at least 1. A design's ratio is that of its cost."""
    held = sum(row.get("least", row["ratio"]) >= 1 for row in rows)
    ratios = [row.get("cost", row["ratio"]) for row in rows]
    return [
        *map(str, (len(rows), held, sum(row["met"] for row in rows))),
        *(f"{ratio:.3f}" for ratio in (np.median(ratios), max(ratios))),
        str(max(row.get("runs", 0) for row in rows) or "-"),
        f"{np.median([row['seconds'] for row in rows]):.0f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=PARTS)
    parser.add_argument("--seeds", nargs=2, type=int, default=[100, 110], metavar=("FROM", "TO"))
    options, groups = parser.parse_args(), defaultdict(list)
    for seed in range(*options.seeds):
        for part in options.parts:
            start = time.process_time()
            for row in PARTS[part](seed):
                row["seconds"], start = time.process_time() - start, time.process_time()
                groups[part, row["kind"] if part == "existing" else ""].append(row)
                cells = (
                    f"{k}={v:.4f}" if isinstance(v, float) else f"{k}={v}" for k, v in row.items()
                )
                print(part, seed, *cells, file=sys.stderr)
    titles = ["Studies", "Held", "Reliable or met", "Median", "Greatest", "Most runs", "Seconds"]
    table = [[", ".join(filter(None, names)), *summary(rows)] for names, rows in groups.items()]
    print(columns([["Question", *titles], *table], "<>>>>>>>"))


if __name__ == "__main__":
    main()
