"""A study that starts from the runs of another."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb

OPTIONS = {"seed": 0, "bounders": ["mbis"], "integration_points": 4000, "level": 0.999}
X = np.column_stack([np.linspace(-4, 5, 12), np.full(12, 3.0)])


def margin(x):
    return x[:, 1] - x[:, 0]


def problem(load=None, strength=3.0, **more):
    return rb.Problem(margin, {"load": load or rb.normal(0, 1), "strength": strength}, 0, **more)


@pytest.mark.usefixtures("light_engine")
def test_runs_that_cover_the_new_law_spare_the_first_design():
    new = problem(rb.normal(0.3, 1.1))
    result = rb.run(new, budget=12, batch=8, existing=(X, margin(X)), **OPTIONS)
    assert result.calls == len(X) + 12
    assert "initial" not in result.stages
    assert result.bound.details["calls"] == result.stages.count("mbis")
    assert 1 <= result.bound.value / stats.norm.sf(2.7 / 1.1) < 1.3


def test_runs_at_another_constant_teach_the_model_and_decide_nothing():
    """By monotony alone, the old runs would clear every load up to 2.5."""
    weaker = problem(strength=2.0, monotone={"load": "decreasing"})
    study = rb.Study(weaker, budget=14, existing=(X, margin(X)), **OPTIONS)
    study.tell(x := study.ask(), margin(x))
    assert set(x[:, 1]) == {2.0}
    posterior = study.latest_posterior()
    assert len(posterior.x) == len(X) + len(x)
    assert (posterior.event.dominance.cleared(np.array([[2.05], [2.4]])) < 0).all()


def test_a_stored_study_a_table_and_a_pair_give_the_same_runs(tmp_path):
    old = rb.Study(problem(), budget=12, path=tmp_path / "old", existing=(X, margin(X)))
    rows = np.column_stack([margin(X), X])
    np.savetxt(
        tmp_path / "runs.csv", rows, delimiter=",", header="output,load,strength", comments=""
    )
    turned = rb.Problem(None, {"strength": 4.0, "load": rb.uniform(0, 1)}, 0.5)
    for existing in (old, tmp_path / "old", tmp_path / "runs.csv", (X[:, ::-1], margin(X))):
        study = rb.Study(turned, budget=12, existing=existing)
        np.testing.assert_allclose(study.x, X[:, ::-1])
        np.testing.assert_allclose(study.y, margin(X))


def test_a_stored_study_opens_only_with_the_runs_that_it_began_with(tmp_path):
    asked = rb.Study(problem(), budget=12, path=tmp_path, existing=(X[:3], margin(X[:3]))).ask()
    again = rb.Study(problem(), path=tmp_path, existing=(X[:3], margin(X[:3])))
    np.testing.assert_array_equal(again.ask(), asked)
    with pytest.raises(rb.RareboundError):
        rb.Study(problem(), path=tmp_path, existing=(X, margin(X)))


@pytest.mark.parametrize(
    "existing",
    [
        3,
        (X[:, :1], margin(X)),
        (X + np.inf, margin(X)),
        (X, margin(X)[1:]),
        "no such file.csv",
        rb.Study(rb.Problem(None, {"wind": rb.normal(0, 1)}, 0), budget=12),
    ],
)
def test_runs_that_do_not_fit_are_refused(existing):
    with pytest.raises(rb.RareboundError):
        rb.Study(problem(), budget=12, existing=existing)
