"""How time and memory grow with the integration points, the runs and the inputs."""

from collections.abc import Callable
from functools import partial

import numpy as np
from measuring import measure
from scipy import stats

import rarebound as rb
from rarebound.report.text import columns

BASE = {"inputs": 2, "budget": 100, "integration_points": 100_000}
VARIED = {
    "integration_points": (100_000, 1_000_000),
    "budget": (200, 400),
    "inputs": (5, 20, 50),
}


def margin(x: np.ndarray) -> np.ndarray:
    return 4 - x.sum(axis=1) / x.shape[1] ** 0.5 + 0.3 * np.sin(x[:, 0] - x[:, 1])


def study(inputs: int, **options: int) -> Callable[[], object]:
    problem = rb.Problem(margin, [stats.norm()] * inputs, 0.0)
    return partial(rb.run, problem, seed=0, progress=False, **options)


def main() -> None:
    table = [[*BASE, "CPU s", "peak MB"]]
    for name, values in VARIED.items():
        for value in values:
            settings = {**BASE, name: value}
            cost = measure(partial(study, **settings), repeats=1)
            figures = [f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}"]
            table.append([*(f"{number:,}" for number in settings.values()), *figures])
    print(columns(table, ">>>>>"))


if __name__ == "__main__":
    main()
