"""How `clear` classes conditions whose failure is hidden from a first design. It resumes."""

import argparse
from collections import Counter
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.catalogue.families import FAMILIES
from rarebound.workflows.jobs import run_benchmark

CORNER = 0.65**6 / 720  # the simplex in which six uniform inputs sum to over 4.7


def corner(x: np.ndarray) -> np.ndarray:
    return np.minimum(0.3 + 0.03 * x[:, 0], 4.7 - x.sum(axis=1))


def cleared(name: str, seed: int, budget: int) -> dict[str, Any]:
    problem, truth = rb.Problem(corner, [stats.uniform(-1, 2)] * 6, 0), CORNER
    if name != "corner":
        case = FAMILIES[name](seed)
        problem, truth = case.problem, case.probability
    (item,) = rb.clear(
        lambda _, x: problem.simulator(x),
        problem.inputs,
        [0],
        budget=budget,
        seed=seed,
        progress=False,
    )
    return {"name": name, "category": item.category, "bound": item.bound.value, "truth": truth}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--budget", type=int, default=400)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/hidden-clearance"))
    given = parser.parse_args()
    names = ["corner", "resonance"]
    jobs = list(product(names, range(given.repeats), [given.budget]))
    records = run_benchmark(cleared, jobs, given.output, given.workers)
    for name in names:
        own = [record for record in records if record["name"] == name]
        wrong = sum(r["category"] == "totally-safe" and r["truth"] > 1e-5 for r in own)
        below = sum(r["bound"] < r["truth"] for r in own)
        classes = dict(Counter(record["category"] for record in own))
        print(f"{name}: {classes}; {wrong} wrongly totally safe; {below} bounds below the truth")


if __name__ == "__main__":
    main()
