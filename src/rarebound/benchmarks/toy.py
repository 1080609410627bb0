"""The toy benchmark of Auffray, Barbillon and Marin: three designs, two bounds, their protocol."""

import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from rarebound.catalogue.published import TOY
from rarebound.io.records import Record
from rarebound.report.boxes import box_plot
from rarebound.report.summary import SIX_NUMBERS, six_numbers
from rarebound.report.text import columns
from rarebound.study.driver import run
from rarebound.workflows.jobs import run_benchmark

STRATEGIES = ("lhs-maximin", "j-sur", "timse")
TITLES = {
    "credible": "Table 1. Bayesian credible bounds, 100 calls",
    "mbis": "Table 2. Metamodel-based importance sampling, 50 + 50 calls, kappa 3",
}
# The paper's tables, x 1e-4, in the order of SIX_NUMBERS.
PAPER = {
    ("credible", "lhs-maximin"): (4.55, 6.55, 7.78, 7.10, 7.97, 35.3),
    ("credible", "j-sur"): (5.50, 6.20, 7.58, 6.30, 6.52, 55.4),
    ("credible", "timse"): (4.30, 6.30, 52.2, 6.45, 6.87, 3027),
    ("mbis", "lhs-maximin"): (6.82, 12.58, 16.8, 16.4, 20.1, 36.3),
    ("mbis", "j-sur"): (4.98, 5.71, 6.43, 6.28, 6.81, 10.4),
    ("mbis", "timse"): (5.88, 8.00, 9.67, 9.39, 11.3, 16.7),
}
_UNIT = 1e-4


def one_run(bounder: str, strategy: str, seed: int) -> Record:
    start, bounders = time.process_time(), None if bounder == "mbis" else [bounder]
    options: Record = {"budget": TOY.budget, "preset": "paper", "bounders": bounders}
    result = run(TOY.problem, strategy=strategy, seed=seed, progress=False, **options)
    return {
        "bounder": bounder,
        "strategy": strategy,
        "seed": seed,
        "bound": result.bound.value,
        "estimate": result.estimate,
        "details": dict(result.bound.details),
        "warnings": list(result.warnings),
        "seconds": time.process_time() - start,
    }


def run_toy(seeds: range, folder: Path, workers: int | None) -> list[Record]:
    jobs = [(bounder, strategy, seed) for seed in seeds for bounder, strategy in PAPER]
    return run_benchmark(one_run, jobs, folder / "toy", workers)


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each bounder and design."""
    rows = []
    for (bounder, strategy), printed in PAPER.items():
        values = _values(records, bounder, strategy)
        rows.append(
            {
                "bounder": bounder,
                "strategy": strategy,
                "runs": len(values),
                "below": int(np.sum(np.array(values) < TOY.probability)),
                "ours": six_numbers(values),
                "paper": {n: v * _UNIT for n, v in zip(SIX_NUMBERS, printed, strict=True)},
            }
        )
    return rows


def toy_text(rows: Sequence[Record]) -> str:
    blocks = [f"98% bounds, x 1e-4. The true probability is {TOY.probability / _UNIT:.3f}."]
    for bounder, title in TITLES.items():
        chosen = [row for row in rows if row["bounder"] == bounder]
        cells = [["", *(text for row in chosen for text in (row["strategy"], "paper"))]]
        for number in SIX_NUMBERS:
            figures = (row[side][number] / _UNIT for row in chosen for side in ("ours", "paper"))
            cells.append([number, *(f"{v:.2f}" if v < 100 else f"{v:.0f}" for v in figures)])
        below = (text for row in chosen for text in (f"{row['below']} of {row['runs']}", "-"))
        cells.append(["below the truth", *below])
        blocks.append(f"{title}\n\n{columns(cells, '<' + '>>' * len(chosen))}")
    return "\n\n".join(blocks)


def toy_figure(records: Sequence[Record], bounder: str) -> Figure:
    return box_plot(
        {strategy: _values(records, bounder, strategy) for strategy in STRATEGIES},
        title=TITLES[bounder].split(". ")[1],
        truth=TOY.probability,
        references={s: PAPER[bounder, s][SIX_NUMBERS.index("median")] * _UNIT for s in STRATEGIES},
        reference_label="the paper's median",
    )


def _values(records: Sequence[Record], bounder: str, strategy: str) -> list[float]:
    return [r["bound"] for r in records if (r["bounder"], r["strategy"]) == (bounder, strategy)]
