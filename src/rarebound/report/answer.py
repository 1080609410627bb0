"""The answer in a few lines, and what it takes as given."""

import math

from rarebound.bounds.mbis.certificate import RESTS_ON
from rarebound.checks.rule import NOT_MET
from rarebound.findings import Findings
from rarebound.problem.dependence.correlation import KINDS
from rarebound.problem.problem import Problem
from rarebound.report.facts import ranked_inputs, resolved, telling_columns
from rarebound.report.text import (
    confidence,
    percent,
    rounded_down,
    rounded_up,
    sentence,
    to_decide,
    verdict,
)

_MOST_NAMED, _WORTH_NAMING = 3, 0.05


def claim(result: Findings) -> str:
    """One sentence to quote: what is claimed, at what level, and on what it rests."""
    said = _quantile(result) or (
        f"the failure probability P({_event(result)}) is at most {rounded_up(result.bound.value)}"
    )
    if result.decision == NOT_MET:
        said = said.replace(
            " is at most", f" is at least {rounded_down(result.lower.value)} and at most"
        )
    lead = verdict(result.settings.get("target"), result.decision)
    if not math.isfinite(result.quantile or 0):
        lead = f"No threshold was shown to be passed as seldom as {result.settings['quantile']:g}: "
    said = f"{lead}{said} at {_confidence(result)}"
    return sentence(said, grounds(result), reliable=result.reliable)


def grounds(result: Findings, model: str = "") -> str:
    """What a claim rests on. `model` says where it rests on the model, if the bound does not."""
    bound, problem = result.bound, result.problem
    found = [f"{result.calls} simulator runs", "the inputs' laws"]
    found += ["the user's declarations"] * bool(problem.monotony or problem.smooth)
    if result.uses_model and "no model" not in bound.rests_on:
        where = "outside the sampled region" if bound.rests_on == RESTS_ON else "throughout"
        found.append(f"a model of the simulator {model or where}")
    return f"{', '.join(found[:-1])} and {found[-1]}"


def headline(result: Findings) -> str:
    """For the title of a figure."""
    bound = f"P({result.event_text}) <= {rounded_up(result.bound.value)} at {_confidence(result)}"
    return bound + ", with WARNINGS" * bool(result.warnings)


def _confidence(result: Findings) -> str:
    if result.settings.get("stopped"):
        return "no assured level"
    return confidence(result.bound.level, result.settings["looks"])


def _event(result: Findings) -> str:
    limits = result.problem.limits
    unit = "" if limits.shape else _unit(result, "output")
    return result.event_text.replace(str(limits), f"{limits} {unit}".strip())


def _unit(result: Findings, name: str) -> str:
    """As it follows a number in a sentence, where the mark of no dimension would mislead."""
    unit = result.problem.units.get(name, "")
    return "" if unit in ("-", "1") else unit


def level(result: Findings) -> str:
    """For the label of a figure."""
    return "nominal " * bool(result.settings.get("stopped")) + percent(result.bound.level)


def reliance(result: Findings) -> str:
    """Nothing if the bound may be relied on; else that it may not, with what no warning says."""
    if result.reliable:
        return ""
    unsaid = [text for text in result.objections if text not in result.warnings]
    said = ["A check failed: see the warnings."] * (not result.checks_passed)
    return " ".join(["This bound may NOT be relied on.", *said, *unsaid])


def _quantile(result: Findings) -> str:
    """Nothing if none was sought, or none found."""
    if result.quantile is None or not math.isfinite(result.quantile):
        return ""
    asked, limits = f"{result.settings['quantile']:g}", result.problem.limits
    upward = (limits.sides[0] == "above") == (result.quantile > 0)
    size = (rounded_up if upward else rounded_down)(abs(result.quantile), 6)
    unit = _unit(result, limits.names[0] if limits.named else "output")
    value = f"{math.copysign(float(size), result.quantile):g} {unit}".strip()
    return f"the output is {limits.sides[0]} {value} with a probability of at most {asked}"


def beside_claim(result: Findings) -> str:
    settled = not result.lower <= result.settings.get("target", 0) < result.bound
    sentences = (
        to_decide(result.runs_needed, settled) * (result.reliable or not settled),
        f"The estimate is {result.estimate:.2e}, the lower bound "
        f"{rounded_down(result.lower.value)}, and the reliability index at least "
        f"{math.floor(100 * result.reliability_index) / 100:.2f}.",
        drivers(result),
    )
    return " ".join(filter(None, sentences))


def drivers(result: Findings) -> str:
    ranked = [*ranked_inputs(result).items()][:_MOST_NAMED]
    if not (named := [f"{name} ({share:.0%})" for name, share in ranked if share >= _WORTH_NAMING]):
        return "No one input drives it." * bool(ranked)
    count = len(result.design_points)
    return f"Driven by {', '.join(named)}{f', in {count} failure regions' * (count > 1)}."


def design_point(result: Findings) -> str:
    """That of the greatest region, by its most important inputs."""
    if not result.design_points:
        return ""
    point = result.design_points[0]
    ranked = [*map(telling_columns(result).__getitem__, ranked_inputs(result))]
    values = ", ".join(
        f"{m.name} = {resolved(point.x[m.name], m.spread, 4)} {_unit(result, m.name)}".strip()
        for m in ranked[: 2 * _MOST_NAMED]
    )
    index = f" (reliability index {point.beta:.2f})" * point.flat
    return f"The likeliest failure is at {values}{index}."


def declarations(result: Findings) -> list[str]:
    """What the user has said of the simulator, which no number of runs could establish."""
    found = declared(result.problem)
    if result.collapsed.any():
        found.append("Declared: a run that collapses, and so gives no value, is a failure.")
    if result.crashed.any():
        found.append("Declared: a run that gives no output counts as a failure.")
    if given := result.stages.count("given"):
        found.append(f"Declared: the {given} runs that were given are of this simulator.")
    return found


def declared(problem: Problem) -> list[str]:
    found = []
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
    for values, meaning in ((problem.missing, "stands for none"), (problem.real, "is a real one")):
        found += [f"Declared: an output of {value:g} {meaning}." for value in values]
    return found


def assumptions(result: Findings) -> list[str]:
    return about_laws(result) + declarations(result)


def about_laws(result: Findings) -> list[str]:
    """Sentences on what is not plain from the laws."""
    problem, found = result.problem, about_dependence(result.problem)
    if problem.noisy:
        found.append(
            "The probability is that of a fresh run failing, its noise included."
            + " Beyond the runs, that noise is taken to be normal." * result.uses_model
        )
    for name, (own, *others) in result.tails.items():
        count = len(problem.inputs[name].given["values"])
        shown = "; ".join(f"{each['bound']:.1e} ({each['tail']})" for each in others)
        found.append(
            f"Beyond its {count} measurements, {name!r} is given the {own['tail']} tail."
            + f" On the model, other tails that they allow would move the bound to about: {shown}."
            * bool(others)
        )
    return found


def about_dependence(problem: Problem) -> list[str]:
    """A sentence for each copula, and for what each field leaves out."""
    law = problem.law
    found = [f"There is a {each.text}." for each in law.layout.copulas]
    if problem.correlation is not None:
        found.append(
            f'The correlation is {KINDS[law.kind]} ("{law.kind}"), under a Gaussian copula.'
        )
    for group in (group for group in law.followers if group.name in law.left_out):
        found.append(
            f"The {len(group.columns)} values of {group.name!r} are cut to {len(group.free)} "
            f"modes, which leave out {100 * law.left_out[group.name]:.2g}% of their variance. "
            "The bound is for the values as they were cut."
        )
    for name in (m.name for m in law.marginals if getattr(m, "interpolated", False)):
        found.append(
            f"The law of {name!r} is interpolated, since its function takes no arrays. A band that "
            "holds under 0.1% of its parent's probability could have been missed."
        )
    return found
