"""Tell from a solver's words whether a run finished. Many give up, and exit with 0."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from rarebound.errors import RareboundError
from rarebound.simulators.reading.logs import search
from rarebound.simulators.reading.patterns import line_of
from rarebound.simulators.reading.phrases import giving_up, recovers
from rarebound.simulators.supervisor import STDERR, STDOUT

Logs = Mapping[str, Iterable[str]]  # by name, each in pieces of whole lines


class Unfinished(str):
    """The reason why a run that exited with 0 does not count."""


class Collapsed(str):
    """The words by which a run is known to have failed with no value."""


class Ending:
    """Takes `success`, `error` and `collapse` of `Command`."""

    def __init__(self, success: Any, error: Any, collapse: Any = None) -> None:
        self._collapse = _compiled("collapse", collapse)
        self.may_collapse = bool(self._collapse)
        self._success, self._error = _compiled("success", success), _compiled("error", error)
        self.says_success = success is not None
        self.is_declared = success is not None or error is not None
        for what, patterns in (("error", self._error), ("collapse", self._collapse)):
            for pattern in (pattern for pattern in patterns if pattern.search("")):
                raise RareboundError(f"{what} has {pattern.pattern!r}, which matches any text.")

    def collapse(self, logs: Logs) -> str:
        """What shows that the system collapsed, if anything does. Nothing else then counts."""
        return Collapsed(_matching("collapse", self._collapse, logs))

    def fault(self, logs: Logs, decks: Logs, *, crashed: bool) -> str:
        """Why the run does not count, if so. `decks` are the texts that a solver may echo."""
        if (said := _matching("error", self._error, logs)) or crashed:
            return said
        for pattern in self._success:
            if not any(search(pattern, text) for text in logs.values()):
                return f"the program never said {pattern.pattern!r}, which `success` asks for"
        if self.is_declared:
            return ""
        for name, text in logs.items():
            # A script may mend, on standard output, what its solver reports on standard error.
            mended = name == STDERR and any(text) and recovers(logs.get(STDOUT, ()))
            for line in giving_up(text, setbacks=not mended):
                if not _is_echo(line, decks):
                    return (
                        f"the solver seems to have given up, since {name} has {line!r:.300}. Set "
                        "`success` to words that only a finished run prints, or `error` to those "
                        "of one that gave up; `error = []` says that all such words are harmless. "
                        "If they mean that the system has failed, set `collapse` to them"
                    )
        return ""


def _matching(what: str, patterns: list[re.Pattern[str]], logs: Logs) -> str:
    for pattern in patterns:
        for name, text in logs.items():
            if match := search(pattern, text):
                return f"{name} has {line_of(match)!r:.300}, which matches `{what}`"
    return ""


def _compiled(what: str, given: Any) -> list[re.Pattern[str]]:
    texts = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(text, str) for text in texts):
        raise RareboundError(f"{what} must be a regular expression or a list, not {given!r}.")
    try:
        return [re.compile(text, re.MULTILINE) for text in texts if text]
    except re.error as error:
        raise RareboundError(
            f"{what} is not a regular expression: {error}. Put a backslash before a * or a bracket."
        ) from error


def _is_echo(line: str, decks: Logs) -> bool:
    """Whether the line ends in a line of a deck that has such words itself, as a title may."""
    said = " ".join(line.lower().split())
    pieces = (piece for deck in decks.values() for piece in deck)
    own = (" ".join(each.lower().split()) for piece in pieces for each in piece.splitlines())
    return any(each and said.endswith(each) and any(giving_up([each])) for each in own)
