"""Scales for inputs whose runs come from several laws, so that one model can serve them all."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from rarebound.arrays import Array
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.discrete import Constant
from rarebound.problem.laws.marginal import LAST_SCORE, Marginal

_SAME = 1e-4  # of a constant: a deck may round it by so much
_NEAR = 0.05  # of the spread of a constant's values: a run so near tests what one at it would
_WIDEST_LOG = 0.55  # the sd of a logarithm, past which a kernel cannot also see the plain value


def covering(laws: Sequence[Marginal], runs: Array | None = None) -> Marginal:
    """A normal or lognormal law that spreads over these laws and these values of one input.

    It gives a model its scales, and no probability is ever taken under it.
    """
    name, given = laws[0].name, np.empty(0) if runs is None else runs
    usual, ends = (np.concatenate([given, *(_reach(m, z) for m in laws)]) for z in (3.0, 7.0))
    random = [m for m in laws if not isinstance(m, Constant)]
    sds = 3.5 if all(m.bounded for m in laws) else 6.0
    if ends.min() > 0 and not (random and all(m.normal for m in random)):
        low, high = np.log([usual.min(), usual.max()])
        middle, sd = (low + high) / 2, (high - low) / sds
        heavy = any(m.standardised[-1] > 100 for m in random if not m.discrete)
        if np.abs(np.log(ends) - middle).max() < LAST_SCORE * sd and (heavy or sd < _WIDEST_LOG):
            return Marginal(name, stats.lognorm(sd, scale=np.exp(middle)))
    return Marginal(name, stats.norm((usual.min() + usual.max()) / 2, np.ptp(usual) / sds))


def scales_for(law: InputLaw, x: Array) -> tuple[Marginal, ...]:
    """The law's own marginals, with a wider one for each input of which a run is out of reach."""

    def reaches(marginal: Marginal, values: Array) -> bool:
        low, high = _reach(marginal, LAST_SCORE)
        far = not (marginal.bounded or marginal.normal) and ((values < low) | (values > high)).any()
        return bool(_takes(marginal, values).all() and not far)

    return tuple(
        scale if scale is not m or reaches(m, values) else covering([m], values)
        for m, scale, values in zip(law.columns, law.scales, x.T, strict=True)
    )


def within(law: InputLaw, scales: Sequence[Marginal], x: Array, *, exactly: bool = False) -> Array:
    """Whether the law could have given each run. Any other teaches the model, and tests nothing.

    Unless `exactly`, a run counts if its constants are very near to the law's.
    """
    inside = law.allows(x)
    for marginal, scale, values in zip(law.columns, scales, x.T, strict=True):
        if scale is not marginal and not isinstance(scale, Constant):
            slack = _NEAR * scale.spread * (isinstance(marginal, Constant) and not exactly)
            inside &= _takes(marginal, values) | (np.abs(values - marginal.median) < slack)
    return inside


def _takes(marginal: Marginal, values: Array) -> Array:
    return np.abs(values - marginal.nearest(values)) <= _SAME * marginal.spread


def _reach(marginal: Marginal, score: float) -> Array:
    if marginal.bounded or marginal.discrete:
        return np.array([marginal.low, marginal.high])
    return marginal.from_score(np.array([-score, score]))
