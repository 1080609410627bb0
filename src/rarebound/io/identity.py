"""A problem as plain data, so that a stored study can tell whether it has changed."""

import copy
import hashlib
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from rarebound import labels
from rarebound.errors import RareboundError
from rarebound.problem.dependence.conditional import Given
from rarebound.problem.dependence.correlation import NORMAL_SCORES
from rarebound.problem.fits.measured import restored
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.composed import Composed
from rarebound.problem.laws.discrete import Constant
from rarebound.problem.laws.engineering import LAWS
from rarebound.problem.laws.law_text import parameters
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.limits import Limits
from rarebound.problem.problem import Problem
from rarebound.problem.recipes import built, recipe_of

_DEFAULTS = {
    "correlation_kind": NORMAL_SCORES,
    "noisy": False,
    "monotone": {},
    "smooth": False,
    "copula": [],
}
OBJECT = "object"  # the key of an option that only its type describes


def describe(problem: Problem) -> dict[str, Any]:
    """A field, or a set of shares, is one of its inputs."""
    correlation, layout = problem.correlation, problem.law.layout
    single = {marginal.name: marginal for marginal in problem.law.columns}
    return {
        "inputs": [
            _group(name, problem) if name in layout.groups else _input(single[name], law)
            for name, law in layout.inputs.items()
        ],
        **(
            {"columns": [*problem.names], "dimension": problem.dimension}
            if problem.law.followers
            else {}
        ),
        "correlation": None if correlation is None else correlation.tolist(),
        **problem.limits.arguments,
        **problem.options,
    }


def rebuild(stored: Mapping[str, Any], **declared: Any) -> Problem:
    """The problem, without its simulator."""
    names = [given["name"] for given in stored["inputs"]]
    inputs = {given["name"]: _law(given, names) for given in stored["inputs"]}
    keys = ("correlation", *_DEFAULTS, "units", "sources")
    options = {key: stored[key] for key in keys if key in stored}
    return Problem(None, inputs, **Limits.from_json(stored).arguments, **options, **declared)


def as_stored(stored: Mapping[str, Any], problem: Problem) -> Problem:
    """With each law that was fitted to the same measurements as it was then, by any release."""
    inputs, kept = problem.inputs, {}
    for own in stored["inputs"]:
        old, new = own.get("given", {}), getattr(inputs.get(own["name"]), "given", {})
        if old != new and old.get("law") == new.get("law") == "data":
            families = [old["family"]] + [None] * ("fit" not in old)
            if old["values"] == new["values"] and new["family"] in families:
                kept[own["name"]] = restored(own, new["family"])
    if kept:
        problem, copula = copy.copy(problem), problem.options.get("copula")
        problem.law = InputLaw(inputs | kept, problem.correlation, problem.law.kind, copula)
    return problem


def _law(stored: Mapping[str, Any], names: list[str]) -> Any:
    if stored.get("given", {}).get("law") == "data":
        return restored(stored)
    if stored.get("recipe"):
        return built(stored["recipe"], names)
    if "value" in stored:
        return stored["value"]
    if given := stored.get("given"):
        return LAWS[given["law"]](**{key: value for key, value in given.items() if key != "law"})
    family = getattr(stats, stored["scipy"]["name"], None) if stored["scipy"] else None
    if not isinstance(family, stats.rv_continuous | stats.rv_discrete):
        raise RareboundError(
            f"The law of {stored['name']!r} is made by your own code, so the folder "
            "alone cannot give it back. Open the study with its study file or its Problem."
        )
    kwds = {key: float(value) for key, value in stored["scipy"]["kwds"].items()}
    return family(*map(float, stored["scipy"]["args"]), **kwds)


def differences(stored: Mapping[str, Any], problem: Problem) -> list[str]:
    now = describe(as_stored(stored, problem))
    old_limits, keys = Limits.from_json(stored), ("threshold", "system", "outputs")
    found = [changed(key, stored.get(key), now.get(key)) for key in keys]
    found += [changed(k, stored.get(k, usual), now.get(k, usual)) for k, usual in _DEFAULTS.items()]
    if old_limits.sides != problem.limits.sides:
        found.append(changed("failure", stored["failure"], now["failure"]))
    if not any(found):
        found.append(changed("the order of the outputs", old_limits.names, problem.output_names))
    found += [
        changed(f"the unit of {name!r}", unit, problem.units[name])
        for name, unit in stored.get("units", {}).items()
        if not labels.same_unit(unit, problem.units.get(name, unit))
    ]
    names = [given["name"] for given in stored["inputs"]]
    if names != [*problem.inputs]:
        found.append(changed("inputs", names, [*problem.inputs]))
    else:
        for old, new in zip(stored["inputs"], now["inputs"], strict=True):
            slack = 1e-9 * (old["quantiles"][4] - old["quantiles"][2])
            pair = old["quantiles"], new["quantiles"]
            alike = len(pair[0]) == len(pair[1]) and old.get("group") == new.get("group")
            if not (alike and np.allclose(*pair, rtol=1e-12, atol=abs(slack))):
                found.append(_other_law(old, new))
            elif "fit" in old.get("given", {}):
                families = old["given"]["family"], new.get("given", {}).get("family", "not fitted")
                found.append(changed(f"the family named for {old['name']!r}", *families))
        alone = np.eye(len(problem.law.layout.single)).tolist()
        matrices = stored["correlation"] or alone, now["correlation"] or alone
        if len(matrices[0]) != len(alone) or not np.allclose(*matrices, 0, 1e-12):
            found.append("the correlation has changed")
    return [text for text in found if text]


def _other_law(old: Mapping[str, Any], new: Mapping[str, Any]) -> str:
    if old["law"] != new["law"]:
        return f"the law of {old['name']!r} was {old['law']}, and is now {new['law']}"
    hidden = "points, modes or parameters" if "group" in new else "data, code or parameters"
    return f"the law of {old['name']!r} is still {old['law']}, but its {hidden} have changed"


def summary(options: Mapping[str, Any]) -> dict[str, Any]:
    """A study's stored options as one flat table, with plug-ins and the kernel by name."""
    flat = {**options, **options["kernel"], "bounders": [b["name"] for b in options["bounders"]]}
    for key, name in (("strategy", "name"), ("kernel", OBJECT)):
        if isinstance(flat.get(key), dict):
            flat[key] = flat[key][name]
    return flat


def changed(name: str, old: object, new: object) -> str:
    return "" if old == new else f"{name} was {old!r}, and is now {new!r}"


def refuse(found: list[str], folder: object) -> None:
    if any(found):
        raise RareboundError(
            f"This is not what is stored in {folder}: {'; '.join(filter(None, found))}. Put it "
            "back, or use a new folder; the old runs can seed a new study."
        )


def _group(name: str, problem: Problem) -> dict[str, Any]:
    """Its free columns are the axes of the stored points, and so must stay the same."""
    law, group = problem.law, problem.inputs[name]
    columns, own = law.layout.groups[name], {**group.arguments}
    own |= {"of": [*own["of"].items()]} if isinstance(own["of"], dict) else {"of": None}
    own["free"] = np.flatnonzero(np.isin(columns, law.varying)).tolist()
    return {
        "name": name,
        "law": group.text,
        "scipy": None,
        "quantiles": law.columns[columns[0]].quantiles,
        "group": hashlib.sha256(json.dumps(own).encode()).hexdigest(),
        "recipe": recipe_of(group),
    }


def _input(marginal: Marginal, given: Any) -> dict[str, Any]:
    law = marginal.distribution
    recipe = parameters(law) is not None and {
        "name": law.dist.name,
        "args": [_number(value) for value in law.args],
        "kwds": {key: _number(value) for key, value in law.kwds.items()},
    }
    return {
        "name": marginal.name,
        "law": marginal.text,
        "scipy": recipe or None,
        "quantiles": marginal.quantiles,
        **({"given": law.given} if hasattr(law, "given") else {}),
        **(
            {"recipe": recipe_of(given)}
            if isinstance(given, Composed | Given) and not marginal.fitted
            else {}
        ),
        **({"value": marginal.median} if isinstance(marginal, Constant) else {}),
    }


def _number(value: float) -> float | str:
    """JSON has no infinity, which is the open end of a truncated law."""
    return float(value) if np.isfinite(value) else str(float(value))
