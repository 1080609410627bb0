"""A result as text: the headline, the bounds side by side, and the verdict."""

import math
from collections import Counter

import numpy as np

from rarebound.arrays import any_in_row
from rarebound.bounds.bounder import Bound
from rarebound.bounds.mbis.bounder import MBIS
from rarebound.findings import Findings
from rarebound.policy import FLOOR
from rarebound.report import answer
from rarebound.report.text import columns, looks_caveat, paragraph, rounded_up

PARTS = ("simulator", "model", "integration")
_MOST_VALUES = 5
_REGION_DETAILS = {"region_mass", "calls", "failures", "bias_bound"}
PARTS_KEY = (
    "The shares split each number into what the sample measured, the model's forecast, and the "
    "allowance for integration error. They are not shares of the truth: a failure mode that no run "
    "found is in none of them. Quote the first bound: the least of several is not a bound at this "
    "level."
)


def looks_line(result: Findings) -> str:
    return looks_caveat(result.settings["looks"], result.bound.level)


def runs_line(result: Findings) -> str:
    stages = ", ".join(f"{count} {stage}" for stage, count in Counter(result.stages).items())
    limits, y = result.problem.limits, result.y
    crashed, collapsed = int(result.crashed.sum()), int(result.collapsed.sum())
    endless = int(any_in_row(np.isinf(y) & ~limits.lacking(y)).sum())
    return (
        f"Of the {result.calls} runs ({stages}), {int(result.failed.sum())} failed"
        + f", {collapsed} of them by collapse" * bool(collapsed)
        + f", {crashed} of them by giving no output" * bool(crashed)
        + f", and {endless} were infinite on the safe side" * bool(endless)
        + f". Seed {result.settings['seed']}."
    )


def basis(result: Findings) -> str:
    """What the headline rests on, in sentences."""
    bound = result.bound
    details = bound.details
    if details.get("estimate") is not None and details.keys() >= _REGION_DETAILS:
        mass, counted = (min(details.get(key, 0), 1) for key in ("region_mass", "counted_mass"))
        rest = f", and {counted:.2e} of it counts as failing, unmeasured" if counted else ""
        raised = "" if bound.rests_on == MBIS.rests_on else f" The bound rests on {bound.rests_on}."
        return (
            f"The model marked a region of probability {mass:.2e}{rest}. Of "
            f"{details['calls']} runs drawn at random in {'the rest' if counted else 'it'}, "
            f"{details['failures']} failed. Outside the region the bound rests on the model, which "
            f"allows {rounded_up(max(details['bias_bound'], FLOOR), 2)} there.{raised}"
        )
    sentence = f"The bound rests on {bound.rests_on}."
    if "uncleared_mass" in details:
        sentence += (
            " By that monotony, the safe runs leave uncleared a region of probability "
            f"{min(details['uncleared_mass'], 1):.2e}."
        )
    if details.get("draws") and "open_draws" in details:
        sentence += (
            f" {details['counted_mass']:.2e} of it counts as failing. Of {details['draws']} points "
            f"drawn at random in the rest, later runs cleared all but {details['open_draws']}."
        )
    if result.uses_model and bound.parts.get("simulator") == 0:
        return f"{sentence} No part of it was measured on the simulator."
    return sentence


def tested(result: Findings) -> str:
    """What the runs would have seen where the model says safe, and what they could not."""
    if (search := result.search) is None or not search["safe_runs"]:
        return ""
    runs = "No runs were made to search"
    if search["runs"]:
        runs = f"{search['runs']} runs ({search['failed']} of which failed) searched"
    return (
        f"{runs} where the model says safe. The {search['safe_runs']} safe runs of the study "
        "rule out a further failure mode that is flat, and of probability "
        f"{search['probability']:.1e} or more (reliability index "
        f"{search['reliability_index']:.1f}), in {_whole(search['ruled_out'])}% of "
        f"directions, and one that is gently curved in {_whole(search['curved_ruled_out'])}%. They "
        f"lie in {_whole(search['windows_visited'])}% of the regimes that two inputs could mask. A "
        "rarer or sharper mode, a narrow band or an island could have gone unseen."
    )


def _whole(share: float) -> int:
    return math.floor(100 * share)


def bound_rows(result: Findings) -> list[list[str]]:
    """A header, then a row a bound."""
    rows = [[b.name, rounded_up(b.value), *_shares(b), b.rests_on] for b in result.bounds.values()]
    return [["bounder", "bound", "sample", *PARTS[1:], "rests on"], *rows]


def mode_rows(result: Findings) -> list[list[str]]:
    """A header, then a row for each of several outputs; of a curve, for its likeliest values."""
    limits = result.problem.limits
    ranked = sorted(enumerate(result.modes.values()), key=lambda pair: -pair[1].share)
    if limits.shared:
        ranked = [pair for pair in ranked[:_MOST_VALUES] if pair[1].share]
    rows = [
        [
            result.limit_text(j),
            _share(mode.share) if mode.share > 1e-9 else "0.0%",
            str(mode.failures),
            *(f"{mode.checks[k]['largest']:.2g}" if mode.checks else "-" for k in result.checks),
            mode.surrogate,
        ]
        for j, mode in ranked
    ]
    checks = [f"worst {name.replace('_', '-')}, sd" for name in result.checks]
    return [["limit", "share", "runs past", *checks, "surrogate"], *rows] * (len(result.modes) > 1)


def mode_alignment(rows: list[list[str]]) -> str:
    return f"<{'>' * (len(rows[0]) - 2)}<"


def all_clear(result: Findings) -> str:
    """What to say when there is no warning."""
    if not result.uses_model:
        return "No warnings."
    held_out = result.checks.get("held_out")
    tested = f"{held_out['runs']} held-out runs and " if held_out else ""
    return f"No warnings: {tested}leave-one-out did not contradict the model."


def result_text(result: Findings) -> str:
    warnings = [paragraph(warning, "WARNING: ") for warning in result.warnings]
    lead = (answer.verdict, answer.flagged_headline, answer.interval, answer.drivers)
    blocks = [
        "\n".join(filter(None, (line(result) for line in lead))),
        paragraph(answer.reliance(result)),
        paragraph(" ".join([runs_line(result) + looks_line(result), *answer.assumptions(result)])),
        columns(modes, mode_alignment(modes)) if (modes := mode_rows(result)) else "",
        paragraph(answer.design_point(result)),
        paragraph(basis(result)),
        paragraph(tested(result)),
        columns(bound_rows(result), "<>>>><"),
        paragraph(PARTS_KEY),
        "\n".join(warnings) or all_clear(result),
    ]
    return "\n\n".join(filter(None, blocks))


def _shares(bound: Bound) -> list[str]:
    return [_share(bound.parts[p] / bound.value) if p in bound.parts else "-" for p in PARTS]


def _share(share: float) -> str:
    """A part that is there is never shown as nothing."""
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"
