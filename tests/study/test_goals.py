"""Targets, precision and quantiles, on a plane."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.bounds.binomial import binomial_floor
from rarebound.checks.check import failed
from rarebound.checks.rule import decided
from rarebound.checks.wording import worded

TRUTH = stats.norm.sf(4)
QUICK = {"seed": 0, "batch": 4, "bounders": ["mbis"], "integration_points": 10_000}


def plane(x):
    return 0.6 * x[:, 0] + 0.8 * x[:, 1]


def problem(simulator=plane, threshold=4.0):
    return rb.Problem(simulator, [stats.norm()] * 2, threshold, "above")


@pytest.mark.usefixtures("light_engine")
def test_a_plain_miss_stops_early_on_a_lower_bound_that_needs_no_model():
    result = rb.run(problem(), budget=400, target=TRUTH / 10, **QUICK)
    assert (result.decision, result.lower.parts["model"]) == ("not-met", 0)
    assert result.calls <= 60
    assert TRUTH / 10 < result.lower <= TRUTH <= result.bound


@pytest.mark.usefixtures("light_engine")
def test_a_met_target_stops_reopens_as_finished_and_can_be_extended(tmp_path):
    result = rb.run(problem(), budget=70, target=10 * TRUTH, path=tmp_path, **QUICK)
    assert result.decision == "met"
    assert {f"{10 * TRUTH:g}", "MET"} <= set(re.findall(r"[\d.]+|\w+", str(result).splitlines()[0]))
    assert (result.calls < 60, result.bound.level) == (True, 0.98)
    assert (
        result.bound.details["alpha"] < result.settings["risk_of_last_look"] == pytest.approx(0.01)
    )
    again = rb.Study(problem(None), path=tmp_path)
    assert (again.done, again.remaining, again.result().decision) == (True, 0, "met")
    with pytest.raises(rb.RareboundError, match="target"):
        rb.Study(problem(), path=tmp_path, target=TRUTH)
    more = rb.run(problem(), budget=71, path=tmp_path)
    assert (more.calls, more.decision, more.settings["looks"]) == (71, "met", 2)


@pytest.mark.usefixtures("light_engine")
def test_a_look_that_falls_short_has_spent_its_risk():
    class ShortAtFirst(rb.MBIS):
        def bound(self, evidence, rng):
            bound = super().bound(evidence, rng)
            return bound if study.store.ledger.risk_spent else replace(bound, value=1.0)

    options = QUICK | {"batch": 8, "bounders": [ShortAtFirst()]}
    study = rb.Study(problem(None), budget=90, target=10 * TRUTH, **options)
    while not study.done:
        study.tell(x := study.ask(), plane(x))
    assert study.store.ledger.risk_spent >= 0.0099
    assert (
        study.result().settings["risk_of_last_look"] <= 0.02 - study.store.ledger.risk_spent + 1e-12
    )
    assert study.calls <= 90


@pytest.mark.usefixtures("light_engine")
def test_a_target_at_the_truth_is_undecided_and_says_what_it_would_take():
    result = rb.run(problem(), budget=30, target=TRUTH, level=0.999, **QUICK)
    assert (result.decision, result.calls) == ("undecided", 30)
    assert result.runs_needed >= 12
    assert f"{float(f'{result.runs_needed:.2g}'):,.0f}" in str(result).split()


@pytest.mark.usefixtures("light_engine")
def test_met_needs_the_search_and_every_check():
    objections = worded(failed("short-length-scale"))
    assert decided(1e-6, 1e-7, 5e-8, (), lower_on_model=True) == "met"
    assert decided(1e-6, 1e-7, 5e-8, objections, lower_on_model=True) == "undecided"
    assert decided(1e-8, 1e-7, 5e-8, objections, lower_on_model=True) == "undecided"
    assert rb.run(problem(), budget=24, target=0.1, search=0, **QUICK).decision == "undecided"


@pytest.mark.usefixtures("light_engine")
def test_a_precision_stops_a_model_only_headline_too():
    result = rb.run(problem(), budget=200, precision=1.1, **{**QUICK, "bounders": ["credible"]})
    assert result.decision is None
    assert result.calls < 60
    assert result.lower <= TRUTH <= result.bound <= 1.1 * result.estimate


@pytest.mark.usefixtures("light_engine")
def test_monte_carlo_looks_at_doubling_sizes():
    options = {"budget": 16_000, "bounders": ["monte-carlo"], "seed": 0}
    result = rb.run(problem(threshold=2.0), target=0.04, **options)
    failures, risk = result.failed.sum(), result.settings["risk_of_last_look"]
    assert (result.decision, result.calls in (1000, 2000, 4000, 8000)) == ("met", True)
    assert risk == pytest.approx(10 / result.calls)
    assert stats.binom.cdf(failures, result.calls, result.bound.value) == pytest.approx(risk)
    assert stats.binom.sf(failures - 1, result.calls, result.lower.value) == pytest.approx(risk)


def test_the_binomial_floor_is_exact():
    assert binomial_floor(0, 10, 0.02) == 0
    assert binomial_floor(10, 10, 0.02) == pytest.approx(0.02**0.1)


@pytest.mark.usefixtures("few_particles")
@pytest.mark.parametrize(("side", "asked"), [("above", 1e-9), ("below", 1e-4)])
def test_a_quantile_is_passed_a_little_less_often_than_asked(side, asked, tmp_path):
    skewed = rb.Problem(lambda x: np.exp(plane(x) / 2), [stats.norm()] * 2, 0, side)
    found = rb.quantile(skewed, probability=asked, budget=36, path=tmp_path, **QUICK)
    beyond = stats.norm.sf(abs(2 * np.log(found.value)))
    assert asked / 2 <= beyond <= found.result.bound.value <= asked
    assert (found.value > 1) == (side == "above")
    assert rb.Study(skewed, path=tmp_path).result().quantile == found.value


@pytest.mark.usefixtures("light_engine")
def test_a_plain_condition_takes_a_small_part_of_its_budget():
    def gap(speed, a, b):
        return 10 - speed * (1 + 0.1 * a) - 0.3 * b

    inputs, options = dict.fromkeys("ab", stats.norm()), {"integration_points": 5000, "seed": 0}
    (found,) = rb.clear(rb.pointwise(gap), inputs, [{"speed": 7.0}], batches=4, **options)
    assert (found.category, found.calls < 200) == ("relatively-safe", True)
    assert found.bound >= stats.norm.sf(3 / np.hypot(0.7, 0.3))


def never(x):
    raise AssertionError("no run may be spent")


@pytest.mark.parametrize(
    ("options", "cited"),
    [
        ({"target": 0}, "target"),
        ({"target": 1}, "target"),
        ({"target": 1e-20}, "1e-20"),
        ({"precision": 1}, "precision"),
        ({"quantile": 2}, "quantile"),
        ({"quantile": 0.1, "target": 0.1}, "quantile.*target"),
    ],
)
def test_a_bad_goal_is_refused_before_any_run(options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.run(problem(never), budget=50, **options)
