"""Coverage on kinds of problem that no default was tuned on, with few runs an input. It resumes."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.arrays import Array
from rarebound.io.records import Record
from rarebound.report.text import columns
from rarebound.workflows.jobs import run_benchmark

DRAWS, CHUNKS = 150_000, 10


def law(rng: np.random.Generator) -> Any:
    """With a mean near 1."""
    spread = rng.uniform(0.04, 0.2)
    return [
        stats.norm(1, spread),
        stats.lognorm(spread),
        stats.gumbel_r(1 - 0.45 * spread, 0.78 * spread),
        stats.uniform(1 - 1.7 * spread, 3.4 * spread),
        stats.weibull_min(1.2 / spread),
    ][rng.integers(5)]


def outputs(count: int, rng: np.random.Generator) -> dict[str, Callable[[Array], Array]]:
    weights, signs = rng.uniform(0.3, 1.5, count), rng.choice([-1, 1], count)
    frequencies, phases = rng.uniform([4, 0], [12, 2 * np.pi], (count, 2)).T
    layer, gains, half = rng.normal(size=(count, 6)), rng.normal(size=6), count // 2
    signed = weights * signs

    def amplified(x: Array) -> Array:
        stiffness = np.hypot(1 - (0.6 * x[:, 1] / x[:, 2]) ** 2, 0.3 * x[:, 3])
        return x[:, 0] / stiffness + 0.2 * x[:, 4:] @ signed[4:]

    return {
        "loads times compliances": lambda x: (
            (x[:, :half] @ weights[:half]) * (1 / np.abs(x[:, half:]) @ weights[half:])
        ),
        "a von Mises stress": lambda x: np.hypot(x @ signed, 3**0.5 * (x - 1) @ layer[:, 0]),
        "the greatest of products": lambda x: np.max(
            x[:, :half] * x[:, half : 2 * half] * weights[:half], axis=1
        ),
        "an Arrhenius rate": lambda x: (
            np.exp(-4 / x[:, :3].mean(1)) * (x**2)[:, 3:].dot(weights[3:])
        ),
        "a sum of squared errors": lambda x: (x - 1) ** 2 @ weights + 0.1 * (x - 1) @ signs,
        "a dynamic amplification": amplified,
        "a layer of tanh": lambda x: (
            np.tanh(1.5 * (x - 1) @ layer + gains) @ gains + 0.5 * (x - 1) @ weights
        ),
        "a sum of cosines": lambda x: np.cos(frequencies * x + phases) @ weights,
    }


def one_run(seed: int) -> Record:
    """The threshold is a quantile of plain Monte Carlo, so the truth has an error of 2% to 5%."""
    rng = np.random.default_rng(seed)
    count, truth = int(rng.integers(8, 21)), 10 ** rng.uniform(-3.6, -2.8)
    laws, kinds = [law(rng) for _ in range(count)], [*outputs(count, rng).items()]
    kind, function = kinds[seed % len(kinds)]
    draws = (
        np.array([each.rvs(size=DRAWS, random_state=rng) for each in laws]).T for _ in range(CHUNKS)
    )
    threshold = np.quantile([function(x) for x in draws], 1 - truth)
    problem = rb.Problem(function, laws, float(threshold), "above")
    result = rb.run(problem, budget=int(count * rng.uniform(3.5, 8)), seed=seed, progress=False)
    return {"kind": kind, "ratio": result.bound.value / truth, "warned": not result.checks_passed}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=48)
    parser.add_argument("--seed", type=int, default=200)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/untuned"))
    given = parser.parse_args()
    jobs = [(seed,) for seed in range(given.seed, given.seed + given.problems)]
    records = run_benchmark(one_run, jobs, given.output, given.workers)
    rows = [["kind", "studies", "least", "median", "greatest", "below", "warned"]]
    for kind in dict.fromkeys(record["kind"] for record in records):
        own = [record for record in records if record["kind"] == kind]
        ratios = np.array([record["ratio"] for record in own])
        counts = (ratios < 1).sum(), sum(record["warned"] for record in own)
        figures = (f"{value:.3g}" for value in np.quantile(ratios, [0, 0.5, 1]))
        rows.append([kind, str(len(own)), *figures, *map(str, counts)])
    print(columns(rows, "<>>>>>>"))


if __name__ == "__main__":
    main()
