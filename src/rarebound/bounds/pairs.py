"""The covariance of failure at two points, and its double sum, Var(Pi)."""

import numpy as np
import torch

from rarebound.integration.nodes import Nodes
from rarebound.posterior import Posterior

_ABSCISSAE, _WEIGHTS = np.polynomial.legendre.leggauss(20)
_BLOCK = 48  # rows that fit the cache


def failure_covariance(h: torch.Tensor, k: torch.Tensor, correlation: torch.Tensor) -> torch.Tensor:
    """Phi2(h, k; r) - Phi(h) Phi(k), for tensors that broadcast.

    By Plackett's identity it is (1 / 2 pi) int_0^asin(r) exp(-(h^2 + k^2 - 2 h k sin t) /
    (2 cos^2 t)) dt. With no subtraction it keeps its relative accuracy in the tails, which
    BoTorch's bivariate normal and Owen's function do not. The nodes crowd towards the upper
    limit, where the integrand is steep when r is near 1.
    """
    angle = correlation.clamp(-1 + 1e-15, 1 - 1e-15).asin()
    half_squares, product = 0.5 * (h * h + k * k), h * k
    total = torch.zeros((), dtype=torch.float64)
    for abscissa, weight in zip((_ABSCISSAE + 1) / 2, _WEIGHTS, strict=True):
        sine = (angle * (1 - abscissa**2)).sin()
        exponent = (product * sine - half_squares) / (1 - sine * sine)
        total = total + weight * abscissa * exponent.clamp(-200, 0).exp()
    return total * angle / (2 * np.pi)


def standardised(posterior: Posterior, points: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
    """h at the points, and the posterior correlation among them."""
    mean, sd = posterior.predict(points)
    correlation = posterior.covariance(points, points) / torch.outer(sd, sd)
    return (posterior.threshold - mean) / sd, correlation.fill_diagonal_(1.0)


def variance_terms(posterior: Posterior, nodes: Nodes) -> torch.Tensor:
    """(n, n): w_i w_j cov(1{fail at i}, 1{fail at j}), which sum to equation (2.5) on the nodes."""
    h, correlation = standardised(posterior, nodes.points)
    terms = torch.zeros_like(correlation)
    for start in range(0, len(h), _BLOCK):  # the upper triangle
        rows, columns = slice(start, start + _BLOCK), slice(start, None)
        terms[rows, columns] = failure_covariance(
            h[rows, None], h[columns], correlation[rows, columns]
        )
    terms = terms.triu() + terms.triu(1).T
    terms.diagonal().copy_((torch.special.log_ndtr(h) + torch.special.log_ndtr(-h)).exp())
    return terms * torch.outer(nodes.weights, nodes.weights)
