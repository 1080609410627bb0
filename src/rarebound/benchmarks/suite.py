"""The defaults on problems with known answers, beside the paper's recipe and AK-MCS."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rarebound.benchmarks.baselines import ak_mcs
from rarebound.catalogue.case import Case, least_covering
from rarebound.catalogue.folded import apart
from rarebound.catalogue.names import CASES
from rarebound.io.records import Record
from rarebound.report.text import columns, paragraph
from rarebound.study.driver import run
from rarebound.study.result import Result
from rarebound.workflows.jobs import run_benchmark

RECIPES = ("defaults", "paper", "ak-mcs")
APART = "apart"  # the defaults, with each margin as an output
_FAR_BELOW = 0.8
RATIOS_KEY = (
    "least, median, greatest: the 98% bound over the true probability. below: runs under the "
    f"truth. silent: runs under {_FAR_BELOW} times the truth that failed no check. seconds: the "
    "median CPU time of a run."
)

# A bound over the true probability, and the record of its study.
Scored = tuple[float, Record]


def one_run(problem: str, recipe: str, seed: int) -> Record:
    case, start = CASES[problem], time.process_time()
    case = apart(case) if recipe == APART else case
    if recipe == "ak-mcs":
        estimate, calls = ak_mcs(case.problem, case.budget, seed)
        found: Record = {"values": {"ak-mcs estimate": estimate}, "calls": calls, "warnings": []}
    else:
        options: Record = {"budget": case.budget}
        if recipe == "paper":
            options |= {"preset": "paper", "batch": math.ceil(case.budget / 100)}
        result = run(case.problem, seed=seed, progress=False, **options)
        found = study_record(result, "paper's " if recipe == "paper" else "")
    seconds = time.process_time() - start
    return {"problem": problem, "recipe": recipe, "seed": seed, "seconds": seconds, **found}


def study_record(result: Result, prefix: str = "") -> Record:
    """What a benchmark keeps of a result. `prefix` goes before each bounder's name.

    The advice to give margins apart says nothing of the bound, and is not kept as a warning.
    """
    return {
        "values": {prefix + name: bound.value for name, bound in result.bounds.items()},
        "calls": result.calls,
        "stages": dict(Counter(result.stages)),
        "warnings": [text for text in result.warnings if text.code != "several-margins"],
        "estimate": result.estimate,
        "lower": result.lower.value,
        "reliable": result.reliable,
        "decision": result.decision,
        "details": dict(result.bound.details),
        "checks": dict(result.checks),
    }


def run_suite(
    cases: Sequence[Case], recipes: Sequence[str], seeds: range, folder: Path, workers: int | None
) -> list[Record]:
    jobs = [(case.name, recipe, seed) for seed in seeds for case in cases for recipe in recipes]
    return run_benchmark(one_run, jobs, folder / "suite", workers)


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each problem and bounder, then a row for each bounder over all the problems."""
    groups: dict[tuple[str, str], list[Scored]] = defaultdict(list)
    totals: dict[tuple[str, str], list[Scored]] = defaultdict(list)
    for record in records:
        for bounder, value in record["values"].items():
            ratio = value / CASES[record["problem"]].probability
            groups[record["problem"], bounder].append((ratio, record))
            totals["all", bounder].append((ratio, record))
    return [
        {"problem": problem, "bounder": bounder, **ratio_summary(runs)}
        for (problem, bounder), runs in (groups | totals).items()
    ]


def ratio_summary(runs: Sequence[Scored]) -> Record:
    """How often these bounds held, how tight they were, and how long they took."""
    ratios = np.array([ratio for ratio, _ in runs])
    warned = np.array([bool(record["warnings"]) for _, record in runs])
    doubted = np.array([not record.get("reliable", True) for _, record in runs])
    covering = np.array([least_covering(record.get("accuracy", 0)) for _, record in runs])
    return {
        "runs": len(runs),
        "below": int((ratios < covering).sum()),
        "far_below_unwarned": int(((ratios < _FAR_BELOW) & ~doubted).sum()),
        "least": float(ratios.min()),
        "median": float(np.median(ratios)),
        "greatest": float(ratios.max()),
        "warned": int(warned.sum()),
        "unreliable": int(doubted.sum()),
        "seconds": float(np.median([record["seconds"] for _, record in runs])),
    }


def ratio_table(rows: Sequence[Record], *labels: str) -> str:
    """Summaries, led by the columns that `labels` name. The first is blank where it repeats."""
    figures = ["runs", "below", "silent", "least", "median", "greatest", "unreliable", "seconds"]
    cells = [[*labels, *figures]]
    for above, row in zip([None, *rows], rows, strict=False):
        names = [row[label] for label in labels]
        if above and above[labels[0]] == names[0]:
            names[0] = ""
        counts = [str(row[key]) for key in ("runs", "below", "far_below_unwarned")]
        ratios = [f"{row[key]:.3g}" for key in ("least", "median", "greatest")]
        cells.append([*names, *counts, *ratios, str(row["unreliable"]), f"{row['seconds']:.1f}"])
    return columns(cells, "<" * len(labels) + ">" * len(figures))


def suite_text(rows: Sequence[Record]) -> str:
    key = f"{RATIOS_KEY} The AK-MCS figure is an estimate and claims no level."
    return f"{ratio_table(rows, 'problem', 'bounder')}\n\n{paragraph(key)}"
