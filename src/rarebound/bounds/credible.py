"""The Bayesian credible bound: a quantile of Pi under conditional simulation."""

import math
from dataclasses import replace

import numpy as np
import torch
from scipy import special

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bound, Bounder, Evidence, model_bound
from rarebound.bounds.cantelli import Cantelli
from rarebound.bounds.pairs import standardised
from rarebound.integration.nodes import Nodes
from rarebound.surrogates.event import Event
from rarebound.surrogates.likelihood import cholesky

_PATHS_IN_TAIL = 40
_FEWEST_PATHS, _MOST_PATHS = 2_000, 50_000
_BLOCK = 500
_UNRESOLVED = 1e-4


class Credible(Bounder):
    """The 1 - risk quantile of Pi = E(Pi) + sum_i w_i (1{F(u_i) < threshold} - p_i).

    F is drawn exactly and jointly at the nodes u_i, in any dimension. Each path's sum is taken at
    its own upper limit, which pays for using nodes in place of the whole space. Nodes that
    fail too seldom for the paths to see are charged by Markov's inequality.
    """

    name = "credible"
    rests_on = "the whole Gaussian process"

    def bound(self, evidence: Evidence, rng: np.random.Generator) -> Bound:
        paths = max(math.ceil(_PATHS_IN_TAIL / evidence.risk), _FEWEST_PATHS)
        if paths > 10 * _MOST_PATHS:
            # Too far out to simulate. Cantelli's bound is above the quantile whatever the law.
            stand_in = Cantelli().bound(evidence, rng)
            return replace(stand_in, name=self.name, details={**stand_in.details, "paths": 0})
        paths = min(paths, _MOST_PATHS)
        mean = evidence.moments.mean
        sums, errors, unresolved = _simulate(
            evidence.posterior.event, evidence.moments.nodes, paths, rng
        )

        def formula(risk: float, integral_risk: float) -> float:
            # A new path exceeds the k-th least of n with probability (n + 1 - k) / (n + 1).
            rank = min(math.ceil((paths + 1) * (1 - risk)), paths)
            quantile = np.sort(sums - special.ndtri(integral_risk) * errors)[rank - 1]
            simulated = max(mean.upper(integral_risk) + float(quantile), 0.0) + unresolved / risk
            return min(
                simulated, mean.upper(integral_risk) / risk
            )  # no quantile is above Markov's bound

        return model_bound(self, evidence, formula, {"mean": mean.value, "paths": paths})


def _simulate(
    event: Event, nodes: Nodes, paths: int, rng: np.random.Generator
) -> tuple[Array, Array, float]:
    """Each path's Pi - E(Pi) and its error; and the part of E(Pi) too improbable to simulate."""
    h, correlation = standardised(event, nodes.points)
    factor = torch.from_numpy(cholesky(correlation.numpy(), 1e-6)[0])
    chance = torch.special.log_ndtr(h).exp()
    sums, errors = [], []
    for start in range(0, paths, _BLOCK):
        noise = torch.tensor(rng.standard_normal((min(_BLOCK, paths - start), len(h))))
        terms = nodes.weights * ((noise @ factor.T < h).double() - chance)
        sums.append(terms.sum(1))
        errors.append(terms.std(1) * len(h) ** 0.5)
    unresolved = float((nodes.weights * chance)[chance < _UNRESOLVED].sum())
    return torch.cat(sums).numpy(), torch.cat(errors).numpy(), unresolved
