"""The truncated lognormal law, which SciPy lacks among its frozen ones."""

from typing import Any

import numpy as np
from scipy import special, stats


class TruncatedLognormal(stats.rv_continuous):
    """exp(s Z), for a standard normal Z between a and b."""

    def _argcheck(self, s: Any, a: Any, b: Any) -> Any:
        return (s > 0) & (a < b)

    def _get_support(self, s: Any, a: Any, b: Any) -> Any:
        return np.exp(s * a), np.exp(s * b)

    def _pdf(self, x: Any, s: Any, a: Any, b: Any) -> Any:
        return stats.truncnorm.pdf(np.log(x) / s, a, b) / (s * x)

    def _cdf(self, x: Any, s: Any, a: Any, b: Any) -> Any:
        return stats.truncnorm.cdf(np.log(x) / s, a, b)

    def _sf(self, x: Any, s: Any, a: Any, b: Any) -> Any:
        return stats.truncnorm.sf(np.log(x) / s, a, b)

    def _ppf(self, tail: Any, s: Any, a: Any, b: Any) -> Any:
        return np.exp(s * stats.truncnorm.ppf(tail, a, b))

    def _isf(self, tail: Any, s: Any, a: Any, b: Any) -> Any:
        return np.exp(-s * stats.truncnorm.ppf(tail, -b, -a))

    def _munp(self, n: int, s: Any, a: Any, b: Any) -> Any:
        kept = special.ndtr(n * s - a) - special.ndtr(n * s - b)
        return np.exp((n * s) ** 2 / 2) * kept / (special.ndtr(-a) - special.ndtr(-b))
