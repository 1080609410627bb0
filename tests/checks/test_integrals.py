"""Checks of a bound against the model's own integrals."""

from rarebound.checks import integrals


def test_a_bound_far_above_the_estimate_fails_a_check():
    assert integrals.supported(1e-6, 3e-6) == integrals.supported(0.0, 1e-15) == []
    (check,) = integrals.supported(1e-6, 3e-5)
    assert (check.code, check.severity) == ("far-above-estimate", "failed")
