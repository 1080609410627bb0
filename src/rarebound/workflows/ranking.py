"""The statistics of a comparison: ranks, the runs needed, and performance profiles."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.errors import RareboundError
from rarebound.io.records import Record

COMPARED = ("strategy", "surrogate", "bounder")
ARM = ("problem", *COMPARED)


@dataclass(frozen=True)
class Trial:
    """One study: a record for each bounder, the leading bound's first; and its curve."""

    records: list[Record]
    steps: list[Record]
    seconds: float | None
    warned: bool = False  # a check failed

    def __getitem__(self, key: str) -> Any:
        return self.records[0][key]

    def labels(self, *keys: str) -> Record:
        return {key: self[key] for key in keys}

    @property
    def curve(self) -> list[Record]:
        truth = self["truth"]
        return [{**s, "error": truth and abs(s["estimate"] / truth - 1)} for s in self.steps]

    def runs_needed(self, tolerance: float) -> float:
        """The fewest from which the error stays within the tolerance; infinite if it ends out."""
        needed = math.inf
        for step in reversed(self.curve):
            if step["error"] > tolerance:
                break
            needed = step["calls"]
        return needed

    def loss(self, by: str) -> float:
        """Less is better. A study that failed, and a bound under the truth, come last."""
        if self["error"] is not None:
            return math.inf
        if by == "error":
            return abs(math.log(self["estimate"] / self["truth"])) if self["estimate"] else 1e300
        if by == "bound":
            return math.inf if self["bound"] is None or self["covered"] is False else self["bound"]
        value = self.steps[-1][by]
        return math.inf if value is None else value


def grouped(items: Iterable[Any], *keys: str) -> dict[tuple[Any, ...], list[Any]]:
    groups: dict[tuple[Any, ...], list[Any]] = {}
    for item in items:
        groups.setdefault(tuple(item[key] for key in keys), []).append(item)
    return groups


def varied(trials: Sequence[Any]) -> list[str]:
    """Those of `COMPARED` in which studies differ. A bounder that a surrogate brings is not one."""
    found = [key for key in COMPARED[:2] if len(grouped(trials, key)) > 1]
    apart = any(len(grouped(own, "bounder")) > 1 for own in grouped(trials, *ARM[:3]).values())
    return found + ["bounder"] * apart


def by_bounder(trials: Sequence[Trial]) -> list[Trial]:
    """As if each bounder had a study of its own."""
    return [Trial([record], t.steps, t.seconds, t.warned) for t in trials for record in t.records]


def with_truth(trials: Sequence[Trial]) -> list[Trial]:
    if not (known := [trial for trial in trials if trial["truth"]]):
        raise RareboundError("An error needs the true probability: give compare a truth.")
    return known


def ranks(trials: Sequence[Trial], of: str, by: str) -> list[Record]:
    """Ranks within each set of studies that differ in `of` alone; ties share their ranks.

    The t interval is over the repeats, which are independent; with one repeat, over the problems.
    """
    unit = "repeat" if len(grouped(trials, "repeat")) > 1 else "problem"
    others = (key for key in varied(trials) if key != of)
    found = []
    for block in grouped(trials, "problem", "repeat", *others).values():
        places = stats.rankdata([trial.loss(by) for trial in block])
        found += [t.labels(of, unit) | {"rank": r} for t, r in zip(block, places, strict=True)]
    rows, count = [], len(groups := grouped(found, of))
    for (name,), own in groups.items():
        means = np.array([np.mean([r["rank"] for r in g]) for g in grouped(own, unit).values()])
        mean, width = float(means.mean()), half_width(means)
        low, high = max(mean - width, 1.0), min(mean + width, float(count))
        rows.append({of: name, "rank": mean, "low": low, "high": high, "by": by})
    return sorted(rows, key=lambda row: row["rank"])


def half_width(values: Array) -> float:
    """Of the 95% t interval on their mean."""
    if len(values) < 2:
        return math.inf
    return float(stats.t.ppf(0.975, len(values) - 1) * stats.sem(values))


def runs_needed(trials: Sequence[Trial], tolerance: float) -> Record:
    """The median and the 10% and 90% points, each None where the budget was not enough."""
    needed = np.array([trial.runs_needed(tolerance) for trial in trials])
    points = np.quantile(needed, [0.5, 0.1, 0.9], method="inverted_cdf")
    shown = [int(point) if np.isfinite(point) else None for point in points]
    counts = {"reached": int(np.isfinite(needed).sum()), "repeats": len(needed)}
    return dict(zip(("median", "low", "high"), shown, strict=True)) | counts


def profiles(trials: Sequence[Trial], tolerance: float) -> dict[str, Array]:
    """Dolan and More's ratios: the runs needed, over the fewest on that problem and repeat."""
    ratios: dict[str, list[float]] = {}
    name = namer(trials)
    for block in grouped(with_truth(trials), "problem", "repeat").values():
        needed = [trial.runs_needed(tolerance) for trial in block]
        for trial, runs in zip(block, needed, strict=True):
            ratios.setdefault(name(trial), []).append(
                runs / min(needed) if runs < math.inf else runs
            )
    return {label: np.array(values) for label, values in ratios.items()}


def namer(trials: Sequence[Any]) -> Callable[[Any], str]:
    """Names a study by what sets it apart from the others of its problem."""
    keys = varied(trials) or ["strategy"]
    return lambda trial: ", ".join(trial[key] for key in keys)
