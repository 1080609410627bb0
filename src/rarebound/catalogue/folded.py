"""Problems whose one output is folded from several margins, and the same with them apart."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.catalogue.case import Case
from rarebound.errors import RareboundError
from rarebound.problem.limits import Limits
from rarebound.problem.problem import Problem


@dataclass(frozen=True)
class Folded:
    """The margin of a system, as a simulator. `margins` gives a column each."""

    margins: Callable[[Array], Array]
    system: Any = "any"

    def __call__(self, x: Array) -> Array:
        each = self.margins(x)
        return Limits(0.0, "below", self.system, each.shape[1]).joined(each)


def apart(case: Case) -> Case:
    """With each margin as an output of its own."""
    folded, inputs = case.problem.simulator, case.problem.inputs
    if not isinstance(folded, Folded):
        raise RareboundError(f"{case.name} has one margin, and cannot be taken apart.")
    count = np.shape(folded.margins(case.problem.sample(1, seed=0)))[1]
    problem = Problem(folded.margins, inputs, 0, system=folded.system, outputs=count)
    return replace(case, problem=problem)
