"""What a study has not tested, and how to repeat it."""

from rarebound.findings import Findings
from rarebound.report.table import tested

GIVEN = (
    "Whether the simulator describes the real system, and whether the inputs' laws and limits are "
    "right. Their far tails decide a rare failure."
)
_REPEATED = (
    "budget",
    "seed",
    "level",
    "strategy",
    "bounders",
    "initial",
    "batch",
    "search",
    "integration_points",
    "target",
    "precision",
    "quantile",
    "preset",
)


def untested(result: Findings) -> list[str]:
    found = [GIVEN]
    if result.problem.monotony or result.problem.smooth:
        found.append("The declarations. Runs can contradict one, and can never prove it.")
    if not result.uses_model or result.search is None:
        return found
    if not result.bound.parts.get("simulator"):
        found.append("The bound itself: no sample of runs measured it, so it rests on the model.")
    found.append(
        "Failures where the model says safe, beyond what the runs rule out. "
        + (tested(result) or "No run was safe.")
    )
    if result.problem.noisy:
        found.append("The noise outside the sampled region, which is taken to be normal and even.")
    else:
        found.append("That a run gives the same output each time: none was repeated on purpose.")
    return [
        *found,
        "Design points, importance, sensitivities and the exceedance curve away from the "
        "threshold. They come from the model, and no run was made to confirm them.",
    ]


def how_to_repeat(result: Findings) -> tuple[str, str]:
    """A sentence, and the call."""
    settings = result.settings
    first = {"budget": settings["earlier_budgets"][0]} if "earlier_budgets" in settings else {}
    options = {**{name: settings.get(name) for name in _REPEATED}, **first}
    options |= {"on_error": "failure"} if result.crashed.any() else {}
    options |= {"kernel": settings["kernel"]} if settings["kernel"] != "matern-5/2" else {}
    shown = ", ".join(f"{name}={value!r}" for name, value in options.items() if value is not None)
    if "budget" not in settings:
        return "Give the runs that are listed below to", f"rb.bound(problem, x, y, {shown})"
    raised = f" The budget was then raised to {settings['budget']}." * bool(first)
    given = " Any given runs must be told first." * ("given" in result.stages)
    given += " So must the callback that stopped it." * bool(settings.get("stopped"))
    return (
        "The same simulator, laws and versions make the same runs, given these options in a study "
        "file or in Python. A strategy, bounder, kernel or surrogate that was given as an object "
        f"must be given so again.{raised}{given}",
        f"rb.run(problem, {shown})",
    )
