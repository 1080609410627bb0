"""What a fit and a prediction ask of a kernel."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array

# Maps a sensitivity S to the gradient of sum(S * matrix) in the parameters.
Pullback = Callable[[Array], Array]
_TILE = 40_000  # kernel values


def tile_rows(runs: int) -> int:
    """The points in a tile that fits the cache, and still makes a matrix product pay."""
    return max(_TILE // runs, 256, runs // 2)


class Kernel(ABC):
    """`module` is the kernel in GPyTorch, which serves whatever needs a gradient in the points."""

    module: Any
    parameters: Array
    limits: list[tuple[float, float]]  # of each parameter
    centre: Array
    noise: float = 0.0  # the variance of a run about the process, over the process's own
    nugget = 1e-10  # added to the diagonal, relative to it, to keep the matrix positive definite

    @property
    def lengthscales(self) -> Array | None:
        return None

    def starts(self, count: int, rng: np.random.Generator) -> Array:
        """Starting points for the fit: a ladder of common scales, slightly shaken."""
        ladder = np.linspace(-2.5, 2.5, count)[:, None]
        shake = 0.2 * rng.standard_normal((count, len(self.centre)))
        return np.clip(self._moved(ladder, shake), *np.reshape(self.limits, (-1, 2)).T)

    def _moved(self, ladder: Array, shake: Array) -> Array:
        return self.centre + ladder + shake

    @abstractmethod
    def among(self, features: Array) -> tuple[Array, Pullback]:
        """The (n, n) matrix of the runs, and the way back to a gradient in the parameters."""

    @abstractmethod
    def cross(self, a: torch.Tensor, b: torch.Tensor) -> torch.Tensor:
        """(n, m), differentiable in the points."""

    @abstractmethod
    def diagonal(self, a: torch.Tensor) -> torch.Tensor: ...

    def prepared(self, b: Array) -> Any:
        """What `tile` needs of these points. It holds until the parameters change."""
        return torch.from_numpy(b)

    def tile(self, a: Array, prepared: Any) -> tuple[Array, Array | float]:
        """`cross` and `diagonal` at a few points, on arrays."""
        points = torch.from_numpy(a)
        return self.cross(points, prepared).contiguous().numpy(), self.diagonal(points).numpy()

    def product(self, a: Array, prepared: Any, weights: Array) -> Array:
        """The tile times the weights."""
        return self.tile(a, prepared)[0] @ weights

    @abstractmethod
    def freeze(self) -> None:
        """End the fit: the parameters take no further gradient."""
