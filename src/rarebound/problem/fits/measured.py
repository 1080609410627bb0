"""A law fitted to measurements, and the other laws that they cannot rule out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name
from rarebound.problem.fits.empirical import Empirical
from rarebound.problem.fits.likelihood import FAMILIES, RISK, Cells, Fit, allowance
from rarebound.problem.laws.composed import mixture
from rarebound.problem.laws.engineering import finite_list
from rarebound.problem.laws.law_text import law_text
from rarebound.problem.laws.tails import quiet

FEWEST = 10
EMPIRICAL = "empirical"
_SHAPE_CHARGE = 1.92  # in log-likelihood: the likelihood-ratio test of one parameter, at 5%
_MISFIT = 6.0  # in the same: a right family falls so far short about once in a thousand times
_FEW_ALIKE = 3  # so many measurements that are equal count as one value, to leave out
_SCORES = np.array([0.0, 1, 2, 2.75, 3.5, 4.25, 5, 6, 7])  # at which the extreme laws are sought


@dataclass(frozen=True)
class Tail:
    """Another law that the measurements allow."""

    label: str
    law: Any


def from_data(values: ArrayLike, *, family: str | None = None) -> Any:
    """A law fitted to measurements by maximum likelihood.

    Far beyond the measurements its tail is an assumption. The bound is that of the fitted law, but
    a target is decided only if it is so under every law that the measurements cannot rule out.
    Zeros among values that are otherwise positive become a mass at zero.

    Args:
        values: at least 10 independent measurements. They may be rounded.
        family: "normal", "lognormal", "gumbel", "gumbel-min", "gev", "gev-min", "gpd", "weibull",
            "gamma", "logistic", "loglogistic", "student", or "empirical": the measurements' own
            quantiles, with exponential tails. Of a family that you name, only the parameters are
            doubted. By default it is the likeliest, or "empirical" if that does not fit.

    Examples:
        >>> loads = [9.1, 9.8, 10.4, 8.7, 11.2, 9.9, 10.1, 10.8, 9.4, 10.6]
        >>> law = rb.from_data(loads, family="normal")
        >>> print(round(law.mean(), 4), law.sf(12) > 0)
        10.0 True
    """
    data = np.sort(finite_list("The measurements", values))
    others = data[data > 0] if len(data) and data[0] == 0 else data
    which = "measurements" + " other than 0" * (len(others) < len(data))
    if len(others) < FEWEST:
        raise RareboundError(
            f"{len(others)} {which} are too few to fit a law: give at least {FEWEST}, or a law."
        )
    if (distinct := len(np.unique(others))) < 3:
        raise RareboundError(
            f"The {which} take only {distinct} values: give a constant, or rb.choice."
        )
    measured = _measured(data.tobytes(), None if family is None else _named(family))
    if measured.named not in (None, EMPIRICAL) and measured.fit(measured.named) is None:
        raise RareboundError(
            f"The family {measured.named!r} cannot be fitted to the measurements; it needs none of "
            "them to be under 0."
        )
    return measured.law(measured.likeliest())


def restored(stored: Mapping[str, Any], named: str | None = None) -> Any:
    """The law of a stored input, as it was then fitted.

    Release 0.1 stored the family without saying whether it was `named`.
    """
    given = stored["given"]
    arguments = (stored["scipy"] or {}).get("args", [])
    fit = given.get("fit", {"family": given["family"], "arguments": arguments, "zero": 0.0})
    named = given["family"] if "fit" in given else named
    return _measured(np.array(given["values"], dtype=float).tobytes(), named).law(fit)


class Measurements(Sequence[Tail]):
    """What they say of the families. As a sequence: the extreme laws that they cannot rule out.

    Nothing is fitted until it is asked for.
    """

    def __init__(self, data: Array, named: str | None) -> None:
        self.data, self.named = data, named
        self._fits: dict[str, Fit | None] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return _measured, (self.data.tobytes(), self.named)

    def __len__(self) -> int:
        return len(self._tails)

    def __getitem__(self, index: Any) -> Any:
        return self._tails[index]

    def fit(self, name: str) -> Fit | None:
        """None for a family of positive values, if some are negative."""
        if name not in self._fits:
            possible = self._cells.data[0] > 0 or not FAMILIES[name].positive
            self._fits[name] = Fit(name, self._cells) if possible else None
        return self._fits[name]

    def likeliest(self) -> dict[str, Any]:
        """As plain data. A shape that would make the law end near the values is never chosen."""
        fit = self.fit(self.named) if self.named in FAMILIES else None
        if self.named is None:
            fit = self._chosen if self._agrees(self._chosen) else None
        if fit is None:
            return {"family": EMPIRICAL, "arguments": [], "zero": self._zeros}
        arguments = tuple(map(float, fit.arguments(fit.best)))
        zero = self._cells.mass_at_zero(fit.family.scipy, arguments, self._zeros)
        return {"family": fit.name, "arguments": [*arguments], "zero": zero}

    def law(self, fit: Mapping[str, Any]) -> Any:
        if (family := fit["family"]) == EMPIRICAL:
            law = Empirical(self._cells.data if fit["zero"] else self.data)
        else:
            law = FAMILIES[family].scipy(*fit["arguments"])
        text = law_text(law) + f" with {fit['zero']:.3g} at 0" * (fit["zero"] > 0)
        law = _with_zero(law, fit["zero"])
        law.family, law.fitted_text, law.tails = family, text, self
        law.given = {"law": "data", "values": self.data.tolist(), "family": self.named, "fit": fit}
        return law

    @cached_property
    def fits(self) -> bool:
        """Whether the family that was named fits; or if none was, whether any does."""
        if self.named == EMPIRICAL:
            return True
        if not any(map(self._agrees, self._kept)):
            return False
        return self.named is None or self._kept[0].log_likelihood > self._top - _MISFIT

    @cached_property
    def deciding(self) -> dict[float, "Measurements"]:
        """The least or the greatest value, if it alone decides the family; and the others.

        It does so if the family that is chosen with it is ruled out without it, or the reverse.
        """
        found = {}
        for value in self._cells.data[[0, -1]].tolist() if self.named is None else ():
            rest = self.data[self.data != value]
            alike, left = len(self.data) - len(rest), len(np.unique(rest[rest != 0]))
            if alike <= _FEW_ALIKE and left >= 3:
                others = Measurements(rest, None)
                if not (self.allows(others.chosen) and others.allows(self.chosen)):
                    found[value] = others
        return found

    @property
    def stray_zeros(self) -> int:
        """Their number, if they are so few that a gauge may have been off."""
        count = int(self._cells.zeros)
        return count if 0 < count <= _FEW_ALIKE and self.likeliest()["zero"] else 0

    @property
    def open_ended(self) -> bool:
        """Whether other laws may reach past the ends of the fitted one."""
        return self.named not in FAMILIES or not FAMILIES[self.named].positive

    @property
    def chosen(self) -> str:
        return self._chosen.name

    def allows(self, name: str) -> bool:
        return any(fit.name == name for fit in self._kept)

    @property
    def plausible(self) -> list[Fit]:
        """The families that are not ruled out, or are so only by one value."""
        return self._kept + [fit for own in self.deciding.values() for fit in own._kept]  # noqa: SLF001

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.data)

    @property
    def _zeros(self) -> float:
        return self._cells.zeros / len(self.data)

    @property
    def _all(self) -> list[Fit]:
        return [*filter(None, map(self.fit, FAMILIES))]

    @property
    def _chosen(self) -> Fit:
        return max((f for f in self._all if not f.shaped or f.best[2] > 0), key=_score)

    @property
    def _top(self) -> float:
        return max(map(_score, self._all))

    @property
    def _kept(self) -> list[Fit]:
        if self.named is not None:
            return [*filter(None, [self.fit(self.named)])] if self.named in FAMILIES else []
        least = self._top - allowance(len(self._cells.data))
        return [fit for fit in self._all if fit.log_likelihood > least]

    def _agrees(self, fit: Fit) -> bool:
        return self._cells.agree_with(fit.family.scipy(*fit.arguments(fit.best)))

    @cached_property
    def _tails(self) -> list[Tail]:
        """Each with the least and the greatest mass at zero that the count of zeros allows."""
        count, zeros, found = len(self.data), self._cells.zeros, []
        shares = [0.0]
        if zeros:
            shares = stats.beta.ppf(
                [RISK, 1 - RISK], [zeros, zeros + 1], [count - zeros + 1, count - zeros]
            )
        for (fit, parameters), share in product(_extremes(self.plausible), shares):
            arguments = tuple(map(float, fit.arguments(parameters)))
            zero = self._cells.mass_at_zero(fit.family.scipy, arguments, share)
            law = _with_zero(fit.family.scipy(*arguments), zero)
            found.append(Tail(_label(fit, parameters), law))
        if self.named == EMPIRICAL or (self.named is None and not self._agrees(self._chosen)):
            errors = math.sqrt(2 * allowance(len(self._cells.data)))
            for low, high, share in product([-errors, errors], [-errors, errors], shares):
                law = _with_zero(Empirical(self._cells.data, (low, high)), share)
                found.append(Tail(f"{EMPIRICAL} with other rates", law))
        return found


@lru_cache(64)
def _measured(data: bytes, named: str | None) -> Measurements:
    """A function of parameters may fit the same values at each call."""
    return Measurements(np.frombuffer(data), named)


def _score(fit: Fit) -> float:
    return fit.log_likelihood - _SHAPE_CHARGE * fit.shaped


def _label(fit: Fit, parameters: Array) -> str:
    if not fit.shaped:
        return f"{fit.name} with extreme parameters"
    if fit.name == "student":
        return f"student with {1 / parameters[2]:.3g} degrees of freedom"
    return f"{fit.name} of shape {parameters[2]:.2g}"


def _extremes(fits: list[Fit]) -> list[tuple[Fit, Array]]:
    """Those with the least or the greatest of a quantile, or the greatest of a spread or a density.

    The first serve for failure in one tail, the second for both, and the third for a window.
    """
    if not fits:
        return []
    tails, figures = special.ndtr(-_SCORES), []
    places = np.quantile(fits[0].cells.data, special.ndtr(np.linspace(-2, 2, 9)))
    for fit in fits:
        law, arguments = fit.family.scipy, fit.arguments(fit.edge[:, None])
        with quiet():
            low, high = law.ppf(tails, *arguments), law.isf(tails, *arguments)
            figures.append(
                np.hstack([low, -low, high, -high, high - low, law.pdf(places, *arguments)])
            )
    every = [(fit, parameters) for fit in fits for parameters in fit.edge]
    return [every[row] for row in np.unique(np.nanargmax(np.vstack(figures), axis=0))]


def _with_zero(law: Any, mass: float) -> Any:
    return mixture([0.0, law], [mass, 1 - mass]) if mass > 0 else law


def _named(family: Any) -> str:
    known = {labels.key(name): name for name in (*FAMILIES, EMPIRICAL)}
    known |= {labels.key(each.scipy.name): name for name, each in FAMILIES.items()}
    known["gaussian"] = "normal"
    if (name := known.get(labels.key(str(getattr(family, "name", family))))) is None:
        raise unknown_name("family", family, [*FAMILIES, EMPIRICAL])
    return name
