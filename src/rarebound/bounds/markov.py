"""Markov's inequality, equation (2.6) of the paper."""

import numpy as np

from rarebound.bounds.bounder import Bound, Bounder, Evidence, model_bound


class Markov(Bounder):
    """E(Pi) / risk. It is never below 50 times the estimate at 98%, however good the model."""

    name = "markov"
    rests_on = "the model's mean of P"

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        mean = evidence.moments.mean
        return model_bound(
            self,
            evidence,
            lambda risk, integral_risk: mean.upper(integral_risk) / risk,
            {"mean": mean.value},
        )
