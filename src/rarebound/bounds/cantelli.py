"""Cantelli's inequality, the one-sided form of Chebyshev's."""

from rarebound.bounds.chebyshev import Chebyshev


class Cantelli(Chebyshev):
    """E(Pi) + sqrt(Var(Pi) (1 - risk) / risk)."""

    name = "cantelli"

    @staticmethod
    def _odds(risk: float) -> float:
        return (1 - risk) / risk
