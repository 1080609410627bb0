"""The problems, surrogates and bounders of a comparison, each under a name of its own."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

from rarebound.bounds import registry
from rarebound.catalogue.case import Case
from rarebound.catalogue.names import case_named
from rarebound.errors import RareboundError, real_number, unknown_name, whole_number
from rarebound.models.adapters.adapters import surrogate_name
from rarebound.models.kriging import Kriging, is_gpytorch_kernel
from rarebound.plugins import by_name
from rarebound.study.driver import require_simulator
from rarebound.study.settings import checked_problem

OWN = "problem"  # the name of a user's first problem, if it is given none


def cases(given: Any, budget: int | None, truth: Any) -> dict[str, Case]:
    """A probability of 0 stands for one that is not known. A user's own case has no source."""
    found: list[tuple[str, Case]] = []
    for name, each in _listed(given):
        if isinstance(each, str):
            each = case_named(label := each)
        elif isinstance(each, Case):
            label = each.name
        else:
            count = sum(not case.source for _, case in found)
            label = f"{OWN} {count + 1}" if count else OWN
            if checked_problem(each) and budget is None:
                raise RareboundError(f"Give a budget: {name or label!r} has none of its own.")
            each = Case(name or label, each, 0.0, 0, "", "")
        require_simulator(each.problem)
        runs = each.budget if budget is None else whole_number("budget", budget, least=1)
        found.append((name or label, replace(each, budget=runs)))
    named = _once(found, "problem")
    if truth is not None and not isinstance(truth, Mapping):
        own = [name for name, case in named.items() if len(named) == 1 or not case.source]
        if len(own) != 1:
            raise RareboundError("With several problems, truth is a dict by their names.")
        truth = {own[0]: truth}
    for name, value in (truth or {}).items():
        if name not in named:
            raise unknown_name("problem", name, named)
        probability = real_number("truth", value, above=0, below=1)
        named[name] = replace(named[name], probability=probability, accuracy=0.0)
    return named


def surrogates(given: Any, options: Mapping[str, Any]) -> dict[Any, dict[str, Any]]:
    """The option that gives a study each model."""
    if given is None:
        return {None: {}}
    if options.get("kernel") is not None or options.get("surrogate") is not None:
        raise RareboundError("Give surrogates, or else one kernel or surrogate, not both.")
    found = []
    for name, each in _listed(given):
        kernel = isinstance(each, str | Kriging) or is_gpytorch_kernel(each)
        found.append((name or _model_name(each), {"kernel" if kernel else "surrogate": each}))
    return _once(found, "surrogate")


def bounder_sets(given: Any) -> list[Any]:
    """The bounders of each study. A list of lists gives each inner one studies of its own."""
    if not (isinstance(given, list | tuple) and any(isinstance(b, list | tuple) for b in given)):
        return [given]
    sets = [[*by_name(registry.bounders, each, "bounders").values()] for each in given]
    by_name(registry.bounders, [bounder for each in sets for bounder in each], "bounders")
    return sets


def _listed(given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [(str(name), each) for name, each in given.items()]
    return [(None, each) for each in (given if isinstance(given, list | tuple) else [given])]


def _once(pairs: Iterable[tuple[str, Any]], kind: str) -> dict[str, Any]:
    named = {}
    for name, each in pairs:
        if name in named:
            raise RareboundError(
                f"The {kind} {name!r} is listed twice. To tell two apart, give a dict by name."
            )
        named[name] = each
    if not named:
        raise RareboundError(f"There is no {kind} to compare: name at least one.")
    return named


def _model_name(model: Any) -> str:
    if not isinstance(model, Kriging):
        return model if isinstance(model, str) else surrogate_name(model)
    values = ((field, getattr(model, field.name)) for field in fields(model)[1:])
    chosen = [f"{field.name}={value}" for field, value in values if value != field.default]
    return ", ".join([_model_name(model.kernel), *chosen])
