"""The one rule that says whether a result may be relied on. It imports no torch."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from rarebound.checks.check import ADVICE, FAILED, Check
from rarebound.checks.wording import Message

MET, NOT_MET, UNDECIDED = "met", "not-met", "undecided"
# These say that failures may have gone unseen, which takes nothing from a lower bound.
_UNSEEN = (
    "search-too-small",
    "curved-modes",
    "not-located",
    "far-above-estimate",
    "no-search",
    "probes-set-aside",
    "unseen-values",
    "other-laws-unsearched",
)
# These say that the model's sd is wrong. A sample measures whether that matters to its own bound.
_OF_THE_SD = ("held-out", "leave-one-out", "noise")
# These say that the measurements of an input leave a target open, however many runs are made.
_OF_THE_DATA = ("more-data", "poor-fit", "no-family", "fit-untested")
_NOT_OF_THE_MODEL = ("no-output", "crashes", "repeats-differ", "all-failed")


def graded(checks: Iterable[Check], *, sampled: bool) -> list[Check]:
    """With only advice about the sd, if the headline rests on a sample of its region."""
    return [replace(c, severity=ADVICE) if sampled and c.code in _OF_THE_SD else c for c in checks]


def guiding(checks: Iterable[Check], *, alone: bool) -> list[Check]:
    """If the model only guides the headline, doubts of it are advice about the other bounds."""
    checks = [*checks]
    doubts = [replace(c, severity=ADVICE) for c in checks if c.code not in _NOT_OF_THE_MODEL]
    return [c for c in checks if c.code in _NOT_OF_THE_MODEL] + doubts * (not alone)


def objections(messages: Iterable[Message]) -> tuple[Message, ...]:
    """The failed checks. An upper bound may be relied on if there is none."""
    return tuple(message for message in messages if message.severity == FAILED)


def wants_data(failed: Iterable[Message]) -> bool:
    """Whether no number of runs would decide the target."""
    return any(message.code in _OF_THE_DATA for message in failed)


def decided(
    target: float, upper: float, lower: float, failed: Sequence[Message], *, lower_on_model: bool
) -> str:
    if upper <= target and not failed:
        return MET
    doubted = lower_on_model and any(message.code not in _UNSEEN for message in failed)
    doubted |= any(
        message.code in ("not-monotone", "other-laws", *_OF_THE_DATA) for message in failed
    )
    return NOT_MET if lower > target and not doubted else UNDECIDED
