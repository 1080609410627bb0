"""A result as text: the headline, the bounds side by side, and the verdict."""

import math
from collections import Counter

import numpy as np

from rarebound.arrays import any_in_row
from rarebound.bounds.bounder import Bound
from rarebound.bounds.mbis.bounder import MBIS
from rarebound.findings import Findings
from rarebound.policy import FLOOR
from rarebound.report import answer, facts, meanings
from rarebound.report.text import columns, graded, looks_caveat, paragraph, rounded_up

PARTS = ("simulator", "model", "integration")
_MOST_VALUES = 5
_REGION_DETAILS = {"region_mass", "calls", "failures", "bias_bound"}
_PARTS_KEY = (
    "The shares split each number into what the sample measured, the model's forecast, and the "
    "allowance for integration error. They are not shares of the truth: a failure mode that no run "
    "found is in none of them."
)
_ONE_CLAIM = (
    "The first bound is the claim, and the others are for comparison: the least of several is not "
    "a bound at this level. "
)


def looks_line(result: Findings) -> str:
    return looks_caveat(result.settings["looks"], result.bound.level)


def runs_line(result: Findings) -> str:
    counts = Counter(facts.stage_names(result))
    stages = ", ".join(f"{count} {stage}" for stage, count in counts.items())
    limits, y = result.problem.limits, result.y
    crashed, collapsed = int(result.crashed.sum()), int(result.collapsed.sum())
    endless = int(any_in_row(np.isinf(y) & ~limits.lacking(y)).sum())
    return (
        f"There are {result.calls} runs ({stages}). The system failed in {int(result.failed.sum())}"
        + f", {collapsed} of them by collapse" * bool(collapsed)
        + f", counting {crashed} that gave no output" * bool(crashed)
        + f". In {endless} the output was infinite on the safe side" * bool(endless)
        + f". Seed {result.settings['seed']}."
    )


def basis(result: Findings) -> str:
    """What the headline rests on, in sentences."""
    bound = result.bound
    details = bound.details
    if details.get("estimate") is not None and details.keys() >= _REGION_DETAILS:
        mass, counted = (min(details.get(key, 0), 1) for key in ("region_mass", "counted_mass"))
        inner = f", and its inner part, {counted:.2e}, counts as failing" if counted else ""
        lower = (
            f" The other {details.get('inner_calls')} lie in the inner part and serve the lower "
            f"bound; {details.get('inner_failures')} of them failed."
        ) * bool(details.get("inner_calls"))
        total = details["calls"] + details.get("inner_calls", 0)
        raised = "" if bound.rests_on == MBIS.rests_on else f" The bound rests on {bound.rests_on}."
        return (
            f"The model marked a region of probability {mass:.2e}{inner}. Of the sample's {total} "
            f"random draws, {details['calls'] if lower else 'all'} lie in the "
            f"{'rest of the ' * bool(counted)}region, and {details['failures']} of those failed."
            f"{lower}{_other_draws(result)} Outside the region the bound rests on the model, which "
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
    return sentence + _other_draws(result)


def _other_draws(result: Findings) -> str:
    """What makes the counts of draws, of the sample's runs and of held-out runs differ."""
    draws, own = facts.draws(result), len(result.drawn.get(result.bound.name, ()))
    repeats = draws - int((facts.stage_names(result) == meanings.SAMPLE).sum())
    lacking = draws - result.checks.get("held_out", {}).get("runs", draws)
    return (
        f" The other bounds have {draws - own} draws of their own." * (draws > own)
        + f" Runs that had been made already answered {repeats} of the draws." * bool(repeats)
        + f" For {lacking} of the draws there is no value to test the model on." * bool(lacking)
    )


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
        f"reach {_whole(search['windows_visited'])}% of the windows in which a mode could hide, "
        "such as one input in a short range while another is high. A rarer or sharper mode, a "
        "narrow band or an island could have gone unseen."
    )


def _whole(share: float) -> int:
    return math.floor(100 * share)


def bound_rows(result: Findings) -> list[list[str]]:
    """A header, then a row a bound."""
    rows = [[b.name, rounded_up(b.value), *_shares(b), b.rests_on] for b in result.bounds.values()]
    return [["method", "bound", "sample", *PARTS[1:], "rests on"], *rows]


def bounds_key(result: Findings) -> list[str]:
    methods = "; ".join(f"{name} is {meanings.bounder(name)}" for name in result.bounds)
    return [
        _ONE_CLAIM * (len(result.bounds) > 1) + _PARTS_KEY,
        f"Here P is the failure probability, and {methods}.",
    ]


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
    return [["limit", "share", "runs past", *checks, "model"], *rows] * (len(result.modes) > 1)


def mode_alignment(rows: list[list[str]]) -> str:
    return f"<{'>' * (len(rows[0]) - 2)}<"


def all_clear(result: Findings) -> str:
    """What to say when there is no warning."""
    if not result.reliable:
        return ""
    if not result.uses_model:
        return "No warnings."
    return "No warnings: the runs did not contradict the model's forecasts."


def result_text(result: Findings) -> str:
    warnings = [paragraph(graded(warning), "WARNING: ") for warning in result.warnings]
    flag = " See the WARNINGS below." * bool(warnings and result.reliable)
    blocks = [
        paragraph(answer.claim(result) + flag),
        paragraph(answer.reliance(result)),
        paragraph(answer.beside_claim(result)),
        paragraph(" ".join([runs_line(result) + looks_line(result), *answer.assumptions(result)])),
        columns(modes, mode_alignment(modes)) if (modes := mode_rows(result)) else "",
        paragraph(answer.design_point(result)),
        paragraph(basis(result)),
        paragraph(tested(result)),
        columns(bound_rows(result), "<>>>><"),
        *map(paragraph, bounds_key(result)),
        "\n".join(warnings) or all_clear(result),
    ]
    return "\n\n".join(filter(None, blocks))


def _shares(bound: Bound) -> list[str]:
    return [_share(bound.parts[p] / bound.value) if p in bound.parts else "-" for p in PARTS]


def _share(share: float) -> str:
    """A part that is there is never shown as nothing."""
    return "<0.1%" if 0 < share < 0.001 else f"{share:.1%}"
