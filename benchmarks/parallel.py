"""Wall time with and without workers: a simulator that sleeps, and a comparison. Run it alone."""

import argparse
import time
from collections.abc import Callable
from typing import Any

import numpy as np

import rarebound as rb
from rarebound.catalogue.published import TOY


def sleepy(x: np.ndarray) -> np.ndarray:
    time.sleep(2 * len(x))
    return TOY.problem.simulator(x)


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work(*arguments, progress=False, **options)
    return time.perf_counter() - start, result


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["sleep", "compare"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    chosen = parser.parse_args().parts
    if "sleep" in chosen:
        problem = rb.Problem(sleepy, TOY.problem.inputs, TOY.problem.threshold)
        one, eight = (timed(rb.run, problem, budget=100, seed=0, workers=n)[0] for n in (1, 8))
        print(
            f"100 runs of 2 s: {one:.0f} s on 1 worker, {eight:.0f} s on 8; {one / eight:.1f} times"
        )
    if "compare" in chosen:
        (one, alone), (two, shared) = (
            timed(rb.compare, "toy", repeats=15, workers=n) for n in (1, 2)
        )
        same = "the same" if alone.records == shared.records else "DIFFERENT"
        print(
            f"45 studies: {one:.0f} s on 1 core, {two:.0f} s on 2; {two / one:.2f}; {same} records"
        )


if __name__ == "__main__":
    main()
