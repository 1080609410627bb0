"""The declaration that an output only rises, or only falls, as an input rises."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.problem.law import InputLaw
from rarebound.problem.limits import Limits

_DIRECTIONS = {"increasing": 1.0, "decreasing": -1.0}
_HARM = {"below": -1.0, "above": 1.0, "outside": 0.0}  # of a rise in the output


class Monotony:
    """The argument `monotone` of a problem, checked.

    Attributes:
        given: that argument, in JSON's types.
        slopes: (outputs, columns). 1 where an output rises with an input, -1 where it falls, and 0
            where nothing is declared.
        harm: (columns,). 1 where a rise of the input can only bring every output nearer to failure,
            -1 where a fall can, and otherwise 0.
    """

    def __init__(self, given: Any, law: InputLaw, limits: Limits) -> None:
        if not isinstance(given := {} if given is None else given, Mapping):
            raise RareboundError(
                f'monotone must be a dict such as {{"load": "decreasing"}}; got {given!r}.'
            )
        self.slopes = np.zeros((len(limits.names), len(law.names)))
        if limits.named and given and all(isinstance(own, Mapping) for own in given.values()):
            for name, own in given.items():
                if name not in limits.names:
                    raise unknown_name("output in monotone", name, limits.names[:50])
                self.slopes[limits.names.index(name)] = _slopes(own, law.names)
            self.given: dict[str, Any] = {name: dict(own) for name, own in given.items()}
        else:
            self.slopes[:], self.given = _slopes(given, law.names), dict(given)
        for group in (g for g in law.followers if self.slopes[:, g.columns].any()):
            raise RareboundError(
                f"No value of {group.name!r} can rise alone: take it out of monotone."
            )
        each = self.slopes * np.array([_HARM[side] for side in limits.sides])[:, None]
        self.harm = each[0] * (each == each[0]).all(axis=0)
        self.undeclared = [m.name for m in law.marginals if not self.harm[law.names.index(m.name)]]

    @property
    def complete(self) -> bool:
        """Whether failure is monotone in every input that varies."""
        return not self.undeclared

    def __bool__(self) -> bool:
        return bool(self.slopes.any())


def no_further(a: Array, b: Array, signs: Array) -> Array:
    """(a, b): whether each row of `a` is at or short of each row of `b`, along every column's sign.

    Where the sign is 0 the two must be equal.
    """
    found = np.ones((len(a), len(b)), dtype=bool)
    for j, sign in enumerate(signs):
        found &= sign * a[:, j, None] <= sign * b[:, j] if sign else a[:, j, None] == b[:, j]
    return found


def _slopes(given: Mapping[Any, Any], names: tuple[str, ...]) -> Array:
    slopes = np.zeros(len(names))
    for name, direction in given.items():
        if name not in names:
            raise unknown_name("input in monotone", name, names)
        if not isinstance(direction, str) or direction not in _DIRECTIONS:
            raise unknown_name(f"direction of {name!r} in monotone", direction, _DIRECTIONS)
        slopes[names.index(name)] = _DIRECTIONS[direction]
    return slopes
