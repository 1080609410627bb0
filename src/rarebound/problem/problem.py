"""What is asked: a simulator, the law of its inputs, and what counts as failure."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from rarebound.arrays import Array
from rarebound.errors import RareboundError, whole_number
from rarebound.problem.law import InputLaw
from rarebound.problem.limits import Limits

Side = Literal["below", "above", "outside"]
Threshold = float | tuple[float, float] | Mapping[str, float | tuple[float, float]]
Failure = Side | Mapping[str, Side]
CutSets = Literal["any", "all"] | Sequence[Sequence[str]]


class Problem:
    """The probability that simulator(X) falls strictly below (or above) a threshold.

    Args:
        simulator: maps an (n, d) array to n outputs, always the same for the same point. Several
            outputs come as (n, k), or by name in a dict or a data frame. None when the outputs
            come through `Study.tell` or `bound`.
        inputs: continuous `scipy.stats` distributions, in a list or in a dict by name.
        threshold: the output at which failure begins, or two limits (low, high). For several
            outputs, a dict of these by name.
        failure: "below" or "above", or "outside" two limits; or a dict of these by name.
        system: several outputs fail together if "any" does, or if "all" do, or by cut sets:
            [["a", "b"], ["c"]] is (a and b) or c.
        outputs: the number of values of a curve or a field, all under the one threshold.
        correlation: the (d, d) correlation of the inputs' normal scores (a Gaussian copula).
    """

    def __init__(
        self,
        simulator: Callable[[Array], Any] | None,
        inputs: Mapping[str, Any] | Sequence[Any],
        threshold: Threshold,
        failure: Failure = "below",
        *,
        system: CutSets = "any",
        outputs: int | None = None,
        correlation: ArrayLike | None = None,
    ) -> None:
        if simulator is not None and not callable(simulator):
            raise RareboundError(f"simulator must be a function or None, not {simulator!r}.")
        self.simulator = simulator
        self.limits = Limits(threshold, failure, system, outputs)
        self.law = InputLaw(inputs, correlation)

    @property
    def threshold(self) -> Any:
        return self.limits.threshold

    @property
    def failure(self) -> Any:
        return self.limits.failure

    @property
    def system(self) -> Any:
        return self.limits.system

    @property
    def output_names(self) -> tuple[str, ...]:
        """A single output is named "output", and the values of a curve output_1, output_2, ..."""
        return self.limits.names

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
            simulator, self.inputs, **self.limits.arguments, correlation=self.correlation
        )

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Independent draws of the inputs, shape (count, d)."""
        count = whole_number("count", count, least=0)
        points = np.random.default_rng(seed).standard_normal((count, self.dimension))
        return self.law.to_user(points)

    def margin(self, y: ArrayLike) -> Array:
        """How far outputs are on the safe side of the threshold; negative is failure.

        Of several outputs, (n, k) or by name, it is the margin of the one that decides.
        """
        limits, given = self.limits, cast(Any, y)
        if limits.named and hasattr(given, "keys") and set(given.keys()) >= set(limits.names):
            y = np.stack([given[name] for name in limits.names], axis=-1)
        return limits.joined(limits.margins(limits.gaps(y)))

    def __repr__(self) -> str:
        plain = not self.limits.shape and self.failure != "outside"
        event = f"failure {self.failure} {self.threshold:g}" if plain else f"fails if {self.limits}"
        return f"Problem(inputs={list(self.names)}, {event})"
