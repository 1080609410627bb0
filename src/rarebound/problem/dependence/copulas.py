"""A copula on a group of inputs, as a map between independent scores and theirs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, special

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number, unknown_name
from rarebound.problem.dependence.archimedean import Clayton, Frank, Gumbel
from rarebound.problem.dependence.correlation import given_matrix, require_in_order
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.laws.tails import quiet

_ARCHIMEDEAN: dict[str, Any] = {"gumbel": Gumbel, "clayton": Clayton, "frank": Frank}
_FAMILIES = (*_ARCHIMEDEAN, "student", "normal")
_ALIASES = {"gaussian": "normal", "t": "student", "student t": "student"}
_SIGNS = {0: (1, 1), 90: (-1, 1), 180: (-1, -1), 270: (1, -1)}  # of the first input, and the rest
_MOST_TAU = 0.98
_FURTHEST = 12.0  # a normal score; no law has values past it


@dataclass(frozen=True)
class Copula:
    """`given` has the arguments of `copula`, checked and in JSON's types."""

    given: dict[str, Any]

    @property
    def inputs(self) -> list[str]:
        return self.given["inputs"]

    @property
    def text(self) -> str:
        own = {key: value for key, value in self.given.items() if key not in ("family", "inputs")}
        figures = (f"{k}={v:.7g}" if isinstance(v, float) else f"{k}={v}" for k, v in own.items())
        name, names = self.given["family"].title(), ", ".join(self.inputs)
        return f"{name} copula of {names} ({', '.join(figures)})"

    def on(self, marginals: Sequence[Marginal]) -> "Joined | None":
        """Among those of its inputs that vary. None if that leaves no dependence."""
        names, given = [m.name for m in marginals], self.given
        kept = [j for j, name in enumerate(self.inputs) if name in names]
        if len(kept) < 2:
            return None
        axes = [names.index(self.inputs[j]) for j in kept]
        require_in_order(marginals[j] for j in axes)
        strength, rotation = given.get("tau", given.get("theta", 0)), given.get("rotation", 0)
        first, rest = _SIGNS[rotation or (90 if strength < 0 else 0)]
        signs = np.array([rest if j else first for j in kept])
        if family := _ARCHIMEDEAN.get(given["family"]):
            theta = family.of_tau(abs(strength)) if "tau" in given else abs(strength)
            return Joined(axes, signs, family(theta)) if theta > family.least + 1e-9 else None
        alike = np.full((len(self.inputs),) * 2, np.sin(np.pi * abs(strength) / 2))
        matrix = np.array(given.get("correlation", np.maximum(alike, np.eye(len(alike)))))
        factor = np.linalg.cholesky(matrix[np.ix_(kept, kept)])
        return Joined(axes, signs, Elliptical(factor, given.get("df")))


@dataclass(frozen=True)
class Joined:
    """A copula's transform of some axes. A rotation changes `signs`."""

    axes: list[int]
    signs: Array
    family: Any

    def scores(self, points: Array) -> Array:
        with quiet():
            return self.signs * self.family.scores(self._own(points))

    def points(self, scores: Array) -> Array:
        with quiet():
            return (self.signs * self.family.points(self._own(scores))).clip(-_FURTHEST, _FURTHEST)

    def _own(self, points: Array) -> Array:
        return self.signs * points[:, self.axes].clip(-_FURTHEST, _FURTHEST)


@dataclass(frozen=True)
class Elliptical:
    """Student's copula, or with no `df` the normal one.

    Student's variables are L y. Given k of the y, the next is Student's with df + k degrees of
    freedom, times sqrt((df + the sum of their squares) / (df + k)).
    """

    factor: Array
    df: float | None

    def scores(self, points: Array) -> Array:
        if self.df is None:
            return points @ self.factor.T
        freedom = self.df + np.arange(points.shape[1])
        own = _student(freedom, points) / np.sqrt(freedom)
        y = own * np.sqrt(self.df * np.cumprod(1 + own**2, axis=1) / (1 + own**2))
        return _normal(self.df, y @ self.factor.T)

    def points(self, scores: Array) -> Array:
        values = scores if self.df is None else _student(self.df, scores)
        y = linalg.solve_triangular(self.factor, values.T, lower=True, check_finite=False).T
        if self.df is None:
            return y
        before = np.cumsum(np.column_stack([np.full(len(y), self.df), y[:, :-1] ** 2]), axis=1)
        freedom = self.df + np.arange(y.shape[1])
        return _normal(freedom, y * np.sqrt(freedom / before))


def _student(df: Any, scores: Array) -> Array:
    return -np.sign(scores) * special.stdtrit(df, special.ndtr(-np.abs(scores)))


def _normal(df: Any, values: Array) -> Array:
    return -np.sign(values) * special.ndtri(special.stdtr(df, -np.abs(values)))


def copula(
    family: str,
    inputs: Sequence[str],
    *,
    tau: float | None = None,
    theta: float | None = None,
    correlation: Any = None,
    df: float | None = None,
    rotation: int = 0,
) -> Any:
    """The dependence of a group of inputs, for the argument `copula` of a `Problem`.

    Args:
        family: "gumbel" if they are high together, "clayton" if low together, "student" if both,
            and "frank" or "normal" if they part in the tails.
        inputs: the names of two or more.
        tau: Kendall's rank correlation of each pair, up to 0.98.
        theta: in place of `tau`, the parameter of a Gumbel, Clayton or Frank copula.
        correlation: in place of `tau`, the matrix of a Student or normal copula.
        df: the degrees of freedom of a Student copula, from 1.
        rotation: 180 swaps high and low in every input. Of a pair, 90 does so in the first and 270
            in the second: the two then move against each other, whatever the sign of `tau`.

    Examples:
        >>> sea = {"wind": rb.weibull(2, 10), "wave": rb.weibull(1.5, 3)}
        >>> storms = rb.copula("gumbel", ["wind", "wave"], tau=0.5)
        >>> problem = rb.Problem(lambda x: x[:, 0] + 2 * x[:, 1], sea, 70, "above", copula=[storms])
    """
    key = labels.key(family) if isinstance(family, str) else ""
    if (name := _ALIASES.get(key, key)) not in _FAMILIES:
        raise unknown_name("family of copula", family, _FAMILIES)
    names = [*inputs] if isinstance(inputs, Iterable) and not isinstance(inputs, str) else []
    if len(names) < 2 or not all(isinstance(n, str) for n in names) or len({*names}) < len(names):
        raise RareboundError(f"A copula joins two or more inputs, each named once; got {inputs!r}.")
    whose = f"the {name.title()} copula of {', '.join(names)}"
    options = {"tau": tau, "theta": theta, "correlation": correlation, "df": df}
    given = {option: value for option, value in options.items() if value is not None}
    other = "theta" if name in _ARCHIMEDEAN else "correlation"
    needed = {"df"} if name == "student" else set()
    if given.keys() not in ({"tau", *needed}, {other, *needed}):
        raise RareboundError(
            f"Give {whose} either tau or {other}{', and df' * bool(needed)}; got "
            f"{', '.join(given) or 'neither'}."
        )
    if isinstance(rotation, bool) or rotation not in (*_SIGNS,):
        raise RareboundError(
            f"The rotation of {whose} must be 0, 90, 180 or 270, not {rotation!r}."
        )
    for option in given.keys() - {"correlation"}:
        given[option] = real_number(f"{option} of {whose}", given[option])
    if correlation is not None:
        given["correlation"] = _matrix(whose, correlation, names)
    _require_range(whose, name, given, rotation, len(names))
    turned = {"rotation": int(rotation)} if rotation else {}
    return Copula({"family": name, "inputs": names, **given, **turned})


def copulas(given: Any, names: Sequence[str]) -> list[Copula]:
    """The argument `copula` of a problem. A dict has the arguments of `copula`."""
    listed = [given] if isinstance(given, Copula | Mapping) else [] if given is None else given
    if not isinstance(listed, list | tuple) or not all(
        isinstance(each, Copula | Mapping) for each in listed
    ):
        raise RareboundError(f"copula takes a list of what rb.copula returns; got {given!r:.80}.")
    try:
        found = [each if isinstance(each, Copula) else copula(**each) for each in listed]
    except TypeError as error:
        raise RareboundError(
            f"A dict in copula has the arguments of rb.copula: {error}."
        ) from error
    for name in (name for each in found for name in each.inputs if name not in names):
        raise unknown_name("input in a copula:", name, names[:60])
    return found


def _matrix(whose: str, correlation: Any, names: list[str]) -> list[list[float]]:
    if np.isscalar(correlation):
        each = real_number(f"The correlation of {whose}", correlation, above=-1, below=1)
        correlation = np.where(np.eye(len(names)), 1, each)
    try:
        matrix = given_matrix(correlation, names, np.arange(len(names)))
    except RareboundError as error:
        raise RareboundError(f"In {whose}: {error}") from error
    if np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise RareboundError(f"The correlation matrix of {whose} must be positive definite.")
    return matrix.tolist()


def _require_range(whose: str, name: str, given: dict[str, Any], rotation: int, size: int) -> None:
    if given.get("df", 1) < 1:
        raise RareboundError(f"df of {whose} must be at least 1, not {given['df']:g}.")
    option = "tau" if "tau" in given else "theta"
    opposed, strength = rotation in (90, 270), given.get(option, 0.0)
    if opposed and "correlation" in given:
        raise RareboundError(f"Give {whose} a negative correlation, in place of its rotation.")
    if (opposed or strength < 0) and size > 2:
        raise RareboundError(
            f"Only a pair can move against each other: {whose} needs a positive {option}, and a "
            "rotation of 0 or 180."
        )
    if strength < 0 and not opposed and (rotation or name in ("gumbel", "clayton")):
        raise RareboundError(
            f"{option} of {whose} is negative, {strength:g}. Say which input is reversed: give a "
            "rotation of 90 for the first, or 270 for the second."
        )
    low, high = 0.0, _MOST_TAU
    if "theta" in given:
        low, high = _ARCHIMEDEAN[name].least, _ARCHIMEDEAN[name].of_tau(_MOST_TAU)
    if not low <= abs(strength) <= high:
        raise RareboundError(
            f"{option} of {whose} must be from {low:g} to {high:.3g} in size, not {strength:g}."
        )
