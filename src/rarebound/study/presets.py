"""Named set-ups. Each switches the defences off, and fills in the options that were left out."""

from collections.abc import Mapping
from typing import Any

from rarebound.bounds import registry
from rarebound.bounds.mbis.bounder import MBIS
from rarebound.errors import unknown_name, whole_number
from rarebound.models.kriging import Kriging, fewest_runs
from rarebound.plugins import blaming, by_name

DEFAULT, PLAIN, PAPER = PRESETS = ("default", "plain", "paper")
_PLAIN_INITIAL = (10, 2)  # runs, or runs an input if that is more
_PAPER_INITIAL = 0.8  # of the design


def filled(given: Mapping[str, Any], budget: Any, dimension: int) -> Mapping[str, Any]:
    """The options of a study, with those of its preset in place of any that are None."""
    if (preset := given["preset"]) is not None and preset not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    if preset in (None, DEFAULT):
        return {**given, "preset": None}
    budget, own = whole_number("budget", budget, least=1), given["surrogate"]
    usual: dict[str, Any] = {"batch": 1}
    if preset == PAPER:
        usual["bounders"] = [MBIS(calls=max(budget // 2, 1), kappa=3, bias_share=0.5)]
        usual["kernel"] = Kriging.paper() if own is None else None
    elif own is None or isinstance(own, Kriging):  # another model may have no covariance
        usual["bounders"] = ["credible"]
    options = {**given, **{k: v for k, v in usual.items() if given[k] is None}, "draws": False}
    if options["initial"] is None:
        options["initial"] = _initial(options, budget, dimension)
    return options


def _initial(options: Mapping[str, Any], budget: int, dimension: int) -> int:
    design = budget
    for name, bounder in by_name(
        registry.bounders, options["bounders"] or "markov", "bounders"
    ).items():
        with blaming(f"Bounder {name!r}"):
            design -= bounder.calls(budget)
    least, each = _PLAIN_INITIAL
    plain = options["preset"] == PLAIN
    wanted = max(least, each * dimension) if plain else round(_PAPER_INITIAL * design)
    models = (m for m in (options["surrogate"], options["kernel"]) if isinstance(m, Kriging))
    return max(min(wanted, design), fewest_runs(next(models, Kriging()), dimension))
