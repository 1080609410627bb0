"""Taking back an output."""

import json

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.io import journal
from study_cases import INPUTS, QUICK, finish, margin, problem

pytestmark = pytest.mark.usefixtures("no_pictures", "light_engine")


def codes(result):
    return [warning.code for warning in result.warnings]


def blind(outputs, asked=None, **options):
    """A Monte Carlo sample that was told these outputs."""
    study = rb.Study(
        asked or problem(None), budget=len(outputs), seed=0, bounders=["monte-carlo"], **options
    )
    study.tell(study.ask(), outputs)
    return study


def retold(study, row, y):
    x = study.x[[row]]
    study.retract(x[0], reason="typed in kN")
    assert np.array_equal(study.ask(), x)
    study.tell(x, [y])
    return study.result()


def test_a_slip_that_is_corrected_at_once_changes_nothing_but_the_record(tmp_path, light):
    study = rb.Study(problem(None), path=tmp_path, **QUICK)
    x = study.ask()
    y = margin(x)
    study.tell(x, [1000 * y[0], *y[1:]])
    study.retract(x[0], reason="typed in <kN>")
    result = finish(rb.Study(problem(None), path=tmp_path))
    assert result.bound.value == light.bound.value
    assert codes(result) == [*codes(light), "retracted"]
    (listed,) = result.to_dict()["retractions"]
    assert [listed[key] for key in ("run", "y", "now")] == [1, 1000 * y[0], y[0]]
    lines = map(json.loads, (tmp_path / journal.NAME).read_text().splitlines())
    (line,) = (line for line in lines if line["event"] == "retract")
    assert (line["reason"], line["retracted"]) == ("typed in <kN>", [{"run": 1, "y": 1000 * y[0]}])
    assert "typed in &lt;kN&gt;" in result.report(tmp_path / "r.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("values", "failures"), [([-0.7, 2], 1), ([2, -0.7], 1), ([2, -0.7, 3], 1), ([2, 3], 0)]
)
def test_a_draw_counts_as_the_worst_of_its_values(values, failures):
    study = blind([values[0], *np.linspace(1, 2, 19)])
    for value in values[1:]:
        result = retold(study, 0, value)
    assert result.bound.value == pytest.approx(stats.beta.ppf(0.98, failures + 1, 20 - failures))
    assert (result.lower.value > 0) == (values[-1] < 0)
    assert "retracted-draw" in codes(result)


def test_the_worst_is_taken_of_each_output():
    both = rb.Problem(None, INPUTS, {"sag": 0, "stress": 0}, system="all")
    study = blind([[-0.7, 1], *np.linspace([1, 1], [2, 3], 19)], both)
    assert retold(study, 0, [1, -0.7]).bound.value == pytest.approx(stats.beta.ppf(0.98, 2, 19))


def test_a_larger_budget_does_not_forget_a_retracted_failure():
    study = blind([-0.7, *np.linspace(1, 2, 19)])
    retold(study, 0, 1.0)
    study.extend(40)
    study.tell(study.ask(), np.linspace(1, 2, 20))
    assert study.result().bound.value >= stats.beta.ppf(0.98, 2, 39) * (1 - 1e-9)


def test_a_sample_that_was_planned_on_a_slip_is_not_relied_on_until_another_is_drawn():
    study = rb.Study(problem(None), **QUICK)
    before = finish(study)
    assert "planned-on-retracted" not in codes(retold(study, 0, before.y[0]))
    result = retold(study, 0, before.y[0] + 1e-3)
    assert "planned-on-retracted" in codes(result)
    assert not result.reliable
    study.extend(30)
    result = finish(study)
    assert "planned-on-retracted" not in codes(result)
    assert len(result.retractions) == 2


def test_there_is_no_result_until_the_run_is_told_again(tmp_path):
    study = blind([1.0, 2.0, 3.0], path=tmp_path)
    study.result()
    study.retract(study.x[1], reason="wrong deck")
    for each in (study, rb.Study(problem(None), path=tmp_path)):
        assert (each.done, each.calls, each.remaining, each.y.tolist()) == (False, 2, 1, [1, 3])
        with pytest.raises(rb.RareboundError):
            each.result()


def test_a_bad_retraction_takes_nothing_back():
    study = blind([1.0, 2.0, 3.0])
    x = study.x
    for points, reason in [(x[0], " "), (x[0], None), ([x[0], x[1] + 0.5], "slip")]:
        with pytest.raises(rb.RareboundError):
            study.retract(points, reason=reason)
    assert study.calls == 3
    study.retract(x[0], reason="slip")
    with pytest.raises(rb.RareboundError, match="Run 1"):
        study.retract(x[0], reason="slip")
