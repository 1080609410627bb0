"""The correlation that a user gives, and that of the normal scores which it stands for."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import optimize, stats
from scipy.interpolate import PchipInterpolator

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, real_number, unknown_name
from rarebound.problem.inputs import numbered
from rarebound.problem.laws.discrete import Discrete
from rarebound.problem.laws.marginal import LAST_SCORE, SCORE_GRID, Marginal

NORMAL_SCORES = "normal-scores"
KINDS = {
    NORMAL_SCORES: "that of the normal scores",
    "pearson": "Pearson's, of the inputs themselves",
    "spearman": "Spearman's, of their ranks",
}
_ROUNDING = 1e-4  # for each input: the negative eigenvalues that rounded coefficients may give
_SCORES = np.linspace(-LAST_SCORE, LAST_SCORE, 32_800)
_WEIGHTS = stats.norm.pdf(_SCORES) / stats.norm.pdf(_SCORES).sum()
_TERMS = 400


def checked_kind(kind: Any) -> str:
    plain = labels.key(kind).replace(" ", "-") if isinstance(kind, str) else None
    if plain is None or plain not in KINDS:
        raise unknown_name("correlation_kind", kind, KINDS)
    return plain


def given_matrix(given: Any, names: Sequence[str], varying: Array) -> Array:
    """With a row for every input, in their order. Labels decide wherever there are any.

    Inputs that labels leave out have no correlation, and nor have constants.
    """
    matrix = np.eye(len(names))
    if isinstance(given, Mapping) and all(isinstance(pair, tuple) for pair in given):
        given = _from_pairs(given)
    columns = labels.columns_of(given)
    if columns is None and hasattr(given, "set_axis") and given.shape == (len(given),) * 2:
        columns = labels.columns_of(given.set_axis(given.index, axis=1))  # named by its rows alone
    if columns is None or _foreign([label for label, _ in columns], names):
        square = _floats(given if columns is None else [values for _, values in columns])
        own = varying if square.shape == (len(varying),) * 2 else np.arange(len(names))
        if square.shape != (len(own), len(own)):
            raise _fault(f"have shape {(len(own),) * 2}, a row an input; got {square.shape}")
        matrix[np.ix_(own, own)] = square
    else:
        across = _places([label for label, _ in columns], names)
        for j, (_, values) in zip(across, columns, strict=True):
            entries = labels.columns_of(values)
            down = across if entries is None else _places([label for label, _ in entries], names)
            cells = _floats(values if entries is None else [value for _, value in entries])
            if cells.shape != (len(down),):
                raise _fault(f"be square; it has {len(across)} columns and {len(cells)} rows")
            matrix[down, j] = cells
    kept = np.isin(np.arange(len(names)), varying)
    return _checked(np.where(np.outer(kept, kept), matrix, np.eye(len(names))))


def of_normal_scores(matrix: Array, kind: str, marginals: Sequence[Marginal]) -> Array:
    """Nataf's transform of the coefficients, pair by pair.

    With a and b the Hermite coefficients of the two standardised inputs, or of their ranks, the
    coefficient is the sum of a_k b_k r^k over k (Mehler's formula), which rises with r.
    """
    scores, series = matrix.copy(), dict[int, tuple[Array, Array]]()
    solved: dict[
        tuple[Any, ...], float
    ] = {}  # the points of a field have one law, and few distances
    require_in_order(m for m, row in zip(marginals, matrix, strict=True) if (row != 0).sum() > 1)
    for i, k in np.argwhere(np.triu(matrix, 1) * (kind != NORMAL_SCORES)).tolist():
        pair, given, both = (i, k), matrix[i, k], [marginals[i], marginals[k]]
        if kind == "spearman" and not any(marginal.discrete for marginal in both):
            scores[pair] = 2 * np.sin(np.pi * given / 6)
        elif not all(marginal.normal for marginal in both):
            laws = [id(marginal.distribution) for marginal in both]
            series |= {
                n: _series(m, kind) for n, m in zip(laws, both, strict=True) if n not in series
            }
            if (key := (*laws, round(given, 13))) not in solved:
                solved[key] = _solved(given, kind, both, *(series[n] for n in laws))
            scores[pair] = solved[key]
        scores[pair[::-1]] = scores[pair]
    if least := _negative(scores):
        raise _fault(
            f"be positive semi-definite in the normal scores too, where its least eigenvalue is "
            f"{least:.3g}: no Gaussian copula gives these {kind.title()} coefficients together"
        )
    return scores


def require_in_order(marginals: Iterable[Marginal]) -> None:
    for marginal in (m for m in marginals if isinstance(m, Discrete) and m.reordered):
        raise RareboundError(
            f"{marginal.name!r} has a rare value between common ones, which integration "
            "would lose if it were correlated. Bound that value in a study of its own."
        )


def _negative(matrix: Array) -> float:
    """The least eigenvalue, if the negative ones are more than rounding; otherwise 0."""
    values = np.linalg.eigvalsh(matrix)
    correlated = np.triu(matrix, 1).any(axis=0).sum()
    return values[0] * (-values[values < 0].sum() > _ROUNDING * correlated)


def _series(marginal: Marginal, kind: str) -> tuple[Array, Array]:
    """The standardised input, or its rank, on a fine grid; and its Hermite coefficients."""
    if marginal.discrete:
        values = marginal.from_score(_SCORES)
    else:
        values = PchipInterpolator(SCORE_GRID, marginal.from_score(SCORE_GRID))(_SCORES)
    if kind == "spearman":
        group = np.unique(values, return_inverse=True)[1]
        shares = np.bincount(group, _WEIGHTS)
        values = (np.cumsum(shares) - shares / 2)[group]
    values = values - _WEIGHTS @ values
    squares = _WEIGHTS * values**2
    if not marginal.discrete and squares[np.abs(_SCORES) > 7.5].sum() > 1e-3 * squares.sum():
        raise RareboundError(
            f"{marginal.name!r} has tails too heavy for Pearson's coefficient. Give Spearman's."
        )
    values /= np.sqrt(squares.sum())
    before, term, coefficients = np.zeros(len(_SCORES)), _WEIGHTS, [0.0]
    for k in range(1, _TERMS):
        before, term = term, (_SCORES * term - np.sqrt(k - 1) * before) / np.sqrt(k)
        coefficients.append(float(term @ values))
    return values, np.array(coefficients)


def _solved(
    given: float, kind: str, both: list[Marginal], a: tuple[Array, Array], b: tuple[Array, Array]
) -> float:
    series = np.polynomial.Polynomial(a[1] * b[1])
    low, high = (float(_WEIGHTS @ (a[0] * b[0][::way])) for way in (-1, 1))
    if given > 1 - 1e-9 and high > 1 - 1e-9:
        return 1.0
    if not max(low, series(-1)) < given < min(high, series(1)):
        raise RareboundError(
            f"The laws of {both[0].name!r} and {both[1].name!r} cannot reach a {kind.title()} "
            f"correlation of {given:g}: it must lie between {low:.3f} and {high:.3f}."
        )
    return optimize.brentq(lambda r: series(r) - given, -1, 1, xtol=1e-13)


def _from_pairs(pairs: Mapping[Any, Any]) -> dict[str, dict[str, float]]:
    table: dict[str, dict[str, float]] = {}
    for pair, value in pairs.items():
        if len(pair) != 2 or pair[0] == pair[1] or pair[1] in table.get(pair[0], {}):
            raise RareboundError(f"correlation takes each pair of two inputs once; got {pair}.")
        for first, second in (pair, pair[::-1]):
            table.setdefault(first, {})[second] = real_number(f"The correlation of {pair}", value)
    return table


def _foreign(given: Sequence[Any], names: Sequence[str]) -> bool:
    """Labels can mean nothing to inputs that came in a list, unless they are x1, x2, ..."""
    return tuple(names) == numbered(len(names)) and not labels.matched(given, names)


def _places(given: Sequence[Any], names: Sequence[str]) -> list[int]:
    known = {label: names.index(name) for name, label in labels.matched(given, names).items()}
    for label in (label for label in given if label not in known):
        raise unknown_name("input in correlation:", label, names)
    return [known[label] for label in given]


def _floats(values: Any) -> Array:
    try:
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise RareboundError(f"correlation is not a matrix of numbers: {error}.") from error


def _fault(text: str) -> RareboundError:
    return RareboundError(f"The correlation matrix must {text}.")


def _checked(matrix: Array) -> Array:
    if not np.isfinite(matrix).all():
        raise _fault("hold finite numbers only")
    if not np.allclose(matrix, matrix.T, rtol=0, atol=1e-9):
        raise _fault("be symmetric")
    if not np.allclose(np.diag(matrix), 1, rtol=0, atol=1e-9):
        raise _fault("have ones on its diagonal (is it a covariance matrix?)")
    if np.abs(matrix).max() > 1 + 1e-9:
        raise _fault("have entries between -1 and 1")
    if least := _negative(matrix):
        raise _fault(f"be positive semi-definite; its least eigenvalue is {least:.3g}")
    return matrix
