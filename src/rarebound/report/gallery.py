"""The pictures of a report, with their captions."""

from matplotlib.figure import Figure

from rarebound.arrays import Array
from rarebound.drivers.exceedance import Exceedance
from rarebound.findings import Findings
from rarebound.problem.problem import Problem
from rarebound.report import forecasts
from rarebound.report.drivers import exceedance_figure, importance_figure
from rarebound.report.history import history_figure
from rarebound.report.laws import dependence_figure, laws_figure
from rarebound.report.maps import design_figure
from rarebound.report.markup import Html, picture
from rarebound.report.modes import modes_figure
from rarebound.report.side_by_side import bounds_figure
from rarebound.report.strips import inputs_figure

_MOST_CHECKED = 3  # outputs whose checks are drawn


def pictures(
    result: Findings, history: Array | None, curve: Exceedance | None
) -> dict[str, list[Html]]:
    """By the section that they go in."""
    working = [(design_figure(result), "Where the simulator was run.")]
    drivers: list[tuple[Figure, str]] = []
    if curve is not None:
        drivers.insert(0, (exceedance_figure(result, curve), "What another threshold would give."))
    if result.importance:
        drivers.insert(0, (importance_figure(result), "Which inputs to change, and which way."))
    if len(result.modes) > 1:
        drivers.insert(0, (modes_figure(result), "Which limit governs."))
    if result.problem.dimension > 2:
        drivers.append((inputs_figure(result), "Which inputs are unusual when it fails."))
    bounds, shown = [], []
    if len(result.bounds) > 1:
        bounds.append((bounds_figure(result), "Each bound, and what its value is made of."))
    first, *others = sorted(result.problem.output_names, key=lambda n: -result.modes[n].share)
    names = [first, *(name for name in others if result.modes[name].share >= 0.01)]
    names = names[:_MOST_CHECKED] * result.uses_model
    for output in dict.fromkeys(forecasts.member(result, name) for name in names):
        limits = result.problem.limits
        whose = f"For {limits.names[output]}. " * (len(limits.names) > 1 and not limits.shared)
        if (held_out := forecasts.held_out(result, output)) is not None:
            caption = (
                f"{whose}The sample is a true test of the model, which was fixed before it ran."
            )
            shown.append((forecasts.predictions_figure(held_out), caption))
        left_out = forecasts.leave_one_out_figure(forecasts.left_out(result, output))
        shown.append(
            (left_out, f"{whose}A weaker test: the model's parameters have seen every run.")
        )
    if history is not None or (not result.uses_model and "monte-carlo" in result.samples):
        working.append((history_figure(result, history), "How the bound fell as runs were made."))
    sections = {"working": working, "checks": shown, "drivers": drivers, "bounds": bounds}
    found = {name: [picture(*each) for each in own] for name, own in sections.items()}
    return {**found, "laws": of_laws(result.problem, in_question(result))}


def in_question(result: Findings) -> float:
    """The probability out to which the laws matter."""
    return min(result.settings.get("target") or 1, result.bound.value)


def of_laws(problem: Problem, probability: float) -> list[Html]:
    each = {
        "The probability of a value further out than this one.": laws_figure,
        "A failure this rare needs inputs near the contour, or beyond it.": dependence_figure,
    }
    drawn = ((draw(problem, probability), caption) for caption, draw in each.items())
    return [picture(figure, caption) for figure, caption in drawn if figure]
