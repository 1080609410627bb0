"""Tell the Total, Average, Min and Max rows of a table from its runs or conditions."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from rarebound import labels
from rarebound.arrays import Array
from rarebound.io import numerals

_WORDS = {
    "sum": r"(.* )?(sub ?)?totals?|sum|summe|gesamt\w*|ergebnis|somme|suma|somma|soma|tota(le|al)"
    "|\u0438\u0442\u043e\u0433\u043e|[\u5408\u603b\u7dcf][\u8a08\u8ba1]",
    "mean": "average|avg|mean|mittel(wert)?|durchschnitt|moyenne|m[e\u00e9]dia|promedio|gemiddelde"
    "|\u0441\u0440\u0435\u0434\u043d\u0435\u0435|\u5e73\u5747\u503c?",
    "median": "m[e\u00e9]dian[ae]?",
    "minimum": "min(imum|imo)?",
    "maximum": "max(imum|imo)?",
    "standard deviation": r"sd|std|(st|std|standard) ?dev(iation)?( [sp])?|standardabweichung"
    "|[e\u00e9]cart type",
    "variance": "var(iance)?( [sp])?",
    "count": "count|anzahl",
    "statistic": r"c ?o ?v|(std|standard) ?err(or)?|\d+ ?%|.*(percentile|quantile|quartile)",
}
_LABEL = re.compile("|".join(f"(?P<_{i}>{words})" for i, words in enumerate(_WORDS.values())))
_STATISTICS: dict[str, Callable[[Array], Sequence[float]]] = {
    "sum": lambda v: [v.sum()],
    "mean": lambda v: [v.mean()],
    "median": lambda v: [float(np.median(v))],
    "minimum": lambda v: [v.min()],
    "maximum": lambda v: [v.max()],
    "standard deviation": lambda v: [v.std(), v.std(ddof=1)],
    "variance": lambda v: [v.var(), v.var(ddof=1)],
    "count": lambda v: [len(v)],
}
_NEVER_A_CASE = re.compile(r"(grand |sub ?)?totals?|sum|count|variance|(st|std|standard) ?dev.*")
_LAST_ROWS = 12  # in which a summary with no known label is looked for
# Digits in which such a row agrees with a sum or a mean: too many for chance, and worth a warning.
_CERTAIN_DIGITS, _TELLING_DIGITS = 6.0, 2.0


@dataclass
class Findings:
    """Rows by their places. Each has the words that describe it."""

    skipped: dict[int, str] = field(default_factory=dict)
    doubted: dict[int, str] = field(default_factory=dict)  # and read
    refused: dict[int, str] = field(default_factory=dict)


class _Table:
    """A column is parsed only if some row needs it."""

    def __init__(self, rows: Sequence[Sequence[str]], mark: str) -> None:
        self.rows, self._mark = rows, mark
        self._columns: dict[int, Array] = {}

    def _numbers(self, column: int) -> Array:
        """(rows, 2): each value and its rounding; NaN where there is no number."""
        if column not in self._columns:
            self._columns[column] = np.array([self._parsed(row[column]) for row in self.rows])
        return self._columns[column]

    def _parsed(self, cell: str) -> tuple[float, float]:
        try:
            number = numerals.parse(cell, self._mark, suffixes=numerals.SUFFIXES)
        except ValueError:
            return np.nan, np.nan
        return number.value, number.rounding

    def odd(self, row: int, body: Sequence[int]) -> list[int]:
        """The columns in which the body has numbers alone, and this row has none."""
        return [
            j
            for j, cell in enumerate(self.rows[row])
            if not numerals.is_number(cell)
            and not numerals.says_no_output(cell)
            and all(numerals.is_number(self.rows[i][j]) for i in body)
        ]

    def agreement(self, row: int, body: Sequence[int], column: int, kind: str) -> float | None:
        """In how many digits a cell agrees with a statistic: -1 if it does not. None if no test.

        The centre of a symmetric design is its mean too, and so that counts for no digit.
        """
        value, rounding = self._numbers(column)[row]
        values, roundings = self._numbers(column)[[*body]].T
        values, roundings = values[np.isfinite(values)], roundings[np.isfinite(values)]
        if np.isnan(value) or len(values) < (1 if kind == "sum" else 2) or kind not in _STATISTICS:
            return None
        with np.errstate(all="ignore"):
            spread, finest = np.ptp(values), roundings.min()
            slack = min(rounding, max(finest, 0.01 * spread)) + 1e-9 * np.abs(values).max()
            if finest < 0.5 and kind not in ("minimum", "maximum"):
                slack += finest * (len(values) ** 0.5 if kind == "sum" else 1)
            if not any(abs(value - each) <= slack for each in _STATISTICS[kind](values)):
                return -1.0
            centres = (np.median(values), values.min() + spread / 2)
            central = any(abs(value - centre) <= slack for centre in centres)
            return 0.0 if central or spread <= slack else float(np.log10(spread / slack))


def find(rows: Sequence[Sequence[str]], wanted: Collection[int], mark: str) -> Findings:
    """The summaries among rows of one width. A label alone is not enough: a case may be "Max"."""
    table, found = _Table(rows, mark), Findings()
    named = {i: own for i, row in enumerate(rows) if (own := _label(row))}
    body = [i for i in range(len(rows)) if i not in named]
    for i in body[max(3, len(body) - _LAST_ROWS) :]:
        _judge_by_numbers(table, i, [k for k in body if k < i and k not in found.skipped], found)
    body = [i for i in body if i not in found.skipped]
    for i, (column, kind) in named.items() if body else ():
        since = max((k for k in found.skipped if k < i), default=-1)
        tests = [
            [a for j in wanted if (a := table.agreement(i, part, j, kind)) is not None]
            for part in (body, [k for k in body if since < k < i])  # a subtotal has its own rows
        ]
        label, odd = rows[i][column], column in table.odd(i, body)
        leads = odd or not any(rows[i][:column])
        follows = since == i - 1 >= 0 and (odd or kind == "statistic")
        empty = leads and not any(numerals.is_number(rows[i][j]) for j in wanted)
        # Beside a total, other columns may have a mean.
        partly = leads and kind == "sum" and any(a >= 1 for test in tests for a in test)
        plain = _NEVER_A_CASE.fullmatch(_plain(label))
        why = f"is labelled {label!r}, but is not the {kind} of the other rows"
        if follows or empty or partly or any(test and min(test) >= 0 for test in tests):
            found.skipped[i] = repr(label)
        elif leads and (odd or plain):
            found.refused[i] = why
        elif (leads or plain) and any(tests):
            found.doubted[i] = why
    _judge_last_rows(table, body, wanted, found)
    return found


def _plain(cell: str) -> str:
    return labels.key(re.sub(r"[.:=]", " ", labels.split(cell.rstrip(":= "))[0]))


def _label(row: Sequence[str]) -> tuple[int, str] | None:
    """The column of a word such as "Total", and the statistic that it names."""
    for j, cell in enumerate(row):
        worded = cell and not cell[-1].isdecimal()
        if worded and (match := _LABEL.fullmatch(re.sub(" values?$", "", _plain(cell)))):
            return j, [*_WORDS][int(str(match.lastgroup)[1:])]
    return None


def _judge_by_numbers(table: _Table, row: int, body: list[int], found: Findings) -> None:
    """With no label that is known, every number of the row must be the same statistic."""
    follows = row - 1 in found.skipped
    odd = bool(table.odd(row, body))  # as where it has no run number
    for kind in _STATISTICS if follows or odd else ("sum", "mean"):
        digits = []
        for j in range(len(table.rows[row])):
            if (agreement := table.agreement(row, body, j, kind)) is not None:
                digits.append(agreement)
                if agreement < 0:
                    break
        if not digits or digits[-1] < 0:
            continue
        certain = _TELLING_DIGITS if follows or (odd and len(digits) > 1) else _CERTAIN_DIGITS
        if sum(digits) >= certain and (follows or len(digits) > 1 or kind in ("sum", "mean")):
            found.skipped[row] = f"the {kind}"
        elif sum(digits) >= _TELLING_DIGITS:
            found.doubted[row] = f"equals the {kind} of the rows above it"
        return


def _judge_last_rows(
    table: _Table, body: list[int], wanted: Collection[int], found: Findings
) -> None:
    """A few rows under a summary may be more of it, such as "n" or "Range"."""
    above = [i for i in body if i < max(found.skipped, default=0)]
    if len(above) < 2 or len(body) - len(above) > min(3, len(above) / 2):
        return
    for i in body[len(above) :]:
        counts = [a for j in wanted if (a := table.agreement(i, above, j, "count")) is not None]
        if counts and min(counts) >= 0 and "n" in map(_plain, table.rows[i]):
            found.skipped[i] = "the count"
        else:
            found.doubted[i] = "stands under a summary"
