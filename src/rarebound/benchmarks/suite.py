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
from rarebound.checks.rule import objections
from rarebound.io.records import Record
from rarebound.report.text import columns, paragraph
from rarebound.study.driver import run
from rarebound.study.result import Result
from rarebound.workflows.jobs import run_benchmark

RECIPES = ("defaults", "paper", "ak-mcs")
APART = "apart"  # the defaults, with each margin as an output
_FAR_BELOW, _LOOSE = 0.8, 10
_LEADING = ("mbis", "paper's mbis", "ak-mcs estimate")
RATIOS_KEY = (
    "Least, Median, Greatest: the 98% bound over the true probability. Below: studies whose bound "
    "is under the truth. Warned: studies with a failed check. Seconds: the median CPU time."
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

    Of the warnings it keeps the failed checks, and no advice.
    """
    return {
        "values": {prefix + name: bound.value for name, bound in result.bounds.items()},
        "calls": result.calls,
        "stages": dict(Counter(result.stages)),
        "warnings": list(objections(result.warnings)),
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
    covering = np.array([least_covering(record.get("accuracy", 0)) for _, record in runs])
    return {
        "runs": len(runs),
        "below": int((ratios < covering).sum()),
        "below_unwarned": int(((ratios < covering) & ~warned).sum()),
        "far_below_unwarned": int(((ratios < _FAR_BELOW) & ~warned).sum()),
        "over_ten": int((ratios > _LOOSE).sum()),
        "least": float(ratios.min()),
        "median": float(np.median(ratios)),
        "greatest": float(ratios.max()),
        "warned": int(warned.sum()),
        "seconds": float(np.median([record["seconds"] for _, record in runs])),
    }


def ratio_table(rows: Sequence[Record], *labels: str) -> str:
    """Summaries, led by the columns that `labels` name."""
    titles = ["Studies", "Least", "Median", "Greatest", "Below", "Below, not warned", "Over 10"]
    cells = [[*map(str.capitalize, labels), *titles, "Warned", "Seconds"]]
    for row in rows:
        names = [str(row[key]) for key in (*labels, "runs")]
        ratios = [ratio_text(row[key]) for key in ("least", "median", "greatest")]
        counts = [str(row[key]) for key in ("below", "below_unwarned", "over_ten", "warned")]
        cells.append([*names, *ratios, *counts, f"{row['seconds']:.0f}"])
    return columns(cells, "<" * len(labels) + ">" * (len(titles) + 2))


def ratio_text(ratio: float) -> str:
    return f"{ratio:.2f}" if 1 / _LOOSE <= ratio < _LOOSE else f"{ratio:.3g}"


def suite_text(rows: Sequence[Record]) -> str:
    """A table of the problems for each recipe, then one of every bounder over them all."""
    each = [row for row in rows if row["problem"] != "all"]
    tables = [
        f"{name}\n\n{ratio_table(own, 'problem')}"
        for name in _LEADING
        if (own := [row for row in each if row["bounder"] == name])
    ]
    totals = ratio_table([row for row in rows if row["problem"] == "all"], "bounder")
    key = f"{RATIOS_KEY} The AK-MCS figure is an estimate and claims no level."
    return "\n\n".join([*tables, f"All problems\n\n{totals}", paragraph(key)])
