"""The answer in a few lines, and what it takes as given."""

import math

from rarebound.findings import Findings
from rarebound.problem.dependence.correlation import KINDS
from rarebound.report.facts import resolved
from rarebound.report.text import confidence, decision_line, percent, rounded_down, rounded_up

_MOST_NAMED, _WORTH_NAMING = 3, 0.05


def headline(result: Findings) -> str:
    event, bound = result.event_text, result.bound
    claim = confidence(bound.level, result.settings["looks"])
    claim = "no assured level" if result.settings.get("stopped") else claim
    return f"P({event}) <= {rounded_up(bound.value)} at {claim} ({bound.name})"


def level(result: Findings) -> str:
    """For the label of a figure."""
    return "nominal " * bool(result.settings.get("stopped")) + percent(result.bound.level)


def flagged_headline(result: Findings) -> str:
    return headline(result) + (", with WARNINGS" if result.warnings else "")


def reliance(result: Findings) -> str:
    """Nothing if the bound may be relied on; else that it may not, with what no warning says."""
    if result.reliable:
        return ""
    unsaid = [text for text in result.objections if text not in result.warnings]
    said = ["A check failed: see the warnings."] * (not result.checks_passed)
    return " ".join(["This bound may NOT be relied on.", *said, *unsaid])


def question(result: Findings) -> str:
    settings, event = result.settings, result.event_text
    if "quantile" in settings:
        return f"Which threshold is passed with a probability of at most {settings['quantile']:g}?"
    if "target" in settings:
        return f"Is the probability of failure ({event}) at most {settings['target']:g}?"
    return f"How likely, at most, is failure ({event})?"


def verdict(result: Findings) -> str:
    """The answer to a target or a quantile; nothing if neither was asked."""
    if result.decision is not None:
        target = result.settings["target"]
        settled = not result.lower <= target < result.bound
        return decision_line(target, result.decision, result.runs_needed, settled)
    if result.quantile is None:
        return ""
    asked, limits = f"{result.settings['quantile']:g}", result.problem.limits
    if not math.isfinite(result.quantile):
        return f"No threshold was shown to be passed with a probability of at most {asked}."
    upward = (limits.sides[0] == "above") == (result.quantile > 0)
    size = (rounded_up if upward else rounded_down)(abs(result.quantile), 6)
    unit = result.problem.units.get(limits.names[0] if limits.named else "output", "")
    value = f"{math.copysign(float(size), result.quantile):g} {unit}".strip()
    return f"The output is {limits.sides[0]} {value} with a probability of at most {asked}."


def interval(result: Findings) -> str:
    return (
        f"Estimate {result.estimate:.2e}, lower bound {rounded_down(result.lower.value)}, "
        f"reliability index at least {math.floor(100 * result.reliability_index) / 100:.2f}, from "
        f"{result.calls} runs."
    )


def drivers(result: Findings) -> str:
    ranked = sorted(result.importance.items(), key=lambda pair: -pair[1])[:_MOST_NAMED]
    if not (named := [f"{name} ({share:.0%})" for name, share in ranked if share >= _WORTH_NAMING]):
        return "No one input drives it." * bool(ranked)
    count = len(result.design_points)
    return f"Driven by {', '.join(named)}{f', in {count} failure regions' * (count > 1)}."


def design_point(result: Findings) -> str:
    """That of the greatest region, by its most important inputs."""
    if not result.design_points:
        return ""
    point, units = result.design_points[0], result.problem.units
    ranked = sorted(result.problem.law.marginals, key=lambda m: -result.importance[m.name])
    values = ", ".join(
        f"{m.name} = {resolved(point.x[m.name], m.spread, 4)} {units.get(m.name, '')}".strip()
        for m in ranked[: 2 * _MOST_NAMED]
    )
    return f"The likeliest failure is at {values} (reliability index {point.beta:.2f})."


def declarations(result: Findings) -> list[str]:
    """What the user has said of the simulator, which no number of runs could establish."""
    problem, found = result.problem, []
    monotone = problem.monotone
    each = monotone if any(isinstance(own, dict) for own in monotone.values()) else {"": monotone}
    for name, own in each.items():
        whose = repr(name) if name else "each output" if problem.limits.shape else "the output"
        ways = ", ".join(f"{direction} in {key!r}" for key, direction in own.items())
        found += [f"Declared: {whose} is {ways}."] * bool(own)
    if problem.smooth:
        found.append(
            "Declared: each output has one smooth limit state, with no hidden mode or regime. "
            "The search for those was only a spot check."
        )
    if result.collapsed.any():
        found.append("Declared: a run that collapses, and so gives no value, is a failure.")
    return found


def assumptions(result: Findings) -> list[str]:
    """Sentences on what is not plain from the laws."""
    problem, found = result.problem, []
    if problem.correlation is not None:
        kind = problem.correlation_kind
        found.append(f'The correlation is {KINDS[kind]} ("{kind}"), under a Gaussian copula.')
    if problem.noisy:
        found.append(
            "The probability is that of a fresh run failing, its noise included."
            + " Beyond the runs, that noise is taken to be normal." * result.uses_model
        )
    found += declarations(result)
    for name, (own, *others) in result.tails.items():
        count = len(problem.inputs[name].given["values"])
        shown = "; ".join(f"{each['bound']:.1e} ({each['tail']})" for each in others)
        found.append(
            f"Beyond its {count} measurements, {name!r} is given the {own['tail']} tail. On the "
            f"model, other tails that they allow would move the bound to about: {shown}."
        )
    return found
