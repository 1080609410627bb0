"""A result as text: the headline, the bounds side by side, and the verdict."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from rarebound.bounds.bounder import Bound
from rarebound.report.text import columns, paragraph, percent, rounded_up

if TYPE_CHECKING:
    from rarebound.result import Result

_PARTS = ("simulator", "model", "integration")
PARTS_KEY = (
    "The shares say how much of each bound was measured on the simulator, is taken on the model's "
    "word, and allows for integration error. Quote the first bound: the least of several is not a "
    "bound at this level."
)


def headline(result: Result) -> str:
    problem, bound = result.problem, result.bound
    event = f"output {'<' if problem.failure == 'below' else '>'} {problem.threshold:g}"
    return (
        f"P({event}) <= {rounded_up(bound.value)} at {percent(bound.level)} confidence "
        f"({bound.name})"
    )


def runs_line(result: Result) -> str:
    stages = ", ".join(f"{count} {stage}" for stage, count in Counter(result.stages).items())
    failures = int((result.problem.margin(result.y) < 0).sum())
    return (
        f"Estimate {result.estimate:.2e}, from {result.calls} runs ({stages}), "
        f"of which {failures} failed. Seed {result.settings['seed']}."
    )


def bound_rows(result: Result) -> list[list[str]]:
    """A header, then a row a bound."""
    rows = [[b.name, rounded_up(b.value), *_shares(b), b.rests_on] for b in result.bounds.values()]
    return [["bounder", "bound", *_PARTS, "rests on"], *rows]


def all_clear(result: Result) -> str:
    """What to say when there is no warning."""
    if all(bound.parts.get("simulator") == bound.value for bound in result.bounds.values()):
        return "No warnings."
    held_out = result.checks.get("held_out")
    tested = f"{held_out['runs']} held-out runs and " if held_out else ""
    return f"No warnings: {tested}leave-one-out did not contradict the model."


def result_text(result: Result) -> str:
    flag = ", with WARNINGS below" if result.warnings else ""
    warnings = [paragraph(warning, "WARNING: ") for warning in result.warnings]
    blocks = [
        f"{headline(result)}{flag}\n{paragraph(runs_line(result))}",
        columns(bound_rows(result), "<>>>><"),
        paragraph(PARTS_KEY),
        "\n".join(warnings) or all_clear(result),
    ]
    return "\n\n".join(blocks)


def _shares(bound: Bound) -> list[str]:
    return [f"{bound.parts[p] / bound.value:.1%}" if p in bound.parts else "-" for p in _PARTS]
