"""What each defence buys: the same drawn problems, with one switched off at a time."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rarebound.benchmarks.families import one_run
from rarebound.benchmarks.suite import ratio_summary
from rarebound.io.records import Record
from rarebound.report.text import columns, paragraph
from rarebound.workflows.jobs import run_benchmark

_NONE, _MOVED = "none", 1.25


def run_ablation(
    defences: Sequence[str],
    families: Sequence[str],
    seeds: range,
    folder: Path,
    workers: int | None,
) -> list[Record]:
    switches = [[], *([defence] for defence in defences)]
    jobs = [
        (family, seed, False, *off) for seed in seeds for off in switches for family in families
    ]
    return run_benchmark(one_run, jobs, folder / "ablation", workers)


def summarise(records: Sequence[Record]) -> list[Record]:
    """A row for each defence. Each study is paired with that of the same problem with all on."""
    groups: dict[str, dict[tuple[str, int], Record]] = {}
    for record in records:
        own = groups.setdefault(record["without"] or _NONE, {})
        own[record["family"], record["seed"]] = record
    rows = []
    for name, own in groups.items():
        changes = np.array([_miss(own[key]) - _miss(groups[_NONE][key]) for key in own])
        rows.append(
            {
                "without": name,
                **ratio_summary([(r["bound"] / r["probability"], r) for r in own.values()]),
                "worse": int((changes > np.log(_MOVED)).sum()),
                "better": int((changes < -np.log(_MOVED)).sum()),
            }
        )
    return rows


def ablation_text(rows: Sequence[Record]) -> str:
    cells = [["without", "studies", "below", "median", "greatest", "worse", "better", "seconds"]]
    for row in rows:
        counts = [str(row[key]) for key in ("runs", "below", "worse", "better")]
        ratios = [f"{row[key]:.3g}" for key in ("median", "greatest")]
        cells.append([row["without"], *counts[:2], *ratios, *counts[2:], f"{row['seconds']:.1f}"])
    key = (
        "median, greatest: the 98% bound over the true probability. below: those under the truth. "
        f"worse, better: studies whose bound moved away from the truth, or towards it, by {_MOVED} "
        "times or more. seconds: the median CPU time of a study."
    )
    return f"{columns(cells, '<' + '>' * 7)}\n\n{paragraph(key)}"


def _miss(record: Record) -> float:
    return abs(float(np.log(record["bound"] / record["probability"])))
