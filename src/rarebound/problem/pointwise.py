"""A simulator that is written for one point."""

import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import POINTWISE_HINT, RareboundError
from rarebound.problem.inputs import numbered


@dataclass(frozen=True)
class Pointwise:
    """`names` are the inputs', once a problem has it, and `keywords` their arguments' if any."""

    function: Callable[..., Any]
    names: tuple[str, ...] = ()
    keywords: tuple[str, ...] = ()
    whole: tuple[bool, ...] = ()
    as_row: bool = False
    fixed: Mapping[str, Any] = field(default_factory=dict)
    arrays: tuple[str, ...] = ()  # the keywords that take a whole field, or a set of shares

    def at(self, condition: Any) -> "Pointwise":
        """For a clearance: the controls go in by name, or else as the argument `condition`."""
        own = [p.name for p in _parameters(self.function)]
        if "condition" in own or not isinstance(condition, Mapping):
            return replace(self, fixed={"condition": condition})
        found = labels.matched(own, [*condition])
        return replace(self, fixed={str(found.get(n, n)): value for n, value in condition.items()})

    def taking(
        self, names: Sequence[str], whole: Collection[str], groups: Mapping[str, Array]
    ) -> "Pointwise":
        """Checked against the inputs, of which those in `whole` are passed as ints.

        The columns of one of the `groups` go in as an array, if an argument has its name.
        """
        found = labels.matched([p.name for p in _parameters(self.function)], [*groups])
        owners = {j: name for name in found for j in groups[name].tolist()}
        own = [owners.get(j, name) for j, name in enumerate(names)]
        ready = self._taking([*dict.fromkeys(own)])
        keywords = dict(zip(ready.names, ready.keywords, strict=False))
        return replace(
            ready,
            names=tuple(names),
            keywords=tuple(keywords[name] for name in own if keywords),
            whole=tuple(name in whole for name in names),
            arrays=tuple(found.values()),
        )

    def _taking(self, names: Sequence[str]) -> "Pointwise":
        parameters = _parameters(self.function)
        open_ended = any(p.kind is p.VAR_KEYWORD for p in parameters)
        for name in self.fixed.keys() - {p.name for p in parameters} if not open_ended else ():
            raise RareboundError(f"The function has no argument for the control {name!r}.")
        own = [p for p in parameters if _is_single(p) and p.name not in self.fixed]
        exact = {p.name for p in own} & set(names)
        found = labels.matched(
            [p.name for p in own if p.name not in exact], [n for n in names if n not in exact]
        )
        found |= {name: name for name in exact}
        needed = [p.name for p in own if p.default is p.empty and p.name not in found.values()]
        ready = replace(self, names=tuple(names))
        if not needed and (open_ended or len(found) == len(names)):
            return replace(ready, keywords=tuple(found.get(name, name) for name in names))
        if not found and len(needed) == 1 and len(names) > 1 and not self.fixed:
            return replace(ready, as_row=True)
        if not found and len(needed) == len(names) and ready.names == numbered(len(names)):
            return replace(ready, keywords=tuple(needed))
        if needed:
            raise RareboundError(
                f"The function's argument {needed[0]!r} is no input; they are {', '.join(names)}."
            )
        absent = next(name for name in names if name not in found)
        raise RareboundError(f"The input {absent!r} never reaches the function: add that argument.")

    def __call__(self, x: Array) -> list[Any]:
        rows = np.atleast_2d(np.asarray(x, dtype=float))
        if not self.names:
            return [self.function(*row) for row in rows.tolist()]
        if self.as_row:
            return [self.function(row) for row in rows]
        return [self.function(**self.fixed, **self._arguments(row)) for row in rows.tolist()]

    def _arguments(self, row: list[float]) -> dict[str, Any]:
        given = zip(self.keywords, row, self.whole, strict=True)
        arrays = {name: np.array(row)[np.array(self.keywords) == name] for name in self.arrays}
        return {name: round(value) if whole else value for name, value, whole in given} | arrays


def pointwise(function: Callable[..., Any]) -> Any:
    """A simulator from a function of one point, which may have `if` in it.

    It is called once a run. Counts, such as a Poisson input's, come as ints.

    Args:
        function: takes the inputs as arguments by name, or all of them as one row. A field comes
            as an array, and so do shares. It returns a number, or for several outputs a dict or a
            sequence.

    Examples:
        >>> margin = rb.pointwise(lambda strength, load: strength - load if load > 0 else strength)
        >>> problem = rb.Problem(margin, {"load": rb.normal(3, 1), "strength": rb.normal(9, 1)}, 0)
        >>> problem.simulator([[2, 9], [-1, 9]])
        [7.0, 9.0]
    """
    if not callable(function):
        raise RareboundError(f"pointwise takes a function, not {function!r}.")
    return function if isinstance(function, Pointwise) else Pointwise(function)


def require_arrays(simulator: Any, arguments: int = 1) -> None:
    """Refuse a function that needs more arguments than the array of points."""
    needed = [p.name for p in _parameters(simulator) if _is_single(p) and p.default is p.empty]
    if len(needed) > arguments:
        raise RareboundError(
            f"The simulator takes the arguments {', '.join(needed)}, and would be given one array "
            f"of points, a row a run.{POINTWISE_HINT}; in a study file, add pointwise = true."
        )


def _parameters(function: Any) -> list[inspect.Parameter]:
    try:
        return [*inspect.signature(function).parameters.values()]
    except (TypeError, ValueError):  # a compiled function
        return []


def _is_single(parameter: inspect.Parameter) -> bool:
    return parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
