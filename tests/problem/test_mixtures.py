"""SciPy's Mixture, whose own quantiles fail in SciPy 1.15 if its components are bounded."""

import numpy as np
import pytest
from scipy import special, stats

from rarebound.problem.laws.marginal import Marginal

SCORES = np.array([-6.0, -1.0, 0.5, 6.0])


def raising(self, tail):
    raise ValueError("operands could not be broadcast together")


def not_a_number(self, tail):
    return np.full(np.shape(tail), np.nan)


@pytest.mark.parametrize("fault", [None, raising, not_a_number])
def test_a_mixture_of_bounded_laws_has_its_quantiles(fault, monkeypatch):
    if fault:
        monkeypatch.setattr(stats.Mixture, "icdf", fault)
        monkeypatch.setattr(stats.Mixture, "iccdf", fault)
    law = stats.Mixture([stats.Uniform(a=0, b=1e-3), stats.Uniform(a=2e-3, b=3e-3)])
    exact = 2e-3 * special.ndtr(SCORES) + 1e-3 * (SCORES > 0)
    assert Marginal("x", law).from_score(SCORES) == pytest.approx(exact, rel=1e-12, abs=0)
