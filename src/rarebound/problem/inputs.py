"""What a user gives as inputs, as a marginal for each name."""

from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from rarebound.errors import RareboundError, real_number
from rarebound.problem.laws import openturns
from rarebound.problem.laws.discrete import Constant, Discrete, is_discrete, tabulated
from rarebound.problem.laws.law_text import parameters
from rarebound.problem.laws.marginal import Marginal


def named(inputs: Any) -> dict[str, Any]:
    if isinstance(inputs, Mapping):
        laws = dict(inputs)
    elif isinstance(inputs, Sequence) and not isinstance(inputs, str):
        laws = dict(zip(numbered(len(inputs)), inputs, strict=True))
    else:
        raise RareboundError(
            f"inputs must be a list of distributions or a dict of them by name, not {inputs!r}."
        )
    if not laws:
        raise RareboundError("inputs is empty: give at least one distribution.")
    for name in laws:
        if not isinstance(name, str) or not name.strip():
            raise RareboundError(f"An input's name must be text, and not blank; got {name!r}.")
    return laws


def numbered(count: int) -> tuple[str, ...]:
    """The names of inputs that came in a list."""
    return tuple(f"x{j + 1}" for j in range(count))


def marginal_of(name: str, law: Any) -> Marginal:
    if isinstance(law, Real):
        return Constant(name, law, real_number(f"The constant {name!r}", law))
    if (value := without_spread(name, law)) is not None:
        return Constant(name, law, real_number(f"The constant {name!r}", value))
    if openturns.is_openturns(law):
        if law.getDimension() > 1:
            raise RareboundError(
                f"Input {name!r} has {law.getDimension()} dimensions. Give it as all the inputs."
            )
        if not (law.isDiscrete() or law.isContinuous()):
            raise RareboundError(f"Input {name!r} is neither continuous nor discrete.")
        if law.isContinuous():
            return Marginal(name, openturns.Continuous(law))
        table: Any = openturns.table(law)
    else:
        table = tabulated(name, law) if is_discrete(law) else None
    if table is None:
        return Marginal(name, law)
    values, shares = (np.asarray(column, dtype=float) for column in table)
    if len(values) == 1:
        return Constant(name, law, float(values[0]))
    return Discrete(name, law, values, shares)


def without_spread(name: str, law: Any) -> Any:
    """The one value of a frozen law with a scale of 0, of which SciPy itself gives NaN."""
    own = parameters(law) or {}
    if not own or any(np.ndim(value) for value in own.values()):
        return None
    if own.get("scale") == 0:
        slip = (
            own.get("s")
            if law.dist.name == "lognorm"
            else law.dist.name == "uniform" and own.get("loc", 0) < 0
        )
        if slip and not hasattr(law, "given"):
            raise RareboundError(
                f"Input {name!r} has a scale of 0. SciPy's lognorm takes scale = exp(mu), and its "
                "uniform a start and a width. If you mean a constant, give the number."
            )
        return own.get("loc", 0.0)
    lognormal = law.dist.name == "lognorm" and own["s"] == 0
    return own.get("loc", 0.0) + own.get("scale", 1.0) if lognormal else None
