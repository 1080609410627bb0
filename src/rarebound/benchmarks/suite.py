"""The defaults on problems with known answers, beside the paper's recipe and AK-MCS."""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rarebound.benchmarks.baselines import ak_mcs, paper_options
from rarebound.catalogue.case import Case
from rarebound.catalogue.names import CASES
from rarebound.io.records import Record
from rarebound.report.text import columns, paragraph
from rarebound.study.driver import run
from rarebound.workflows.jobs import run_benchmark

RECIPES = ("defaults", "paper", "ak-mcs")
_FAR_BELOW = 0.8


def one_run(problem: str, recipe: str, seed: int) -> Record:
    case, start = CASES[problem], time.process_time()
    if recipe == "ak-mcs":
        estimate, calls = ak_mcs(case.problem, case.budget, seed)
        found: Record = {"values": {"ak-mcs estimate": estimate}, "calls": calls, "warnings": []}
    else:
        options = {"budget": case.budget}
        if recipe == "paper":
            options = {**paper_options(case.budget, "mbis"), "batch": math.ceil(case.budget / 100)}
        result = run(case.problem, seed=seed, progress=False, **options)
        prefix = "paper's " if recipe == "paper" else ""
        found = {
            "values": {prefix + name: bound.value for name, bound in result.bounds.items()},
            "calls": result.calls,
            "warnings": list(result.warnings),
            "estimate": result.estimate,
            "details": dict(result.bound.details),
            "checks": dict(result.checks),
        }
    seconds = time.process_time() - start
    return {"problem": problem, "recipe": recipe, "seed": seed, "seconds": seconds, **found}


def run_suite(
    cases: Sequence[Case], recipes: Sequence[str], seeds: range, folder: Path, workers: int | None
) -> list[Record]:
    jobs = [(case.name, recipe, seed) for seed in seeds for case in cases for recipe in recipes]
    return run_benchmark(one_run, jobs, folder / "suite", workers)


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each problem and bounder, then a row for each bounder over all the problems."""
    groups: dict[tuple[str, str], list[tuple[float, Record]]] = defaultdict(list)
    totals: dict[tuple[str, str], list[tuple[float, Record]]] = defaultdict(list)
    for record in records:
        for bounder, value in record["values"].items():
            ratio = value / CASES[record["problem"]].probability
            groups[record["problem"], bounder].append((ratio, record))
            totals["all", bounder].append((ratio, record))
    return [_row(*key, runs) for key, runs in (groups | totals).items()]


def _row(problem: str, bounder: str, runs: list[tuple[float, Record]]) -> Record:
    ratios = np.array([ratio for ratio, _ in runs])
    warned = np.array([bool(record["warnings"]) for _, record in runs])
    return {
        "problem": problem,
        "bounder": bounder,
        "runs": len(runs),
        "below": int((ratios < 1).sum()),
        "far_below_unwarned": int(((ratios < _FAR_BELOW) & ~warned).sum()),
        "least": float(ratios.min()),
        "median": float(np.median(ratios)),
        "greatest": float(ratios.max()),
        "warned": int(warned.sum()),
        "seconds": float(np.median([record["seconds"] for _, record in runs])),
    }


def suite_text(rows: Sequence[Record]) -> str:
    header = ["problem", "bounder", "runs", "below", "silent", "least", "median", "greatest"]
    cells = [[*header, "warned", "seconds"]]
    for above, row in zip([None, *rows], rows, strict=False):
        name = "" if above and above["problem"] == row["problem"] else row["problem"]
        counts = [str(row[key]) for key in ("runs", "below", "far_below_unwarned")]
        ratios = [f"{row[key]:.3g}" for key in ("least", "median", "greatest")]
        cells.append(
            [name, row["bounder"], *counts, *ratios, str(row["warned"]), f"{row['seconds']:.1f}"]
        )
    key = (
        "least, median, greatest: the 98% bound over the true probability. below: runs under the "
        f"truth. silent: runs under {_FAR_BELOW} times the truth with no warning. seconds: the "
        "median CPU time of a run. The AK-MCS figure is an estimate and claims no level."
    )
    return f"{columns(cells, '<<>>>>>>>>')}\n\n{paragraph(key)}"
