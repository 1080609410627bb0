"""The Bayesian credible bound: a quantile of Pi under conditional simulation."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from rarebound.bounds.bounder import Bound, Bounder, Evidence, model_bound
from rarebound.bounds.cantelli import Cantelli
from rarebound.bounds.paths import simulate

_PATHS_IN_TAIL = 40
_FEWEST_PATHS, _MOST_PATHS = 2_000, 50_000
_UNRESOLVED_SHARES = np.array([0.01, 0.03, 0.1, 0.25, 0.5])


class Credible(Bounder):
    """The 1 - risk quantile of Pi = E(Pi) + sum_i w_i (1{F(u_i) < threshold} - p_i).

    F is drawn exactly and jointly at the nodes u_i, in any dimension. Each path's sum is taken at
    its own upper limit, which pays for using nodes in place of the whole space. Nodes that
    fail too seldom for the paths to see are left out of them, and charged by Markov's inequality
    at a share of the risk. Past a level of 99.992% the paths are too few, and Cantelli's bound,
    which is never lower, takes its place.
    """

    name = "credible"
    rests_on = "the whole Gaussian process"

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        paths = max(math.ceil(_PATHS_IN_TAIL / evidence.risk), _FEWEST_PATHS)
        if paths > 10 * _MOST_PATHS:
            # Too far out to simulate. Cantelli's bound is above the quantile whatever the law.
            stand_in = Cantelli().bound(evidence, rng)
            details = {**stand_in.details, "paths": 0}
            rests_on = (
                f"{stand_in.rests_on}: Cantelli's bound, as the level is too high to simulate"
            )
            return replace(stand_in, name=self.name, details=details, rests_on=rests_on)
        paths = min(paths, _MOST_PATHS)
        mean = evidence.moments.mean
        event, nodes = evidence.posterior.event, evidence.moments.nodes
        sums, errors, unresolved = simulate(event, nodes, paths, rng)
        # The share is chosen as if the sums were normal, so that it does not exploit their tail.
        risks = evidence.risk * _UNRESOLVED_SHARES
        rough = unresolved / risks - special.ndtri(evidence.risk - risks) * sums.std()
        share = float(_UNRESOLVED_SHARES[rough.argmin()])

        def formula(risk: float, integral_risk: float) -> float:
            ordered = np.sort(sums - special.ndtri(integral_risk) * errors)
            markov = mean.upper(integral_risk) / risk  # no quantile is above it
            # A new path exceeds the k-th least of n with probability (n + 1 - k) / (n + 1).
            rank = math.ceil((paths + 1) * (1 - risk * (1 - share)))
            resolved = mean.upper(integral_risk) + float(ordered[min(rank, paths) - 1])
            return min(markov, max(resolved, 0.0) + unresolved / (risk * share))

        return model_bound(self, evidence, formula, {"mean": mean.value, "paths": paths})
