"""One bound for a set of laws, from one set of runs.

If p is a point's chance of failing, then

    U = int min(1, p / beta)

is at least the mean of the probability on any event of chance beta, so the probability passes U
with a chance of at most beta, whatever the correlation of the model's errors. Some laws of the set
are compared roughly, U is climbed from the highest of them, and it is integrated at the peaks.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.checks.check import Check
from rarebound.event.event import Event
from rarebound.integration.forecast import Forecast
from rarebound.integration.integrator import Integrator
from rarebound.policy import FLOOR, POLICY

Law = TypeVar("Law")  # what names one of the set

MOST_CLIMBS = 5
_ROUGH = 3.0  # a law whose rough probability is within this factor of the greatest may be worst
_SURE = 2.0  # sd past the limit, from which more runs would hardly change the forecast


@dataclass(frozen=True)
class Limit:
    upper: float  # U, with its integration error
    sure: float  # the probability of the points that all but surely fail


class Worst(ABC, Generic[Law]):
    """Each sd may be `wider` than the model's, and `sds` of them stand for beta."""

    @property
    def listed(self) -> bool:
        """Whether each law stands alone, so that no climb leads from one to another."""
        return False

    @abstractmethod
    def event(self, law: Law) -> Event: ...

    @abstractmethod
    def climbed(self, start: Law, sds: float, chance: float) -> Law:
        """To a peak of U, which is about `chance` at the start."""

    @abstractmethod
    def apart(self, one: Law, other: Law, *, starts: bool) -> bool:
        """Whether they are worth a climb each, if they are `starts`, or else an integral each."""

    @abstractmethod
    def rng(self, purpose: str) -> np.random.Generator: ...

    @abstractmethod
    def kept(self, key: Any, work: Callable[[], Any]) -> Any:
        """Worked out once."""

    def rough(self, law: Law, sds: float, wider: float = 1.0) -> float:
        def walk() -> Forecast:
            return Forecast.rough(self.event(law).widened(wider), self.rng("rough"))

        rough = self.kept(("rough", wider, repr(law)), walk)
        return float(rough.weights @ integrand(rough.h, sds))

    def integrator(self, law: Law, beta: float, wider: float) -> Integrator:
        def made() -> Integrator:
            kappa = max(-float(special.ndtri(beta)), POLICY.least_kappa)
            return Integrator(self.event(law).widened(wider), kappa, self.rng("limit"))

        return self.kept(("integrator", beta, wider, repr(law)), made)

    def limit(self, law: Law, beta: float, risk: float, wider: float, draws: int | None) -> Limit:
        """`risk` is that of the integration."""
        upper, sure = self.integrator(law, beta, wider).integrate(
            [lambda own: np.minimum(own.chance / beta, 1), lambda own: 1.0 * (own.h > _SURE)], draws
        )
        return Limit(upper.upper(risk) + FLOOR + self.event(law).rest, sure.value)

    def peaks(self, laws: Iterable[Law], sds: float, wider: float = 1.0) -> list[Law]:
        """Those that may be the highest."""
        rough = partial(self.rough, sds=sds, wider=wider)
        laws = sorted(laws, key=rough, reverse=True)
        least = rough(laws[0]) / _ROUGH
        starts = self._distinct([law for law in laws if rough(law) >= least], starts=True)
        peaks = [self.climbed(start, sds * wider, rough(start)) for start in starts[:MOST_CLIMBS]]
        peaks += starts[MOST_CLIMBS:] * self.listed
        return self._distinct([*peaks, *(starts[:1] if sds else [])], starts=False)

    def _distinct(self, laws: list[Law], *, starts: bool) -> list[Law]:
        kept: list[Law] = []
        for law in laws:
            kept += [law] * all(self.apart(law, other, starts=starts) for other in kept)
        return kept


def integrand(h: Array, sds: float) -> Array:
    """Of U, at the beta of so many sd."""
    return np.minimum(special.ndtr(h) / special.ndtr(-sds), 1)


def refutations(checks: Iterable[Check]) -> tuple[list[Check], float]:
    """The checks that refute the model's sd, and how much wider it must then be.

    No sample tests it under the other laws.
    """
    refuted = [check for check in checks if check.code == "leave-one-out"]
    return refuted, max([1.0, *(check.figures["worst"] / 3 for check in refuted)])
