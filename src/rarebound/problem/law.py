"""The joint law of the inputs, and the only conversion to and from standard normal space.

This is Nataf's transform: u is independent and standard normal, the normal scores are v = L u,
with L L' the correlation of the Gaussian copula, and x_j = F_j^-1(Phi(v_j)).
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, special

from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError
from rarebound.problem.marginal import Marginal

MOST_INPUTS = 200
# The first design stays within this many standard deviations of each unbounded input.
_REACH = 6.0
# The squared distance of a failure that the first design should reach: 5.5 sd, or 2e-8.
_RARE_DISTANCE_SQUARED = 30.0


class InputLaw:
    """Marginals joined by a Gaussian copula."""

    def __init__(
        self, inputs: Mapping[str, Any] | Sequence[Any], correlation: ArrayLike | None = None
    ) -> None:
        self.distributions = _named(inputs)
        self.marginals = [Marginal(name, law) for name, law in self.distributions.items()]
        self.dimension = len(self.marginals)
        self.correlation = None if correlation is None else _checked(correlation, self.dimension)
        self.factor = None if self.correlation is None else np.linalg.cholesky(self.correlation)

    def to_user(self, points: Array) -> Array:
        scores = points if self.factor is None else points @ self.factor.T
        return np.column_stack([m.from_score(scores[:, j]) for j, m in enumerate(self.marginals)])

    def to_standard(self, x: Array) -> Array:
        scores = np.column_stack([m.to_score(x[:, j]) for j, m in enumerate(self.marginals)])
        if self.factor is not None:
            scores = linalg.solve_triangular(self.factor, scores.T, lower=True).T
        return snap(scores)

    def from_cube(self, cube: Array, *, to_ends: bool = False) -> Array:
        """Spread points of the unit cube over the part of standard normal space worth a first look.

        A bounded input keeps its own law, ends included. An unbounded one follows a normal law cut
        at 6 sd and widened so that a typical point is as far out as a rare failure would be:
        nearly flat for two inputs, and closer to the input's own law for many. With `to_ends`, the
        outer few hundredths of a bounded input are drawn out towards its ends, up to 5 sd.
        """
        width = np.sqrt(1 + _RARE_DISTANCE_SQUARED / self.dimension)
        widths = np.array([1.0 if m.bounded else width for m in self.marginals])
        cut = special.ndtr(-_REACH / widths)
        points = widths * special.ndtri(cut + cube * (1 - 2 * cut))
        drawn_out = np.clip(points * (1 + (points / 2.3) ** 6), -5, 5)
        return np.where(to_ends & (widths == 1), drawn_out, points)

    def checked_points(self, x: ArrayLike) -> Array:
        """`x` as an (n, d) array of finite values that the inputs can take."""
        if set(getattr(x, "columns", ())) >= self.distributions.keys():  # a data frame, by name
            x = x[list(self.distributions)]  # type: ignore[index, call-overload]
        try:
            points = np.array(x, dtype=float)
        except (TypeError, ValueError) as error:
            raise RareboundError(f"The points are not an array of numbers: {error}.") from error
        if points.ndim == 1 and (self.dimension == 1 or len(points) == self.dimension):
            points = points.reshape(-1, self.dimension)
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise RareboundError(
                f"The points must have shape (n, {self.dimension}), a column for each of "
                f"{', '.join(self.distributions)}; got {points.shape}."
            )
        for column, m in zip(points.T, self.marginals, strict=True):
            slack = 1e-9 * m.spread
            good = np.isfinite(column) & (column >= m.low - slack) & (column <= m.high + slack)
            if not good.all():
                row = int(np.argmin(good))
                raise RareboundError(
                    f"Row {row} has {m.name} = {column[row]:g}, which is not a finite value in "
                    f"that input's range, {m.low:g} to {m.high:g}."
                )
        return points

    def describe(self, point: Array) -> str:
        pairs = zip(self.distributions, point, strict=True)
        return ", ".join(f"{name}={value:.10g}" for name, value in pairs)


def _named(inputs: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
    if isinstance(inputs, Mapping):
        named = dict(inputs)
    elif isinstance(inputs, Sequence) and not isinstance(inputs, str):
        named = {f"x{j + 1}": law for j, law in enumerate(inputs)}
    else:
        raise RareboundError(
            f"inputs must be a list of distributions or a dict of them by name, not {inputs!r}."
        )
    if not named:
        raise RareboundError("inputs is empty: give at least one distribution.")
    if len(named) > MOST_INPUTS:
        raise RareboundError(
            f"{len(named):,} inputs are past the limit of {MOST_INPUTS}: a Gaussian process cannot "
            "learn so many from a few thousand runs. Fix those that matter least."
        )
    for name in named:
        if not isinstance(name, str) or not name.strip():
            raise RareboundError(f"An input's name must be text, and not blank; got {name!r}.")
    return named


def _checked(correlation: ArrayLike, dimension: int) -> Array:
    try:
        matrix = np.array(correlation, dtype=float)
    except (TypeError, ValueError) as error:
        raise RareboundError(f"correlation is not a matrix of numbers: {error}.") from error
    if matrix.shape != (dimension, dimension):
        fault = f"have shape ({dimension}, {dimension}), a row an input; got {matrix.shape}"
    elif not np.isfinite(matrix).all():
        fault = "hold finite numbers only"
    elif not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
        fault = "be symmetric"
    elif not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-9):
        fault = "have ones on its diagonal (is it a covariance matrix?)"
    elif np.abs(matrix).max() > 1 + 1e-9:
        fault = "have entries between -1 and 1"
    elif (least := np.linalg.eigvalsh(matrix)[0]) < 1e-10:
        fault = f"be positive definite; its least eigenvalue is {least:.3g}"
    else:
        return matrix
    raise RareboundError(f"The correlation matrix must {fault}.")
