"""Presets, fixed candidates, and callbacks."""

import math

import numpy as np
import pytest
import torch
from scipy import stats

import rarebound as rb
from rarebound_strategies.u import U
from study_cases import QUICK, Counting, codes, margin, problem

PLAIN = {"preset": "plain", "budget": 13, "seed": 0, "integration_points": 2000}
PLAIN |= {"bounders": ["markov"]}


@pytest.mark.usefixtures("light_engine")
def test_under_plain_a_criterion_chooses_every_later_run_and_sees_the_model_itself():
    points, given, fitted = torch.tensor([[3.0, 0.5], [-1.0, 2.0]]).double(), [], []

    class Watching(U):
        def propose(self, posterior, count, rng):
            given.append(posterior.predict(points)[1])
            return super().propose(posterior, count, rng)

    def keep(study):
        fitted.append(study.latest_posterior().predict(points)[1])

    result = rb.run(problem(), strategy=Watching(), callback=keep, **PLAIN)
    assert result.stages == ("initial",) * 10 + ("sequential",) * 3
    assert torch.equal(torch.stack(given), torch.stack(fitted[:-1]))
    assert sorted((5 * (result.x[:10, 1] + 1)).astype(int)) == [*range(10)]  # a Latin hypercube
    assert result.settings["defences"] is False


def test_under_plain_a_latin_hypercube_has_no_probes():
    x = rb.Study(problem(), strategy="lhs-maximin", **PLAIN).ask()
    assert sorted((6.5 * (x[:, 1] + 1)).astype(int)) == [*range(13)]


def test_the_papers_preset_is_its_protocol():
    sample = rb.MBIS(calls=50, kappa=3, bias_share=0.5)
    own = {"kernel": rb.Kriging.paper(), "initial": 40, "batch": 1, "bounders": [sample]}
    by_hand, preset = (
        rb.Study(problem(), budget=100, seed=0, **each) for each in (own, {"preset": "paper"})
    )
    assert preset.options == by_hand.options | {"preset": "paper"}


def test_a_stored_study_keeps_its_preset(tmp_path):
    begun = rb.Study(problem(), path=tmp_path, kernel="gaussian", **PLAIN)
    assert rb.Study(problem(), path=tmp_path).options == begun.options
    with pytest.raises(rb.RareboundError, match="preset"):
        rb.Study(problem(), path=tmp_path, preset="default")


@pytest.mark.usefixtures("light_engine")
def test_on_a_population_u_runs_its_least_member():
    expected = []

    def least(study):
        posterior = study.latest_posterior()
        points = posterior.population(500)
        mean, sd = posterior.predict(points)
        u = ((mean - posterior.threshold).abs() / sd).numpy()
        u[torch.cdist(points, posterior.x).amin(1) < 1e-6] = np.inf
        expected.append((points, posterior.to_inputs(points)[u.argmin()]))

    result = rb.run(problem(), strategy=U(population=500), callback=least, **PLAIN)
    assert np.allclose(result.x[10:], [x for _, x in expected[:-1]])
    assert torch.equal(expected[0][0], expected[-1][0])
    a, b = expected[0][0].numpy().T
    own = np.column_stack([10 + 2 * a, 2 * stats.norm.cdf(b) - 1])
    assert np.allclose(result.model.posterior.to_inputs(expected[0][0]), own)
    with pytest.raises(rb.RareboundError, match="candidates"):
        rb.run(problem(), strategy=U(population=2), **PLAIN)


def test_a_stopped_study_claims_no_level_and_goes_on_as_if_unwatched(light, tmp_path):
    simulator, seen = Counting(), []
    options = QUICK | {"path": tmp_path}
    stopped = rb.run(problem(simulator), callback=lambda s: not seen.append(s.estimate), **options)
    assert stopped.calls == len(simulator.points) < 20
    assert seen == [stopped.estimate]
    assert "stopped" in codes(stopped)
    assert not stopped.reliable
    assert "mbis" not in stopped.bounds
    assert "% confidence" not in str(stopped)
    resumed = rb.run(problem(simulator), callback=lambda s: seen.append(s.calls), **options)
    assert resumed.bound.value == light.bound.value
    assert seen[-1] == len(simulator.points) == 20
    assert math.isnan(rb.Study(problem(), **QUICK).estimate)


@pytest.mark.usefixtures("light_engine")
def test_a_stopped_study_meets_no_target():
    result = rb.run(problem(margin), target=0.5, callback=lambda study: True, **PLAIN)
    assert (result.bound < 0.5, result.decision) == (True, "undecided")


@pytest.mark.usefixtures("light_engine")
def test_a_look_keeps_its_level_when_it_is_the_last():
    options = {"bounders": ["monte-carlo"], "budget": 1600, "target": 1e-4, "seed": 0}
    result = rb.run(problem(threshold=-99), callback=lambda study: True, **options)
    assert result.bound.value == pytest.approx(1 - 0.01 ** (1 / result.calls))
    assert (result.calls, result.bound.level) == (100, 0.98)


def test_a_quantile_takes_no_callback():
    with pytest.raises(rb.RareboundError, match="callback"):
        rb.run(problem(), budget=40, quantile=1e-3, callback=print)
