"""Combinations of the values of discrete inputs. Two faults together may do what neither does."""

from dataclasses import dataclass

import numpy as np

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw

_MOST = 5000
_NEGLIGIBLE = 1e-3  # a combination's share, over the probability at stake


@dataclass(frozen=True)
class Unseen:
    """Those that no run took, of the inputs with a few values; the likeliest first.

    Shares are those of independent inputs.
    """

    law: InputLaw
    axes: list[int]
    numbers: Array  # (combinations, axes): the number of each value
    shares: Array
    share: float  # of them all, those too unlikely to list included
    count: int  # of the combinations that matter, seen or not

    @classmethod
    def of(cls, law: InputLaw, x: Array, probability: float) -> "Unseen":
        axes = [j for j, marginal in law.discrete.items() if len(marginal.sought)]
        numbers, shares, whole = np.zeros((1, 0), dtype=int), np.ones(1), True
        for marginal in (law.discrete[j] for j in axes):
            joint = np.outer(shares, marginal.shares[marginal.sought]).ravel()
            kept = np.argsort(-joint, kind="stable")[: (joint > _NEGLIGIBLE * probability).sum()]
            earlier, own = np.divmod(kept[:_MOST], len(marginal.sought))
            numbers = np.column_stack([numbers[earlier], marginal.sought[own]])
            shares, whole = joint[kept[:_MOST]], whole and len(kept) <= _MOST
        seen = {*zip(*(law.discrete[j].numbers(x[:, law.varying[j]]) for j in axes), strict=True)}
        new = np.array([bool(axes) and tuple(row) not in seen for row in numbers], dtype=bool)
        share = float(shares[new].sum() if whole else 1 - shares[~new].sum())
        return cls(law, axes, numbers[new], shares[new], share, len(shares))

    def points(self, anchor: Array, count: int) -> Array:
        """The first `count`, with the other inputs as at this point."""
        scores = np.tile(self.law.unconditional.scores(anchor[None]), (count, 1))
        for j, numbers in zip(self.axes, self.numbers[:count].T, strict=True):
            scores[:, j] = self.law.discrete[j].centres[numbers]
        return self.law.unconditional.from_scores(scores)

    @property
    def likeliest(self) -> str:
        marginals = (self.law.discrete[j] for j in self.axes)
        pairs = zip(marginals, self.numbers[0], strict=True)
        return ", ".join(f"{m.name}={m.values[number]:g}" for m, number in pairs)
