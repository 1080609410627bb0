"""The criteria against their definitions, by simulation and quadrature."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, special, stats

import rarebound as rb
from rarebound.design.strategy import strategies
from rarebound_strategies.eff import EFF
from rarebound_strategies.sur_variance import SURVariance
from rarebound_strategies.timse import TIMSE
from rarebound_strategies.u import U
from strategy_cases import KRIGINV, kriginv_posterior, rare_posterior, tensor

INTEGRAL = ["timse", "j-sur", "sur-variance"]
POINTS = tensor(KRIGINV["candidates"]["points"])
RARE = rare_posterior()


class Given:
    """A posterior whose mean and sd are the two coordinates of the point."""

    threshold = 0.3

    def predict(self, x):
        return x[:, 0], x[:, 1]


@pytest.mark.parametrize(("mean", "sd"), [(0.3, 1.0), (-1.0, 0.5), (2.0, 4.0), (1.5, 0.1)])
def test_eff_is_the_expected_feasibility(mean, sd):
    def feasibility(f):
        return (2 * sd - abs(f - 0.3)) * stats.norm.pdf(f, mean, sd)

    expected = integrate.quad(feasibility, 0.3 - 2 * sd, 0.3 + 2 * sd, points=[0.3], epsabs=0)[0]
    assert float(EFF().score(Given(), tensor([[mean, sd]]))) == pytest.approx(np.log(expected))


def test_eff_still_ranks_points_far_from_the_threshold():
    scores = EFF().score(Given(), tensor([[0.3 + u, 1.0] for u in np.geomspace(0.1, 1e9, 60)]))
    assert scores.isfinite().all()
    assert (scores.diff() < 0).all()


def test_u_is_the_distance_in_sd():
    assert U().score(Given(), tensor([[1.3, 0.5], [-0.7, 4.0]])).tolist() == [-2, -0.25]


def test_a_batch_of_four_agrees_with_simulated_outcomes():
    posterior, batch = kriginv_posterior(), POINTS[[0, 1, 3, 8]]
    nodes, weights = posterior.nodes.points, posterior.nodes.weights.numpy()
    mean, sd = (part.numpy() for part in posterior.predict(nodes))
    factor = np.linalg.cholesky(posterior.covariance(batch, batch))
    moves = np.linalg.solve(factor, posterior.covariance(batch, nodes).numpy())
    outcomes = special.ndtri(stats.qmc.Sobol(4, rng=0).random(2**13))
    sd_after = np.sqrt(sd**2 - (moves**2).sum(0))
    p = special.ndtr((posterior.threshold - mean - outcomes @ moves) / sd_after)
    doubt_removed = KRIGINV["current"]["integral_p_one_minus_p"] - (p * (1 - p)).mean(0) @ weights
    for name, expected in [("j-sur", doubt_removed), ("sur-variance", (p @ weights).var())]:
        found = strategies.resolve(name).score_batch(posterior, batch)
        assert float(found) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("name", INTEGRAL)
@settings(derandomize=True, max_examples=8, deadline=None)
@given(rows=st.lists(st.integers(0, 11), min_size=1, max_size=3))
def test_another_point_never_hurts_and_a_repeat_adds_nothing(name, rows):
    posterior, criterion = kriginv_posterior(), strategies.resolve(name)
    gain = float(criterion.score_batch(posterior, POINTS[rows]))
    repeated = float(criterion.score_batch(posterior, POINTS[[*rows, rows[0]]]))
    more = float(criterion.score_batch(posterior, torch.cat([POINTS[rows], tensor([[1, -3]])])))
    assert repeated == pytest.approx(gain, rel=0.02)
    assert more >= gain > 0


@pytest.mark.parametrize("name", INTEGRAL)
def test_a_proposed_batch_beats_the_best_single_points(name):
    criterion, nodes = strategies.resolve(name), RARE.nodes.points
    batch = criterion.propose(RARE, 3, np.random.default_rng(0))
    singles = nodes[criterion.score(RARE, nodes).topk(3).indices]
    assert criterion.score_batch(RARE, batch) > criterion.score_batch(RARE, singles)


@pytest.mark.parametrize("name", [*INTEGRAL, "u", "eff"])
def test_gradients_match_finite_differences(name):
    criterion = strategies.resolve(name)
    x = (RARE.nodes.points[: 2 if name in INTEGRAL else 1] + 0.05).requires_grad_()
    scale = abs(float(criterion.score_batch(RARE, x.detach())))
    assert torch.autograd.gradcheck(
        lambda points: criterion.score_batch(RARE, points) / scale, x, eps=1e-5, atol=1e-4
    )


@pytest.mark.parametrize(
    ("kind", "options"), [(TIMSE, {"epsilon": -1}), (SURVariance, {"terms": 0})]
)
def test_bad_options_are_named(kind, options):
    with pytest.raises(rb.RareboundError, match=next(iter(options))):
        kind(**options)
