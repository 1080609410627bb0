"""Markov's inequality on the failures that the posterior mean misses."""

import numpy as np

from rarebound.bounds.bounder import Bound, Bounder, Evidence, model_bound


class Excess(Bounder):
    """P(m < threshold) + (1 / risk) int p over {m >= threshold}. It tightens as the model learns.

    The idea is that of the credible interval in QMCPy's PFGPCI.
    """

    name = "excess"
    rests_on = "the model's mean and sd at each point"

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        plug_in, missed = evidence.moments.plug_in, evidence.moments.missed
        return model_bound(
            self,
            evidence,
            lambda risk, integral_risk: (
                plug_in.upper(integral_risk) + missed.upper(integral_risk) / risk
            ),
            {"plug_in": plug_in.value, "missed": missed.value},
        )
