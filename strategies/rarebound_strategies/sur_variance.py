"""Stepwise reduction of the variance of the probability (Chevalier, Bect, Ginsbourger, Vazquez,
Picheny and Richet)."""

import math
from collections.abc import Iterator
from functools import cache

import torch

import rarebound as rb
from rarebound_strategies._lookahead import ALMOST_ONE, BLOCK, IntegralCriterion, Lookahead

_OUTCOMES = 64  # of a batch's earlier points
_FAR = 25.0  # in sd: a node beyond it counts as if there, so that nothing underflows


class SURVariance(IntegralCriterion):
    """Minimise E Var'(Pi) = Var(Pi) - sum_{k >= 1} (1 / k!) (int r^k phi(h) He_{k-1}(h))^2.

    He are Hermite's polynomials. This is KrigInv's `jn`, in O(nodes x terms) a candidate where its
    double sum takes O(nodes^2). The score is the fall in the variance.

    Args:
        terms: where the series is cut. It converges slowly only at nodes with r near 1.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> rb.run(problem, budget=12, strategy=SURVariance(), seed=0).calls
        12
    """

    name = "sur-variance"

    def __init__(self, *, terms: int = 64) -> None:
        if isinstance(terms, bool) or not isinstance(terms, int) or terms < 1:
            raise rb.RareboundError(f"terms must be a whole number, 1 or more; got {terms!r}.")
        self.terms = terms

    def _gain(self, posterior: rb.Posterior, ahead: Lookahead) -> torch.Tensor:
        """What the earlier points remove, plus what the last does, averaged over their outcomes."""
        outcomes, chances = _outcomes(len(ahead.earlier))
        left = (1 - ahead.earlier.square().sum(0).clamp_max(ALMOST_ONE)).sqrt()
        h = (ahead.h - outcomes @ ahead.earlier) / left
        r = (ahead.last / left).clamp(-1, 1)
        return self._of_earlier(ahead) + self._of_last(h, r, ahead.weights) @ chances

    def _of_earlier(self, ahead: Lookahead) -> torch.Tensor | float:
        """The series as a double sum, with r(u) r(v) replaced by k(u,X) S^-1 k(X,v) / s(u) s(v)."""
        if not len(ahead.earlier):
            return 0.0
        shared = (ahead.earlier.T @ ahead.earlier).clamp(-1, 1)
        pairs = zip(
            _powers(shared), _coefficients(ahead.h, ahead.weights, self.terms), strict=False
        )
        return torch.stack([a @ power @ a for power, a in pairs]).sum()

    def _of_last(self, h: torch.Tensor, r: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        """(candidates, outcomes): the series, for h (outcomes, nodes) and r (candidates, nodes)."""
        powers = [_powers(block) for block in r.split(BLOCK)]
        total = r.new_zeros(len(r), len(h))
        for a in _coefficients(h, weights, self.terms):
            integrals = torch.cat([next(power) @ a.T for power in powers])
            total = total.addcmul(integrals, integrals)
        return total

    def __repr__(self) -> str:
        return f"SURVariance(terms={self.terms})"


def _coefficients(h: torch.Tensor, weights: torch.Tensor, terms: int) -> Iterator[torch.Tensor]:
    """weights phi(h) He_{k-1}(h) / sqrt(k!) for k = 1, 2, ..., by a recurrence that stays small."""
    h = h.clamp(-_FAR, _FAR)
    before, now = torch.zeros_like(h), weights * (-0.5 * h**2).exp() / math.sqrt(math.tau)
    for k in range(1, terms + 1):
        yield now / math.sqrt(k)
        before, now = now, (h * now - math.sqrt(k - 1) * before) / math.sqrt(k)


def _powers(r: torch.Tensor) -> Iterator[torch.Tensor]:
    """r, r^2, ... Small ones are set to 0 in time: subnormal numbers are a hundred times slower."""
    power = r
    while True:
        for _ in range(8):
            yield power
            power = power * r
        power = torch.nn.functional.hardshrink(power, 1e-30)


@cache
def _outcomes(count: int) -> tuple[torch.Tensor, torch.Tensor]:
    """A rule (outcomes, count), (outcomes,) for the mean over `count` standard normals."""
    if count == 0:
        return torch.zeros(1, 0, dtype=torch.float64), torch.ones(1, dtype=torch.float64)
    if count == 1:
        grid = torch.linspace(-5, 5, _OUTCOMES, dtype=torch.float64)
        return grid[:, None], (-0.5 * grid**2).softmax(0)
    cube = torch.quasirandom.SobolEngine(count, scramble=True, seed=0).draw(
        _OUTCOMES, dtype=torch.float64
    )
    return torch.special.ndtri(cube), cube.new_full((_OUTCOMES,), 1 / _OUTCOMES)
