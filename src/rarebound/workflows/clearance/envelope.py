"""The clearances of many conditions, and their table, records and report."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rarebound.io.tables import free_name, write_records
from rarebound.problem.dependence.correlation import KINDS
from rarebound.problem.problem import Problem
from rarebound.report import document, facts, markup
from rarebound.report.markup import Html, tag
from rarebound.report.text import columns, paragraph, percent, rounded_up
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
    ) -> None:
        self._items, self._conditions, self._problem = items, conditions, problem
        self.settings = settings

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
        page = markup.page(
            title,
            *self._blocks(markup.picture(self.figure(), "The conditions and their classes.")),
            tag("h2", "The uncertain inputs"),
            markup.table(facts.input_rows(self._problem), "<<>>>>>"),
            *document.correlation_table(self._problem),
            tag("h2", "Settings, seed and versions"),
            markup.table(facts.mapping_rows("setting", self.settings), "<<"),
            markup.table(facts.version_rows(), "<<"),
        )
        return write_text(path, page)

    def __repr__(self) -> str:
        head = f"{self._headline()}\n{paragraph(self._claim())}"
        warnings = [paragraph(text, "WARNING: ") for text in self._warnings()]
        return "\n\n".join([head, columns(*self._table()), paragraph(_BASIS), *warnings])

    def _repr_html_(self) -> str:
        return markup.fragment(*self._blocks())

    def _blocks(self, *pictures: Html) -> list[Html]:
        return [
            markup.lead(self._headline()),
            tag("p", self._claim(), " ", _BASIS),
            *map(markup.warning, self._warnings()),
            *pictures,
            markup.table(*self._table()),
        ]

    def _headline(self) -> str:
        counts = Counter(item.category for item in self)
        return f"{len(self)} condition{'s' * (len(self) > 1)}: " + ", ".join(
            f"{counts[c]} {c}" for c in CATEGORIES if counts[c]
        )

    def _claim(self) -> str:
        (safe, unsafe), problem = self.settings["markers"], self._problem
        return (
            f"The probability of the event '{problem.limits}' is at most "
            f"{safe:g} where {TOTALLY_SAFE}, and under {unsafe:g} where {RELATIVELY_SAFE}, with "
            f"{percent(self.level)} confidence for one condition and {percent(self.joint_level)} "
            "for all of them together."
            + f" The correlation is {KINDS[problem.correlation_kind]}."
            * (problem.correlation is not None)
        )

    def _warnings(self) -> list[str]:
        return [
            f"Condition {i}: {text}" for i, item in enumerate(self, 1) for text in item.warnings
        ]

    def _table(self) -> tuple[list[list[str]], str]:
        names = self._conditions.names
        rows = [["#", *names, "category", "bound", "finding", "stage", "calls"]]
        for i, (item, values) in enumerate(zip(self, self._conditions.values, strict=True), 1):
            found = [item.category, rounded_up(item.bound.value), item.details["finding"]]
            counts = [str(item.details.get("stage", "-")), str(item.calls)]
            rows.append([str(i), *(f"{value:.5g}" for value in values), *found, *counts])
        return rows, ">" * (1 + len(names)) + "<><>>"
