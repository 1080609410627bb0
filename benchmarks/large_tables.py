"""`rb.bound` on thousands of runs of 10 inputs: its time, its memory, and bound over truth."""

import argparse
import resource
import time

import numpy as np
from scipy import stats

import rarebound as rb


def curved(x: np.ndarray) -> np.ndarray:
    return 4.2 - x.sum(1) / 10**0.5 - 0.12 * x[:, 0] ** 2 + 0.3 * np.sin(x[:, 1] * x[:, 2] / 2)


def hidden(x: np.ndarray) -> np.ndarray:
    """A second mode, which about one run in a hundred shows."""
    return np.minimum(curved(x), 8 * (3.7 - x[:, 0]))


def truth(name: str) -> float:
    """From 4 million draws, each exact along the sum of the last seven inputs."""
    x = np.zeros((4_000_000, 10))
    x[:, :3] = np.random.default_rng(0).normal(size=(len(x), 3))
    chances = stats.norm.sf(curved(x) / 0.7**0.5)
    if name == "curved":
        return float(chances.mean())
    return float((chances * (x[:, 0] < 3.7)).mean() + stats.norm.sf(3.7))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problem", choices=["curved", "hidden"], default="curved")
    parser.add_argument("--runs", type=int, nargs="+", default=[3000, 10_000])
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    points = 1.5 * np.random.default_rng(options.seed).normal(size=(10_000, 10))
    outputs = {"curved": curved, "hidden": hidden}[options.problem](points)
    problem, found = rb.Problem(None, [rb.normal(0, 1)] * 10, 0), []
    for count in options.runs:
        start = time.process_time()
        result = rb.bound(problem, points[:count], outputs[:count])
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        found.append((count, time.process_time() - start, megabytes, result))
    exact = truth(options.problem)
    for count, seconds, megabytes, result in found:
        print(
            f"{count:6} runs {seconds:5.0f} s {megabytes:5.0f} MB, bound over truth "
            f"{result.bound.value / exact:.3f}, {[each.code for each in result.warnings]}"
        )
