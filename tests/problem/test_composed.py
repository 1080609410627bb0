"""Laws made of others, fields and shares; in Python, in a study file and from a stored study."""

import json
import math
import pickle

import numpy as np
import openturns as ot
import pytest
from scipy import special, stats

import rarebound as rb
from rarebound.io import identity
from rarebound.studyfile.reading import StudyFile

WAVE, SOIL = rb.weibull(shape=1.5, scale=3), rb.lognormal(mean=30, cov=0.3)
SCALE = 20 * 6**0.5 / math.pi
GUMBEL = ot.Gumbel(SCALE, 100 - np.euler_gamma * SCALE)
LINE = np.linspace(0, 10, 120)


def law_of(inputs, **options):
    return rb.Problem(None, inputs, 0, **options).law


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (rb.lognormal(mu=0.7, sigma=0.5), ot.LogNormal(0.7, 0.5)),
        (rb.gev(100, 20, 0.15), ot.GeneralizedExtremeValue(100, 20, 0.15)),
        (rb.gev(100, 20, -0.2), ot.GeneralizedExtremeValue(100, 20, -0.2)),
        (rb.gev(100, 20, 0), ot.Gumbel(20, 100)),
        (
            rb.truncated(rb.gumbel(100, 20), 0, 250),
            ot.TruncatedDistribution(GUMBEL, ot.Interval(0.0, 250.0)),
        ),
        (
            rb.truncated(WAVE, 1, 12),
            ot.TruncatedDistribution(ot.WeibullMin(3, 1.5), ot.Interval(1.0, 12.0)),
        ),
        (rb.truncated(GUMBEL, 90, 200), ot.TruncatedDistribution(GUMBEL, ot.Interval(90.0, 200.0))),
        (
            rb.mixture([WAVE, stats.Normal(mu=9, sigma=2)], [0.9, 0.1]),
            ot.Mixture([ot.WeibullMin(3, 1.5), ot.Normal(9, 2)], [0.9, 0.1]),
        ),
    ],
    ids=range(8),
)
def test_a_law_agrees_with_openturns_at_1e_9(ours, theirs):
    law, points = law_of([ours]), special.ndtri([[1e-9], [0.3]]) * [[1, -1]]
    (low, high), (under, over) = (x := law.to_user(points.reshape(4, 1))).reshape(2, 2)
    assert theirs.computeCDF(low) == pytest.approx(1e-9, rel=1e-3)
    assert theirs.computeComplementaryCDF(high) == pytest.approx(1e-9, rel=1e-3)
    assert theirs.computeCDF(over) - theirs.computeCDF(under) == pytest.approx(0.4)
    np.testing.assert_allclose(law.to_standard(x).ravel(), points.ravel(), atol=1e-4)


def test_a_law_may_be_truncated_far_in_its_tail():
    tail = rb.truncated(stats.expon(), low=50)
    np.testing.assert_allclose(tail.isf([0.5, 1e-12]), 50 - np.log([0.5, 1e-12]))
    assert tail.mean() == pytest.approx(51, rel=1e-6)
    assert rb.truncated(stats.poisson(2), low=1).pmf(1) == pytest.approx(2 / math.expm1(2))


@pytest.mark.parametrize("share", [0.01, 0.7, 0.9999])
def test_a_mass_at_zero_has_its_share_and_leaves_the_tail_exact(share):
    law = law_of([rb.mixture([0.0, WAVE], [share, 1 - share])])
    edge = special.ndtri(share)
    x = law.to_user(np.array([[-8], [edge - 1e-6], [edge + 1e-6], [-special.ndtri(1e-9)]])).ravel()
    assert x[0] == x[1] == 0 < x[2]
    assert (1 - share) * math.exp(-((x[3] / 3) ** 1.5)) == pytest.approx(1e-9, rel=1e-6)
    assert special.ndtr(law.to_standard(np.zeros((1, 1)))) == pytest.approx(share / 2)


def test_masses_may_lie_anywhere_and_be_truncated():
    inner = rb.mixture([1, stats.norm()], [0.2, 0.8])
    mixed = rb.truncated(rb.mixture([-0.5, inner, 7], [0.1, 0.5, 0.4]), low=-0.5, high=5)
    x = law_of([mixed]).to_user(special.ndtri((np.arange(20_000) + 0.5) / 20_000)[:, None])
    total = 0.2 + 0.4 * (special.ndtr(5) - special.ndtr(-0.5))
    shares = [(x == -0.5).mean(), (x == 1).mean(), (x > 1).mean()]
    np.testing.assert_allclose(
        shares, np.array([0.1, 0.1, 0.4 * special.ndtr(-1)]) / total, atol=1e-4
    )
    assert (np.diff(x[:, 0]) >= 0).all()
    assert rb.mixture([1, 2], [0.25, 0.75]).pmf(2) == 0.75


def scores_of(law):
    """Of a lognormal field's columns, for each axis."""
    return (np.log(law.to_user(np.eye(law.dimension))) - np.log(SOIL.median())) / SOIL.args[0]


@pytest.mark.parametrize(
    ("kernel", "model"),
    [
        ("gaussian", ot.SquaredExponential([2, 3], [1])),
        ("matern-5/2", ot.MaternModel([2, 3], [1], 2.5)),
        ("matern-3/2", ot.MaternModel([2, 3], [1], 1.5)),
        ("exponential", ot.ExponentialModel([2, 3], [1])),
    ],
)
def test_a_field_has_its_correlation_and_says_what_it_left_out(kernel, model):
    points = np.random.default_rng(0).uniform(0, 5, (60, 2))
    law = law_of({"soil": rb.field(points, SOIL, [2, 3], kernel=kernel)})
    matrix, scores = np.array(model.discretize(points)), scores_of(law)
    np.testing.assert_allclose(scores.T @ scores, matrix, atol=2e-3)
    np.testing.assert_allclose((scores**2).sum(axis=0), 1, atol=1e-6)
    lost = np.linalg.eigvalsh(matrix)[: 60 - law.dimension].sum() / 60
    assert law.left_out["soil"] == pytest.approx(lost, abs=1e-9)
    assert lost <= 1e-4


def test_a_singular_correlation_is_cut_to_its_modes_and_others_keep_theirs():
    matrix = np.eye(302)
    places = np.linspace(0, 10, 300)
    matrix[:300, :300] = np.exp(-(np.subtract.outer(places, places) ** 2) / 8)
    matrix[300, 301] = matrix[301, 300] = 0.99999
    law = law_of([SOIL] * 302, correlation=matrix)
    assert law.dimension < 16
    found = scores_of(law).T @ scores_of(law)
    np.testing.assert_allclose(found, matrix, atol=1e-6)
    assert found[300, 301] == pytest.approx(0.99999, abs=1e-8)
    twins = law_of({"a": WAVE, "b": WAVE}, correlation={("a", "b"): 1}, correlation_kind="pearson")
    np.testing.assert_allclose(*twins.to_user(np.array([[-2.0], [5.0]])).T)


def test_shares_have_dirichlets_law():
    weights = np.array([5, 0.6, 3, 2])
    law = law_of({"mix": rb.shares(dict(zip("abcd", weights, strict=True)))})
    x = law.to_user(points := special.ndtri(stats.qmc.Sobol(3, seed=0).random(1 << 13)))
    np.testing.assert_allclose(x.sum(axis=1), 1)
    np.testing.assert_allclose(np.cov(x.T), stats.dirichlet(weights).cov(), atol=1e-4)
    np.testing.assert_allclose(law.to_standard(x), points, atol=1e-6)
    x = law.to_user(far := 6 * np.vstack([np.eye(3), -np.eye(3)]))
    theirs = ot.Dirichlet([0.6, 2, 3, 5]).computeSequentialConditionalCDF
    found = special.ndtri([theirs(row) for row in x[:, [1, 3, 2]]])
    np.testing.assert_allclose(found, far[:, [0, 2, 1]], atol=1e-3)


def test_groups_reach_the_simulator_and_their_runs_are_checked():
    inputs = {"soil": rb.field(LINE, SOIL, 2), "k": 2, "mix": rb.shares({"sand": 5, "lime": 1})}
    simulator = rb.pointwise(lambda k, soil, mix_lime, mix_sand: k * soil.mean() + mix_lime)
    problem = rb.Problem(simulator, inputs, 0, units={"soil": "kPa"})
    x = problem.sample(3, seed=0)
    np.testing.assert_allclose(problem.simulator(x), 2 * x[:, :120].mean(axis=1) + x[:, -1])
    assert problem.units["soil_120"] == "kPa"
    np.testing.assert_allclose(
        pickle.loads(pickle.dumps(problem.law)).checked_points(x.round(3)), x, atol=1e-3
    )
    for column in (np.setdiff1d(range(120), problem.law.varying)[5], 121):
        with pytest.raises(rb.RareboundError, match=problem.names[column]):
            problem.law.checked_points(x * np.where(np.arange(123) == column, 0.8, 1))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: rb.lognormal(3, mu=1, sigma=1), "mu"),
        (lambda: rb.lognormal(mu=1, sigma=-1), "sigma"),
        (lambda: rb.gev(0, -1, 0.1), "scale"),
        (lambda: rb.truncated(WAVE, 5, 2), "low"),
        (lambda: rb.truncated(WAVE, high=-1), "no probability"),
        (lambda: rb.truncated(rb.from_data(np.arange(1.0, 30)), low=0), "fitted"),
        (lambda: rb.mixture([0, WAVE], [0.7, 0.4]), r"1\.1"),
        (lambda: rb.mixture([0, WAVE], [1.2, -0.2]), r"-0\.2"),
        (lambda: rb.mixture([0, "wave"], [0.5, 0.5]), "wave"),
        (lambda: rb.field(LINE, SOIL, 0), "length"),
        (lambda: rb.field(LINE, SOIL, [1, 2]), "lengths"),
        (lambda: rb.field([0, math.nan], SOIL, 1), "points"),
        (lambda: rb.field(LINE, SOIL, 1, kernel="cubic"), "cubic"),
        (lambda: rb.shares({"sand": 0, "lime": 1}), "sand"),
        (lambda: law_of({"s": rb.field(np.arange(300), SOIL, 0.1)}), "'s'"),
        (lambda: law_of({"s": rb.field([*LINE, 100], SOIL, 2, modes=4)}), "s_121"),
        (lambda: law_of({"s": rb.field(LINE, SOIL, 1), "s_2": 1}), "s_2"),
        (
            lambda: rb.Problem(
                None, {"s": rb.field(LINE, SOIL, 1)}, 0, monotone={"s_1": "increasing"}
            ),
            "'s'",
        ),
    ],
)
def test_a_bad_law_is_refused_by_name(make, named):
    with pytest.raises(rb.RareboundError, match=named):
        make()


FILE = """
threshold = 0
correlation = [["flow", "size", 0.3]]

[inputs]
period = { law = "lognormal", mean = "4 + sqrt(height)", cov = 0.1 }
height = { law = "weibull", shape = 1.5, scale = 3 }
soil = { law = "field", of = { law = "lognormal", mean = 30, cov = 0.3 }, length = 2, points = { file = "mesh.csv", columns = ["x"] } }
wind = { law = "truncated", of = { law = "gumbel", mean = 100, sd = 20 }, low = 0 }
snow = { law = "mixture", of = [0, { law = "gamma", a = 2 }], shares = [0.7, 0.3] }
ice = { law = "mixture", of = [0, { law = "gamma", a = 2 }], shares = ["exp(-snow)", "1 - exp(-snow)"] }
flow = { law = "gev", loc = 100, scale = 20, shape = 0.15 }
size = { law = "lognormal", mu = 0.7, sigma = 0.5 }
mix = { law = "shares", of = { sand = 5, gravel = 3, cement = 2 } }

[[copula]]
family = "gumbel"
inputs = ["wind", "height"]
tau = 0.5
"""  # noqa: E501


def from_file(folder, text=FILE):
    (folder / "mesh.csv").write_text("x\n" + "\n".join(map(str, LINE)))
    (folder / "study.toml").write_text(text)
    return StudyFile.read(folder / "study.toml").problem


def test_a_file_says_what_python_does_and_a_stored_study_gives_it_back(tmp_path):
    inputs = {
        "period": rb.given(lambda height: rb.lognormal(4 + height**0.5, cov=0.1)),
        "height": WAVE,
        "soil": rb.field(LINE, SOIL, length=2),
        "wind": rb.truncated(rb.gumbel(100, 20), low=0),
        "snow": rb.mixture([0, stats.gamma(2)], [0.7, 0.3]),
        "ice": rb.given(
            lambda snow: rb.mixture([0, stats.gamma(2)], [np.exp(-snow), 1 - np.exp(-snow)])
        ),
        "flow": rb.gev(100, 20, 0.15),
        "size": rb.lognormal(mu=0.7, sigma=0.5),
        "mix": rb.shares({"sand": 5, "gravel": 3, "cement": 2}),
    }
    copula = rb.copula("gumbel", ["wind", "height"], tau=0.5)
    ours = rb.Problem(None, inputs, 0, copula=[copula], correlation={("flow", "size"): 0.3})
    stored = json.loads(json.dumps(identity.describe(read := from_file(tmp_path)), allow_nan=False))
    for problem in (read, identity.rebuild(stored)):
        np.testing.assert_allclose(problem.sample(50, seed=0), ours.sample(50, seed=0), rtol=1e-9)
    assert not identity.differences(stored, ours)
    assert identity.differences(
        stored, from_file(tmp_path, FILE.replace("length = 2", "length = 2.01"))
    )


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("sqrt(height)", "sqrt(heigth)", "heigth"),
        ("sqrt(height)", "__import__('os').getpid()", "period"),
        ("sqrt(height)", "sqrt(height - 1)", "period"),
        ("scale = 3", 'scale = "period"', "'period'.*'height'"),
        ("tau = 0.5", "tau = 5", "tau"),
        ("tau = 0.5", "tao = 0.5", "tao"),
        ("length = 2", 'length = "height"', "soil"),
    ],
)
def test_a_bad_file_is_refused_by_name(tmp_path, old, new, named):
    with pytest.raises(rb.RareboundError, match=named):
        from_file(tmp_path, FILE.replace(old, new))
