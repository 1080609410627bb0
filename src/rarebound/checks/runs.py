"""Tests of the runs themselves."""

from collections.abc import Mapping

import numpy as np

from rarebound.arrays import Array
from rarebound.checks.check import Check, advice, failed
from rarebound.policy import POLICY


def one_sided(margins: Array) -> list[Check]:
    if (margins >= 0).all():
        return advice("none-failed", runs=len(margins))
    return advice("all-failed", runs=len(margins)) if (margins < 0).all() else []


def repeats(points: Array, margins: Array) -> list[Check]:
    """Of a simulator that is said to have no noise."""
    distinct_runs = np.unique(np.column_stack([points, margins]), axis=0)
    _, outputs = np.unique(distinct_runs[:, :-1], axis=0, return_counts=True)
    return advice("repeats-differ", points=count) if (count := int((outputs > 1).sum())) else []


def rounded(largest: float) -> list[Check]:
    """`largest` is the most that writing a draw for the solver moved an input, in its spreads."""
    if largest <= POLICY.rounding[0]:
        return []
    return (failed if largest > POLICY.rounding[1] else advice)("rounded-inputs", share=largest)


def without_values(
    collapsed: int, crashed: int, reasons: Mapping[int, str], *, mapped: bool
) -> list[Check]:
    """`mapped` says that the inputs explain which runs gave no value."""
    first = "".join(f" (run {r}: {reasons[r]})" for r in sorted(reasons)[:1] if reasons[r])
    if mapped:
        return advice("crashes", runs=crashed, first=first) * bool(crashed)
    found = failed("no-output", runs=crashed, first=first) * bool(crashed)
    return found or failed("collapse", runs=collapsed) * bool(collapsed)


def piled(gaps: Array, width: float, clipped: list[float], *, counted: bool) -> list[Check]:
    """Runs that lie at a limit. Those at the `clipped` gaps may be `counted` as failures."""
    at_limit = int(((gaps == 0) | (gaps == width))[np.isfinite(gaps)].sum())
    if not clipped and (
        at_limit < (max(3, len(gaps) / 20) if (gaps < 0).any() else 1) or at_limit == len(gaps)
    ):
        return []
    count = max([at_limit, *(int((gaps == level).sum()) for level in clipped)])
    return advice("clipped" if clipped and counted else "at-threshold", runs=count)
