"""One of our criteria as a BoTorch acquisition function."""

import warnings
from typing import Any

import numpy as np
import torch

from rarebound.posterior import Posterior

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # BoTorch's import warns of torch features that it uses
    from botorch.acquisition import AcquisitionFunction


class Criterion(AcquisitionFunction):
    """score / scale, where `scale` is the lead of the best candidate over the median one.

    The gain in a rare probability is tiny, and `optimize_acqf` stops at once on a tiny gradient.
    """

    def __init__(self, strategy: Any, posterior: Posterior) -> None:
        super().__init__(posterior.as_botorch())
        self._strategy, self._posterior = strategy, posterior
        self.X_pending: torch.Tensor | None = None
        pool = strategy.candidates(posterior, np.random.default_rng(0))
        scores = strategy.score(posterior, pool).detach()
        lead = float(scores.max() - scores.median())
        self.scale = lead if 0 < lead < torch.inf else 1.0

    def forward(self, X: torch.Tensor) -> torch.Tensor:
        """(...): the worth of each batch of points (..., q, d), after any pending ones."""
        posterior = self._posterior
        if self.X_pending is not None:
            posterior = posterior.assuming(self.X_pending)
        batches = X.to(torch.float64).reshape(-1, *X.shape[-2:])
        if not torch.is_grad_enabled():
            batches = batches.detach()
        if X.shape[-2] == 1:
            scores = self._strategy.score(posterior, batches[:, 0])
        else:
            scores = torch.stack([self._strategy.score_batch(posterior, x) for x in batches])
        return scores.reshape(X.shape[:-2] or (1,)) / self.scale
