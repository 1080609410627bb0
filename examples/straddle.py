"""A criterion of one's own: rarebound compare toy --strategy j-sur examples/straddle.py:Straddle"""

import torch

import rarebound as rb


@rb.register_strategy("straddle")
class Straddle(rb.Acquisition):
    """Prefer points that are uncertain and near the threshold: 1.96 s(x) - |m(x) - threshold|."""

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        mean, sd = posterior.predict(x)
        return 1.96 * sd - (mean - posterior.threshold).abs()
