"""The pictures of a report, with their captions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from rarebound.report import forecasts
from rarebound.report.history import has_history, history_figure
from rarebound.report.maps import design_figure
from rarebound.report.markup import Html, picture
from rarebound.report.side_by_side import bounds_figure
from rarebound.report.strips import inputs_figure

if TYPE_CHECKING:
    from rarebound.result import Result

# The history refits the model several times, which is too slow for a report past this many runs.
_MOST_REFITTED = 300


def pictures(result: Result) -> list[Html]:
    shown = [
        (bounds_figure(result), "Each bound, and how much of it was measured."),
        (design_figure(result), "Where the simulator was run."),
    ]
    if result.problem.dimension > 2:
        shown.append((inputs_figure(result), "Which inputs are unusual when it fails."))
    if result._uses_model:
        if (held_out := forecasts.held_out(result)) is not None:
            caption = "The sample is a true test of the model, which was fixed before it ran."
            shown.append((forecasts.predictions_figure(held_out), caption))
        left_out = forecasts.leave_one_out_figure(forecasts.left_out(result))
        shown.append((left_out, "A weaker test: the model's parameters have seen every run."))
    if has_history(result) and (result.calls <= _MOST_REFITTED or not result._uses_model):
        shown.append((history_figure(result, steps=4), "How the bound fell as runs were made."))
    return [picture(figure, caption) for figure, caption in shown]
