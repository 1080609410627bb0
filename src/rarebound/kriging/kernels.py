"""GPyTorch kernels with a flat, bounded parameter vector, and a fast path for the named ones."""

import copy
import math
from typing import Any

import numpy as np
import torch
from gpytorch import constraints, kernels

from rarebound.arrays import Array

SMOOTHNESS = {"matern-5/2": 2.5, "matern-3/2": 1.5, "matern-1/2": 0.5, "gaussian": math.inf}

# In units of an input's spread. At 0 the model would forget its runs; an unbounded fit diverges.
SHORTEST, LONGEST = 0.02, 200.0
_RAW_LIMIT = 30.0


def is_gpytorch_kernel(candidate: object) -> bool:
    return isinstance(candidate, kernels.Kernel)


class Kernel:
    """A GPyTorch kernel, `module`, evaluated on plain tensors."""

    def __init__(self, given: Any, dimension: int, isotropic: bool) -> None:
        self._smoothness = SMOOTHNESS[given] if isinstance(given, str) else None
        if self._smoothness is None:
            self.module = copy.deepcopy(given).double()
        else:
            options = {
                "ard_num_dims": None if isotropic else dimension,
                "lengthscale_constraint": constraints.Positive(torch.exp, torch.log),
            }
            self.module = (
                kernels.RBFKernel(**options)
                if self._smoothness == math.inf
                else kernels.MaternKernel(self._smoothness, **options)
            ).double()
        self._dimension = dimension
        self._free = [p for p in self.module.parameters() if p.requires_grad]
        self._initial = self.parameters

    @property
    def parameters(self) -> Array:
        """The raw parameters; for a named kernel, the log length-scales."""
        return np.concatenate([np.empty(0), *(p.detach().numpy().ravel() for p in self._free)])

    @parameters.setter
    def parameters(self, values: Array) -> None:
        pieces = torch.tensor(values, dtype=torch.float64).split([p.numel() for p in self._free])
        for parameter, piece in zip(self._free, pieces, strict=True):
            parameter.data = piece.reshape(parameter.shape)

    @property
    def limits(self) -> tuple[float, float]:
        if self._smoothness is None:
            return -_RAW_LIMIT, _RAW_LIMIT
        return math.log(SHORTEST), math.log(LONGEST)

    @property
    def lengthscales(self) -> Array | None:
        return None if self._smoothness is None else np.exp(self.parameters)

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Starting points for the fit: a ladder of common scales, slightly shaken."""
        ladder = np.linspace(-2.5, 2.5, count)[:, None]
        centre = self._initial if self._smoothness is None else 0.5 * math.log(self._dimension)
        shake = 0.2 * rng.standard_normal((count, len(self._initial)))
        return np.clip(centre + ladder + shake, *self.limits)

    def gradient(self, matrix: torch.Tensor, sensitivity: torch.Tensor) -> Array:
        """The gradient of sum(sensitivity * matrix), where `matrix` came from `dense`."""
        parts = torch.autograd.grad(matrix, self._free, sensitivity, materialize_grads=True)
        return torch.cat([part.flatten() for part in parts]).numpy()

    def dense(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m), by GPyTorch, differentiable."""
        if self._smoothness is None:
            return self.module(a, b).to_dense()
        return self.module.forward(a, b)

    def diagonal(self, a: torch.Tensor) -> torch.Tensor:
        if self._smoothness is None:
            return self.module(a, diag=True)
        return a.new_ones(len(a))

    def freeze(self) -> None:
        self.module.requires_grad_(False)
        if self._smoothness is not None:
            stretch = 0.5 if self._smoothness == math.inf else 2 * self._smoothness
            self._stretch = math.sqrt(stretch) / self.module.lengthscale

    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """As `dense` for a frozen kernel, with one matrix product and passes made in place."""
        if self._smoothness is None or a.requires_grad or b.requires_grad:
            return self.dense(a, b)
        a, b = a * self._stretch, b * self._stretch
        squares = (a * a).sum(1, keepdim=True) + (b * b).sum(1)
        squares.addmm_(a, b.T, alpha=-2).clamp_(0, 1e4 if self._smoothness < 3 else 100)
        if self._smoothness == math.inf:
            return squares.neg_().exp_()
        distance = squares.sqrt()
        if self._smoothness == 0.5:
            return distance.neg_().exp_()
        polynomial = distance + 1
        if self._smoothness == 2.5:
            polynomial.add_(squares, alpha=1 / 3)
        return polynomial.mul_(distance.neg_().exp_())
