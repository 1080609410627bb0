"""Plug-ins written against the first release, which use all that docs/plugins.md gave them."""

import numpy as np
import pytest
import torch
from scipy import stats

import rarebound as rb
import release_cases as cases
from light_engine import lightened

QUICK = {"budget": 16, "initial": 8, "batch": 2, "seed": 0, "integration_points": 2000}


class MostDoubtful(rb.Strategy):
    name = "most-doubtful"

    def __init__(self):
        self.cubes, self.posteriors = [], []

    def first_design(self, count, dimension, rng):
        self.cubes.append(rng.random((count, dimension)))
        return self.cubes[-1]

    def propose(self, posterior, count, rng):
        self.posteriors.append(posterior)
        points, weights = posterior.nodes.points, posterior.nodes.weights
        worth = posterior.covariance(points, points).square() @ weights
        return points[worth.topk(count).indices].clamp(*posterior.bounds)


class Straddle(rb.Acquisition):
    name = "straddle"

    def __init__(self):
        self.pools, self.assumed = [], []

    def candidates(self, posterior, rng):
        self.pools.append(posterior.from_cube(torch.tensor(rng.random((50, posterior.dimension)))))
        return self.pools[-1]

    def score(self, posterior, x):
        self.assumed.append(len(posterior.x) - len(posterior.actual.x))
        mean, sd = posterior.widened(factor=1.96).predict(x)
        return sd - (mean - posterior.threshold).abs()


class Shifted(rb.Bounder):
    """Markov's bound, with runs of its own on either side of the threshold."""

    name = "shifted"
    rests_on = "the model's mean of P, doubled"

    def __init__(self):
        self.requests, self.evidence, self.reviews = [], [], []

    def calls(self, budget):
        return 4

    def propose(self, request, rng):
        self.requests.append(request)
        points = torch.tensor(rng.uniform(-0.5, 0.5, (request.calls, request.dimension)))
        points[0, 0] = 4.0
        return rb.Proposal(points=points, plan={"shift": 4.0, "seen": len(request.posterior.x)})

    def bound(self, evidence, rng):
        self.evidence.append(evidence)
        half = evidence.risk / 2
        value = min(2 * evidence.moments.mean.upper(risk=half) / half + 1e-15, 1.0)
        details = {"failures": int(evidence.sample.failed.sum()), **evidence.sample.plan}
        parts = {"simulator": 0.0, "model": value, "integration": 0.0}
        return rb.Bound(
            self.name, value, evidence.level, details, rests_on=self.rests_on, parts=parts
        )


class Impatient(Shifted):
    name = "impatient"

    @property
    def takes_spare_calls(self):
        return True

    def ends_design(self, request, block, rng):
        self.reviews.append((request.calls, block))
        return True


class Plain(rb.Bounder):
    name = "plain"

    def bound(self, evidence, rng):
        return 0.5


@pytest.fixture(scope="module")
@lightened()
def study():
    strategy, bounder = MostDoubtful(), Shifted()
    result = rb.run(cases.problem(), strategy=strategy, bounders=[bounder, Plain()], **QUICK)
    return strategy, bounder, result


def test_a_strategy_chooses_the_design(study):
    strategy, _, result = study
    assert strategy.cubes[0].shape == (8, 2)
    first = strategy.posteriors[0]
    assert torch.allclose(first.x[:8], first.from_cube(torch.tensor(strategy.cubes[0])), atol=1e-6)
    assert (result.calls, result.stages.count("initial")) == (16, 8)
    assert "sequential" in result.stages


def test_a_strategy_gets_the_documented_posterior(study):
    posterior = study[0].posteriors[-1]
    count, x = len(posterior.x), posterior.nodes.points[:3]
    assert (posterior.x.shape, posterior.y.shape) == ((count, posterior.dimension), (count,))
    assert posterior.x.dtype == torch.float64
    assert posterior.bounds.tolist() == [[-8, -8], [8, 8]]
    assert (posterior.nodes.points.shape, posterior.nodes.weights.shape) == ((256, 2), (256,))
    assert (posterior.y < posterior.threshold).tolist() == (study[2].y[:count] < 0).tolist()
    assert [part.shape for part in posterior.leave_one_out()] == [(count,), (count,)]
    assert posterior.predict(x[None])[0].shape == (1, 3)
    assert posterior.covariance(a=x, b=x[:2]).shape == (3, 2)

    mean, sd = posterior.predict(x=x)
    assert torch.allclose(posterior.widened(2.0).predict(x)[1], 2 * sd)
    assert (posterior.assuming(x).predict(x)[1] < sd).all()
    assert torch.equal(posterior.assuming(x).actual.x, posterior.x)
    assert torch.allclose(posterior.as_botorch().posterior(x).mean[:, 0], mean, atol=1e-3)
    moving = x.clone().requires_grad_()
    assert torch.autograd.grad(posterior.predict(moving)[0].sum(), moving)[0].abs().sum() > 0


def test_a_bounder_gets_the_documented_request_and_evidence(study):
    _, bounder, result = study
    request, evidence = bounder.requests[-1], bounder.evidence[-1]
    assert (request.calls, request.dimension, request.integration_points) == (4, 2, 2000)
    assert request.level == evidence.level == 0.98
    assert evidence.risk == pytest.approx(0.02)
    assert len(evidence.posterior.x) == result.calls
    for moment in (evidence.moments.mean, evidence.moments.variance):
        assert moment.error >= 0
        assert moment.upper(risk=0.01) == moment.upper(0.01) >= moment.value >= 0

    own = np.array(result.stages) == "shifted"
    assert evidence.sample.plan == {"shift": 4.0, "seen": 12}
    assert evidence.sample.failed.tolist() == [True, False, False, False]
    scores = stats.norm.ppf(cases.INPUTS["a"].cdf(result.x[own, 0]))
    assert evidence.sample.points[:, 0].numpy() == pytest.approx(scores)


def test_a_bounder_may_return_a_bound_or_a_number(study):
    result = study[2]
    assert (result.bound.name, result.bound.rests_on) == ("shifted", Shifted.rests_on)
    assert result.bound.details.items() >= {"failures": 1, "shift": 4.0}.items()
    assert result.bound.value > result.posterior_mean
    assert result.bounds["plain"].value == 0.5


@pytest.mark.usefixtures("light_engine")
def test_an_acquisition_scores_its_own_pool_under_the_batch_so_far():
    strategy = Straddle()
    result = rb.run(cases.problem(), strategy=strategy, bounders=[Plain()], **QUICK)
    assert len(strategy.pools) >= result.stages.count("sequential") > 0
    assert set(strategy.assumed) == {0, 1}


@pytest.mark.usefixtures("light_engine")
def test_a_bounder_that_ends_the_design_gets_the_spare_runs():
    bounder = Impatient()
    result = rb.run(cases.problem(), strategy="u", bounders=[bounder], **{**QUICK, "budget": 20})
    ((calls, block),) = bounder.reviews
    assert 0 < block <= calls
    assert result.stages.count("impatient") == calls > bounder.calls(20)
