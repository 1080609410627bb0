"""The records of a comparison, and what they come to."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from rarebound.errors import unknown_name
from rarebound.io.records import Record
from rarebound.io.tables import write_records
from rarebound.report import markup
from rarebound.report.summary import SIX_NUMBERS, six_numbers
from rarebound.report.text import columns, paragraph
from rarebound.writing import write_text

_PAIRED = (
    "Paired by seed: the geometric mean of the ratio of the bounds, with a 95% t interval on its "
    "logarithm. Under 1 is tighter, which is better only if the bound still holds."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Made by `compare`; not built by hand.

    Attributes:
        records: a flat dict for each strategy, repeat and bounder; `pandas.DataFrame` takes them.
        truth: the failure probability, if it is known.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> comparison = rb.compare(problem, budget=12, strategies=["u"], repeats=2)
        >>> len(comparison.records)  # two repeats of six bounders
        12
    """

    records: list[Record]
    truth: float | None
    _seconds: list[tuple[str, float]]

    def summary(self) -> list[Record]:
        """For each bounder and strategy: the paper's six numbers, and the runs below the truth."""
        rows = []
        for bounder in self._each("bounder"):
            for strategy in self._each("strategy"):
                done = list(self._done(strategy, bounder).values())
                values = [record["bound"] for record in done]
                seconds = [s for name, s in self._seconds if name == strategy]
                rows.append(
                    {
                        "bounder": bounder,
                        "strategy": strategy,
                        "runs": len(done),
                        **(six_numbers(values) if done else dict.fromkeys(SIX_NUMBERS)),
                        "below": self.truth and sum(not record["covered"] for record in done),
                        "warned": sum(record["warnings"] > 0 for record in done),
                        "seconds": float(np.median(seconds)) if seconds else None,
                    }
                )
        return rows

    def differences(self, baseline: str | None = None) -> list[Record]:
        """Each strategy's bounds over the baseline's, by default the first, repeat by repeat."""
        strategies = self._each("strategy")
        if baseline is not None and baseline not in strategies:
            raise unknown_name("strategy", baseline, strategies)
        baseline = baseline or strategies[0]
        return [
            {"bounder": bounder, "strategy": strategy, "baseline": baseline}
            | _paired(self._done(strategy, bounder), self._done(baseline, bounder))
            for bounder in self._each("bounder")
            for strategy in strategies
            if strategy != baseline
        ]

    def to_dict(self) -> Record:
        tables = {"summary": self.summary(), "differences": self.differences()}
        return {"truth": self.truth, **tables, "records": self.records}

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the records, a row each."""
        return write_records(path, self.records)

    def to_json(self, path: str | os.PathLike[str]) -> Path:
        """Write the records, as a list that `pandas.read_json` reads."""
        return write_text(path, json.dumps(self.records, indent=1))

    def __repr__(self) -> str:
        tables = [
            f"{paragraph(title)}\n\n{columns(rows, align)}" for title, rows, align in self._tables()
        ]
        return "\n\n".join([*tables, *(paragraph(text, "FAILED: ") for text in self._failures())])

    def _repr_html_(self) -> str:
        tables = [markup.table(rows, align, caption=title) for title, rows, align in self._tables()]
        return markup.fragment(*tables, *map(markup.warning, self._failures()))

    def _each(self, key: str) -> list[str]:
        return list(dict.fromkeys(record[key] for record in self.records))

    def _done(self, strategy: str, bounder: str) -> dict[int, Record]:
        chosen = (r for r in self.records if (r["strategy"], r["bounder"]) == (strategy, bounder))
        return {record["repeat"]: record for record in chosen if record["error"] is None}

    def _tables(self) -> list[tuple[str, list[list[str]], str]]:
        counts = ["runs", *(["below"] if self.truth else []), "warned"]
        names = ["bounder", "strategy"]
        truth = f" The true probability is {self.truth:.4g}." if self.truth else ""
        tables = [
            (f"Upper bounds.{truth}", _rows(self.summary(), [*names, *SIX_NUMBERS, *counts], ".2e"))
        ]
        if differences := self.differences():
            keys = [*names, "baseline", "ratio", "low", "high", "pairs"]
            tables.append((_PAIRED, _rows(differences, keys, "#.4g")))
        text = {*names, "baseline"}
        return [
            (t, rows, "".join("<" if k in text else ">" for k in rows[0])) for t, rows in tables
        ]

    def _failures(self) -> list[str]:
        failed = {(r["strategy"], r["seed"]): r["error"] for r in self.records if r["error"]}
        return [f"{strategy}, seed {seed}: {error}" for (strategy, seed), error in failed.items()]


def _paired(ours: dict[int, Record], theirs: dict[int, Record]) -> Record:
    logs = np.log([ours[r]["bound"] / theirs[r]["bound"] for r in ours if r in theirs])
    ratio = float(np.exp(logs.mean())) if len(logs) else None
    if ratio is None or len(logs) < 2:
        return {"ratio": ratio, "low": None, "high": None, "pairs": len(logs)}
    width = float(np.exp(stats.t.ppf(0.975, len(logs) - 1) * logs.std(ddof=1) / len(logs) ** 0.5))
    return {"ratio": ratio, "low": ratio / width, "high": ratio * width, "pairs": len(logs)}


def _rows(records: list[Record], keys: list[str], form: str) -> list[list[str]]:
    def cell(value: Any) -> str:
        return "-" if value is None else format(value, form if isinstance(value, float) else "")

    return [keys, *([cell(record[key]) for key in keys] for record in records)]
