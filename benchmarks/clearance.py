"""Clearance against brute force and a closed form. It resumes."""

import argparse
import resource
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.catalogue.store_release import CONTROLS, INPUTS, simulator
from rarebound.report.text import columns
from rarebound.workflows.clearance.decision import CATEGORIES, Markers
from rarebound.workflows.jobs import run_benchmark

Record = dict[str, Any]
THREE = {
    "no failure": [0.6, 8000, 1, 0, 0],
    "between": [0.75, 4000, 1, 0, 0],
    "about 0.1": [0.88, 2000, 1, 0, 0],
}
MARKERS = Markers(1e-5, 1e-2)


def brute_force(condition: list[float], most: int, settle: bool) -> Record:
    """With a 99% interval. If `settle`, it stops once that lies within one class."""
    problem, rng, failures, draws = rb.Problem(None, INPUTS, 0), np.random.default_rng(0), 0, 0
    while draws < most:
        failures += int((simulator(condition, problem.sample(100_000, seed=rng)) < 0).sum())
        draws += 100_000
        ends = stats.binomtest(failures, draws).proportion_ci(0.99)
        if settle and MARKERS.category(ends.low) == MARKERS.category(ends.high):
            break
    return {"probability": failures / draws, "low": ends.low, "high": ends.high, "draws": draws}


def curved(probability: float, x: np.ndarray) -> np.ndarray:
    """It fails where a sum of 26 squares passes a quantile: a non-central chi-square law."""
    centre = np.linspace(0.5, 2.0, x.shape[1])
    limit = stats.ncx2(x.shape[1], centre @ centre).isf(probability)
    return limit**0.5 - np.linalg.norm(x + centre, axis=1)


def cleared(condition: Any, seed: int) -> Record:
    model = (curved, [stats.norm()] * 26) if np.isscalar(condition) else (simulator, INPUTS)
    start = time.process_time()
    found = rb.clear(*model, [condition], seed=seed, progress=False)[0]
    return {**found.to_dict(), "seconds": time.process_time() - start}


def outside_3_sd(condition: list[float]) -> Record:
    """The paper's check: 10,000 draws of the inputs against the model of 1,000 maximin runs."""
    problem = rb.Problem(lambda x: simulator(condition, x), INPUTS, 0)
    options = {"strategy": "lhs-maximin", "bounders": ["markov"], "integration_points": 1000}
    x = problem.sample(10_000, seed=1)
    mean, sd = rb.run(problem, budget=1000, seed=0, progress=False, **options).predict(x)
    return {"share": float(np.mean(np.abs(simulator(condition, x) - mean) > 3 * sd))}


def row(name: str, probability: float, records: list[Record]) -> list[str]:
    counts, bounds = Counter(r["category"] for r in records), [r["bound"]["value"] for r in records]
    shares = [
        r["details"]["held_out"]["outside_3_sd"] for r in records if "held_out" in r["details"]
    ]
    return [
        name,
        f"{probability:.3g}",
        ", ".join(f"{count} {category}" for category, count in counts.items()),
        f"{min(bounds):.2g} to {max(bounds):.2g}",
        str(sum(r["details"]["stage"] == 1 for r in records)),
        f"{np.mean(shares):.2%}" if shares else "-",
        f"{max(r['seconds'] for r in records):.0f}",
    ]


def repeated(run: Any, seeds: int) -> None:
    table = [
        [
            "condition",
            "probability",
            "classes",
            "bounds",
            "at stage 1",
            "sample past 3 sd",
            "most s",
        ]
    ]
    truths = run(brute_force, [(condition, 10**7, False) for condition in THREE.values()])
    for (name, condition), truth in zip(THREE.items(), truths, strict=True):
        table.append(
            row(name, truth["probability"], run(cleared, [(condition, s) for s in range(seeds)]))
        )
    for probability in (1e-8, 3e-5):
        table.append(
            row(
                "closed form",
                probability,
                run(cleared, [(probability, s) for s in range(0, seeds, 2)]),
            )
        )
    print(columns(table, "<><>>>>"), end="\n\n")
    shares = run(outside_3_sd, [(condition,) for condition in THREE.values()])
    print("10,000 draws, share past 3 sd:", ", ".join(f"{s['share']:.2%}" for s in shares))


def mapped(run: Any, count: int, output: Path, workers: int) -> None:
    start = time.perf_counter()
    options = {"controls": CONTROLS, "seed": 0, "path": output / "envelope", "workers": workers}
    envelope = rb.clear(simulator, INPUTS, count, **options)
    seconds = time.perf_counter() - start
    peak = max(resource.getrusage(who).ru_maxrss for who in (0, resource.RUSAGE_CHILDREN)) / 1024
    envelope.report(output / "envelope.html")
    rb.plots.envelope(envelope).savefig(output / "envelope.png")
    truths = run(brute_force, [([*c.condition.values()], 3 * 10**6, True) for c in envelope])
    print(
        envelope,
        f"{seconds:.0f} s on {workers} workers, if not resumed; peak {peak:.0f} MB",
        sep="\n",
    )
    verdicts = Counter[str]()
    for found, truth in zip(envelope, truths, strict=True):
        safest, worst = (CATEGORIES.index(MARKERS.category(truth[end])) for end in ("low", "high"))
        ours = CATEGORIES.index(found.category)
        verdict = "right" if safest == worst else "right or too near a marker to tell"
        verdicts["too safe" if ours < safest else "cautious" if ours > worst else verdict] += 1
        verdicts["bounds below the truth"] += found.bound.value < truth["low"]
    print(dict(verdicts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--conditions", type=int, default=40)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/clearance"))
    given = parser.parse_args()

    def run(function: Any, cases: list[tuple[Any, ...]]) -> list[Record]:
        path = given.output / function.__name__
        return run_benchmark(function, cases, path, given.workers)

    if given.conditions:
        mapped(run, given.conditions, given.output, given.workers)
    if given.seeds:
        repeated(run, given.seeds)


if __name__ == "__main__":
    main()
