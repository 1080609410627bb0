"""What a fit is given, and what it decides."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarebound.problem.law import InputLaw
from rarebound.surrogates.ridge import Ridge
from rarebound.surrogates.settings import Kriging


@dataclass(frozen=True)
class Hyperparameters:
    """All that a fit decides. With the runs it gives back the process, without another fit."""

    physical: bool
    parameters: tuple[float, ...]
    searched_at: int
    warp: tuple[float, float] | None = None
    rough: bool = False  # Matern 3/2 in place of 5/2
    power: float = 0.0  # of the warp
    flipped: tuple[int, ...] = ()  # inputs that are seen the other way than `physical` says
    planar: bool = False  # the kernel is that of a departure from an unknown plane
    ridge: Ridge = ()
    isotropic: bool = False  # one length-scale does for all the inputs

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Hyperparameters:
        values: Any = {k: tuple(v) if isinstance(v, list) else v for k, v in data.items()}
        return cls(**values)


@dataclass(frozen=True)
class Method:
    """What the fits of one study share."""

    law: InputLaw
    kriging: Kriging
    zero: float = 0.0  # the margin of an output of 0
    adaptive: bool = True  # choose views of bounded inputs, powers and parts; format 1 does not
    width: float = np.inf  # between two limits
    splits: bool = True  # look for parts and ridges
    noisy: bool = False  # fit a level of noise
    clips: bool = True  # look for outputs that are clipped at a limit
    endless: bool = False  # some outputs were infinite on the safe side
    origin: float = 0.0  # the gap of a margin of 0, in the search for a quantile

    @property
    def censors(self) -> bool:
        """Whether outputs that pile up at a limit are taken as clipped. Counts tie by nature."""
        return self.adaptive and self.clips and len(self.law.discrete) < self.law.dimension

    @property
    def adapts(self) -> bool:
        return self.adaptive and self.kriging.defences
