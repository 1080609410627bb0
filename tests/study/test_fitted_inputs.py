"""A target is decided only under every law that the measurements of the inputs allow."""

import json
from argparse import Namespace

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from light_engine import lightened
from rarebound.cli import main
from rarebound.cli.common import judged
from rarebound.io import identity

QUICK = {"seed": 0, "batch": 4, "bounders": ["mbis"], "integration_points": 4000}
GIVEN = {"bounders": ["excess"], "integration_points": 4000}


def evenly(law, count):
    return law.ppf((np.arange(count) + 0.5) / count)


def normal(mean, count=40):
    return rb.from_data(evenly(stats.norm(mean, 10), count), family="normal")


def first(x):
    return x[:, 0]


def codes(result):
    return {each.code for each in result.objections}


def greatest(result):
    return max(row["bound"] for rows in result.tails.values() for row in rows)


def test_a_heavy_tail_wants_data_and_spares_the_budget():
    truth = stats.genextreme(-0.15, 100, 20)
    problem = rb.Problem(first, [rb.from_data(evenly(truth, 80))], truth.isf(1e-4), "above")
    result = rb.run(problem, budget=100, target=1e-5, **QUICK | {"batch": 8})
    assert (result.decision, result.runs_needed) == ("undecided", None)
    assert "more-data" in codes(result)
    assert result.calls < 70


def test_one_zero_does_not_get_a_target_met():
    truth, x = stats.lognorm(0.5, scale=2), np.geomspace(0.1, 40, 12)
    height = rb.from_data([0, *evenly(truth, 199).round(2)])
    problem = rb.Problem(None, [height], truth.isf(1e-5), "above")
    result = rb.bound(problem, x, x, target=1e-6, **GIVEN)
    assert (result.decision, result.runs_needed) == ("undecided", None)
    assert greatest(result) > 1e-5
    assert "stray-zero" in {warning.code for warning in result.warnings}


def test_a_target_with_room_is_met_and_only_a_target_passes_require():
    problem = rb.Problem(first, [normal(100, 300)], 147.5, "above")
    result = rb.run(problem, budget=50, target=1e-3, **QUICK | {"batch": 8})
    assert result.decision == "met"
    options, summary = Namespace(require=1e-3, strict=False), result.summary()
    assert not judged(options, summary)
    assert judged(options, summary | {"decision": None})


def test_a_failure_that_only_other_laws_reach_is_found():
    """It is 12 sd out, and the output gives no sign of it."""
    load = rb.from_data(evenly(stats.norm(100, 10), 50))
    assert max(tail.law.sf(220) for tail in load.tails) > 1e-5 > 1e20 * load.sf(220)
    problem = rb.Problem(lambda x: np.where(x[:, 0] > 220, -50, 1 + x[:, 0] ** 2 / 1e4), [load], 0)
    result = rb.run(problem, budget=50, target=1e-6, **QUICK)
    assert result.decision == "undecided"
    assert result.failed.any()


@pytest.mark.parametrize(("limit", "decision"), [(110, "not-met"), (128, "undecided")])
def test_not_met_must_hold_under_the_lightest_law(limit, decision):
    problem, x = rb.Problem(None, [normal(100)], limit, "above"), np.linspace(40, 200, 12)
    result = rb.bound(problem, x, x, target=1e-3, **GIVEN)
    assert result.lower > 1e-3
    assert (result.decision, result.runs_needed) == (decision, None)


@pytest.mark.parametrize(("rho", "limit"), [(0, 0), (0.9, 50)])
def test_inputs_are_doubted_together(rho, limit):
    load, strength = normal(100), normal(170, 60)
    (m, s), (n, t) = (np.transpose([t.law.args for t in own.tails]) for own in (load, strength))
    sd = np.sqrt(s[:, None] ** 2 + t**2 - 2 * rho * s[:, None] * t)
    exact = stats.norm.cdf((m[:, None] - n + limit) / sd).max()
    correlation = [[1, rho], [rho, 1]] if rho else None
    problem = rb.Problem(None, [load, strength], limit, correlation=correlation)
    x = np.random.default_rng(0).normal([100, 170], 30, (20, 2))
    assert 0.9 * exact < greatest(rb.bound(problem, x, x @ [-1, 1], **GIVEN)) < 1.3 * exact


@pytest.mark.parametrize(("centre", "width", "side"), [(100, 40, "above"), (100, 2, "below")])
def test_an_output_need_not_be_monotone(centre, width, side):
    law, x = normal(100), np.linspace(40, 160, 31)
    inside = np.array([t.law.cdf(centre + width) - t.law.cdf(centre - width) for t in law.tails])
    exact = (inside if side == "below" else 1 - inside).max()
    result = rb.bound(rb.Problem(None, [law], width**2, side), x, (x - centre) ** 2, **GIVEN)
    assert 0.95 * exact < greatest(result) < 1.2 * exact


def test_a_family_that_does_not_fit_decides_nothing():
    law = rb.from_data(evenly(stats.lognorm(0.5), 300), family="normal")
    x = np.linspace(-5, 30, 12)
    result = rb.bound(rb.Problem(None, [law], 20, "above"), x, x, target=1e-3, **GIVEN)
    assert (result.decision, result.runs_needed) == ("undecided", None)
    assert "poor-fit" in codes(result)


def test_a_clearance_allows_for_the_other_laws():
    """The fitted law alone would give the first condition 2e-3, and the second 2e-7."""
    limits = np.array([[128.0], [150.0]])
    cleared = rb.clear(lambda c, x: c[0] - x[:, 0], [normal(100)], limits, budget=40, seed=0)
    assert [each.category for each in cleared] == ["unsafe", "relatively-safe"]
    assert cleared[0].bound < 1e-2


def test_with_no_model_nothing_is_met():
    problem = rb.Problem(first, [normal(100)], 200, "above")
    result = rb.run(problem, budget=100, target=0.1, bounders=["monte-carlo"], seed=0)
    assert result.bound < 0.1
    assert (result.decision, codes(result)) == ("undecided", {"fit-untested"})


def test_a_chosen_family_stays_unnamed_in_a_folder(tmp_path):
    values = [0, *evenly(stats.lognorm(0.5), 50)]
    problem = rb.Problem(None, [rb.from_data(values)], 9)
    stored = json.loads(json.dumps(identity.describe(problem)))
    law = identity.rebuild(stored).inputs["x1"]
    assert (law.tails.named, law.isf(1e-6)) == (None, problem.inputs["x1"].isf(1e-6))
    rb.Study(problem, budget=20, path=tmp_path)
    with pytest.raises(rb.RareboundError, match="lognormal"):
        rb.Study(rb.Problem(None, [rb.from_data(values, family="lognormal")], 9), path=tmp_path)


def test_a_study_of_the_release_keeps_the_law_that_it_stored(tmp_path):
    """The release took a Gumbel law for these values, and did not store who chose it."""
    values = [0.0, *evenly(stats.lognorm(0.5), 50).tolist()]
    old = stats.gumbel_r(*map(float, stats.gumbel_r.fit(values)))
    old.given, old.fitted_text = {"law": "data", "values": values, "family": "gumbel"}, "gumbel"
    asked = rb.Study(rb.Problem(None, [old], 9), budget=20, path=tmp_path).ask()
    study = rb.Study(rb.Problem(None, [rb.from_data(values)], 9), path=tmp_path)
    assert study.ask() == pytest.approx(asked)
    for problem in (study.problem, identity.rebuild(study.store.header["problem"])):
        assert (problem.inputs["x1"].args, problem.inputs["x1"].tails.named) == (old.args, None)


@lightened()
def test_steps_are_made_where_the_worst_law_puts_the_risk():
    """It fails past 9, where the fitted law never goes, and with no search only a step can."""

    def room(a):
        return 20 - 2 * a + 2 * np.sin(a)

    law, a = rb.from_data(evenly(stats.norm(), 12), family="normal"), np.arange(-20, 20, 0.01)
    exact = max(0.01 * tail.law.pdf(a) @ stats.norm.sf(room(a)) for tail in law.tails)
    problem = rb.Problem(lambda x: room(x[:, 0]) - x[:, 1], [law, rb.normal(0, 1)], 0)
    result = rb.run(problem, budget=50, target=1.3 * exact, search=0, **QUICK)
    assert ((result.x[:, 0] > 9) & (np.abs(result.y) < 5)).sum() >= 2
    assert 0.9 * exact < greatest(result) < 2 * exact


@lightened()
def test_a_probe_that_the_simulator_cannot_take_is_not_made_again():
    law = rb.from_data(evenly(stats.gamma(6), 200))
    problem = rb.Problem(lambda x: np.where(x[:, 0] < 0, np.nan, x[:, 0]), [law], 300, "above")
    result = rb.run(problem, budget=60, target=1e-4, **QUICK | {"batch": 16})
    assert result.decision == "undecided"
    assert 0 < (result.x < 0).sum() <= 3


def test_status_does_not_repeat_what_the_release_met_under_the_fitted_law(tmp_path):
    """The release stored no word of whether a result is reliable."""
    path, values = tmp_path / "study.toml", evenly(stats.norm(100, 10), 30).tolist()
    path.write_text(
        f'threshold = 0\nbudget = 20\ntarget = 1e-5\ninputs.x = {{law = "data", values = {values}}}'
    )
    problem, x = rb.Problem(None, {"x": rb.from_data(values)}, 0), np.linspace(-50, 200, 12)
    old = rb.bound(problem, x, x, target=1e-5, **GIVEN).summary()
    old = {key: old[key] for key in old.keys() - {"reliable", "objections"}}
    old |= {"decision": "met", "checks_passed": True, "search": None}
    old["tails"] = {"x": [{"tail": "normal", "bound": 1e-9}]}
    study = rb.Study(problem, budget=20, target=1e-5, path=tmp_path / "study.study")
    with study.store.locked():
        study.store.commit({"event": "result", "result": old})
    assert main(["status", str(path), "--require", "1e-5"]) == 1
