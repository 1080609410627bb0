"""Tests of the integrals of a model."""

from rarebound.checks.check import Check, advice, failed
from rarebound.policy import FLOOR, POLICY


def precision(of: str, value: float, error: float, *, matters: bool = True) -> list[Check]:
    """It fails only if the bound rests on this integral."""
    if value < FLOOR or error <= POLICY.integration_error * value:
        return []
    return (failed if matters else advice)("integration", of=of, error=error / value)


def reach(estimate: float) -> list[Check]:
    return advice("out-of-reach", floor=FLOOR) if estimate < FLOOR else []


def located(estimate: float, doubt: float) -> list[Check]:
    """A model that has not found the limit state that it expects may have missed another."""
    if estimate < FLOOR or doubt <= POLICY.misjudged[1] * estimate:
        return []
    return failed("not-located", share=doubt / estimate)


def supported(estimate: float, bound: float) -> list[Check]:
    """Of a sampled bound. One far above the estimate allows for failures that no run has found."""
    if estimate < FLOOR or bound <= POLICY.most_over_estimate * (estimate + FLOOR):
        return []
    return failed("far-above-estimate", factor=bound / estimate)


def looseness(estimate: float, doubt: float, *, noisy: bool) -> list[Check]:
    """`doubt` is the probability on the wrong side; or under noise, the estimate's sd."""
    if estimate < FLOOR or doubt <= POLICY.misjudged[0] * (1 + noisy) * estimate:
        return []
    return advice("loose-in-noise" if noisy else "loose", share=doubt / estimate)
