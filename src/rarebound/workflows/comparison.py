"""The records of a comparison, and what they come to."""

import json
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from rarebound.errors import RareboundError, real_number, unknown_name
from rarebound.io.records import Record
from rarebound.io.tables import write_records
from rarebound.report import latex, markup
from rarebound.report.summary import SIX_NUMBERS, six_numbers
from rarebound.report.text import columns, paragraph
from rarebound.workflows import ranking
from rarebound.workflows.ranking import ARM, COMPARED, Trial, grouped
from rarebound.writing import write_text

_TOLERANCES = (0.1, 0.03, 0.01)
_MEASURES = {
    "error": "the factor by which the last estimate is off",
    "bound": "the bound, with one under the truth last",
    "misclassified": "the mass that the last model expects to misclassify",
}
_PAIRED = (
    "Paired by seed: the geometric mean of the ratio of the bounds, with a 95% t interval on its "
    "logarithm. Under 1 is tighter, which is better only if the bound still holds."
)
_NEEDED = (
    "Runs needed, the first design included, for the estimate to stay within each distance of the "
    "truth: the median, and the 10% and 90% points. A dash is more than a study made."
)
_Shown = tuple[str, list[list[str]], str]  # a caption, the rows, and their alignment


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """Made by `compare`; not built by hand.

    Each table is a list of flat dicts. `to_frame`, `to_csv` and `to_latex` take its name:
    "records", "summary", "differences", "curves", "ranks" or "runs_needed".

    Attributes:
        records: a row for each study and bounder. `chosen` counts the runs that the strategy chose.
        truth: the failure probability, if there is one problem and it is known.
        preset: that of every study: "default", "plain" or "paper".

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> comparison = rb.compare(problem, budget=12, strategies=["u"], repeats=2)
        >>> len(comparison.records)  # two repeats of six bounders
        12
    """

    records: list[Record]
    truth: float | None
    preset: str
    trials: Sequence[Trial]

    @classmethod
    def of(cls, trials: Sequence[Trial]) -> Self:
        records = [record for trial in trials for record in trial.records]
        truth = trials[0]["truth"] if len(grouped(trials, "problem")) == 1 else None
        return cls(records=records, truth=truth, preset=trials[0]["preset"], trials=trials)

    def summary(self) -> list[Record]:
        """The paper's six numbers for each kind of bound.

        `below` counts the studies under the truth, and `warned` those with a failed check.
        """
        rows = []
        for own in self._arms():
            done = [trial for trial in own if trial["bound"] is not None]
            values = [trial["bound"] for trial in done]
            rows.append(
                {
                    **own[0].labels(*ARM, "preset"),
                    "runs": len(done),
                    **(six_numbers(values) if done else dict.fromkeys(SIX_NUMBERS)),
                    "below": own[0]["truth"] and sum(not trial["covered"] for trial in done),
                    "warned": sum(trial.warned for trial in done),
                    **{key: _median([t[key] for t in own]) for key in ("calls", "chosen")},
                    "seconds": _median([trial.seconds for trial in own]),
                }
            )
        return rows

    def differences(self, baseline: str | None = None) -> list[Record]:
        """Each one's bounds over the baseline's, by default the first, repeat by repeat.

        Args:
            baseline: the name of a strategy, a surrogate or a bounder.
        """
        of = (ranking.varied(self.trials) or COMPARED)[0]
        if baseline is None:
            baseline = self.records[0][of]
        elif not (of := next((k for k in COMPARED if (baseline,) in grouped(self.records, k)), "")):
            raise unknown_name("strategy", baseline, {r["strategy"] for r in self.records})
        arms = {tuple(own[0].labels(*ARM).values()): own for own in self._arms()}
        return [
            {**own[0].labels(*ARM), "baseline": baseline, **_paired(own, theirs)}
            for own in arms.values()
            if own[0][of] != baseline
            and (theirs := arms.get(tuple((own[0].labels(*ARM) | {of: baseline}).values())))
        ]

    def curves(self) -> list[Record]:
        """A row for each step of each study.

        After `calls` runs it has the `estimate`; its `error`, |estimate / truth - 1|; the mass that
        the model expects to have `misclassified`; and the estimate's `integration_error`.
        """
        return [t.labels(*ARM, "repeat") | step for t in self.trials for step in t.curve]

    def ranks(self, *, of: str | None = None, by: str | None = None) -> list[Record]:
        """The mean `rank` of each, best first, with a 95% interval from `low` to `high`.

        Studies are ranked among those of the same problem and repeat, and 1 is best. The interval
        is over the repeats, so it speaks of these problems. With one repeat, it is over the
        problems.

        Args:
            of: "strategy", "surrogate" or "bounder"; by default the first that varies.
            by: "error", the factor by which the last estimate is off, which leaves out problems
                with no truth; "bound"; or "misclassified". By default "error", but "bound" for
                bounders or if no truth is known.
        """
        apart = ranking.by_bounder(self.trials)
        of = (ranking.varied(apart) or COMPARED)[0] if of is None else of
        if of not in COMPARED:
            raise unknown_name("value for of", of, COMPARED)
        if by is None:
            by = "error" if of != "bounder" and any(t["truth"] for t in self.trials) else "bound"
        if by not in _MEASURES:
            raise unknown_name("measure", by, _MEASURES)
        trials = apart if of == "bounder" else self.trials
        return ranking.ranks(ranking.with_truth(trials) if by == "error" else trials, of, by)

    def runs_needed(self, *, tolerances: Sequence[float] = _TOLERANCES) -> list[Record]:
        """The runs from which the estimate stays near the truth, for each problem that has one.

        A row has the `median` of the repeats, their 10% and 90% points as `low` and `high`, and how
        many `reached` it. A figure is None if the budget was not enough.

        Args:
            tolerances: relative errors.
        """
        listed = [real_number("A tolerance", each, above=0) for each in np.ravel(tolerances)]
        return [
            {**own[0].labels(*ARM), "tolerance": each, **ranking.runs_needed(own, each)}
            for own in grouped(self.trials, *ARM).values()
            for each in listed
            if own[0]["truth"]
        ]

    def to_dict(self) -> Record:
        """Every table but the curves, in JSON's types."""
        tables = {name: make() for name, make in self._makers().items() if name != "curves"}
        return {"truth": self.truth, "preset": self.preset, **tables}

    def to_frame(self, table: str = "records") -> Any:
        """A table as a `pandas.DataFrame`."""
        try:
            import pandas
        except ImportError:
            raise RareboundError("A data frame needs pandas: run pip install pandas.") from None
        return pandas.DataFrame(self._table(table))

    def to_csv(self, path: str | os.PathLike[str], *, table: str = "records") -> Path:
        """Write a table, by default the records."""
        return write_records(path, self._table(table))

    def to_json(self, path: str | os.PathLike[str]) -> Path:
        """Write the records, as a list that `pandas.read_json` reads."""
        return write_text(path, json.dumps(self.records, indent=1))

    def to_latex(self, path: str | os.PathLike[str] | None = None, *, table: str = "ranks") -> str:
        """A table as LaTeX, with the set-up in its caption.

        Args:
            path: a file to write it to as well.
            table: "ranks", "runs_needed", "summary" or "differences".
        """
        self._table(table)
        if table not in (shown := self._shown()):
            raise unknown_name("table for LaTeX", table, shown)
        caption, rows, align = shown[table]
        text = latex.table(rows, align, f"{caption} {self._set_up()}")
        if path is not None:
            write_text(path, text)
        return text

    def __repr__(self) -> str:
        tables = [f"{paragraph(c)}\n\n{columns(rows, a)}" for c, rows, a in self._printed()]
        failures = (paragraph(text, "FAILED: ") for text in self._failures())
        return "\n\n".join([paragraph(self._set_up()), *tables, *failures])

    def _repr_html_(self) -> str:
        tables = [markup.table(rows, align, caption=c) for c, rows, align in self._printed()]
        failures = map(markup.warning, self._failures())
        return markup.fragment(markup.tag("p", self._set_up()), *tables, *failures)

    def _makers(self) -> dict[str, Callable[[], list[Record]]]:
        made = (self.summary, self.differences, self.ranks, self.runs_needed, self.curves)
        return {make.__name__: make for make in made} | {"records": lambda: self.records}

    def _table(self, name: str) -> list[Record]:
        if name not in (makers := self._makers()):
            raise unknown_name("table", name, makers)
        if not (rows := makers[name]()):
            raise RareboundError(f"This comparison has no {name.replace('_', ' ')} to give.")
        return rows

    def _arms(self) -> list[list[Trial]]:
        """The repeats of each kind of bound, with a bounder's together."""
        groups = grouped(ranking.by_bounder(self.trials), "problem", "bounder").values()
        return [own for group in groups for own in grouped(group, *ARM).values()]

    def _set_up(self) -> str:
        problems, repeats = (len(grouped(self.trials, key)) for key in ("problem", "repeat"))
        strategies: dict[str, list[str]] = {}
        for (name,), own in grouped(self.trials, "strategy").items():
            chosen, calls = (_median([t[key] for t in own]) for key in ("chosen", "calls"))
            if chosen is not None:
                strategies.setdefault(f"{chosen:g} of {calls:g}", []).append(name)
        shares = "; ".join(f"{n} ({', '.join(names)})" for n, names in strategies.items())
        stopped = sum(trial["level"] is None for trial in self.trials)
        return (
            f"Preset: {self.preset}. Problems: {problems}. Repeats: {repeats}."
            + f" Runs that the strategy chose, in the median: {shares}." * bool(shares)
            + f" Stopped by the callback, with no assured level: {stopped}." * bool(stopped)
        )

    def _printed(self) -> list[_Shown]:
        return [shown for name, shown in self._shown().items() if name != "ranks" or shown[1][2:]]

    def _shown(self) -> dict[str, _Shown]:
        names = [key for key in ARM if key == "strategy" or len(grouped(self.trials, key)) > 1]
        of_bounds = [key for key in ARM if key in (*names, "bounder")]
        ranks, known = self.ranks(), [trial for trial in self.trials if trial["truth"]]
        by, of = ranks[0]["by"], next(iter(ranks[0]))
        title = f"Mean rank by {_MEASURES[by]}, with a 95% t interval; 1 is best."
        if by == "error" and len(known) < len(self.trials):
            title += " Problems with no truth are left out."
        tables = {"ranks": _shown(title, ranks, [of], ["rank", "low", "high"], ".2f")}
        if needed := _side_by_side(self.runs_needed()):
            tables["runs_needed"] = _shown(_NEEDED, needed, names, [*needed[0]][len(ARM) :], "")
        truth = f" The true probability is {self.truth:.4g}." if self.truth else ""
        figures = [*SIX_NUMBERS, "runs", *["below"] * bool(known), "warned"]
        tables["summary"] = _shown(
            f"Upper bounds.{truth}", self.summary(), of_bounds, figures, ".2e"
        )
        if pairs := self.differences():
            figures = ["ratio", "low", "high", "pairs"]
            tables["differences"] = _shown(
                _PAIRED, pairs, [*of_bounds, "baseline"], figures, "#.4g"
            )
        return tables

    def _failures(self) -> list[str]:
        name, several = ranking.namer(self.trials), len(grouped(self.trials, "problem")) > 1
        return [
            f"{t['problem']}, " * several + f"{name(t)}, seed {t['seed']}: {t['error']}"
            for t in self.trials
            if t["error"]
        ]


def _median(values: list[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return float(np.median(known)) if known else None


def _paired(ours: list[Trial], theirs: list[Trial]) -> Record:
    pairs = ((one["bound"], other["bound"]) for one, other in zip(ours, theirs, strict=True))
    logs = np.log([one / other for one, other in pairs if one and other])
    ratio = float(np.exp(logs.mean())) if len(logs) else None
    if ratio is None or len(logs) < 2:
        return {"ratio": ratio, "low": None, "high": None, "pairs": len(logs)}
    width = float(np.exp(ranking.half_width(logs)))
    return {"ratio": ratio, "low": ratio / width, "high": ratio * width, "pairs": len(logs)}


def _side_by_side(needed: list[Record]) -> list[Record]:
    """With a column for each tolerance."""

    def cell(row: Record) -> str:
        median, low, high = (_cell(row[key], "") for key in ("median", "low", "high"))
        return "-" if row["low"] is None else f"{median} ({low}, {high})"

    return [
        dict(zip(ARM, arm, strict=True)) | {f"{row['tolerance']:.0%}": cell(row) for row in own}
        for arm, own in grouped(needed, *ARM).items()
    ]


def _shown(
    title: str, rows: list[Record], names: list[str], figures: list[str], form: str
) -> _Shown:
    keys = [*names, *figures]
    cells = [keys, *([_cell(row[key], form) for key in keys] for row in rows)]
    return title, cells, "<" * len(names) + ">" * len(figures)


def _cell(value: Any, form: str) -> str:
    return "-" if value is None else format(value, form if isinstance(value, float) else "")
