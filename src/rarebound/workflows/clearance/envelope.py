"""The clearances of many conditions, and their table, records and report."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from rarebound.io.tables import free_name, write_records
from rarebound.problem.problem import Problem
from rarebound.report import answer, facts, markup, record
from rarebound.report.markup import Html, tag
from rarebound.report.text import columns, graded, paragraph, percent, rounded_up, sentence
from rarebound.report.untested import GIVEN
from rarebound.version import __version__
from rarebound.workflows.clearance.conditions import Conditions
from rarebound.workflows.clearance.decision import (
    CATEGORIES,
    RELATIVELY_SAFE,
    TOTALLY_SAFE,
    Clearance,
)
from rarebound.writing import write_text

_BASIS = (
    "A bound of stage 1 rests on the model alone. One of stage 2 is measured on the simulator "
    "inside a region, and rests on the model outside it. Nothing is claimed between the conditions."
)
_WORKING_KEY = (
    "The model is a fast stand-in for the simulator, fitted to the runs of one condition. At stage "
    "2 it marks a region in which failure is possible, and the draws are fresh runs at random in "
    "it. The bound is the region's probability times an upper limit on the share of it that fails, "
    "plus what the model allows outside it, plus an allowance for integration error."
)
_UNTESTED = "Other conditions; and at each of these, a narrow failure region that no run came near."


class Record(NamedTuple):
    """What a report says of where the runs came from, and where they are."""

    stored: Mapping[str, Any]
    keys: Sequence[str]  # the folder of each condition
    provenance: Mapping[str, Any]
    changes: Sequence[Mapping[str, Any]]
    retractions: Sequence[Mapping[str, Any]]


class Envelope(Sequence[Clearance]):
    """A `Clearance` for each condition, in the order given. Made by `clear`; not built by hand.

    Examples:
        >>> gap = rb.pointwise(lambda speed, gust: 10 - speed - gust)
        >>> speeds = [{"speed": 2.0}, {"speed": 9.0}]
        >>> envelope = rb.clear(gap, {"gust": rb.normal(0, 1)}, speeds, budget=40, seed=0)
        >>> envelope.joint_level
        0.9998
    """

    def __init__(
        self,
        items: list[Clearance],
        conditions: Conditions,
        problem: Problem,
        settings: Mapping[str, Any],
        record: Record,
    ) -> None:
        self._items, self._conditions, self._problem = items, conditions, problem
        self.settings, self._record = settings, record

    def __len__(self) -> int:
        return len(self._items)

    def __getitem__(self, index: Any) -> Any:
        return self._items[index]

    @property
    def level(self) -> float:
        """The confidence of one condition's bound."""
        return self.settings["level"]

    @property
    def joint_level(self) -> float:
        """The confidence that every bound holds, by Bonferroni's inequality."""
        return max(round(1 - len(self) * (1 - self.level), 14), 0.0)

    @property
    def records(self) -> list[dict[str, Any]]:
        """A flat dict for each condition; `pandas.DataFrame` takes them."""
        names, records = self._conditions.names, []
        for item, values in zip(self, self._conditions.values.tolist(), strict=True):
            found = {"category": item.category, "bound": item.bound.value, "level": self.level}
            found |= {
                k: item.details.get(k) for k in ("finding", "stage", "lower_bound", "two_alpha_0")
            }
            found |= {"calls": item.calls, "warnings": " ".join(item.warnings)}
            own = {free_name(key, names): value for key, value in found.items()}
            records.append({**dict(zip(names, values, strict=True)), **own})
        return records

    def to_dict(self) -> dict[str, Any]:
        return {
            "version": __version__,
            "level": self.level,
            "joint_level": self.joint_level,
            "settings": dict(self.settings),
            "correlation_kind": self._problem.correlation_kind,
            "conditions": [item.to_dict() for item in self],
        }

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        return write_records(path, self.records)

    def figure(self, controls: Sequence[str] | None = None) -> Any:
        from rarebound.workflows.clearance import chart  # importing matplotlib is slow

        markers = self.settings["markers"]
        return chart.envelope_figure(self, self._conditions, markers, self._headline(), controls)

    def report(self, path: str | os.PathLike[str], *, title: str = "Envelope clearance") -> Path:
        """Write one self-contained HTML page, and return its path."""
        from rarebound.report.gallery import of_laws

        own, problem = self._record, self._problem
        page = record.page(
            title,
            own.stored,
            *self._blocks(record.identity(own.stored, None)),
            markup.picture(self.figure(), "The conditions and their classes."),
            tag("h2", "The problem"),
            *record.inputs(problem),
            *of_laws(problem, self.settings["markers"][0]),
            *record.simulator(own.provenance, problem),
            *record.amendments(answer.declared(problem), own.changes, own.retractions),
            *record.edited_sources(own.stored, problem),
            tag("h2", "How the bounds are worked out"),
            markup.table(self._working(), ">>>>>>><"),
            tag("p", _WORKING_KEY, class_="note"),
            *record.untested([GIVEN, _UNTESTED]),
            *record.sign_off(own.stored),
            *record.settings(self.settings, None),
        )
        return write_text(path, page)

    def _working(self) -> facts.Rows:
        rows = [["#", "runs", "region", "draws", "failed", "outside", "bound", "its runs are in"]]
        for i, (item, key) in enumerate(zip(self, self._record.keys, strict=True), 1):
            names = ("region_mass", "calls", "failures", "bias_bound")
            figures = [item.bound.details.get(name) for name in names]
            shown = [
                "-" if f is None else f"{f:.2e}" if isinstance(f, float) else str(f)
                for f in figures
            ]
            folder = f"conditions/{key}" if self._record.stored else "no folder"
            rows.append([str(i), str(item.calls), *shown, rounded_up(item.bound.value), folder])
        return rows

    def __repr__(self) -> str:
        head = paragraph(self._claim()) + "\n\n" + paragraph(self._classes())
        warnings = [paragraph(text, "WARNING: ") for text in self._warnings()]
        return "\n\n".join([head, columns(*self._table()), paragraph(_BASIS), *warnings])

    def _repr_html_(self) -> str:
        return markup.fragment(*self._blocks())

    def _blocks(self, *identity: Html) -> list[Html]:
        return [
            markup.lead(self._claim()),
            tag("p", self._classes(), " ", _BASIS),
            *identity,
            markup.table(*self._table()),
            *map(markup.warning, self._warnings()),
        ]

    def _headline(self) -> str:
        counts = Counter(item.category for item in self)
        return f"{len(self)} condition{'s' * (len(self) > 1)}: " + ", ".join(
            f"{counts[c]} {c}" for c in CATEGORIES if counts[c]
        )

    def _claim(self) -> str:
        counts = Counter(item.category for item in self)
        classes = ", ".join(
            f"{counts[c]} {'are' if counts[c] > 1 else 'is'} {c}" for c in CATEGORIES if counts[c]
        )
        said = (
            f"of {len(self)} condition{'s' * (len(self) > 1)}, {classes}, at "
            f"{percent(self.joint_level)} confidence for all together"
        )
        runs = sum(item.calls for item in self)
        grounds = f"{runs} simulator runs, the inputs' laws and a model of the simulator at each"
        return sentence(said, grounds, reliable=True)

    def _classes(self) -> str:
        (safe, unsafe), problem = self.settings["markers"], self._problem
        return (
            f"The failure probability P({problem.limits}) is at most "
            f"{safe:g} where {TOTALLY_SAFE}, and under {unsafe:g} where {RELATIVELY_SAFE}, with "
            f"{percent(self.level)} confidence for one condition and {percent(self.joint_level)} "
            "for all of them together."
            + "".join(f" {text}" for text in answer.about_dependence(problem))
        )

    def _warnings(self) -> list[str]:
        return [
            graded(text, f"Condition {i}: ", item.details.get("objections"))
            for i, item in enumerate(self, 1)
            for text in item.warnings
        ]

    def _table(self) -> tuple[list[list[str]], str]:
        names = self._conditions.names
        rows = [["#", *names, "category", "bound", "finding", "stage", "runs"]]
        for i, (item, values) in enumerate(zip(self, self._conditions.values, strict=True), 1):
            found = [item.category, rounded_up(item.bound.value), item.details["finding"]]
            counts = [str(item.details.get("stage", "-")), str(item.calls)]
            rows.append([str(i), *(f"{value:.5g}" for value in values), *found, *counts])
        return rows, ">" * (1 + len(names)) + "<><>>"
