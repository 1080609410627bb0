"""A law fitted to measurements, and the other tails that they would allow."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats
from scipy.interpolate import PchipInterpolator

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.problem.engineering import finite_list
from rarebound.problem.law_text import law_text
from rarebound.problem.marginal import quiet

FEWEST = 10
EMPIRICAL = "empirical"
_FAMILIES = {
    "normal": stats.norm,
    "logistic": stats.logistic,
    "gumbel": stats.gumbel_r,
    "gumbel-min": stats.gumbel_l,
    "lognormal": stats.lognorm,
    "weibull": stats.weibull_min,
    "gamma": stats.gamma,
}
_POSITIVE = ("lognormal", "weibull", "gamma")
_PLAUSIBLE = 3.0  # the log-likelihood by which a family may fall short of the best
_MISFIT = 0.01  # the level of Kolmogorov and Smirnov's test


@dataclass(frozen=True)
class Tail:
    """Another law that the measurements allow: `law`, with its normal scores times `widening`."""

    label: str
    law: Any
    widening: float = 1.0


def from_data(values: ArrayLike, *, family: str | None = None) -> Any:
    """A law fitted to measurements by maximum likelihood. It never ends at the greatest of them.

    Far beyond the measurements its tail is an assumption. Each result names the tail, and shows
    the bound under the others that the measurements allow.

    Args:
        values: at least 10 independent measurements.
        family: "normal", "lognormal", "gumbel", "gumbel-min", "weibull", "gamma", "logistic", or
            "empirical": the measurements' own quantiles, with exponential tails. By default the
            likeliest of the seven, or "empirical" if none of them fits.

    Examples:
        >>> loads = [9.1, 9.8, 10.4, 8.7, 11.2, 9.9, 10.1, 10.8, 9.4, 10.6]
        >>> law = rb.from_data(loads, family="normal")
        >>> print(round(law.mean(), 6), law.sf(12) > 0)
        10.0 True
    """
    data = np.sort(finite_list("The measurements", values))
    if len(data) < FEWEST:
        raise RareboundError(
            f"{len(data)} measurements are too few to fit a law: give at least {FEWEST}, or a law."
        )
    if (distinct := len(np.unique(data))) < 3:
        raise RareboundError(
            f"The measurements take only {distinct} values: give a constant, or rb.choice."
        )
    fits = {name: law for name in _FAMILIES if (law := _fitted(name, data)) is not None}
    with quiet():
        scores = {name: float(law.logpdf(data).sum()) for name, law in fits.items()}
    best = max(scores, key=scores.__getitem__)
    chosen = _named(family, fits) if family is not None else best
    if family is None and not _fits(fits[best], data):
        chosen = EMPIRICAL
    law = _Empirical(data) if chosen == EMPIRICAL else fits[chosen]
    widening = math.sqrt((len(data) - 1) / stats.chi2.ppf(0.05, len(data) - 1))
    others = [name for name in fits if name != chosen and scores[name] > scores[best] - _PLAUSIBLE]
    law.tails = [
        Tail(f"{chosen}, spread at its upper 95% limit", _plain_copy(chosen, data), widening),
        *(Tail(name, fits[name]) for name in others),
    ]
    law.family, law.fitted_text, law.fits = chosen, law_text(law), _fits(law, data)
    law.given = {"law": "data", "values": data.tolist(), "family": chosen}
    return law


def _plain_copy(family: str, data: Array) -> Any:
    return _Empirical(data) if family == EMPIRICAL else _fitted(family, data)


def _named(family: Any, fits: dict[str, Any]) -> str:
    known = {labels.key(name): name for name in (*_FAMILIES, EMPIRICAL)}
    known |= {labels.key(law.name): name for name, law in _FAMILIES.items()}
    known["gaussian"] = "normal"
    if (name := known.get(labels.key(str(getattr(family, "name", family))))) is None:
        raise unknown_name("family", family, [*_FAMILIES, EMPIRICAL])
    if name != EMPIRICAL and name not in fits:
        cause = "; it needs them all above 0" * (name in _POSITIVE)
        raise RareboundError(f"The family {name!r} cannot be fitted to the measurements{cause}.")
    return name


def _fitted(name: str, data: Array) -> Any:
    """None if it cannot be. SciPy's optimisers want values near 1."""
    positive, family = name in _POSITIVE, _FAMILIES[name]
    if positive and data[0] <= 0:
        return None
    shift, unit = (0.0, data.mean()) if positive else (data.mean(), data.std())
    try:
        with quiet():
            *shapes, loc, scale = family.fit(
                (data - shift) / unit, **{"floc": 0} if positive else {}
            )
            law = family(*map(float, shapes), float(shift + loc * unit), float(scale * unit))
            return law if np.isfinite(law.logpdf(data)).all() else None
    except (ValueError, RuntimeError):
        return None


def _fits(law: Any, data: Array) -> bool:
    """Measurements that were rounded are first spread over their step."""
    values, counts = np.unique(data, return_counts=True)
    within = np.concatenate([(np.arange(count) + 0.5) / count - 0.5 for count in counts])
    return bool(stats.kstest(data + within * np.diff(values).min(), law.cdf).pvalue > _MISFIT)


class _Empirical(stats.rv_continuous):
    """The measurements' quantiles, joined smoothly. Each tail falls exponentially, with the mean
    excess of the outer sqrt(n) measurements; the lower one of positive values, in their logarithm.
    """

    def __init__(self, data: Array, **_: Any) -> None:
        super().__init__(name="empirical with exponential tails")
        self._data, outer = data, max(math.isqrt(len(data)), 3)
        share, scores = (outer + 0.5) / len(data), np.arange(-9, 9.01, 0.1)
        beyond = np.log(share) - special.log_ndtr(-np.abs(scores))
        lower = np.log(data) if data[0] > 0 else data
        rates = [
            max(abs(side[:outer].mean() - side[outer]), np.ptp(side) / len(data))
            for side in (lower, data[::-1])
        ]
        left = lower[outer] - rates[0] * beyond
        tails = np.where(
            scores > 0, data[-1 - outer] + rates[1] * beyond, np.exp(left) if data[0] > 0 else left
        )
        body = np.quantile(data, special.ndtr(scores), method="hazen")
        knots = np.where(beyond > 0, tails, body) + 1e-6 * data.std() * (scores + 9)
        self._scores = np.linspace(-9, 9, 7201)
        self._values = PchipInterpolator(scores, knots)(self._scores)

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {"data": self._data}

    def _ppf(self, tail: Any) -> Any:
        return np.interp(special.ndtri(tail), self._scores, self._values)

    def _isf(self, tail: Any) -> Any:
        return np.interp(-special.ndtri(tail), self._scores, self._values)

    def _cdf(self, x: Any) -> Any:
        return special.ndtr(np.interp(x, self._values, self._scores))

    def _sf(self, x: Any) -> Any:
        return special.ndtr(-np.interp(x, self._values, self._scores))

    def _munp(self, n: int) -> float:
        return float(np.average(self._values**n, weights=stats.norm.pdf(self._scores)))
