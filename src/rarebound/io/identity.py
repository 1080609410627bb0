"""A problem as plain data, so that a stored study can tell whether it has changed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from rarebound.errors import RareboundError
from rarebound.problem.limits import Limits
from rarebound.problem.marginal import Marginal
from rarebound.problem.problem import Problem

# Two laws are the same if they agree at these normal scores, however they were written.
_SCORES = np.array([-5.0, -3.0, -1.0, 0.0, 1.0, 3.0, 5.0])
OBJECT = "object"  # the key of an option that only its type describes


def describe(problem: Problem) -> dict[str, Any]:
    correlation = problem.correlation
    return {
        "inputs": [_input(m, problem.inputs[m.name]) for m in problem.law.marginals],
        "correlation": None if correlation is None else correlation.tolist(),
        **problem.limits.arguments,
    }


def rebuild(stored: Mapping[str, Any]) -> Problem:
    """The problem, without its simulator."""
    inputs = {}
    for given in stored["inputs"]:
        family = getattr(stats, given["scipy"]["name"], None) if given["scipy"] else None
        if not isinstance(family, stats.rv_continuous):
            raise RareboundError(
                f"The law of {given['name']!r} is not one of SciPy's named ones, so the folder "
                "alone cannot give it back. Open the study in Python, with its Problem."
            )
        inputs[given["name"]] = family(*given["scipy"]["args"], **given["scipy"]["kwds"])
    limits = Limits.from_json(stored).arguments
    return Problem(None, inputs, **limits, correlation=stored["correlation"])


def differences(stored: Mapping[str, Any], problem: Problem) -> list[str]:
    now = describe(problem)
    old_limits, keys = Limits.from_json(stored), ("threshold", "system", "outputs")
    found = [changed(key, stored.get(key), now.get(key)) for key in keys]
    if old_limits.sides != problem.limits.sides:
        found.append(changed("failure", stored["failure"], now["failure"]))
    if not any(found):
        found.append(changed("the order of the outputs", old_limits.names, problem.output_names))
    names = [given["name"] for given in stored["inputs"]]
    if tuple(names) != problem.names:
        found.append(changed("inputs", names, list(problem.names)))
    else:
        for old, new in zip(stored["inputs"], now["inputs"], strict=True):
            slack = 1e-9 * (old["quantiles"][4] - old["quantiles"][2])
            if not np.allclose(old["quantiles"], new["quantiles"], rtol=1e-12, atol=slack):
                found.append(
                    f"the law of {old['name']!r} was {old['law']}, and is now {new['law']}"
                )
        alone = np.eye(len(names)).tolist()
        if not np.allclose(stored["correlation"] or alone, now["correlation"] or alone, 0, 1e-12):
            found.append("the correlation has changed")
    return [text for text in found if text]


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


def _input(marginal: Marginal, law: Any) -> dict[str, Any]:
    family = getattr(law, "dist", None)
    named = family is not None and type(getattr(stats, str(family.name), None)) is type(family)
    recipe = named and {
        "name": law.dist.name,
        "args": [float(value) for value in law.args],
        "kwds": {key: float(value) for key, value in law.kwds.items()},
    }
    return {
        "name": marginal.name,
        "law": marginal.text,
        "scipy": recipe or None,
        "quantiles": marginal.from_score(_SCORES).tolist(),
    }
