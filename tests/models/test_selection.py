"""The one score, the one choice, and the families that it knows by no name."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from model_cases import fitted_output, hints_of
from rarebound.models import registry
from rarebound.models.outputs import OutputScale
from rarebound.models.process.families import Process
from rarebound.models.process.fit import Fitter
from rarebound.models.runs import Runs
from rarebound.policy import DEFENCES
from rarebound.problem.law import InputLaw
from rarebound.selection.score import score

pytestmark = pytest.mark.usefixtures("one_thread")

LAW = InputLaw([stats.norm()] * 2)
X = np.random.default_rng(0).uniform(-3, 3, (50, 2))
Y = 2 + np.sin(2 * X[:, 0]) - X[:, 1]


def plain(y=Y):
    return fitted_output(LAW, X, y, defences=False, kernel="matern-3/2").model


def test_a_change_of_units_moves_the_score_by_its_jacobian_alone():
    assert score(plain(1000 * Y)) == pytest.approx(score(plain()) - 50 * np.log(1000), abs=1e-3)


def test_the_density_of_a_warped_forecast_is_in_the_users_units():
    model = plain()
    warped = model.fitter.polished(replace(model.hyper, warp=(-3.0, 0.5)))
    assert warped.scale != OutputScale(warped.scale.unit)
    y = np.linspace(-4.5, 60, 200_001)
    density = np.exp(warped.forecast(np.tile([4.0, 0.0], (len(y), 1)), y).log_densities()[:, 0])
    assert np.trapezoid(density, y) == pytest.approx(1, abs=0.01)


def test_overconfidence_costs_more_than_as_much_doubt():
    model = plain()
    honest = np.sqrt(np.mean(model.left_out.errors**2))
    model.runs = replace(model.runs, hints=hints_of(LAW))
    sure, right, vague = (
        score(model.mapped(lambda process, f=f: process.widened(f * honest))) for f in (0.1, 1, 10)
    )
    assert sure < vague < right


def test_a_miss_costs_more_near_the_limit_than_far_from_it():
    def with_a_miss_at(row):
        return score(Fitter(Runs(X, Y + 0.5 * np.eye(50)[row], hints)).model(hyper))

    model, hints = plain(), hints_of(LAW)
    hyper, order = model.hyper, np.argsort(np.abs(Y))
    assert np.mean([*map(with_a_miss_at, order[:10])]) < np.mean(
        [*map(with_a_miss_at, order[-10:])]
    )


def test_a_family_that_is_registered_is_chosen_stored_and_rebuilt(monkeypatch, tmp_path):
    class Smooth(Fitter):
        family = "smooth"

        def __init__(self, runs):
            super().__init__(runs)
            self.kriging = rb.Kriging("gaussian")

    class Family(Process):
        name, fitter = "smooth", Smooth

    monkeypatch.setattr(registry, "FAMILIES", [Process(), Family()])
    problem = rb.Problem(lambda x: 3 + np.sin(x[:, 0] / 2) - x[:, 1], [stats.norm()] * 2, 0)
    options = {"bounders": ["markov"], "integration_points": 1000, "path": tmp_path}
    result = rb.run(problem, budget=32, initial=30, seed=0, **options)
    assert result.model.system.members[0].model.form["family"] == "smooth"
    assert rb.Study(problem, **options).result().bound.value == result.bound.value


@pytest.mark.parametrize(
    ("defence", "y", "shows"),
    [
        ("piecewise", np.minimum(2 - X[:, 0], 9 - 5 * X[:, 1]), lambda form: "parts" in form),
        ("plane", 2 - X[:, 0] + X[:, 1], lambda form: form["planar"]),
    ],
)
def test_a_defence_that_is_switched_off_proposes_nothing(defence, y, shows):
    others = ["single-index"]  # in two inputs it learns a kink as well as parts do
    assert shows(fitted_output(LAW, X, y, without=others).model.form)
    assert not shows(fitted_output(LAW, X, y, without=[*others, defence]).model.form)


def test_switches_are_stored_with_a_study_and_an_unknown_one_is_refused(tmp_path):
    problem = rb.Problem(None, [stats.norm()] * 2, 0)
    rb.Study(problem, budget=30, kernel=rb.Kriging(without=[*DEFENCES]), path=tmp_path)
    assert rb.Study(problem, path=tmp_path).analysis.without == {*DEFENCES}
    with pytest.raises(rb.RareboundError, match="serch"):
        rb.Kriging(without=["serch"])


def test_a_model_answers_for_another_law_without_a_new_fit():
    def problem(mean):
        return rb.Problem(None, [rb.lognormal(mean, cov=0.1), rb.normal(1, 0.1)], 0)

    x = problem(1.5).law.to_user(1.5 * X)
    system = rb.bound(problem(1.5), x, x[:, 0] - x[:, 1], bounders=["markov"]).model.system
    law, points = problem(1.2).law, np.random.default_rng(1).standard_normal((4000, 2))
    failed = np.subtract(*law.to_user(points).T) < 0
    assert failed.sum() > 100
    assert np.mean((system.under(law).event.h(points) > 0) != failed) < 0.002
