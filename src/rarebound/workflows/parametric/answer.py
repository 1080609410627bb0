"""What the answers to the three questions share: their runs, their table, their text and page."""

import os
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound
from rarebound.checks.wording import Message
from rarebound.io.tables import free_name, write_records
from rarebound.report import document, markup
from rarebound.report.answer import grounds
from rarebound.report.text import (
    columns,
    confidence,
    graded,
    paragraph,
    rounded_down,
    rounded_up,
    sentence,
)
from rarebound.study.result import Result
from rarebound.version import __version__
from rarebound.workflows.parametric.parameters import Value, cell
from rarebound.writing import write_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Answer(ABC):
    results: tuple[Result, ...]  # one for each sample that the answer rests on
    level: float
    over: Mapping[str, Any]
    warnings: tuple[Message, ...]
    objections: tuple[Message, ...]
    changes: tuple[Mapping[str, Any], ...]
    decision: str | None = None
    runs_needed: int | None = None

    @property
    def x(self) -> Array:
        return self.results[0].x

    @property
    def y(self) -> Array:
        return self.results[0].y

    @property
    def calls(self) -> int:
        return self.results[0].calls

    @property
    def reliable(self) -> bool:
        return not self.objections

    @property
    def retractions(self) -> tuple[Mapping[str, Any], ...]:
        return self.results[0].retractions

    @property
    def provenance(self) -> dict[str, Any]:
        return self.results[0].provenance

    @property
    def stored(self) -> dict[str, Any]:
        return self.results[0].stored

    @property
    def claim(self) -> str:
        """The sentence that opens the report."""
        return self._headlines()[0]

    def records(self) -> list[dict[str, Any]]:
        """The table: for each sample, the parameters, the bounds and the estimate."""
        rows = zip(self._labels(), self._bounds(), self.results, strict=True)
        return [
            {**label}
            | {
                free_name(name, label): figure
                for name, figure in (
                    ("bound", bound.value),
                    ("estimate", result.estimate),
                    ("lower", result.lower.value),
                    ("reliable", result.reliable and not self._general),
                )
            }
            for label, bound, result in rows
        ]

    def to_csv(self, path: str | os.PathLike[str]) -> Path:
        """Write the table, and return its path."""
        return write_records(path, self.records())

    def to_dict(self) -> dict[str, Any]:
        """Everything but the models and the runs, in JSON's types. `bound` is the greatest."""
        greatest = max(self._bounds(), key=float)
        searches = (result.search for result in self.results if result.search)
        return {
            "version": __version__,
            **self._own(),
            "bound": {**asdict(greatest), "warnings": [*greatest.warnings]},
            "records": self.records(),
            "decision": self.decision,
            "runs_needed": self.runs_needed,
            "calls": self.calls,
            "warnings": [*self.warnings],
            "warning_codes": [warning.code for warning in self.warnings],
            "reliable": self.reliable,
            "objections": [*self.objections],
            "objection_codes": [objection.code for objection in self.objections],
            "search": max(map(dict, searches), key=lambda s: s["probability"], default=None),
            "tails": dict(max(self.results, key=lambda own: own.bound.value).tails),
            "settings": self._settings,
            "changes": [*map(dict, self.changes)],
            "retractions": [*map(dict, self.retractions)],
            "text": repr(self),
        }

    def report(self, path: str | os.PathLike[str], *, title: str | None = None) -> Path:
        """Write one self-contained HTML page, and return its path. The simulator is not called."""
        figure = self.figure()
        pictures = [markup.picture(figure, self._basis())] if figure else []
        labels = [", ".join(f"{k} = {cell(v)}" for k, v in own.items()) for own in self._labels()]
        cases = [*zip(labels, self.results, strict=True)]
        page = document.parameters_page(
            title or self._title, self._blocks(), pictures, self._box(), cases, self._settings
        )
        return write_text(path, page)

    def figure(self) -> "Figure | None":
        return None

    def __repr__(self) -> str:
        rows = self._rows()
        return "\n".join([
            *map(paragraph, filter(None, self._headlines())),
            "",
            columns(rows, ">" * len(rows[0])),
            "",
            paragraph(self._basis()),
            *(paragraph(text, "WARNING: ") for text in self._warnings()),
        ])  # fmt: skip

    def _repr_html_(self) -> str:
        return markup.fragment(*self._blocks())

    @property
    @abstractmethod
    def _title(self) -> str: ...

    @abstractmethod
    def _headlines(self) -> list[str]:
        """The claim, and then what goes with it."""

    def _claim(self, said: str, model: str = "outside the sampled regions") -> str:
        return sentence(said, grounds(self.results[0], model), reliable=self.reliable)

    @abstractmethod
    def _basis(self) -> str:
        """What the bounds rest on."""

    @abstractmethod
    def _labels(self) -> Sequence[Value]:
        """Of the results."""

    @abstractmethod
    def _own(self) -> dict[str, Any]: ...

    def _bounds(self) -> Sequence[Bound]:
        """Those of the results, which hold together at the level."""
        return [replace(result.bound, level=self.level) for result in self.results]

    @property
    def _confidence(self) -> str:
        return confidence(self.level, self.results[0].settings["looks"])

    @property
    def _settings(self) -> dict[str, Any]:
        own = {**self.results[0].settings, "level": self.level}
        return {k: v for k, v in own.items() if k not in ("risk_of_last_look", "target")}

    @property
    def _general(self) -> list[Message]:
        """The objections that are no one result's."""
        return [m for m in self.objections if not any(m in r.objections for r in self.results)]

    def _box(self) -> list[list[str]]:
        def values(own: Any) -> str:
            return (" to " if isinstance(own, tuple) else ", ").join(map(cell, own))

        return [["parameter", "values"], *([name, values(own)] for name, own in self.over.items())]

    def _rows(self) -> list[list[str]]:
        rows = [[*(records := self.records())[0]]]
        for *label, bound, estimate, lower, reliable in (each.values() for each in records):
            figures = [rounded_up(bound), f"{estimate:.2e}", rounded_down(lower)]
            rows.append([*(cell(each, 7) for each in label), *figures, "yes" if reliable else "NO"])
        return rows

    def _warnings(self) -> list[str]:
        """Each says in which rows it arose, unless that is all of them."""
        texts = ["What is not marked reliable may NOT be relied on."] * (not self.reliable)
        for message in dict.fromkeys([*self.objections, *self.warnings]):
            rows = [
                str(number)
                for number, result in enumerate(self.results, 1)
                if message.code in {each.code for each in (*result.warnings, *result.objections)}
            ]
            some = 0 < len(rows) < len(self.results)
            place = f"In row{'s' * (len(rows) > 1)} {', '.join(rows)}: " * some
            texts.append(graded(message, place))
        return texts

    def _blocks(self) -> list[markup.Html]:
        rows, (claim, *rest) = self._rows(), self._headlines()
        return [
            markup.lead(claim),
            markup.tag("p", " ".join(rest)),
            markup.table(rows, ">" * len(rows[0])),
            markup.tag("p", self._basis()),
            *map(markup.warning, self._warnings()),
        ]


def gathered(results: Sequence[Result], *more: Message) -> dict[str, Any]:
    """The fields of an answer that come from its results. `more` are further failed checks."""

    def once(messages: Sequence[Message]) -> tuple[Message, ...]:
        """Of those that differ only in their figures, the first."""
        first: dict[Any, Message] = {}
        for each in messages:
            general = each.code.startswith(("change-", "retracted", "bounder"))
            first.setdefault(each if general else (each.code, each.figures.get("output")), each)
        return tuple(first.values())

    objections = once([*more, *(each for result in results for each in result.objections)])
    warnings = once([*objections, *(each for result in results for each in result.warnings)])
    own = {"results": tuple(results), "changes": results[0].changes}
    return {**own, "objections": objections, "warnings": warnings}
