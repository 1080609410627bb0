"""How far a run's history went, and whether that is short of where the other runs end.

Runs need not all end alike: steps may be adaptive, and the end may follow from the inputs. So a
history is short only beside an end that many runs share.
"""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from rarebound.io import numerals

TIME, STEP, COUNT = range(3)  # the measures of progress, the most telling first
_LEAST_VALUES = {TIME: 3, STEP: 3, COUNT: 8}  # to be a history
_LEAST_RUNS, _LEAST_SHARE = 4, 1 / 3  # that must share an end
_SAME, _NEAR, _FAR = 1e-5, 0.02, 0.1  # relative distances from an end

_KEPT, _MOST_SERIES = 256, 1000
Item = TypeVar("Item")

_TIME = r"time|t|freq(?:uency)?|load[ _]?factor|lambda|lpf"
_STEP = r"(?:load|time|sub)?[ _]?step|inc(?:rement)?|cycle"
_VALUE = r"\d+\.?\d*(?:[ed][+-]?\d+)?"
_LABELLED = re.compile(
    rf"(?<![\w/])(?:({_TIME})|({_STEP}))\"? *[=:]? *(?:\[([\d\s.,e+-]+)\]|({_VALUE})(?![\d.]|:\d))"
)
_CLOCK = re.compile(r"cpu|wall|clock|elapsed|execution|real|user|run|solver?|delta|max|min|newton")
_NO_HISTORY = re.compile(
    r"\b(iter|newton|resid|nod(e|al)|elem|grid|point|mode|member|for set|id\b"
    r"|[xyzr]\b|dist|pos|coord)"
)


class End(NamedTuple):
    value: float
    last_step: float
    is_history: bool  # it rose through enough values to be one


History = dict[tuple[int, str], End]  # by the kind of measure, and its name


class Thinned(Generic[Item]):
    """Evenly spaced items of a series of any length, and its last two."""

    def __init__(self, items: Iterable[Item] = ()) -> None:
        self.count, self._stride = 0, 1
        self._spaced: list[Item] = []
        self._last: list[Item] = []
        self.extend(items)

    def extend(self, items: Iterable[Item]) -> None:
        for item in items:
            if len(self._last) == 2 and not (self.count - 2) % self._stride:
                self._spaced.append(self._last[0])
            self._last, self.count = [*self._last[-1:], item], self.count + 1
            if len(self._spaced) == _KEPT:
                self._spaced, self._stride = self._spaced[::2], 2 * self._stride

    @property
    def items(self) -> list[Item]:
        return [*self._spaced, *self._last]


@dataclass(frozen=True)
class Rows:
    """Some of the `count` rows from which an output is read, and the line above them."""

    header: Sequence[str]
    cells: Sequence[Sequence[str]]
    count: int


def labelled(file: str, log: Iterable[str]) -> History:
    """The ends of what a log calls a time or a step, as in "Time = 0.25" or "step 12"."""
    series: dict[tuple[int, str], Thinned[str]] = {}
    for match in (match for piece in log for match in _LABELLED.finditer(piece.lower())):
        word = re.search(r"[a-z]*[ _]?\Z", match.string[max(match.start() - 12, 0) : match.start()])
        if word and not _CLOCK.match(word[0]) and (match[1] or (match[4] or "").isdecimal()):
            name = f"{word[0]}{match[1] or match[2]}".strip()
            key = TIME if match[1] else STEP, f"{name} in {file}"
            if key not in series and len(series) < _MOST_SERIES:
                series[key] = Thinned()
            if key in series:
                series[key].extend(match[3].split(",") if match[3] else [match[4]])
    return {key: end for key, texts in series.items() if (end := _end(key[0], texts.items))}


def tabled(file: str, rows: Rows) -> History:
    """The ends of a table's columns of time or steps, or else of its first; and its length."""
    found: History = {}
    width = min(map(len, rows.cells), default=0)
    for kind, name, place in _abscissae(rows, width):
        if end := _end(kind, [row[place] for row in rows.cells]):
            found[kind, f"{name} in {file}"] = end
    if width and not _NO_HISTORY.search(" ".join([*rows.header, *rows.cells[-1]]).lower()):
        count = rows.count
        found[COUNT, f"the count of values in {file}"] = End(
            count, 1, count >= _LEAST_VALUES[COUNT]
        )
    return found


def _abscissae(rows: Rows, width: int) -> Iterator[tuple[int, str, int]]:
    names = [name.lower() for name in rows.header] if len(rows.header) == width else []
    named = [
        (kind, name, place)
        for place, name in enumerate(names)
        for kind, label in ((TIME, _TIME), (STEP, _STEP))
        if re.match(rf"({label})(?![a-z])", name)
    ]
    yield from named
    if (
        width > 1
        and not named
        and not _NO_HISTORY.search(" ".join(names[:1] or rows.header).lower())
    ):
        # A log that counts its lines may have adaptive steps, which makes the count a poor measure.
        counts = all(row[0].isdecimal() for row in rows.cells[:100])
        yield COUNT if counts else TIME, "the first column", 0


def _end(kind: int, texts: Sequence[str]) -> End | None:
    try:  # a few values show whether it rises
        some = [*texts[: -2 : max(len(texts) // 50, 1)], *texts[-2:]]
        values = [numerals.parse(text.strip(" :,\n"), ",."["," not in text]).value for text in some]
    except ValueError:
        return None
    rises = len(set(values)) >= _LEAST_VALUES[kind] and values[-1] == max(values) > 0
    return End(values[-1], abs(values[-1] - values[-2:][0]), rises)


class Usual:
    """Where these histories end, by the most telling measure on which enough of them agree."""

    def __init__(self, histories: Collection[History]) -> None:
        self._ends: dict[tuple[int, str], tuple[float, float]] = {}
        for key in sorted({key for history in histories for key in history}):
            if all(key[0] == kind for kind, _ in self._ends):
                ends = [history[key] for history in histories if key in history]
                if shared := _shared(ends, len(histories)):
                    self._ends[key] = shared

    def __bool__(self) -> bool:
        return bool(self._ends)

    def fault(self, history: Mapping[tuple[int, str], End]) -> str:
        """Why this history is short, if it is."""
        for (kind, name), (usual, least) in self._ends.items():
            # Without the measure, it may have stopped before its first step.
            end = history.get((kind, name))
            if end.value < least if end else not history:
                where = f"ends at {end.value:g}" if end else "never begins"
                return (
                    f"its history ends early: {name} {where}, and other runs go on to {usual:g}. "
                    "Set `success` to words that only a finished run prints; `success = []` says "
                    "that a run may end early"
                )
        return ""


def _shared(ends: list[End], runs: int) -> tuple[float, float] | None:
    """The greatest end that stands out among all, and the least that is not short of it."""
    values = np.sort([end.value for end in ends])
    full = np.unique([end.value for end in ends if end.is_history])[::-1]
    step = float(np.median([end.last_step for end in ends]))
    # Where the last step passes the end, runs agree only to within a step.
    for width, short in ((_SAME * full, _SAME), (np.minimum(_NEAR * full, 2 * step), _FAR)):
        first, past = np.searchsorted(values, full - width), np.searchsorted(values, full, "right")
        sharing, beyond = past - first, len(values) - past
        for i in np.flatnonzero(
            sharing >= np.maximum(max(_LEAST_RUNS, _LEAST_SHARE * runs), 5 * beyond)
        ):
            lower = values[: first[i]]
            alike = np.searchsorted(lower, lower + width[i], "right") - np.arange(len(lower))
            if sharing[i] >= 2 * alike.max(initial=0):
                return float(full[i]), float(full[i] * (1 - short))
    return None
