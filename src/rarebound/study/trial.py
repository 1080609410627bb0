"""Try a user's surrogate on made-up runs, so that what cannot work is refused before a real one."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from rarebound.bounds.bounder import Bounder, Request
from rarebound.design.strategy import Strategy
from rarebound.errors import RareboundError
from rarebound.event.output import Output, placed
from rarebound.event.system import System
from rarebound.findings import Model
from rarebound.models.adapters.field import NoCovarianceError
from rarebound.models.runs import Hints
from rarebound.plugins import blaming, name_of
from rarebound.posterior import Posterior
from rarebound.problem.problem import Problem
from rarebound.selection.fitting import Fitting
from rarebound.threads import one_thread

# The defaults for a surrogate that has no covariance.
STRATEGY, BOUNDERS = "u", ("mbis", "excess", "markov")


class Trial:
    @one_thread()
    def __init__(self, problem: Problem, surrogate: Any) -> None:
        if problem.limits.shared:
            raise RareboundError(
                f"So many outputs ({len(problem.limits.names)}) share one kernel, which a "
                "surrogate of your own cannot do. Return the worst of them, or leave it out."
            )
        law, self._rng = problem.law, np.random.default_rng(0)
        points = law.from_cube(self._rng.random((10 + 2 * law.dimension, law.dimension)))
        x, margins = law.to_user(points), 2 - points[:, 0] + np.sin(points[:, -1]) / 2
        zero = float(problem.limits.gaps(np.zeros(problem.limits.shape))[0])
        sign = -1 if problem.limits.sides[0] == "above" else 1
        hints = Hints(law.scales, surrogate=surrogate, zero=zero, sign=sign)
        # They stay near the threshold, since a surrogate may take the logarithm of an output.
        fit = Fitting(hints, x, margins * (abs(zero) / 20 or 1)).fitted(None, self._rng)
        output = Output(fit, law, placed(x, points))
        system = System(problem.limits, (output,), len(x))
        self._model = Model(system, Posterior(output.event), self._rng, 1000)
        output.event.h(points)
        self.has_covariance = output.event.has_covariance

    @one_thread()
    def check_strategy(self, strategy: Strategy) -> None:
        if not self.has_covariance and strategy.sequential:
            with _refusing(f"Strategy {name_of(strategy)!r}", [STRATEGY, "eff"]):
                copy.deepcopy(strategy).propose(self._model.posterior, 2, self._rng)

    @one_thread()
    def check_bounders(self, bounders: Mapping[str, Bounder], level: float) -> None:
        posterior = self._model.posterior
        for name, bounder in () if self.has_covariance else copy.deepcopy(bounders).items():
            if bounder.study_needs.by_dominance:
                continue
            with _refusing(f"Bounder {name!r}", BOUNDERS):
                if calls := bounder.calls(20):
                    request = Request(posterior, calls, level, posterior.dimension, 1000)
                    bounder.propose(request, self._rng)
                else:
                    bounder.bound(self._model.evidence(level), self._rng)


@contextmanager
def _refusing(who: str, others: Any) -> Iterator[None]:
    try:
        with blaming(who):
            yield
    except NoCovarianceError as error:
        raise RareboundError(
            f"{who} needs a covariance. {error} These do without: {', '.join(others)}."
        ) from None
