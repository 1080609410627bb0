"""Dependent inputs through the engine: a study, its folder, and its runs under another law."""

import numpy as np
import pytest
from scipy import special

import rarebound as rb
from rarebound.catalogue import dependent
from rarebound.catalogue.dependent import DEPENDENT
from rarebound.studyfile.reading import StudyFile

pytestmark = pytest.mark.usefixtures("light_engine")
QUICK = {"budget": 40, "batch": 8, "seed": 0, "bounders": ["mbis"], "integration_points": 10_000}
PLACES = np.linspace(0, 4, 30)
SD = np.exp(-(np.subtract.outer(PLACES, PLACES) ** 2) / 32).mean() ** 0.5


@pytest.mark.parametrize("kind", DEPENDENT)
def test_the_transform_gives_the_probability_of_the_textbook_formula(kind):
    """By plain draws, at a limit that is often passed."""
    demand, inputs, chance, copulas = getattr(dependent, kind)(np.random.default_rng(0))
    x = rb.Problem(None, inputs, 0, copula=copulas).sample(20_000, seed=0)
    assert chance(np.quantile(demand(x), 0.98)) == pytest.approx(0.02, abs=0.004)


@pytest.mark.parametrize("kind", ["gumbel_copula", "mass_at_zero"])
def test_the_bounds_hold(kind):
    case = DEPENDENT[kind](0)
    result = rb.run(case.problem, **QUICK)
    assert result.lower <= 1.01 * case.probability <= 1.02 * result.bound.value
    assert result.estimate == pytest.approx(case.probability, rel=0.2)


def soil(mean=0.0, limit=4.0):
    inputs = {"soil": rb.field(PLACES, rb.normal(mean, 1), 4), "k": 1}
    return rb.Problem(lambda x: x[:, :30].mean(axis=1), inputs, limit * SD, "above")


def test_a_study_of_a_field_is_stored_reported_and_used_again(tmp_path):
    result = rb.run(soil(), path=tmp_path / "study", **QUICK)
    assert result.estimate == pytest.approx(special.ndtr(-4), rel=0.05)
    assert result.to_dict()["problem"]["left_out"] == result.problem.law.left_out
    assert StudyFile.read(tmp_path / "study").problem.names == result.problem.names
    again = rb.run(soil(limit=4.2), existing=tmp_path / "study", **{**QUICK, "budget": 12})
    assert again.estimate == pytest.approx(special.ndtr(-4.2), rel=0.05)
    with pytest.raises(rb.RareboundError, match="'soil'"):
        rb.sweep(lambda mean: soil(mean), over={"mean": [0, 1]}, budget=60)


def test_a_parameter_may_move_a_parent():
    def make(mean):
        inputs = {"a": rb.normal(mean, 0.6), "b": rb.given(lambda a: rb.normal(a, 0.8))}
        return rb.Problem(lambda x: x[:, 1], inputs, 4, "above")

    curve = rb.sweep(make, over={"mean": [0, 0.5]}, **{**QUICK, "budget": 50})
    estimates = [result.estimate for result in curve.results]
    assert estimates == pytest.approx(special.ndtr([-4, -3.5]), rel=0.1)


def test_the_worst_case_may_move_an_input_that_a_copula_ties_to_another():
    def make(angle):
        inputs = {"a": rb.normal(0, 1), "b": rb.normal(0.5 - 4 * (angle - 0.4) ** 2, 1)}
        tie = rb.copula("frank", ["a", "b"], tau=0.4)
        return rb.Problem(lambda x: x[:, 1], inputs, 3, "above", copula=[tie])

    options = {"seed": 0, "batch": 8, "level": 0.999, "strategy": "u", "integration_points": 2000}
    worst = rb.worst_case(make, over={"angle": (0, 1)}, budget=32, **options)
    assert 1 <= worst.bound.value / special.ndtr(-2.5) < 3


def test_a_stored_study_refuses_a_field_on_another_mesh(tmp_path):
    def opened(places):
        inputs = {"soil": rb.field(places, rb.normal(0, 1), 4, modes=3)}
        return rb.Study(rb.Problem(None, inputs, 0), path=tmp_path / "study", **QUICK)

    opened(PLACES).ask()
    with pytest.raises(rb.RareboundError, match="'soil'"):
        opened(PLACES**2 / 4)
