"""A law as plain data, from which it can be made again.

A recipe is a number, or a table with the name of a `law` and its arguments. A text in place of a
number is a formula in other inputs, and makes the law conditional.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats

from rarebound.errors import RareboundError
from rarebound.problem.dependence import groups
from rarebound.problem.dependence.conditional import Given
from rarebound.problem.formula import Formula
from rarebound.problem.laws.engineering import LAWS
from rarebound.problem.laws.law_text import parameters

SCIPY = "scipy."  # before the name of one of its laws
WORDS = ("law", "kernel")  # the keys whose texts are no formulas
_ENDLESS = {"inf": np.inf, "-inf": -np.inf}  # JSON has no infinity


class _UnknownError(Exception):
    pass


def recipe_of(law: Any) -> Any:
    """None if a part of it is the user's own code."""
    try:
        return _plain(law)
    except _UnknownError:
        return None


def built(recipe: Any, names: Sequence[str] = ()) -> Any:
    """Formulas may use the inputs with these `names`."""
    formulas = {text: Formula(text, names, "input") for text in _formulas(recipe)}
    parents = tuple(name for name in names if any(name in f.used for f in formulas.values()))
    make = partial(_at, recipe, formulas, parents)
    if not parents:
        return make()
    if recipe["law"] in groups.NAMES:
        raise RareboundError(f"A field, or a set of shares, cannot depend on {parents[0]!r}.")
    return Given(make, parents, f"{_text(recipe)}, given {', '.join(parents)}", recipe)


def _at(recipe: Any, formulas: Mapping[str, Formula], parents: Sequence[str], *values: Any) -> Any:
    known = dict(zip(parents, values, strict=True))
    return _made(recipe, {text: formula(**known) for text, formula in formulas.items()})


def _made(recipe: Any, values: Mapping[str, Any]) -> Any:
    if isinstance(recipe, str):
        return _ENDLESS[recipe] if recipe in _ENDLESS else values[recipe]
    if isinstance(recipe, list):
        return [_made(each, values) for each in recipe]
    if not isinstance(recipe, Mapping):
        return recipe
    if (name := recipe["law"]) == "shares":
        return LAWS[name](recipe["of"])
    own = {k: v if k in WORDS else _made(v, values) for k, v in recipe.items() if k != "law"}
    return (getattr(stats, name.removeprefix(SCIPY)) if SCIPY in name else LAWS[name])(**own)


def _formulas(recipe: Any) -> Iterator[str]:
    if isinstance(recipe, str) and recipe not in _ENDLESS:
        yield recipe
    elif isinstance(recipe, list | Mapping):
        own = recipe if isinstance(recipe, list) else (recipe[k] for k in recipe if k not in WORDS)
        for each in own:
            yield from _formulas(each)


def _plain(law: Any) -> Any:
    if isinstance(law, Real):
        return law if isinstance(law, int) else float(law) if np.isfinite(float(law)) else str(law)
    if isinstance(law, str):
        return law
    if isinstance(law, list):
        return [*map(_plain, law)]
    if isinstance(law, Mapping):
        return {key: _plain(value) for key, value in law.items()}
    for name in ("recipe", "given", "arguments"):
        if own := getattr(law, name, None):
            return _plain(own)
    if (own := parameters(law)) is None:
        raise _UnknownError
    return _plain({"law": SCIPY + law.dist.name, **own})


def _text(recipe: Any) -> str:
    if isinstance(recipe, list):
        return f"[{', '.join(map(_text, recipe))}]"
    if not isinstance(recipe, Mapping):
        return f"{recipe:.7g}" if isinstance(recipe, Real) else str(recipe)
    own = (f"{key}={_text(value)}" for key, value in recipe.items() if key != "law")
    return f"{recipe['law'].removeprefix(SCIPY)}({', '.join(own)})"
