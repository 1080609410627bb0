"""What users would do without this toolkit's defaults: AK-MCS."""

from typing import Any

import numpy as np
import torch

from rarebound.bounds.moments import Moments
from rarebound.design.strategy import Strategy
from rarebound.models.kriging import Kriging
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.study.driver import Driver
from rarebound.study.study import Study
from rarebound.threads import one_thread

_POPULATION = 10_000
_SURE = 2.0  # AK-MCS stops when U = |h| is above this at every point of its population


class _LeastU(Strategy):
    """The point of least U = |h| in a fixed population."""

    def __init__(self, population: torch.Tensor) -> None:
        self._points = population

    def propose(self, posterior: Posterior, count: int, rng: np.random.Generator) -> torch.Tensor:
        return self._points[self.u(posterior).argmin()][None]

    def u(self, posterior: Posterior) -> torch.Tensor:
        mean, sd = posterior.predict(self._points)
        new = torch.cdist(self._points, posterior.x).amin(1) > 1e-6
        return ((mean - posterior.threshold).abs() / sd).where(new, torch.inf)


def ak_mcs(problem: Problem, budget: int, seed: int) -> tuple[float, int]:
    """An estimate in the style of AK-MCS (Echard et al. 2011), and the runs that it took.

    A Gaussian kernel learns at the point of least U in a fixed population, until all have U > 2;
    the estimate is the probability that the mean fails. A population drawn from the inputs holds
    no rare failure, so this one is drawn like a first design, and the estimate is integrated.
    """
    law, rng = problem.law, np.random.default_rng(seed)
    strategy = _LeastU(torch.tensor(law.from_cube(rng.random((_POPULATION, law.dimension)))))
    plain: Any = {"kernel": Kriging("gaussian", defences=False), "bounders": ["markov"], "batch": 1}
    first = max(12, 2 * law.dimension + 2)
    study = Study(problem, budget=budget, seed=seed, strategy=strategy, initial=first, **plain)
    while True:
        Driver(study).one_round()
        with one_thread():
            posterior = study.latest_posterior()
            if study.done or strategy.u(posterior).min() > _SURE:
                return Moments(posterior.event, rng, 30_000).plug_in.value, study.calls
