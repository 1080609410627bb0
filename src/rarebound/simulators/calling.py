"""One call of a simulator, as a worker makes it. It imports little, so that workers start fast."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import POINTWISE_HINT, StorageError
from rarebound.simulators import stopping


@dataclass(frozen=True)
class Fault:
    """Why a call gave no output, or only some. The exception does not travel between processes."""

    reason: str
    y: Array | None = None
    error: BaseException | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Fault, (self.reason, self.y)


def call(simulator: Any, root: Path | None, runs: Array, x: Array) -> Any:
    """The outputs, or a `Fault`. `root` is the folder of a command's runs; a function has none."""
    stopping.check()
    if root is not None:
        y, fault = simulator.run_in(root, runs, x)
        return Fault(fault, y) if np.isnan(y).any() else y
    try:
        return simulator(x.copy())
    except StorageError:
        raise  # a command's run that was cut off, which says nothing about the point
    except (Exception, SystemExit) as error:
        reason = f"the simulator raised {type(error).__name__}: {error}".rstrip(".: ")
        return Fault(reason + _hint(error), error=error)


def _hint(error: BaseException) -> str:
    """What to add to an error that is typical of a function of one point given many."""
    signs = ("truth value of an array", "values to unpack", "converted to Python scalars")
    return f".{POINTWISE_HINT}" * any(sign in str(error) for sign in signs)
