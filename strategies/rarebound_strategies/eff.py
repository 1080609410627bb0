"""The expected feasibility function (Bichon, Eldred, Swiler, Mahadevan and McFarland)."""

import math

import torch

import rarebound as rb
from rarebound_strategies._pointwise import PointwiseCriterion

_BAND = 2.0
_FAR = 1e4  # in sd


class EFF(PointwiseCriterion):
    """Maximise E max(2 s - |F - threshold|, 0) = s (psi(U - 2) - 2 psi(U) + psi(U + 2)).

    U is |m - threshold| / s, and psi(t) = E max(Z - t, 0). The score is the logarithm, which still
    ranks points where the function itself underflows.

    Args:
        population: choose among this many fixed draws of the inputs, as AK-MCS does. By default
            the candidates are the nodes, which are drawn anew and reach a rare failure.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=EFF(), seed=0).calls
        12
    """

    name = "eff"

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        mean, sd = posterior.predict(x)
        u = (mean - posterior.threshold).abs() / sd
        near, middle, far = (_log_psi(u + shift) for shift in (-_BAND, 0, _BAND))
        return sd.log() + near + ((far - near).exp() - 2 * (middle - near).exp()).log1p()


def _log_psi(t: torch.Tensor) -> torch.Tensor:
    """psi(t) = phi(t) (1 - t R(t)), with R Mills's ratio. The bracket is held where it cancels."""
    held = t.clamp_max(_FAR)
    mills = math.sqrt(math.pi / 2) * torch.special.erfcx(held / math.sqrt(2))
    return -0.5 * (t**2 + math.log(math.tau)) + (-held * mills).log1p()
