"""The design loop in memory."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import torch
from scipy import stats

import rarebound as rb
from study_cases import INPUTS, QUICK, TRUTH, Counting, figures, finish, margin, problem


def test_the_defaults_hold_are_tight_and_spend_the_budget():
    simulator = Counting()
    result = rb.run(problem(simulator), budget=40, seed=0)
    assert list(result.bounds) == ["mbis", "credible", "excess", "cantelli", "chebyshev", "markov"]
    assert TRUTH <= result.bound.value < 1.3 * TRUTH
    assert all(bound >= TRUTH for bound in result.bounds.values())
    assert result.estimate == pytest.approx(TRUTH, rel=0.02)
    assert result.calls == len(set(simulator.points)) == 40
    assert sum(result.bound.parts.values()) == pytest.approx(result.bound.value)


@pytest.mark.parametrize("count", [1, 5])
def test_how_runs_are_asked_and_told_changes_nothing(light, count):
    study, rng = rb.Study(problem(None), **QUICK), np.random.default_rng(0)
    while not study.done:
        x = study.ask(count)
        assert np.array_equal(x, study.ask(count))
        x = rng.permutation(x)
        study.tell(x * (1 + 1e-12), margin(x))
        study.tell(x, margin(x))
    assert study.result().to_dict() == light.to_dict()


def test_units_and_the_side_of_failure_change_no_bound(unbroken):
    inputs = {"a": stats.norm(1e7, 2e6), "b": stats.uniform(-1e-3, 2e-3)}
    changed = rb.Problem(lambda x: 5 - 1e3 * margin(x * [1e-6, 1e3]), inputs, 5.0, "above")
    assert rb.run(changed, **QUICK).bound.value == pytest.approx(unbroken.bound.value, rel=1e-6)


def test_predict_returns_the_runs_and_covers_new_points(unbroken):
    assert unbroken.predict(unbroken.x)[0] == pytest.approx(unbroken.y, abs=5e-3)
    x = problem().sample(200, seed=1)
    mean, sd = unbroken.predict(x)
    assert np.mean(np.abs(margin(x) - mean) < 3 * sd) > 0.95


@pytest.mark.usefixtures("few_particles")
def test_predict_agrees_with_the_scaled_posterior_for_skewed_correlated_inputs():
    inputs = [rb.lognormal(2, 1), rb.gumbel(5, 1), stats.beta(2, 3), stats.norm(3, 2)]
    skewed = rb.Problem(None, inputs, 0.0, correlation=0.3 + 0.7 * np.eye(4))
    x, new = skewed.sample(30, seed=0), skewed.sample(50, seed=1)
    for y in (x.sum(axis=1), np.log(x[:, 0]) + x[:, 2]):
        result = rb.bound(skewed, x, y, bounders=["markov"], integration_points=1000)
        mean, sd = result.model.posterior.predict(torch.tensor(skewed.law.to_standard(new)))
        expected, _ = result.model.system.members[0].model.scale.margin_moments(
            mean.numpy(), sd.numpy()
        )
        assert result.predict(new)[0] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("options", "cited"),
    [
        ({"budget": 5}, r"\b5\b"),
        ({"budget": None}, "budget"),
        ({"budget": 10**6}, "budget.*1,?000,?000"),
        ({"level": 1.0}, "level"),
        ({"strategy": "jsur"}, "'jsur'.*'j-sur'.*timse"),
        ({"bounders": []}, "bounders"),
        ({"bounders": ["mbis", "mbis"]}, "mbis"),
        ({"initial": 19}, "initial=19"),
        ({"on_error": "skip"}, "on_error"),
        ({"stratgy": "u"}, "'stratgy'.*'strategy'"),
        ({"executor": 4}, "executor"),
        ({"workers": 0}, "workers"),
        ({"path": 3}, r"\b3\b"),
    ],
)
def test_bad_options_are_refused_before_any_run(options, cited):
    simulator = Counting()
    with pytest.raises(rb.RareboundError, match=cited):
        rb.run(problem(simulator), **QUICK | options)
    assert not simulator.points


@pytest.mark.parametrize(
    ("simulator", "cited"),
    [
        (lambda x: x, r"\(6, 2\)"),
        (lambda x: None, "None"),
        (lambda x: np.where(x[:, 0] > 10, np.nan, 1), "a=.*b=.*NaN"),
    ],
)
def test_bad_outputs_are_named(simulator, cited):
    with pytest.raises(rb.SimulatorError, match=cited):
        rb.run(problem(simulator), **QUICK)


@pytest.mark.parametrize("error", [RuntimeError, KeyboardInterrupt])
def test_an_interrupted_run_can_be_driven_on(light, error):
    simulator = Counting(10, error)
    with pytest.raises((rb.SimulatorError, KeyboardInterrupt), match="licence lost") as caught:
        rb.run(problem(simulator), **QUICK)
    assert caught.value.study.calls == len(simulator.points) > 0
    assert finish(caught.value.study).bound.value == light.bound.value


@pytest.mark.usefixtures("few_particles")
def test_errors_that_count_as_failures_raise_the_bound_to_cover_them(tmp_path):
    """Given runs close in on where it crashes, and the sample is drawn in all of the region."""

    def crashing(x):
        if x[0, 0] > 11:
            raise ValueError("no convergence")
        return margin(x)

    options = {"budget": 40, "on_error": "failure", "search": 0, "path": tmp_path}
    options["bounders"] = [rb.MBIS(calls=30, whole_region=True)]
    x = np.array([[a, b] for a in (4, 9, 10.5, 10.9, 11.1, 11.5, 14) for b in (-0.99, 0, 0.99)])
    rb.Study(problem(), **QUICK | options).tell(x, np.where(x[:, 0] > 11, np.nan, margin(x)))
    result = rb.run(problem(crashing), path=tmp_path, on_error="failure")
    sample = np.array(result.stages) == "mbis"
    assert result.bound.details["failures"] == np.sum(result.x[sample, 0] > 11) > 0
    assert 1 <= result.bound.value / stats.norm.sf(0.5) < 1.3
    assert figures(result, "crashes")["runs"] == np.sum(result.x[:, 0] > 11)


class Understating(rb.MBIS):
    """Its plan has a hundredth of each mass, as if a model far too hopeful had made it."""

    def propose(self, request, rng):
        proposal = super().propose(request, rng)
        masses = {
            name: {**mass, "value": mass["value"] / 100, "error": mass["error"] / 100}
            for name, mass in proposal.plan.items()
            if isinstance(mass, dict)
        }
        return replace(proposal, plan={**proposal.plan, **masses})


@pytest.mark.usefixtures("light_engine")
def test_mbis_is_never_left_below_the_final_estimate():
    result = rb.run(problem(), **QUICK | {"bounders": [Understating()]})
    assert result.bound.value >= result.estimate > 10 * figures(result, "raised")["value"]
    assert result.bound.value >= 0.99 * TRUTH
    assert not result.reliable


def test_a_conflict_or_a_stranger_changes_nothing():
    study = rb.Study(problem(), **QUICK)
    x = study.ask()
    study.tell(x[:1], [1.0])
    for points, y, cited in [(x[:2], [2.5, 3], r"2\.5"), ([x[1], [9, 0]], [2, 3], "a=9")]:
        with pytest.raises(rb.RareboundError, match=cited):
            study.tell(points, y)
    assert study.calls == 1
    with pytest.raises(rb.RareboundError, match=r"\b19\b.*\b20\b"):
        study.result()


@pytest.mark.usefixtures("light_engine")
def test_existing_runs_come_on_top_of_the_budget():
    study, x = rb.Study(problem(), **QUICK), problem().sample(7, seed=0)
    study.tell(np.vstack([x, x[:2]]), margin(np.vstack([x, x[:2]])))
    result = finish(study)
    assert (result.calls, result.stages.count("given")) == (27, 7)


def test_an_extension_draws_a_fresh_sample():
    study = rb.Study(problem(), **QUICK)
    first = finish(study)
    study.extend(32)
    second = finish(study)
    assert np.array_equal(second.x[:20], first.x)
    assert second.calls == 32
    assert second.bound.details["calls"] == second.stages[20:].count("mbis") >= 10
    assert second.bound.value >= TRUTH
    assert second.settings["looks"] == 2
    assert "96%" in str(second)
    with pytest.raises(rb.RareboundError, match=r"\b32\b"):
        study.extend(20)


@pytest.mark.usefixtures("light_engine")
def test_plain_monte_carlo_pools_its_draws_when_extended():
    study = rb.Study(problem(threshold=-100), budget=60, seed=0, bounders=["monte-carlo"])
    finish(study)
    study.extend(100)
    assert finish(study).bound.value == pytest.approx(1 - 0.02 ** (1 / 100))


@pytest.mark.usefixtures("light_engine")
def test_bound_ignores_the_order_of_rows_and_refuses_mbis(unbroken):
    x, y, options = unbroken.x, unbroken.y, {"integration_points": 2000, "bounders": ["excess"]}
    alone = rb.Problem(None, INPUTS, 0.0)
    value = rb.bound(alone, x, y, **options).bound.value
    assert value == rb.bound(alone, x[::-1], y[::-1], **options).bound.value >= TRUTH
    frame = pd.DataFrame({"y": y, "b": x[:, 1], "a": x[:, 0]})
    assert rb.bound(alone, frame, frame.y, **options).bound.value == value
    with pytest.raises(rb.RareboundError, match="'mbis'"):
        rb.bound(alone, x, y, bounders=["mbis"])
