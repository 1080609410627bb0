"""A function from parameters to a problem, and the values they may take. It imports no torch."""

import copy
import inspect
import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from itertools import product, zip_longest
from numbers import Real
from typing import Any

import numpy as np
from scipy.stats import qmc

from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number
from rarebound.io import identity
from rarebound.problem.covering import covering
from rarebound.problem.dependence.conditional import Conditional
from rarebound.problem.dependence.followers import OfModes
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.discrete import Constant
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.pointwise import Pointwise
from rarebound.problem.problem import Problem
from rarebound.simulators.identity.parts import differing, parts_of

Value = dict[str, Any]  # of every parameter, by name

SWEEP, WORST_CASE, OPTIMISE = "sweep", "worst-case", "optimise"
MOST_PARAMETERS, MOST_LISTED = 20, 1000
_RECORDED = 5  # values, whose problems a stored study compares
_TRIED, _MOST_CORNERS = 16, 16


class Parameters:
    """Each has a range, given as a tuple (low, high), or a list of values.

    A point of the unit cube stands for a value of them all. `covering` is the problem whose
    inputs spread over the laws at every value: the study stores its runs under it.
    """

    def __init__(self, make: Callable[..., Problem], over: Any) -> None:
        if not callable(make):
            raise RareboundError(
                "Give a function that takes the parameters by name and returns a Problem; got "
                f"{make!r:.60}."
            )
        self.over, self._make = _checked(over), make
        self.names = tuple(self.over)
        self.ranges = np.array([isinstance(each, tuple) for each in self.over.values()])
        require_arguments(make, self.names, "The function that makes the problem")
        self.tried = self._to_try()
        problems = self._alike(self.tried)
        self.covering = _covering(problems)
        self.thresholds_move = any(p.limits.each != problems[0].limits.each for p in problems)
        ends = [[(m.low, m.high) for m in p.law.columns] for p in problems]
        self.supports_move = any(own != ends[0] for own in ends)
        self.varying = np.unique(np.concatenate([p.law.varying for p in problems]))
        self._made = lru_cache(256)(self._problem)

    def problem(self, value: Value) -> Problem:
        return self._made(tuple(value[name] for name in self.names))

    @property
    def described(self) -> dict[str, Any]:
        """For a journal."""
        problems = map(self.problem, self.tried[:_RECORDED])
        return {"parameters": self._plain_over, "problems": [*map(identity.describe, problems)]}

    def differences(self, stored: Mapping[str, Any]) -> list[str]:
        """From what was `described`."""
        if changed := identity.changed("parameters", stored.get("parameters"), self._plain_over):
            return [changed]
        for value, before in zip(self.tried, stored["problems"], strict=False):
            if found := identity.differences(before, self.problem(value)):
                return [f"at {shown(value)}, {each}" for each in found]
        return []

    @property
    def _plain_over(self) -> list[Any]:
        return [
            [name, {"low": own[0], "high": own[1]} if isinstance(own, tuple) else own]
            for name, own in self.over.items()
        ]

    def at(self, cube: Array) -> Value:
        value: Value = {}
        for (name, own), share in zip(self.over.items(), cube.clip(0, 1).tolist(), strict=True):
            if isinstance(own, tuple):
                value[name] = min(max(own[0] * (1 - share) + own[1] * share, own[0]), own[1])
            else:
                value[name] = own[min(int(share * len(own)), len(own) - 1)]
        return value

    def cube(self, value: Value) -> Array:
        return np.array([
            (value[name] - own[0]) / (own[1] - own[0])
            if isinstance(own, tuple)
            else (own.index(value[name]) + 0.5) / len(own)
            for name, own in self.over.items()
        ])  # fmt: skip

    def rounded(self, value: Value) -> Value:
        """To about a ten-thousandth of each range, so that it can be written down as it is."""
        found = dict(value)
        for name, own in self.over.items():
            if isinstance(own, tuple) and value[name] not in own:
                digits = 4 - math.floor(math.log10(own[1] - own[0]))
                found[name] = min(max(round(value[name], digits), own[0]), own[1])
        return found

    def listed(self, others: Value | None = None) -> list[Value]:
        """Every combination of the lists, with the ranges as in `others`, or at their middles."""
        others = others or self.at(np.full(len(self.names), 0.5))
        each = (own if isinstance(own, list) else [others[n]] for n, own in self.over.items())
        return [dict(zip(self.names, values, strict=True)) for values in product(*each)]

    def corners(self, most: int = _MOST_CORNERS) -> list[Value]:
        """All of them; or of too many, pairs of opposite ones."""
        ends = [
            (own[0], own[-1])
            if any(isinstance(each, str) for each in own)
            else (min(own), max(own))
            for own in self.over.values()
        ]
        if 2 ** len(ends) <= most:
            rows = [*product([0, 1], repeat=len(ends))]
        else:
            half = np.random.default_rng(0).integers(2, size=(most // 2, len(ends)))
            half[0] = 0
            rows = np.vstack([half, 1 - half]).tolist()
        return distinct(
            {name: own[end] for name, own, end in zip(self.names, ends, row, strict=True)}
            for row in rows
        )

    def scattered(self, count: int, rng: np.random.Generator) -> list[Value]:
        """Values that fill the box evenly."""
        return distinct(map(self.at, qmc.Halton(len(self.names), seed=rng).random(count)))

    def _to_try(self) -> list[Value]:
        """The middle first. Every value of each list is among them."""
        middle = self.at(np.full(len(self.names), 0.5))
        lists = ((n, own) for n, own in self.over.items() if isinstance(own, list))
        listed = [{**middle, name: each} for name, own in lists for each in own]
        scattered = self.scattered(_TRIED, np.random.default_rng(0))
        return distinct([middle, *self.corners(), *listed, *scattered])

    def _called(self, value: Value) -> Problem:
        try:
            problem = self._make(**value)
        except RareboundError as error:
            raise RareboundError(f"At {shown(value)}: {error}") from error
        if not isinstance(problem, Problem):
            raise RareboundError(
                f"At {shown(value)} the function gave {problem!r:.60}, and not a rarebound.Problem."
            )
        return problem

    def _alike(self, values: list[Value]) -> list[Problem]:
        """The problems at these values, which may differ only in their laws and thresholds."""
        first = self._called(values[0])
        parts, problems = parts_of(first.simulator)[0], [first]
        for value in values[1:]:
            problems.append(problem := self._called(value))
            between = f"between {shown(values[0])} and {shown(value)}"
            if what := differing(parts, parts_of(problem.simulator)[0]):
                raise RareboundError(
                    f"The simulator changes {between}, in {', '.join(what[:3])}. A parameter may "
                    "move a law, a constant input or a threshold: make it a constant input."
                )
            ours, theirs = _fixed(first), _fixed(problem)
            for key in (key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)):
                raise RareboundError(
                    f"The problem changes {between}: {key} was {ours.get(key)!r}, and becomes "
                    f"{theirs.get(key)!r}. A parameter may move a law, a constant input or a "
                    "threshold."
                )
        return problems

    def _problem(self, values: tuple[Any, ...]) -> Problem:
        value = dict(zip(self.names, values, strict=True))
        problem = copy.copy(self._called(value))
        problem.simulator = self.covering.simulator
        for j, (own, wide) in enumerate(zip(problem.law.columns, self.covering.law.columns)):  # noqa: B905
            lost = isinstance(wide, Constant) and not _same(own, wide)
            if lost or (j in problem.law.varying and j not in self.varying):
                raise RareboundError(
                    f"The input {own.name!r} varies at {shown(value)}, and at no value that was "
                    "tried before the study began. Make that value an end of the range."
                )
        return problem


def shown(value: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} = {cell(each)}" for name, each in value.items())


def cell(value: Any, digits: int = 12) -> str:
    return value if isinstance(value, str) else f"{value:.{digits}g}"


def distinct(values: Iterable[Value]) -> list[Value]:
    return [*{tuple(value.values()): value for value in values}.values()]


def require_arguments(function: Callable[..., Any], names: Iterable[str], who: str) -> None:
    try:
        inspect.signature(function).bind(**dict.fromkeys(names))
    except TypeError as error:
        raise RareboundError(f"{who} must take {', '.join(names)} by name: {error}.") from None
    except ValueError:  # a compiled function has no signature
        return


def _checked(over: Any) -> dict[str, Any]:
    if not isinstance(over, Mapping) or not 1 <= len(over) <= MOST_PARAMETERS:
        raise RareboundError(
            f"Give from 1 to {MOST_PARAMETERS} parameters by name, each with a range (low, high) "
            f"or a list of values; got {over!r:.60}."
        )
    checked = {name: _values(name, given) for name, given in over.items()}
    count = math.prod(len(own) for own in checked.values() if isinstance(own, list))
    if count > MOST_LISTED:
        raise RareboundError(
            f"The lists have {count:,} combinations, past the limit of {MOST_LISTED:,}."
        )
    return checked


def _values(name: Any, given: Any) -> tuple[float, float] | list[Any]:
    if not isinstance(name, str) or not name.strip():
        raise RareboundError(f"A parameter's name must be text, and not blank; got {name!r}.")
    if isinstance(given, tuple) and len(given) == 2:
        low, high = (real_number(f"Each end of the range of {name!r}", end) for end in given)
        if not 0 < high - low < math.inf:
            raise RareboundError(
                f"The range of {name!r} is empty: {low:g} must be under {high:g}. One value goes "
                "in a list."
            )
        return low, high
    if isinstance(given, str | Mapping | set) or not np.iterable(given):
        raise RareboundError(
            f"The parameter {name!r} needs a range (low, high) or a list of values; got {given!r}."
        )
    values = [each.item() if isinstance(each, np.generic) else each for each in given]
    for each in values:
        if not isinstance(each, str | Real) or (isinstance(each, Real) and not math.isfinite(each)):
            raise RareboundError(f"A value of {name!r} must be finite, or text; got {each!r:.60}.")
    if not values or len({*values}) < len(values):
        raise RareboundError(
            f"The list of {name!r} is empty, or has a value twice: {values!s:.60}."
        )
    return [each if isinstance(each, str | int) else float(each) for each in values]


def _fixed(problem: Problem) -> dict[str, Any]:
    limits, options = problem.limits, {**problem.options}
    for movable in ("correlation_kind", "copula"):
        options.pop(movable, None)
    return {
        "the list of inputs": [*problem.names],
        "the list of outputs": [*limits.names],
        "failure": [*limits.sides],
        "system": limits.system,
        "having a simulator": problem.simulator is not None,
        **options,
    }


def _covering(problems: list[Problem]) -> Problem:
    """The first, with a wide law for each input that moves, and with no copula or condition."""
    problem, first = copy.copy(problems[0]), problems[0].law
    laws, kept = {**first.layout.inputs}, None
    for own in zip(*(each.law.columns for each in problems), strict=True):
        still = all(_same(own[0], other) for other in own) and not isinstance(own[0], Conditional)
        if own[0].name in laws:
            laws[own[0].name] = (own[0] if still else covering(own)).distribution
    for other in (each.law for each in problems):
        _require_same_modes(first, other)
    if any(group.name not in laws for group in first.followers):  # a singular correlation
        kept = first.correlation
    problem.law = InputLaw(laws, kept, first.kind)
    if isinstance(problem.simulator, Pointwise):
        whole = np.all([getattr(each.simulator, "whole", False) for each in problems], axis=0)
        problem.simulator = replace(problem.simulator, whole=tuple(whole.tolist()))
    return problem


def _require_same_modes(first: InputLaw, other: InputLaw) -> None:
    """One model serves every value only if the free columns fix the others in one way."""
    for one, two in zip_longest(first.followers, other.followers):
        same = one and two and np.array_equal(one.free, two.free)
        if same and isinstance(one, OfModes) and isinstance(two, OfModes):
            same = np.allclose(one.modes.weights, two.modes.weights) and all(
                _same(first.columns[j], other.columns[j]) for j in one.columns
            )
        if not same:
            raise RareboundError(
                f"A parameter changes {(one or two).name!r}, whose values follow from a few of "
                "them. Leave it as it is, and let the simulator scale it by a constant input."
            )


def _same(one: Marginal, other: Marginal) -> bool:
    if isinstance(one, Constant) or isinstance(other, Constant):
        return (one.low, one.high) == (other.low, other.high)
    return one.distribution is other.distribution or one.quantiles == other.quantiles
