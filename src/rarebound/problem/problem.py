"""What is asked: a simulator, the law of its inputs, and what counts as failure."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError, real_number, whole_number
from rarebound.problem.law import InputLaw


class Problem:
    """The probability that simulator(X) falls strictly below (or above) a threshold.

    Args:
        simulator: maps an (n, d) array to n outputs, always the same for the same point.
            None when the outputs come through `Study.tell` or `bound`.
        inputs: continuous `scipy.stats` distributions, in a list or in a dict by name.
        threshold: the output at which failure begins.
        failure: "below" or "above".
        correlation: the (d, d) correlation of the inputs' normal scores (a Gaussian copula).
    """

    def __init__(
        self,
        simulator: Callable[[Array], ArrayLike] | None,
        inputs: Mapping[str, Any] | Sequence[Any],
        threshold: float,
        failure: Literal["below", "above"] = "below",
        *,
        correlation: ArrayLike | None = None,
    ) -> None:
        if simulator is not None and not callable(simulator):
            raise RareboundError(f"simulator must be a function or None, not {simulator!r}.")
        if failure not in ("below", "above"):
            raise RareboundError(f'failure must be "below" or "above", not {failure!r}.')
        self.simulator = simulator
        self.threshold = real_number("threshold", threshold)
        self.failure = failure
        self.law = InputLaw(inputs, correlation)

    @property
    def inputs(self) -> dict[str, Any]:
        """The distributions by name; a list is named x1, x2, ..."""
        return dict(self.law.distributions)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self.law.distributions)

    @property
    def dimension(self) -> int:
        return self.law.dimension

    @property
    def correlation(self) -> Array | None:
        return None if self.law.correlation is None else self.law.correlation.copy()

    def with_simulator(self, simulator: Any) -> "Problem":
        return Problem(
            simulator, self.inputs, self.threshold, self.failure, correlation=self.correlation
        )

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Independent draws of the inputs, shape (count, d)."""
        count = whole_number("count", count, least=0)
        points = np.random.default_rng(seed).standard_normal((count, self.dimension))
        return self.law.to_user(points)

    def margin(self, y: ArrayLike) -> Array:
        """How far outputs are on the safe side of the threshold; negative is failure."""
        gap = np.asarray(y, dtype=float) - self.threshold
        return gap if self.failure == "below" else -gap

    def output(self, margin: ArrayLike) -> Array:
        """The inverse of `margin`."""
        return self.threshold + np.asarray(margin) * (1 if self.failure == "below" else -1)

    def __repr__(self) -> str:
        return f"Problem(inputs={list(self.names)}, failure {self.failure} {self.threshold:g})"


def shaped_outputs(y: Any, count: int) -> Array:
    """`y` as `count` floats. A single column is accepted; NaN and infinity pass."""
    try:
        if y is None or np.iscomplexobj(y):
            raise TypeError("got None" if y is None else "got complex numbers")
        outputs: Array = np.array(np.ma.filled(np.ma.asarray(y, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise SimulatorError(f"The outputs must be real numbers: {error}.") from error
    if outputs.shape not in ((count,), (count, 1)) and (count, outputs.shape) != (1, ()):
        raise SimulatorError(
            f"Expected one output for each of {count} points, shape ({count},); got shape "
            f"{outputs.shape}. A simulator takes an (n, d) array, a row a point."
        )
    return outputs.reshape(count)


def require_finite(problem: Problem, x: Array, y: Array) -> None:
    """Name the first point whose output is NaN or infinite."""
    bad = np.flatnonzero(~np.isfinite(y))
    if len(bad):
        others = f" (and at {len(bad) - 1} more points)" if len(bad) > 1 else ""
        shown = "NaN" if np.isnan(y[bad[0]]) else f"infinite ({y[bad[0]]})"
        raise SimulatorError(
            f"The output is {shown} at {problem.law.describe(x[bad[0]])}{others}. Return a "
            "finite number there: one on the failing side if the point should count as a failure."
        )
