"""Chebyshev's inequality, equation (2.7) of the paper."""

import numpy as np

from rarebound.bounds.bounder import Bound, Bounder, Evidence, model_bound


class Chebyshev(Bounder):
    """E(Pi) + sqrt(Var(Pi) / risk)."""

    name = "chebyshev"
    rests_on = "the model's mean and variance of P"

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        mean, variance = evidence.moments.mean, evidence.moments.variance

        def formula(risk: float, integral_risk: float) -> float:
            return (
                mean.upper(integral_risk)
                + (variance.upper(integral_risk) * self._odds(risk)) ** 0.5
            )

        details = {"mean": mean.value, "variance": variance.value}
        return model_bound(self, evidence, formula, details)

    @staticmethod
    def _odds(risk: float) -> float:
        return 1 / risk
