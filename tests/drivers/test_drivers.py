"""Design points, importance, sensitivities and the exceedance curve."""

import numpy as np
import openturns as ot
import pytest
from scipy import stats

import rarebound as rb
from rarebound.catalogue.names import CASES
from rarebound.report import facts

pytestmark = pytest.mark.usefixtures("few_particles")
NORMAL = stats.norm()
COSINES = np.array([0.8, -0.48, 0.36, 0])


def fitted(problem, count, width=2.5):
    """From a wide sample of runs."""
    points = width * np.random.default_rng(0).standard_normal((count, problem.dimension))
    x = problem.law.to_user(points.clip(-6, 6))
    return rb.bound(
        problem, x, problem.simulator(x), bounders=["excess"], integration_points=30_000
    )


@pytest.fixture(scope="module")
def plane():
    inputs = [stats.norm(10 * j, j + 1) for j in range(4)]
    problem = rb.Problem(
        lambda x: (x - [0, 10, 20, 30]) / [1, 2, 3, 4] @ COSINES, inputs, 4, "above"
    )
    return fitted(problem, 25)


def test_a_plane_has_its_index_and_its_squared_cosines(plane):
    (point,) = plane.design_points
    assert (point.beta, point.share) == pytest.approx((4, 1), abs=0.01)
    assert plane.reliability_index == pytest.approx(4, abs=0.05)
    assert [*point.x.values()] == pytest.approx(
        [0, 10, 20, 30] + 4 * COSINES * [1, 2, 3, 4], abs=0.02
    )
    assert [*plane.importance.values()] == pytest.approx(COSINES**2, abs=0.02)


def test_a_planes_sensitivities_have_their_closed_form(plane):
    rate, found = (
        NORMAL.pdf(4) / NORMAL.sf(4),
        [plane.sensitivities[n] for n in plane.problem.names],
    )
    assert [own["mean"] for own in found] == pytest.approx(rate * COSINES, rel=0.15, abs=0.1)
    assert [own["sd"] for own in found] == pytest.approx(4 * rate * COSINES**2, rel=0.2, abs=0.1)


def test_the_exceedance_band_holds_the_true_curve(plane):
    curve = plane.exceedance([2, 4, 5])
    truth = NORMAL.sf(curve.thresholds)
    assert ((curve.lower <= truth) & (truth <= curve.upper) & (curve.upper < 1.2 * truth)).all()
    assert (curve.failure, curve.model_only.all()) == ("above", True)


@pytest.mark.parametrize("order", ["abc", "cba"])
def test_importance_ignores_the_order_of_correlated_inputs(order):
    slopes = np.array([{"a": 1.0, "b": 0.5, "c": 0.0}[name] for name in order])
    correlation = {("a", "b"): 0.5, ("a", "c"): 0.7}
    problem = rb.Problem(
        lambda x: 5 - x @ slopes, dict.fromkeys(order, NORMAL), 0, correlation=correlation
    )
    assert fitted(problem, 20).importance == pytest.approx({"a": 0.8, "b": 0.2, "c": 0}, abs=0.04)


def test_opposite_regions_do_not_cancel():
    result = fitted(rb.Problem(lambda x: x[:, 0], [NORMAL] * 2, (-3.5, 3.3), "outside"), 15)
    shares = NORMAL.sf([3.3, 3.5]) / NORMAL.sf([3.3, 3.5]).sum()
    assert [p.x["x1"] for p in result.design_points] == pytest.approx([3.3, -3.5], abs=0.01)
    assert [p.share for p in result.design_points] == pytest.approx(shares, abs=0.03)
    assert result.importance["x1"] > 0.98


def test_all_four_branches_are_found():
    points = fitted(CASES["four_branch"].problem, 70).design_points
    assert [point.beta for point in points] == pytest.approx([3, 3, 3, 3], abs=0.05)
    assert len({tuple(np.sign([*point.x.values()])) for point in points}) == 4


@pytest.mark.parametrize(
    ("laws", "margin"),
    [
        ([ot.Normal(), ot.Normal()], lambda x: 3.5 - x[:, 0] + 0.15 * (x[:, 1] - 1) ** 2),
        ([ot.LogNormal(3, 0.1), ot.Gumbel(1, 7)], lambda x: x[:, 0] - x[:, 1]),
        (
            [ot.Normal(10, 1), ot.Uniform(1, 2), ot.WeibullMin(2, 2)],
            lambda x: x[:, 0] * x[:, 1] - 2 * x[:, 2],
        ),
    ],
)
def test_design_points_agree_with_form_in_openturns(laws, margin):
    joint = ot.JointDistribution(laws)
    function = ot.PythonFunction(len(laws), 1, lambda x: margin(np.array([x])))
    event = ot.ThresholdEvent(
        ot.CompositeRandomVector(function, ot.RandomVector(joint)), ot.Less(), 0
    )
    solver = ot.SQP()
    solver.setStartingPoint(joint.getMean())
    form = ot.FORM(solver, event)
    form.run()
    theirs, ours = form.getResult(), fitted(rb.Problem(margin, joint, 0), 40).design_points[0]
    assert ours.beta == pytest.approx(theirs.getHasoferReliabilityIndex(), abs=0.02)
    assert [*ours.x.values()] == pytest.approx(
        theirs.getPhysicalSpaceDesignPoint(), rel=0.02, abs=0.02
    )


def test_a_sliver_at_the_end_of_a_law_has_its_steep_slope():
    law = rb.normal(10, 1, high=13)
    result = fitted(rb.Problem(lambda x: x[:, 0], {"a": law}, 12.98, "above"), 30, width=3.5)
    slope = law.pdf(12.98) / law.sf(12.98) * law.std()
    assert result.sensitivities["a"]["mean"] == pytest.approx(slope, rel=0.35)
    assert facts.importance_rows(result)[1][2] == "steep"


@pytest.mark.usefixtures("light_engine")
def test_inputs_that_are_all_discrete_get_a_report(tmp_path):
    inputs = [rb.choice([1, 2, 3], [0.01, 0.49, 0.5]), rb.choice([1, 3], [0.9, 0.1])]
    result = rb.run(rb.Problem(lambda x: 2 * x[:, 0] - x[:, 1], inputs, 0), budget=20, seed=0)
    assert "mbis" not in result.stages
    assert "<img" in result.report(tmp_path / "report.html").read_text()
