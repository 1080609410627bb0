"""Any BoTorch acquisition function as a strategy."""

import warnings
from collections.abc import Callable
from typing import Any

import torch

from rarebound.design.acquisition import Acquisition
from rarebound.errors import RareboundError
from rarebound.posterior import Posterior

_BLOCK = 64  # candidates at a time: BoTorch's memory grows fast with them


class BoTorchAcquisition(Acquisition):
    """Maximise `build(model, posterior)`, a BoTorch `AcquisitionFunction`, at each step.

    `model` is the posterior as a `SingleTaskGP`, in standard normal space; failure is below
    `posterior.threshold`.

    Args:
        build: a function of the model and the posterior, or an `AcquisitionFunction` class.
        name: by which results know it.
        **options: for such a class, beside the model.

    Examples:
        >>> from botorch.acquisition import PosteriorStandardDeviation
        >>> rb.BoTorchAcquisition(PosteriorStandardDeviation, name="explore").name
        'explore'
    """

    def __init__(
        self, build: Callable[..., Any], *, name: str | None = None, **options: Any
    ) -> None:
        if not callable(build) or isinstance(build, torch.nn.Module):
            raise RareboundError(
                "The model changes at each step, so give the acquisition function's class, or a "
                f"function (model, posterior) that builds it; got {build!r}."
            )
        self._build, self._options = build, sorted(options.items())
        self.name = name or (build.__name__ if isinstance(build, type) else "botorch")

    def score(self, posterior: Posterior, x: torch.Tensor) -> torch.Tensor:
        model, options = posterior.as_botorch(), dict(self._options)
        with (
            torch.random.fork_rng(devices=[]),
            torch.set_grad_enabled(x.requires_grad),
            warnings.catch_warnings(),
        ):
            # A surrogate that is all but exact has variances under GPyTorch's least.
            warnings.filterwarnings("ignore", "Negative variance values")
            # BoTorch's samplers draw from the global generator. Every call of a step gets the same.
            torch.manual_seed(posterior.actual.seed)
            extra = () if isinstance(self._build, type) else (posterior,)
            function = self._build(model, *extra, **options)
            return torch.cat([function(block[:, None]).reshape(-1) for block in x.split(_BLOCK)])
