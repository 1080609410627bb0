"""What users would do without this toolkit's defaults: the paper's recipe, and AK-MCS."""

from typing import Any

import numpy as np
import torch

from rarebound.bounds.mbis import MBIS
from rarebound.bounds.moments import Moments
from rarebound.design.strategy import strategies
from rarebound.kriging.fit import Fitter
from rarebound.kriging.settings import Kriging
from rarebound.problem import Problem
from rarebound.threads import one_thread

_POPULATION = 10_000
_SURE = 2.0  # AK-MCS stops when U = |h| is above this at every point of its population


def paper_options(budget: int, bounder: str) -> dict[str, Any]:
    """The paper's protocol as options of `run`: its model, and 80% of the design made first.

    "mbis" takes half the budget, with kappa 3 and alpha = beta; "credible" takes none.
    """
    calls = budget // 2 if bounder == "mbis" else 0
    return {
        "budget": budget,
        "kernel": Kriging.paper(),
        "initial": round(0.8 * (budget - calls)),
        "batch": 1,
        "bounders": [MBIS(calls=calls, kappa=3, bias_share=0.5) if calls else bounder],
    }


@one_thread()
def ak_mcs(problem: Problem, budget: int, seed: int) -> tuple[float, int]:
    """An estimate in the style of AK-MCS (Echard et al. 2011), and the runs that it took.

    A Gaussian kernel learns at the point of least U in a fixed population, until all have U > 2;
    the estimate is the probability that the mean fails. A population drawn from the inputs holds
    no rare failure, so this one is drawn like a first design, and the estimate is integrated.
    """
    assert problem.simulator is not None
    law, rng = problem._law, np.random.default_rng(seed)
    population = torch.tensor(law.from_cube(rng.random((_POPULATION, law.dimension))))
    first = max(12, 2 * law.dimension + 2)
    points = law.from_cube(
        strategies.resolve("lhs-maximin").first_design(first, law.dimension, rng)
    )
    margins, form = problem.margin(problem.simulator(law.to_user(points))), None
    while True:
        fitter = Fitter(law, Kriging("gaussian", defences=False), points, margins)
        form = fitter.fit(form, rng)
        posterior = fitter.build(form).posterior
        mean, sd = posterior.predict(population)
        sureness, row = ((mean - posterior.threshold).abs() / sd).min(0)
        if sureness > _SURE or len(points) >= budget:
            return Moments(posterior, rng, 30_000).plug_in.value, len(points)
        chosen = population[row][None].numpy()
        population = torch.cat([population[:row], population[row + 1 :]])
        points = np.vstack([points, chosen])
        margins = np.append(margins, problem.margin(problem.simulator(law.to_user(chosen))))
