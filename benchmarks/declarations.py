"""What the declarations `monotone` and `smooth` buy, on problems with known answers."""

import argparse
import time
from pathlib import Path

import numpy as np

import rarebound as rb
from rarebound.benchmarks.suite import RATIOS_KEY, ratio_summary, ratio_table, study_record
from rarebound.catalogue.families.monotone import MONOTONE
from rarebound.catalogue.names import CASES, case_named
from rarebound.io.records import Record
from rarebound.workflows.jobs import run_benchmark

SMOOTH = (
    "hat", "oscillator_rare", "blast", "decades", "end_point", "fatigue", "blockage",
    "bent_5",
)  # fmt: skip
PROBLEMS = {"monotone": tuple(MONOTONE), "smooth": SMOOTH}


def one_run(declaration: str, name: str, seed: int) -> Record:
    case = CASES.get(name) or case_named(f"{name}:{seed}")
    problem, start = case.problem, time.process_time()
    if declaration == "monotone":
        result = rb.run(problem, budget=400, bounders=["monotone"], seed=seed, progress=False)
    else:
        limits = problem.threshold, problem.failure
        problem = rb.Problem(problem.simulator, problem.inputs, *limits, smooth=True)
        result = rb.run(problem, budget=200, precision=1.1, seed=seed, progress=False)
    found = {"ratio": result.bound.value / case.probability, "accuracy": case.accuracy}
    return {
        "problem": name,
        **found,
        **study_record(result),
        "seconds": time.process_time() - start,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("declaration", choices=PROBLEMS)
    parser.add_argument("--problems", nargs="+")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output"))
    given = parser.parse_args()
    names, seeds = (
        given.problems or PROBLEMS[given.declaration],
        range(given.seed, given.seed + given.repeats),
    )
    jobs = [(given.declaration, name, seed) for seed in seeds for name in names]
    records = run_benchmark(one_run, jobs, given.output / "declarations", given.workers)
    groups = {
        name: [r for r in records if name in (r["problem"], "all")] for name in (*names, "all")
    }
    rows = [
        {"problem": name, "median runs": f"{np.median([r['calls'] for r in own]):g}"}
        | ratio_summary([(r["ratio"], r) for r in own])
        for name, own in groups.items()
    ]
    print(ratio_table(rows, "problem", "median runs"), RATIOS_KEY, sep="\n\n")


if __name__ == "__main__":
    main()
