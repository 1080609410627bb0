"""Inputs and simulators as users have them: the leading bound over the truth, for each kind."""

import argparse
import time
from pathlib import Path

from rarebound.benchmarks.suite import RATIOS_KEY, ratio_summary, ratio_table, study_record
from rarebound.catalogue.dependent import DEPENDENT
from rarebound.catalogue.kinds import KINDS
from rarebound.io.records import Record
from rarebound.report.text import paragraph
from rarebound.study.driver import run
from rarebound.workflows.jobs import run_benchmark


def one_run(kind: str, seed: int) -> Record:
    case, start = (KINDS | DEPENDENT)[kind](seed), time.process_time()
    result = run(case.problem, budget=case.budget, seed=seed, progress=False)
    ratio, seconds = result.bound.value / case.probability, time.process_time() - start
    return {"kind": kind, "ratio": ratio, "seconds": seconds, **study_record(result)}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", choices=KINDS | DEPENDENT)
    parser.add_argument("--dependent", action="store_true", help="copulas, conditions, fields, ...")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output"))
    given = parser.parse_args()
    given.kinds = given.kinds or [*(DEPENDENT if given.dependent else KINDS)]
    seeds = range(given.seed, given.seed + given.repeats)
    jobs = [(kind, seed) for seed in seeds for kind in given.kinds]
    records = run_benchmark(one_run, jobs, given.output / "inputs", given.workers)
    rows = [
        {"kind": kind, **ratio_summary([(r["ratio"], r) for r in records if r["kind"] == kind])}
        for kind in given.kinds
    ]
    rows.append({"kind": "all", **ratio_summary([(r["ratio"], r) for r in records])})
    print(ratio_table(rows, "kind"), paragraph(RATIOS_KEY), sep="\n\n")
