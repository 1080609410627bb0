"""Pictures of results and comparisons.

Each function returns a matplotlib `Figure` that pyplot does not know of. It needs no display,
shows itself in a notebook, and is written with `figure.savefig(path)`. None calls the simulator.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from rarebound import labels
from rarebound.arrays import Array
from rarebound.design.strategy import Strategy, strategies
from rarebound.errors import RareboundError, real_number, unknown_name, whole_number
from rarebound.models.kriging import fewest_runs
from rarebound.plugins import name_of
from rarebound.problem.outputs import require_finite, shaped_outputs
from rarebound.problem.problem import Problem
from rarebound.report import forecasts
from rarebound.report.boxes import box_plot
from rarebound.report.convergence import LABELS, convergence_figure, profiles_figure
from rarebound.report.criterion import criterion_figure
from rarebound.report.drivers import exceedance_figure, importance_figure
from rarebound.report.history import history_figure
from rarebound.report.laws import USUAL_PROBABILITY, dependence_figure, laws_figure
from rarebound.report.maps import design_figure
from rarebound.report.modes import modes_figure
from rarebound.report.side_by_side import bounds_figure
from rarebound.report.strips import inputs_figure
from rarebound.study import history as refits
from rarebound.study.result import Result
from rarebound.workflows import ranking
from rarebound.workflows.clearance.envelope import Envelope
from rarebound.workflows.comparison import Comparison
from rarebound.workflows.parametric.sweep import Sweep

__all__ = [
    "bounds",
    "boxes",
    "convergence",
    "criterion",
    "dependence",
    "design",
    "envelope",
    "exceedance",
    "history",
    "importance",
    "inputs",
    "laws",
    "leave_one_out",
    "modes",
    "predictions",
    "profiles",
    "sweep",
]


def bounds(result: Result, *, truth: float | None = None) -> Figure:
    """The bounds side by side, with the parts of each.

    Args:
        result: of a study, or of `bound`.
        truth: a known probability, to mark.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.bounds(result).savefig("bounds.png")
    """
    return bounds_figure(_checked(result), _probability(truth))


def history(result: Result, *, truth: float | None = None, steps: int = 6) -> Figure:
    """The credible bound against the number of runs, at up to `steps` numbers of them.

    Each point rests on the model alone. They are not simultaneous bounds, and not what a study
    with that budget would have given. With `monte-carlo` alone it is the binomial bound.

    Args:
        result: of a study, or of `bound`.
        truth: a known probability, to mark.
        steps: the most points. They use the study's own earlier models, if it stored any.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.history(result).savefig("history.png")
    """
    steps = whole_number("steps", steps, least=2, most=1000)
    curve = refits.history(result, result.analysis, steps) if _checked(result).uses_model else None
    return history_figure(result, curve, _probability(truth))


def boxes(
    comparison: Comparison, *, bounder: str | None = None, problem: str | None = None
) -> Figure:
    """The paper's box plots: one bounder's repeats, a box a strategy.

    Args:
        comparison: from `compare`.
        bounder: by default the headline of each study.
        problem: of several; by default the first.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> comparison = rb.compare(problem, budget=12, strategies=["u"], repeats=2)
        >>> rb.plots.boxes(comparison).savefig("boxes.png")
    """
    trials = _checked(comparison, Comparison).trials
    if bounder is not None:
        trials = _only(ranking.by_bounder(trials), "bounder", bounder)
    if not (trials := [t for t in _only(trials, "problem", problem) if t["bound"]]):
        raise RareboundError("No run of this comparison gave a bound, so there is nothing to draw.")
    trials = _only(trials, "problem", trials[0]["problem"])
    name, groups = ranking.namer(trials), dict[str, list[float]]()
    for trial in trials:
        groups.setdefault(name(trial), []).append(trial["bound"])
    bounders = ", ".join(dict.fromkeys(trial["bounder"] for trial in trials))
    title = f"Bounds of {bounders} on {trials[0]['problem']}. Preset: {comparison.preset}."
    return box_plot(groups, title=title, truth=trials[0]["truth"])


def convergence(
    comparison: Comparison, *, show: str | None = None, problem: str | None = None
) -> Figure:
    """The median of the repeats and their quartiles against the runs, in a panel for each problem.

    Args:
        comparison: from `compare`.
        show: "error", which leaves out problems with no truth; "estimate"; or "misclassified".
            By default the error, or if no truth is known the estimate.
        problem: the name of one; by default all.

    Examples:
        >>> found = rb.compare("hat", budget=16, strategies=["u"], repeats=2, preset="plain")
        >>> rb.plots.convergence(found).savefig("convergence.png")
    """
    trials = _only(_checked(comparison, Comparison).trials, "problem", problem)
    if show is None:
        show = "error" if any(trial["truth"] for trial in trials) else "estimate"
    if show not in LABELS:
        raise unknown_name("curve", show, LABELS)
    name, panels = ranking.namer(trials), dict[str, dict[str, list[Array]]]()
    for trial in ranking.with_truth(trials) if show == "error" else trials:
        repeats = panels.setdefault(trial["problem"], {}).setdefault(name(trial), [])
        if rows := [(s["calls"], s[show]) for s in trial.curve if s[show] is not None]:
            repeats.append(np.array(rows))
    if not any(repeats for curves in panels.values() for repeats in curves.values()):
        raise RareboundError("No study of this comparison has such a curve to draw.")
    truths = {trial["problem"]: trial["truth"] for trial in trials}
    return convergence_figure(panels, show, truths, f"Preset: {comparison.preset}.")


def profiles(comparison: Comparison, *, tolerance: float = 0.1) -> Figure:
    """Performance profiles: how often each needs at most so many times the runs of the best.

    The height at 1 is how often it was best, and at the right how often it got there at all.
    Problems with no truth are left out.

    Args:
        comparison: from `compare`.
        tolerance: the relative error within which the estimate must stay.

    Examples:
        >>> found = rb.compare("hat", budget=16, strategies=["u"], repeats=2, preset="plain")
        >>> rb.plots.profiles(found).savefig("profiles.png")
    """
    tolerance = real_number("tolerance", tolerance, above=0)
    ratios = ranking.profiles(_checked(comparison, Comparison).trials, tolerance)
    return profiles_figure(ratios, tolerance, f"Preset: {comparison.preset}.")


def design(
    result: Result,
    *,
    inputs: Sequence[str] | None = None,
    true_function: Callable[[Array], ArrayLike] | None = None,
) -> Figure:
    """The runs, the region of `mbis`, and the edge of the model's failure set.

    Args:
        inputs: the names of the two to show; by default those that are most unusual near failure.
            The others are held at the likeliest run that failed.
        true_function: a cheap simulator, to draw the true failure set. It gets up to 80,000 points.
        result: of a study, or of `bound`.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.design(result).savefig("design.png")
    """
    if true_function is not None and not callable(true_function):
        raise RareboundError(f"true_function must be a function, not {true_function!r}.")
    return design_figure(_checked(result), inputs, true_function)


def criterion(
    result: Result,
    *,
    strategy: str | Strategy | None = None,
    calls: int | None = None,
    inputs: Sequence[str] | None = None,
) -> Figure:
    """Where a criterion would put the next run, under a model refitted to the first `calls` runs.

    Args:
        strategy: a name or an `Acquisition`; by default the study's own.
        calls: by default the runs before the first sequential one.
        inputs: as in `design`.
        result: of a study, or of `bound`.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.criterion(result).savefig("criterion.png")
    """
    given = _checked(result).strategy if strategy is None else strategy
    chosen = None if given is None else strategies.resolve(given)
    if (score := getattr(chosen, "score", None)) is None:
        who = (
            "No strategy chose these runs" if chosen is None else f"{name_of(chosen)} has no score"
        )
        raise RareboundError(f'{who}. Name a criterion to draw, as in strategy="j-sur".')
    calls = refits.before_sequential(result) if calls is None else calls
    fewest = fewest_runs(result.analysis.kriging, result.problem.dimension)
    calls = whole_number("calls", calls, least=fewest, most=result.calls)
    model = refits.model_after(result, result.analysis, calls)
    return criterion_figure(result, model, name_of(chosen), score, inputs)


def envelope(envelope: Envelope, *, controls: Sequence[str] | None = None) -> Figure:
    """The map of a clearance, over two controls: by default those that go most with the class.

    Args:
        envelope: from `clear`.
        controls: the names of one or two.

    Examples:
        >>> gap = rb.pointwise(lambda speed, gust: 10 - speed - gust)
        >>> speeds = [{"speed": 2.0}, {"speed": 9.0}]
        >>> envelope = rb.clear(gap, {"gust": rb.normal(0, 1)}, speeds, budget=40, seed=0)
        >>> rb.plots.envelope(envelope).savefig("envelope.png")
    """
    return _checked(envelope, Envelope).figure(controls)


def exceedance(
    result: Result, *, thresholds: ArrayLike | None = None, output: str | None = None
) -> Figure:
    """The probability of passing each threshold, hatched where it rests on the model alone.

    Args:
        result: of a study, or of `bound`.
        thresholds: by default seven, from a probability of 0.1 to beyond the problem's own.
        output: of several; by default that with the greatest share.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.exceedance(result).savefig("exceedance.png")
    """
    return exceedance_figure(_checked(result), result.exceedance(thresholds, output=output))


def importance(result: Result) -> Figure:
    """Each input's importance, and how the probability moves with its mean and its sd.

    Args:
        result: of a study, or of `bound`.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.importance(result).savefig("importance.png")
    """
    return importance_figure(_checked(result))


def inputs(result: Result) -> Figure:
    """The failed and the safe runs along each input, the most telling first. For many inputs.

    Args:
        result: of a study, or of `bound`.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.inputs(result).savefig("inputs.png")
    """
    return inputs_figure(_checked(result))


def leave_one_out(result: Result, *, output: str | None = None) -> Figure:
    """Each run against its forecast from the others, and the errors in sd.

    Args:
        result: of a study, or of `bound`.
        output: of several; by default that with the greatest share.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.leave_one_out(result).savefig("leave_one_out.png")
    """
    member = forecasts.member(_checked(result), output)
    return forecasts.leave_one_out_figure(forecasts.left_out(result, member))


def modes(result: Result) -> Figure:
    """Each output's share of the estimate; for a curve, the runs and the shares along it.

    Args:
        result: of a study, or of `bound`.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.modes(result).savefig("modes.png")
    """
    return modes_figure(_checked(result))


def predictions(
    result: Result, x: ArrayLike | None = None, y: Any = None, *, output: str | None = None
) -> Figure:
    """The paper's check: outputs sorted by their forecast, within bands of 3 sd.

    It shows test runs `x` (n, d) and `y` if given. Otherwise it shows the bounders' own runs,
    which the model had not seen, and if there are none the leave-one-out forecasts.

    Args:
        result: of a study, or of `bound`.
        x, y: test runs, and their outputs.
        output: of several; by default that with the greatest share.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> rb.plots.predictions(result).savefig("predictions.png")
    """
    problem, member = _checked(result).problem, forecasts.member(result, output)
    if x is None and y is None:
        shown = forecasts.held_out(result, member) or forecasts.left_out(result, member)
        return forecasts.predictions_figure(shown)
    if x is None or y is None or not len(points := problem.law.checked_points(x)):
        raise RareboundError("Give both x and y, with at least one test run, or neither.")
    labels.require_units(problem.units, x)
    outputs = shaped_outputs(problem, labels.in_order_of(x, y), len(points))
    require_finite(problem, points, outputs)
    return forecasts.predictions_figure(forecasts.tested(result, member, points, outputs))


def sweep(curve: Sweep) -> Figure:
    """The bounds of a sweep against its parameter; of two, a curve for each value of the other.

    Args:
        curve: from `sweep`.

    Examples:
        >>> def make(limit):
        ...     return rb.Problem(lambda x: x[:, 0], [rb.normal(0, 1)], limit, failure="above")
        >>> curve = rb.sweep(make, over={"limit": [3, 4]}, budget=30, seed=0)
        >>> rb.plots.sweep(curve).savefig("sweep.png")
    """
    return _checked(curve, Sweep).figure()


def laws(problem: Problem, *, probability: float = USUAL_PROBABILITY) -> Figure:
    """Both tails of each input's law, with any measurements that it was fitted to.

    Args:
        problem: it needs no simulator.
        probability: how far out to draw the tails.

    Examples:
        >>> rb.plots.laws(rb.Problem(None, {"load": rb.gumbel(100, 20)}, 0)).savefig("laws.png")
    """
    reach = real_number("probability", probability, above=0, below=1)
    return laws_figure(_checked(problem, Problem), reach)


def dependence(problem: Problem, *, probability: float = USUAL_PROBABILITY) -> Figure:
    """Draws of each dependent pair of inputs, with a contour far out; and draws of each field.

    Args:
        problem: it needs no simulator.
        probability: that of the contour.

    Examples:
        >>> sea = {"wind": rb.weibull(2, 10), "wave": rb.weibull(1.5, 3)}
        >>> problem = rb.Problem(None, sea, 0, copula=[rb.copula("gumbel", [*sea], tau=0.5)])
        >>> rb.plots.dependence(problem).savefig("dependence.png")
    """
    reach = real_number("probability", probability, above=0, below=1)
    if (figure := dependence_figure(_checked(problem, Problem), reach)) is None:
        raise RareboundError("The inputs are independent, so there is no dependence to draw.")
    return figure


def _checked(given: Any, kind: type = Result) -> Any:
    if not isinstance(given, kind):
        raise RareboundError(f"Expected a rarebound.{kind.__name__}, not a {type(given).__name__}.")
    return given


def _only(trials: Sequence[ranking.Trial], key: str, name: str | None) -> Sequence[ranking.Trial]:
    if name is not None and name not in (known := {trial[key] for trial in trials}):
        raise unknown_name(key, name, known)
    return [trial for trial in trials if name in (None, trial[key])]


def _probability(truth: float | None) -> float | None:
    return None if truth is None else real_number("truth", truth, above=0, below=1)
