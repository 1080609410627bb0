"""The single-index model, its warp of the output, and the sd that unseen runs give it."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats

from model_cases import fitted_output, hints_of
from rarebound.models.index.family import SingleIndex
from rarebound.models.index.likelihood import Density, Parameters
from rarebound.models.index.scale import KNOTS, FreeWarp, Knots
from rarebound.models.outputs import OutputScale
from rarebound.models.runs import Runs
from rarebound.problem.law import InputLaw
from rarebound.selection.calibration import calibration
from rarebound.selection.fitting import Fitting

pytestmark = pytest.mark.usefixtures("one_thread")

LAW = InputLaw([stats.norm()] * 4)
X, NEW = 2 * np.random.default_rng(0).standard_normal((2, 70, 4))
DIRECTION = np.array([0.6, -0.5, 0.5, 0.37])


def resonant(u):
    """A peak across an oblique direction, on a floor."""
    return 1 / np.hypot(0.25 * (u @ DIRECTION - 3), 0.2) * np.exp(0.05 * u[:, 0])


@pytest.fixture(scope="module")
def output():
    return fitted_output(LAW, X, 3 - resonant(X), zero=3.0, without=["input-warp", "piecewise"])


def test_the_cost_is_that_of_the_formula_and_its_gradient_matches_differences():
    z, q = 1.6 * X[:30, :3], np.sin(X[:30, 0]) + X[:30, 1] - 1
    knots, rng = Knots.spanning(q), np.random.default_rng(0)
    density = Density(z, q, knots, 2.5)
    vector = Parameters.start(np.ones(3), 3.0) + 0.3 * rng.standard_normal(13 + KNOTS)
    costs = [[density.with_gradient(vector + k * s)[0] for k in (1, -1)] for s in 1e-4 * np.eye(19)]
    assert density.with_gradient(vector)[1] == pytest.approx(
        -np.diff(costs)[:, 0] / 2e-4, rel=1e-3, abs=1e-4
    )

    def by_formula(own):
        scale = FreeWarp(1.0, base=OutputScale(1.0), knots=knots, heights=tuple(own.heights))
        f, v = own.features(torch.tensor(z)).numpy(), scale.scaled(q)
        gaps = (f[:, None] - f) / np.exp(np.append(own.log_scales, 0))
        r = 5**0.5 * np.linalg.norm(gaps, axis=2)
        matrix = 1 + f @ f.T / 4 + np.exp(2 * own.log_departure) * (1 + r + r**2 / 3) * np.exp(-r)
        law = stats.multivariate_normal(cov=matrix * (v @ np.linalg.solve(matrix, v)) / 30)
        priors = (own.bends / 1.5, own.slopes / 20, own.squares, np.diff(own.heights))
        return -law.logpdf(v) - scale.log_slopes(q).sum() + (np.concatenate(priors) ** 2).sum() / 2

    constant = 15 * (1 + np.log(2 * np.pi))
    assert density.with_gradient(vector)[0] + constant == pytest.approx(
        by_formula(Parameters.of(vector)), abs=1e-3
    )


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(st.lists(st.floats(-3, 3), min_size=KNOTS, max_size=KNOTS), st.floats(-30, 30))
def test_a_free_warp_is_the_integral_of_its_slope_and_can_be_undone(heights, margin):
    knots = Knots(0.5, -2.0, 3.5)
    scale = FreeWarp(1.0, base=OutputScale(1.0), knots=knots, heights=tuple(heights), shift=0.3)
    margins = np.linspace(0, margin, 4001)
    scaled = scale.scaled(margins)
    assert scaled[0] == 0
    assert scaled[-1] == pytest.approx(
        integrate.simpson(scale.slopes(margins), x=margins), rel=1e-3, abs=1e-7
    )
    assert scale.margins(scaled) == pytest.approx(margins, abs=1e-5)


def test_an_oblique_peak_is_learnt_far_better_than_without_it(output):
    def miss(model):
        return np.median(np.abs(model.quantile(NEW, np.zeros(70)) - (3 - resonant(NEW))))

    off = ["input-warp", "piecewise", "single-index"]
    assert output.model.form["family"] == "single-index"
    assert (
        miss(output.model)
        < miss(fitted_output(LAW, X, 3 - resonant(X), 3.0, without=off).model) / 3
    )


def test_a_stored_form_gives_the_same_model_about_a_level_that_has_moved(output):
    model, zeros = output.fit.unwidened, np.zeros(70)
    runs = Runs(X, model.runs.y - 0.4, replace(model.runs.hints, origin=0.4, zero=2.6))
    moved = SingleIndex().rebuild(json.loads(json.dumps(model.form)), runs)
    assert moved.quantile(NEW, zeros) + 0.4 == pytest.approx(model.quantile(NEW, zeros), abs=2e-3)


def test_its_forecast_has_a_gradient_in_the_points_and_botorch_agrees(output):
    process = output.event.processes[0]
    point = torch.tensor(NEW[:1], requires_grad=True)
    (gradient,) = torch.autograd.grad(process.predict(point)[0].sum(), point)
    steps = 1e-4 * torch.eye(4).double()
    ahead, behind = (process.predict(point.detach() + k * steps)[0] for k in (1, -1))
    assert gradient[0].numpy() == pytest.approx((ahead - behind).numpy() / 2e-4, rel=1e-3, abs=1e-5)
    theirs = process.as_botorch().posterior(torch.tensor(NEW[:5])).mean[:, 0].detach()
    assert theirs.numpy() == pytest.approx(process.mean(torch.tensor(NEW[:5])).numpy(), abs=1e-3)


def test_one_odd_run_stands_out_whichever_model_is_chosen():
    y = 9 - np.exp(0.3 * X @ DIRECTION) * (1 + 0.1 * np.sin(X[:, 1]))
    errors = fitted_output(LAW, X, y - 2.0 * (np.arange(70) == 7), 9.0).fit.departures.errors
    assert (errors.argmin(), errors.min() < -3.5) == (7, True)


def test_only_unseen_errors_towards_failure_widen_the_sd(output):
    honest = output.fit.unwidened.mapped(lambda process: process.widened(5.0))
    assert calibration(honest, [4.0] * 16) == calibration(honest) == 1
    assert 1 < calibration(honest, [-2.0, 2.0] * 8) < calibration(honest, [-4.0, 4.0] * 8)


def test_a_run_is_judged_by_the_fit_that_had_not_seen_it():
    hints, rng = hints_of(LAW, without=["piecewise", "input-warp"]), np.random.default_rng(0)
    y = 1 + np.sin(X[:, 0]) + X[:, 1] * X[:, 2] / 4
    before = Fitting(hints, X[:15], y[:15]).fitted(None, rng)
    ahead = before.unwidened.forecast(X[15:18], y[15:18])
    in_doubt = (ahead.low < 0) & (ahead.high > 0)
    after = Fitting(hints, X[:18], y[:18]).fitted(json.loads(json.dumps(before.form)), rng)
    assert in_doubt.any()
    assert after.unseen == pytest.approx(ahead.errors[in_doubt].clip(-6, 6), abs=0.006)
