"""The values that a regular expression picks out. Whatever is wrong is a `ValueError`."""

import re
from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice

from rarebound.errors import RareboundError
from rarebound.io import numerals
from rarebound.simulators.reading.logs import Row, Window, windows

_NUMBER = r"[+\u2212-]?(?:\d+(?:[.,]\d+)*\.?|\.\d+)(?:[eEdD][+-]?\d+|[+-]\d{3})?"
_NO_NUMBER = (
    r"[+-]?(?i:[qs]?nan(?:\(\w*\))?|inf(?:inity)?|1\.#\w+|n/a|none|null|undefined|failed)(?!\w)"
    r"|\*{3,}"
)
# What a number may have before a part of it, and after one.
_HEAD = re.compile(r"(\d|(?<!-)[\u2212-]|\d\.?[eEdD]\+?)\Z")
_TAIL = re.compile(
    r"\d|\.[\d#]|#[A-Z]|\.?[eEdDQ](?:[+-]?\d| \d\d\b)|['_\u00a0\u2009\u202f]\d{3}"
    r"|[+-][\d.]+(?:[eE][+-]?\d+)?[ij]\b"
    r"| ?[x*\u00d7\u00b7] ?10(?:\^|\*\*|[\u207b\u00b2\u00b3\u00b9\u2070-\u2079])"
)
_SUFFIX = re.compile(r"(?:[pnuk]|(?i:meg))\b")
_SOURCE = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]])*\]|\(\?P<\w+>|\(\?|.", re.S)
_BLANKS = re.compile(r"(?:(?: |\\s)(?:[+*?]|\{[\d,]+\})?)*\Z")
_WILDCARD = re.compile(r"(?:(?<!\\)\.|\\D|\[\^.*\])[*+]")
_LONGEST_LINE = 1000  # letters on each side of a match that are taken for its line
_ADVICE = r"let its group take the whole value, as (\S+) does"


def compiled(pattern: str) -> re.Pattern[str]:
    try:
        expression = re.compile(pattern, re.MULTILINE)
    except (re.error, TypeError) as error:
        raise RareboundError(f"pattern is not a regular expression: {error}.") from error
    if expression.groups != 1:
        raise RareboundError(r"pattern needs one group round the number, as in 'margin = (\S+)'.")
    return expression


def rows(
    pattern: re.Pattern[str], pieces: Iterable[str], after: re.Pattern[str] | None, only: str | None
) -> Iterator[Row]:
    """The values that stand where the pattern points: all, or `only` the "first" or the "last"."""
    parts = _parts(pattern.pattern)
    places: Iterator[tuple[int, re.Match[str]]] = _places(pattern, pieces, after)
    if only:
        places = islice(places, 1) if only == "first" else iter(deque(places, 1))
    if not (first := next(places, None)):
        raise ValueError(f"nothing matches the pattern {pattern.pattern!r}")
    for number, match in chain([first], places):
        if match.re is not pattern or _jumps(parts[0], match):
            raise ValueError(f"the pattern misses the value in {line_of(match)!r:.100}; {_ADVICE}")
        if _is_part(parts, match):
            raise ValueError(
                f"the pattern takes {match[1]!r}, which is only part of a number in "
                f"{line_of(match)!r:.100}; {_ADVICE}"
            )
        yield Row([match[1] or ""], number, line_of(match))


def matches(
    pattern: re.Pattern[str], pieces: Iterable[str], after: re.Pattern[str] | None
) -> Iterator[re.Match[str]]:
    return (match for _, found in _found(pattern, pieces, after) for match in found)


def line_of(match: re.Match[str]) -> str:
    """The line in which a match ends."""
    last = match.start() + max(len(match[0].rstrip()) - 1, 0)
    before = match.string[max(last - _LONGEST_LINE, 0) : last].rpartition("\n")[2]
    return (before + match.string[last : last + _LONGEST_LINE].partition("\n")[0]).strip()


def line_above(match: re.Match[str]) -> str:
    end = match.start() + len(match[0].rstrip())
    lines = match.string[max(end - 4 * _LONGEST_LINE, 0) : end].split("\n")[:-1]
    return next(filter(None, map(str.strip, reversed(lines))), "")


def _found(
    pattern: re.Pattern[str], pieces: Iterable[str], after: re.Pattern[str] | None
) -> Iterator[tuple[Window, list[re.Match[str]]]]:
    """The matches that begin in each piece, from the first match of `after` on."""
    taken = 0  # letters of this piece, by a match that began in the last
    for window in windows(pieces, pattern, after):
        text, start, stop, lines, is_last = window
        if after:
            if not (match := after.search(text, start)) or match.start() >= stop:
                continue
            after, end = None, match.end()
            lines += text.count("\n", start, end)
            text, start, stop = text[end:], 0, stop - end
        start += taken
        found = [match for match in pattern.finditer(text, start) if match.start() < stop]
        lines += text.count("\n", start - taken, start)
        yield Window(text, start, stop, lines, is_last), found
        taken = max(found[-1].end() if found else 0, start, stop) - stop
    if after:
        raise ValueError(f"no line matches {after.pattern!r}")


def _places(
    pattern: re.Pattern[str], pieces: Iterable[str], after: re.Pattern[str] | None
) -> Iterator[tuple[int, re.Match[str]]]:
    """The matches and the places that they pass over, each with the number of its line."""
    parts, begun = _parts(pattern.pattern), False
    for window, found in _found(pattern, pieces, after):
        missed = _passed_over(parts, window, found, begun or (window.is_last and not found))
        begun, number, counted = begun or bool(found), window.lines + 1, window.start
        for match in sorted([*found, *missed], key=re.Match.start):
            place = max(match.start(1), counted)
            number, counted = number + window.text.count("\n", counted, place), place
            yield number, match


def _parts(pattern: str) -> tuple[str, str, str]:
    """What stands before the group, in it, and after it."""
    opened: list[re.Match[str]] = []
    for token in _SOURCE.finditer(pattern):
        if token[0].startswith("("):
            opened.append(token)
        elif token[0] == ")" and opened and (group := opened.pop())[0] != "(?":
            inside = pattern[group.end() : token.start()]
            return pattern[: group.start()], inside, pattern[token.end() :]
    return "", pattern, ""


def _passed_over(
    parts: tuple[str, str, str], window: Window, found: list[re.Match[str]], begun: bool
) -> list[re.Match[str]]:
    """The places that would match if the group took any value, such as NaN or a negative one.

    Until the values have `begun`, a word in their place is a heading.
    """
    before, _, after = parts
    label = _BLANKS.sub("", before, count=1)
    # A sign, or Fortran's stars, may take the place of the blank. A file may end before the value.
    blanks = rf"(?:{before[len(label) :]}[ \t]*|(?=[*-]|$))"
    value = rf"(?:{_NO_NUMBER}|(?<![\d.]){_NUMBER}(?!\d))" + "|$" * label.endswith("=")
    if label.endswith(("=", ":")):  # any number of blanks may follow, and any one word
        blanks = rf"(?:{blanks}|[ \t]*)"
        value += r"|(?<=[ =:])\S+" + r"(?=[ \t]*$)" * (not after)
    if not re.search(r"[\w=:)\]*+^]\Z", label):  # do not begin within a word
        blanks += r"(?<![^\W\d])"
    loose: list[re.Match[str]] = []
    with suppress(re.error):
        wider = re.compile(f"{label}{blanks}({value}){after}", re.MULTILINE)
        loose = [m for m in wider.finditer(window.text, window.start) if m.start() < window.stop]
    # Where no words lead straight to the group, a whole number may be any count.
    plain = re.sub(r"\\.|\[.*?\]|\(\?\w*[:=]?", "", before + after)
    labelled = re.search(r"[^\W\d]|[=:]", plain) and not _WILDCARD.search(before)
    ends = [match.end() for match in found]
    return [
        match
        for match in loose
        if match[1] is not None
        and not ((i := bisect_right(ends, match.start())) < len(found) and _meet(found[i], match))
        and (labelled or not match[1].lstrip("+-").isdecimal())
        and (i or begun or re.fullmatch(f"{_NO_NUMBER}|{_NUMBER}|", match[1]))
        and not (match[1].startswith("*") and line_of(match).startswith("*"))  # a banner
    ]


def _meet(first: re.Match[str], second: re.Match[str]) -> bool:
    return first.start() < second.end() and second.start() < first.end()


def _jumps(before: str, match: re.Match[str]) -> bool:
    """Whether a wildcard before the group has run over a NaN, to some other number."""
    wild = re.search(rf"{_WILDCARD.pattern}\??\Z", before)
    crossed = match.string[match.start() : match.start(1)]
    return bool(wild and re.search(rf"[=:]\s*(?:{_NO_NUMBER})", crossed))


def _is_part(parts: tuple[str, str, str], match: re.Match[str]) -> bool:
    before, group, after = parts
    taken = (match[1] or "").strip()
    if not re.fullmatch(r"[+\u2212-]?[\d.,]*\d\.?([eEdD][+-]?\d+)?", taken):
        return False  # it is judged as it stands
    if re.fullmatch(r"(\.|\[.*\])\{\d+\}", group) and "." in (group[0], *taken):
        return False  # a field of fixed width, which may touch the next
    start = match.start(1) + match[1].index(taken)
    left = match.string[max(start - 40, 0) : start]
    right = match.string[start + len(taken) : start + len(taken) + 40]
    if taken[0] in "+-\u2212":
        cut = re.search(r"\d\.?[eEdD]\Z", left) or re.search(r"\.\d+[+-]\d{3}\Z", left + taken)
    else:
        point = None if "." in taken else re.search(r"(?<![^\W\d])(?<!\.)\.\Z", left)
        cut = point or (None if before.endswith("-") else _HEAD.search(left))
    if cut or _TAIL.match(right) or (_SUFFIX.match(right) and not after):
        return True
    if re.fullmatch(r"[^eEdD]*\.\d*", taken) and re.match(r"[+-]\d{3}(?![\d.])", right):
        return True  # Fortran writes 1.5-103 for 1.5E-103
    # Commas are the number's own unless the pattern, or the line, has them between fields.
    head, tail = re.search(r"[\d.,']*\Z", left), re.match(r"[\d.,']*", right)
    assert head
    assert tail
    whole = (head[0] + taken + tail[0]).rstrip(".,'")
    longer = whole != taken.rstrip(".") and numerals.is_number(whole)
    return longer and not whole.startswith((".", ",")) and "," not in before + after + _left(group)


def _left(group: str) -> str:
    """What a group such as [^,]+ leaves out."""
    return "".join(re.findall(r"\[\^.*?\]", group))
