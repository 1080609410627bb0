"""The defaults on families of problems, with a newly drawn problem for each study."""

import time
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from rarebound.benchmarks.suite import RATIOS_KEY, Scored, ratio_summary, ratio_table, study_record
from rarebound.catalogue.case import least_covering
from rarebound.catalogue.families import EVERY_FAMILY, FAMILIES
from rarebound.catalogue.folded import apart
from rarebound.checks.rule import MET, NOT_MET
from rarebound.io.records import Record
from rarebound.models.kriging import Kriging
from rarebound.report.text import paragraph
from rarebound.study.driver import run
from rarebound.workflows.jobs import run_benchmark


def one_run(
    family: str,
    seed: int,
    separate: bool = False,
    without: str = "",
    budgets: int = 1,
    target: float | None = None,
) -> Record:
    """The seed draws the problem, and seeds the study of it.

    It gets so many of its own `budgets`; or with a `target`, in times its probability, 400 runs.
    """
    case = EVERY_FAMILY[family](seed)
    case = apart(case) if separate else case
    kriging, start = Kriging(without=[without] * bool(without)), time.process_time()
    budget, aim = (400, target * case.probability) if target else (budgets * case.budget, None)
    result = run(case.problem, budget=budget, target=aim, seed=seed, kernel=kriging, progress=False)
    return {
        "family": family,
        "seed": seed,
        "without": without,
        "inputs": case.problem.dimension,
        "probability": case.probability,
        "accuracy": case.accuracy,
        "bounder": result.bound.name,
        "bound": result.bound.value,
        **study_record(result),
        "seconds": time.process_time() - start,
    }


def run_families(
    families: Sequence[str],
    seeds: range,
    folder: Path,
    workers: int | None,
    separate: bool,
    budgets: int = 1,
    target: float | None = None,
) -> list[Record]:
    if separate:
        for family in families:
            apart(EVERY_FAMILY[family](0))
    jobs = [(family, seed, separate, "", budgets, target) for seed in seeds for family in families]
    return run_benchmark(one_run, jobs, folder / "families", workers)


def summarise(records: Sequence[Record]) -> list[Record]:
    """The leading bound: a row for each family, then one over them all."""
    scored = [(record["bound"] / record["probability"], record) for record in records]
    groups: dict[str, list[Scored]] = defaultdict(list)
    for ratio, record in scored:
        groups[record["family"]].append((ratio, record))
    return [
        {"family": family, **ratio_summary(runs), **_decisions(runs)}
        for family, runs in {**groups, "all": scored}.items()
    ]


def _decisions(runs: Sequence[Scored]) -> Record:
    decisions = [record["decision"] for _, record in runs]
    high = [r["lower"] * least_covering(r["accuracy"]) > r["probability"] for _, r in runs]
    return {
        "met": decisions.count(MET),
        "not_met": decisions.count(NOT_MET),
        "lower_above": sum(high),
    }


def families_text(rows: Sequence[Record]) -> str:
    key = f"Each study has a newly drawn problem. {RATIOS_KEY}"
    if any(row["family"] not in FAMILIES for row in rows):
        key += " A simulated truth is first lowered by two standard errors, to count those below."
    every = rows[-1]
    key += f" The lower bound was above the truth in {every['lower_above']} studies."
    if every["met"] or every["not_met"]:
        key += f" The target was met in {every['met']}, and not met in {every['not_met']}."
    return f"{ratio_table(rows, 'family')}\n\n{paragraph(key)}"
