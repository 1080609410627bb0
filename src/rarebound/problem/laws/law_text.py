"""A law in the terms of one who gave it: a uniform by its ends, a lognormal by its own moments."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from scipy import stats


def law_text(law: Any) -> str:
    if (given := getattr(law, "given", {})).get("law") == "data":
        return f"{law.fitted_text}, fitted to {len(given['values'])} measurements"
    if text := getattr(law, "text", None):
        return text
    if given:
        return _call(given["law"], {k: v for k, v in given.items() if k != "law"})
    if isinstance(law, Real):
        return _number(law)
    if (own := parameters(law)) is None:
        return " ".join((getattr(law, "name", None) or str(law)).split())
    return _call(*_in_plain_terms(law, own))


def as_typed(law: Any) -> str:
    """With SciPy's own arguments. The keys of stored comparisons are made from it."""
    if not hasattr(law, "dist"):
        return getattr(law, "name", None) or str(law)
    named = (f"{name}={value:.10g}" for name, value in law.kwds.items())
    return f"{law.dist.name}({', '.join([*(f'{value:.10g}' for value in law.args), *named])})"


def parameters(law: Any) -> dict[str, Any] | None:
    """Those of one of SciPy's named laws, frozen, by name; None for any other law."""
    family = getattr(law, "dist", None)
    if family is None or type(getattr(stats, str(family.name), None)) is not type(family):
        return None
    names = [*(law.dist.shapes or "").replace(",", " ").split(), "loc", "scale"]
    return dict(zip(names, law.args, strict=False)) | law.kwds


def _in_plain_terms(law: Any, own: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    loc, scale = own.get("loc", 0), own.get("scale", 1)
    ends = {"low": loc, "high": loc + scale}
    match law.dist.name:
        case "norm":
            return "normal", {"mean": loc, "sd": scale}
        case "uniform":
            return "uniform", ends
        case "truncnorm":
            cut = {"low": loc + own["a"] * scale, "high": loc + own["b"] * scale}
            return "normal", {"mean": loc, "sd": scale, **cut}
        case "triang":
            return "triangular", {"low": loc, "mode": loc + own["c"] * scale, "high": loc + scale}
        case "beta":
            return "beta", {"a": own["a"], "b": own["b"], **ends}
        case "weibull_min":
            return "weibull", {"shape": own["c"], "scale": scale, **({"low": loc} if loc else {})}
        case "gumbel_r" | "lognorm" if scale > 0 and (law.dist.name == "gumbel_r" or not loc):
            name = "gumbel" if law.dist.name == "gumbel_r" else "lognormal"
            return name, {"mean": float(law.mean()), "sd": float(law.std())}
    return law.dist.name, own


def _call(name: str, arguments: Mapping[str, Any]) -> str:
    shown = (f"{k}={_number(v)}" for k, v in arguments.items() if v not in (math.inf, -math.inf))
    return f"{name}({', '.join(shown)})"


def _number(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join([*map(_number, value[:12]), *['...'] * (len(value) > 12)])}]"
    return f"{value:.7g}"
