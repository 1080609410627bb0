"""The joint law of the inputs, and the only conversion to and from standard normal space.

This is Nataf's transform: u is independent and standard normal, the normal scores are v = L u,
with L L' the correlation of the Gaussian copula, and x_j = F_j^-1(Phi(v_j)).
"""

import copy
from typing import Any

import numpy as np
from scipy import linalg, special

from rarebound import labels
from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError
from rarebound.problem import openturns
from rarebound.problem.correlation import (
    NORMAL_SCORES,
    checked_kind,
    given_matrix,
    of_normal_scores,
)
from rarebound.problem.discrete import Constant, Discrete
from rarebound.problem.inputs import marginal_of, named, numbered
from rarebound.problem.marginal import Marginal
from rarebound.problem.sizes import require_few_inputs

# The first design stays within this many standard deviations of each unbounded input.
_REACH = 6.0
# The squared distance of a failure that the first design should reach: 5.5 sd, or 2e-8.
_RARE_DISTANCE_SQUARED = 30.0


class InputLaw:
    """Marginals joined by a Gaussian copula.

    `columns` has every input, in the simulator's order. `marginals` has those that vary, which are
    the axes of standard normal space, and `varying` says which columns they are.
    """

    def __init__(self, inputs: Any, correlation: Any = None, kind: str = NORMAL_SCORES) -> None:
        self.kind = checked_kind(kind)
        if openturns.is_openturns(inputs):
            inputs, own = openturns.marginals_and_correlation(inputs)
            if own is not None and correlation is not None:
                raise RareboundError("The inputs have a copula already: leave out correlation.")
            if own is not None:
                correlation, self.kind = own, NORMAL_SCORES
        self.columns = [marginal_of(name, law) for name, law in named(inputs).items()]
        self.names = tuple(m.name for m in self.columns)
        self.varying = np.flatnonzero([not isinstance(m, Constant) for m in self.columns])
        self.marginals = [self.columns[j] for j in self.varying]
        self.dimension = _checked_dimension(len(self.marginals))
        self.discrete = {j: m for j, m in enumerate(self.marginals) if isinstance(m, Discrete)}
        self.correlation: Array | None = None
        self.factor: Array | None = None
        if correlation is not None:
            self.correlation = given_matrix(correlation, self.names, self.varying)
            among = self.correlation[np.ix_(self.varying, self.varying)]
            self.factor = np.linalg.cholesky(of_normal_scores(among, self.kind, self.marginals))

    def with_marginal(self, number: int, marginal: Marginal) -> "InputLaw":
        """The same copula, with another law for one of the continuous `marginals`."""
        other = copy.copy(self)
        other.columns, other.marginals = [*self.columns], [*self.marginals]
        other.columns[self.varying[number]] = other.marginals[number] = marginal
        return other

    def scores(self, points: Array) -> Array:
        """The normal scores of points of standard normal space."""
        return points if self.factor is None else points @ self.factor.T

    def from_scores(self, scores: Array) -> Array:
        if self.factor is None:
            return scores
        return linalg.solve_triangular(self.factor, scores.T, lower=True).T

    def to_user(self, points: Array) -> Array:
        x, scores = np.tile([m.median for m in self.columns], (len(points), 1)), self.scores(points)
        for column, marginal, own in zip(self.varying, self.marginals, scores.T, strict=True):
            x[:, column] = marginal.from_score(own)
        return x

    def to_standard(self, x: Array) -> Array:
        scores = [self.columns[j].to_score(x[:, j]) for j in self.varying]
        return snap(self.from_scores(np.column_stack(scores)))

    def from_cube(self, cube: Array, *, to_ends: bool = False) -> Array:
        """Spread points of the unit cube over the part of standard normal space worth a first look.

        A bounded input keeps its own law, ends included. An unbounded one follows a normal law cut
        at 6 sd and widened so that a typical point is as far out as a rare failure would be:
        nearly flat for two inputs, and closer to the input's own law for many. With `to_ends`, the
        outer few hundredths of a bounded input are drawn out towards its ends, up to 5 sd. Each
        of a few discrete values gets an equal share, however rare it is.
        """
        width = np.sqrt(1 + _RARE_DISTANCE_SQUARED / self.dimension)
        widths = np.array([1.0 if m.bounded else width for m in self.marginals])
        cut = special.ndtr(-_REACH / widths)
        points = widths * special.ndtri(cut + cube * (1 - 2 * cut))
        drawn_out = np.clip(points * (1 + (points / 2.3) ** 6), -5, 5)
        points = np.where(to_ends & (widths == 1), drawn_out, points)
        if not (listed := {j: m for j, m in self.discrete.items() if len(m.sought)}):
            return points
        scores = self.scores(points)
        for j, marginal in listed.items():
            shares = (cube[:, j] * len(marginal.sought)).astype(int)
            scores[:, j] = marginal.centres[marginal.sought.take(shares, mode="clip")]
        return self.from_scores(scores)

    def checked_points(self, x: Any, *, anywhere: bool = False) -> Array:
        """`x` as an array, with a column an input, of finite values that the inputs can take.

        Existing runs may lie `anywhere`.
        """
        count = len(self.columns)
        try:
            labels.require_numbers(named := self._by_name(x), flags=True)
            points = np.array(named, dtype=float)
        except (TypeError, ValueError) as error:
            raise RareboundError(f"The points are not an array of numbers: {error}.") from error
        if points.ndim == 1 and (count == 1 or len(points) == count):
            points = points.reshape(-1, count)
        if points.ndim != 2 or points.shape[1] != count:
            raise RareboundError(
                f"The points must have shape (n, {count}), a column for each of "
                f"{', '.join(self.names)}; got {points.shape}."
            )
        for column, m in zip(points.T, self.columns, strict=True):
            stepped, nearest = isinstance(m, Constant | Discrete), m.nearest(column)
            with np.errstate(invalid="ignore"):
                good = np.abs(column - nearest) <= (1e-6 if stepped else 1e-9) * m.spread
            if not (allowed := good | (anywhere & np.isfinite(column))).all():
                row = int(np.argmin(allowed))
                raise RareboundError(
                    f"Row {row} has {m.name} = {column[row]:g}, which is not a finite value in "
                    f"that input's {m.range_text}."
                )
            if stepped:
                column[good] = nearest[good]
        return points

    def describe(self, point: Array) -> str:
        pairs = zip(self.names, point, strict=True)
        return ", ".join(f"{name}={value:.10g}" for name, value in pairs)

    def _by_name(self, x: Any) -> Any:
        """Labelled columns in the inputs' order. Constants may be left out."""
        if (columns := labels.columns_of(x)) is None:
            return x
        found, table = labels.matched([label for label, _ in columns], self.names), dict(columns)
        if not found and self.names == numbered(len(self.names)):
            return np.transpose([*table.values()])
        for name in (m.name for m in self.marginals if m.name not in found):
            raise RareboundError(
                f"The points have no column {name!r}; theirs are {', '.join(map(repr, table))}. "
                "Rename it, or give a plain array in the order of the inputs."
            )
        values = [table[found[m.name]] if m.name in found else m.median for m in self.columns]
        for column in values:
            labels.require_numbers(column, flags=True)
        return np.column_stack(np.broadcast_arrays(*(np.array(v, dtype=float) for v in values)))


def _checked_dimension(count: int) -> int:
    if not count:
        raise RareboundError(
            "Every input is constant, so the outcome is certain: run the simulator once, or give "
            "some input a distribution."
        )
    require_few_inputs(count)
    return count
