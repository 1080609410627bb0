"""The joint law of the inputs, and the only conversion to and from standard normal space.

This is Rosenblatt's transform. The point u is independent and standard normal. Correlated inputs
have the normal scores v = L u, as in Nataf's transform, and a copula maps its own axes in its own
way. Then x_j = F_j^-1(Phi(v_j)), where F_j may be conditional on inputs that came before.
"""

import copy
from typing import Any, cast

import numpy as np
from scipy import linalg, special

from rarebound import labels
from rarebound.arrays import Array, snap
from rarebound.errors import RareboundError
from rarebound.problem.dependence.conditional import Conditional, probes
from rarebound.problem.dependence.correlation import NORMAL_SCORES
from rarebound.problem.dependence.followers import OfModes
from rarebound.problem.dependence.layout import Layout
from rarebound.problem.inputs import numbered
from rarebound.problem.laws.discrete import Constant, Discrete
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.sizes import require_few_inputs

# The first design stays within this many standard deviations of each unbounded input.
_REACH = 6.0
# The squared distance of a failure that the first design should reach: 5.5 sd, or 2e-8.
_RARE_DISTANCE_SQUARED = 30.0
# In spreads: a column that others fix may be so far from its value, if they were rounded.
_OFF_COURSE = 0.05
_MOST_SHOWN = 8


class InputLaw:
    """Marginals, and what joins them.

    `columns` has every input, in the simulator's order. `marginals` has those that vary freely,
    which are the axes of standard normal space, and `varying` says which columns they are. The
    others are constant, or are among the `followers` of a field or a set of shares.
    """

    def __init__(
        self, inputs: Any, correlation: Any = None, kind: str = NORMAL_SCORES, copula: Any = None
    ) -> None:
        self.layout = layout = Layout(inputs, correlation, kind, copula)
        self.names, self.kind, self.correlation = layout.names, layout.kind, layout.correlation
        self.varying, self.followers = layout.varying, layout.followers
        self.dimension = _checked_dimension(len(self.varying))
        self.factor = (
            self._factor() if layout.correlated or layout.correlation is not None else None
        )
        waiting = {j: Constant(self.names[j], 0, 0.0) for j in layout.conditional}
        self.columns = [waiting.get(j) or layout.marginals[j] for j in range(len(self.names))]
        self._joined = [*filter(None, (each.on(self.marginals) for each in layout.copulas))]
        self._conditional: dict[int, list[int]] = {}  # the columns of each one's parents
        for j, law in layout.conditional.items():
            parents, points = (
                [self.names.index(name) for name in law.parents],
                probes(self.dimension),
            )
            stepped = np.array([isinstance(self.columns[k], Constant | Discrete) for k in parents])
            given, own = self.to_user(points)[:, parents], points[:, self._axis(j)]
            self.columns[j] = Conditional(self.names[j], law, given, stepped, own)
            self._conditional[j] = parents
        # For a model: a column that others fix tells it nothing, and is as a constant.
        self._fixed = {
            j: Constant(m.name, 0, m.median)
            for j, m in enumerate(self.columns)
            if j not in self.varying and not isinstance(m, Constant)
        }
        self.discrete = {j: m for j, m in enumerate(self.marginals) if isinstance(m, Discrete)}

    @property
    def marginals(self) -> list[Marginal]:
        return [self.columns[j] for j in self.varying]

    @property
    def independent(self) -> bool:
        return self.factor is None and not self.curved

    @property
    def curved(self) -> list[int]:
        """The axes that `bent` reads or changes."""
        involved = [k for j, parents in self._conditional.items() for k in (j, *parents)]
        conditional = np.flatnonzero(np.isin(self.varying, involved)).tolist()
        return sorted({*conditional, *(axis for each in self._joined for axis in each.axes)})

    @property
    def scales(self) -> tuple[Marginal, ...]:
        """`columns`, as a model takes them."""
        return tuple(self._fixed.get(j, m) for j, m in enumerate(self.columns))

    @property
    def left_out(self) -> dict[str, float]:
        """The share of the variance, of each field and each singular correlation."""
        return {g.name: g.modes.left_out for g in self.followers if isinstance(g, OfModes)}

    def with_marginal(self, number: int, marginal: Marginal) -> "InputLaw":
        """The same dependence, with another law for one of the continuous `marginals`."""
        other = copy.copy(self)
        other.columns = [*self.columns]
        other.columns[self.varying[number]] = marginal
        return other

    def correlated(self, points: Array) -> Array:
        """L u."""
        return points if self.factor is None else points @ self.factor.T

    def bent(self, correlated: Array) -> Array:
        """The normal scores, from L u."""
        return self._walk(correlated)[0]

    def scores(self, points: Array) -> Array:
        """The normal scores of points of standard normal space."""
        return self.bent(self.correlated(points))

    def from_scores(self, scores: Array, x: Array | None = None) -> Array:
        """`x` may give the values that the scores stand for."""
        own = scores.copy() if self._joined or self._conditional else scores
        for j, parents in self._conditional.items() if len(scores) else ():
            columns = [*parents, j]
            values = self._values(columns, scores, {}) if x is None else x[:, columns]
            own[:, self._axis(j)] = self._law_of(j).points(values[:, :-1], values[:, -1])
        for each in self._joined:
            own[:, each.axes] = each.points(scores)
        if self.factor is None:
            return own
        return linalg.solve_triangular(self.factor, own.T, lower=True).T

    def to_user(self, points: Array) -> Array:
        x = np.tile([m.median for m in self.columns], (len(points), 1))
        x[:, self.varying] = self._values(self.varying, *self._walk(self.correlated(points)))
        for group in self.followers:
            x[:, group.columns] = group.filled(x, self.columns)
        return x

    def to_standard(self, x: Array) -> Array:
        scores = [self.columns[j].to_score(x[:, j]) for j in self.varying]
        return snap(self.from_scores(np.column_stack(scores), x))

    def allows(self, x: Array) -> Array:
        """Whether each conditional input can take its value, given the others."""
        if not (columns := [*self._conditional]):
            return np.ones(len(x), dtype=bool)
        off = np.abs(self.to_user(self.to_standard(x)) - x)[:, columns]
        return (off <= _OFF_COURSE * np.array([self.columns[j].spread for j in columns])).all(
            axis=1
        )

    def _walk(self, correlated: Array) -> tuple[Array, dict[int, Array]]:
        """The scores; and the values of the conditional columns, which their scores would round."""
        scores = correlated.copy() if self._joined or self._conditional else correlated
        for each in self._joined:
            scores[:, each.axes] = each.scores(correlated)
        known: dict[int, Array] = {}
        for j, parents in self._conditional.items() if len(scores) else ():
            axis, own = self._axis(j), self._law_of(j)
            known[j] = own.values(self._values(parents, scores, known), correlated[:, axis])
            scores[:, axis] = own.to_score(known[j])
        return scores, known

    def _values(self, columns: Any, scores: Array, known: dict[int, Array]) -> Array:
        return np.column_stack([
            known[j] if j in known else self.columns[j].from_score(scores[:, self._axis(j)])
            for j in columns
        ])  # fmt: skip

    def _axis(self, column: int) -> int:
        """Any axis will do for a constant."""
        return min(int(self.varying.searchsorted(column)), self.dimension - 1)

    def _law_of(self, column: int) -> Conditional:
        return cast(Conditional, self.columns[column])

    def _factor(self) -> Array:
        matrix = np.eye(self.dimension)
        for columns, block in self.layout.correlated:
            matrix[np.ix_(*[self.varying.searchsorted(columns)] * 2)] = block
        return np.linalg.cholesky(matrix)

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
        scores = self.unconditional.scores(points)
        for j, marginal in listed.items():
            shares = (cube[:, j] * len(marginal.sought)).astype(int)
            scores[:, j] = marginal.centres[marginal.sought.take(shares, mode="clip")]
        return self.unconditional.from_scores(scores)

    @property
    def unconditional(self) -> "InputLaw":
        """Its scores have each conditional input's own coordinate, which any parents allow."""
        other = copy.copy(self)
        vars(other)["_conditional"] = {}
        return other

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
        for group in self.followers:
            spreads = [self.columns[j].spread for j in group.columns]
            off = np.abs(group.filled(points, self.columns) - points[:, group.columns]) / spreads
            for row, k in np.argwhere(~(off <= _OFF_COURSE))[:1]:
                raise RareboundError(
                    f"Row {row} has {self.names[group.columns[k]]} = "
                    f"{points[row, group.columns[k]]:g}, which the other columns of {group.name!r} "
                    "rule out: shares sum to 1, and a field has only the modes that are kept."
                )
        return points

    def describe(self, point: Array) -> str:
        """Of a long field, the first few values."""
        hidden = {j for columns in self.layout.groups.values() for j in columns[_MOST_SHOWN:]}
        shown = (j for j in range(len(point)) if j not in hidden)
        return ", ".join(f"{self.names[j]}={point[j]:.10g}" for j in shown) + ", ..." * bool(hidden)

    @property
    def random(self) -> list[str]:
        """The names of the columns that are not constant."""
        return [m.name for m in self.columns if not isinstance(m, Constant)]

    def _by_name(self, x: Any) -> Any:
        """Labelled columns in the inputs' order. Constants may be left out."""
        if (columns := labels.columns_of(x)) is None:
            return x
        found, table = labels.matched([label for label, _ in columns], self.names), dict(columns)
        if not found and self.names == numbered(len(self.names)):
            return np.transpose([*table.values()])
        for name in (name for name in self.random if name not in found):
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
