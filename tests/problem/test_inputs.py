"""Laws, labels and correlations as users give them."""

import copy
import pickle
import tomllib
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import rarebound as rb
from rarebound.io import identity
from rarebound.packing import packed
from rarebound.problem.laws.marginal import Marginal
from rarebound.studyfile.laws import read_inputs

NORMAL = stats.norm()
ABC = dict.fromkeys("abc", NORMAL)
LOADS = np.random.default_rng(0).gumbel(100, 8, 50)
quick = settings(derandomize=True, deadline=None, max_examples=25, database=None)


def of(inputs, **options):
    return rb.Problem(None, inputs, 0, **options)


@pytest.mark.parametrize(
    "correlation",
    [
        pd.DataFrame([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]], [*"cab"], [*"cab"]),
        pd.DataFrame([[0, 0.8, 1], [1, 0, 0], [0, 1, 0.8]], [*"bca"], [*"CAB"]),
        pd.DataFrame([[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]], columns=[*"cab"]),
        pd.DataFrame([[1, 0.8], [0.8, 1]], [*"ba"], [*"ba"]).to_dict(),
        {("b", "a"): 0.8},
    ],
)
def test_a_correlation_is_read_by_its_labels(correlation):
    matrix = of(ABC, correlation=correlation).correlation
    assert matrix.tolist() == [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]


def test_constants_take_a_column_and_no_dimension():
    inputs = {
        "g": 9.81,
        "a": NORMAL,
        "flat": stats.uniform(3, 0),
        "b": NORMAL,
        "one": rb.choice([7]),
    }
    problem = of(inputs, correlation=[[1, 0.5], [0.5, 1]])
    x = problem.sample(20_000, seed=0)
    assert problem.dimension == 2
    assert (x[:, [0, 2, 4]] == [9.81, 3, 7]).all()
    assert np.corrcoef(x[:, 1], x[:, 3])[0, 1] == pytest.approx(0.5, abs=0.02)
    assert problem.law.checked_points({"B": [1.0], "a": [2.0]}).tolist() == [[9.81, 2, 3, 1, 7]]


def test_runs_in_a_frame_are_matched_by_name_and_by_row():
    problem = of({"yield stress": stats.norm(5), "load": NORMAL})
    x = problem.sample(12, seed=0)
    frame = pd.DataFrame({"LOAD ": x[:, 1], "note": "", "Yield_Stress": x[:, 0]})
    y = pd.Series(x[:, 0] - x[:, 1]).sort_values()
    study = rb.Study(problem, budget=20)
    study.tell(frame, y)
    assert study.y == pytest.approx(study.x[:, 0] - study.x[:, 1])
    result = rb.bound(problem, frame, y, bounders=["markov"], integration_points=1000)
    assert result.predict(frame)[0] == pytest.approx(x[:, 0] - x[:, 1], abs=1e-3)
    with pytest.raises(rb.RareboundError, match="'load'"):
        result.predict(frame.rename(columns={"LOAD ": "force"}))


@quick
@given(st.floats(0.1, 1.2), st.floats(0.1, 1.2), st.floats(-0.95, 0.95))
def test_pearsons_coefficient_of_lognormals_has_its_closed_form(s, t, r):
    pearson = np.expm1(r * s * t) / np.sqrt(np.expm1(s**2) * np.expm1(t**2))
    options = {"correlation": {("x1", "x2"): pearson}, "correlation_kind": "pearson"}
    factor = of([stats.lognorm(s), stats.lognorm(t)], **options).law.factor
    assert factor[1, 0] == pytest.approx(r, abs=1e-4)


@pytest.mark.parametrize("second", [stats.expon(), stats.poisson(1)], ids=["skewed", "discrete"])
@pytest.mark.parametrize("kind", ["pearson", "spearman"])
def test_draws_have_the_coefficient_that_was_given(kind, second):
    problem = of([rb.gumbel(5, 1), second], correlation=[[1, 0.6], [0.6, 1]], correlation_kind=kind)
    measured = getattr(stats, f"{kind}r")(*problem.sample(100_000, seed=0).T).statistic
    assert measured == pytest.approx(0.6, abs=0.007)


@pytest.mark.parametrize(
    "law", [stats.Normal(mu=10, sigma=2), stats.truncate(stats.Normal(mu=10, sigma=2), 0, 30)]
)
def test_a_law_is_the_same_in_another_process(law):
    problem = of([law])
    for other in (pickle.loads(pickle.dumps(problem)), copy.deepcopy(problem)):
        assert other.sample(5, seed=0).tolist() == problem.sample(5, seed=0).tolist()
    assert pickle.loads(packed(lambda: law.median()))() == pytest.approx(10)


class Forgetful(stats.rv_continuous):
    shift = 0.0

    def _ppf(self, tail):
        return self.shift + NORMAL.ppf(tail)

    def __reduce__(self):
        return Forgetful, ()


def test_a_law_that_changes_on_its_way_is_refused():
    law = Forgetful()
    law.shift = 5.0
    with pytest.raises(rb.RareboundError):
        pickle.loads(pickle.dumps(Marginal("x", law)))


@quick
@given(st.lists(st.floats(-9, 0), min_size=2, max_size=9))
def test_each_value_of_a_choice_owns_its_share_and_is_in_the_first_design(logs):
    shares = 10 ** np.array(logs) / (10 ** np.array(logs)).sum()
    law = of([rb.choice(range(len(shares)), shares)]).law
    (marginal,) = law.marginals
    edges = np.array([-np.inf, *marginal.edges, np.inf])
    owned = np.minimum(np.diff(NORMAL.cdf(edges)), 1)
    values = marginal.from_score(np.sort(marginal.centres)).astype(int)
    assert owned == pytest.approx(shares[values], rel=1e-5)
    cube = (np.arange(10)[:, None] + 0.5) / 10
    assert {*law.to_user(law.from_cube(cube)).flat} == {*range(len(shares))}


def test_a_law_from_data_is_the_likeliest_fit_and_has_no_end():
    law = rb.from_data(LOADS, family="gumbel")
    assert law.args == pytest.approx(stats.gumbel_r.fit(LOADS), rel=1e-4)
    for family in (None, "normal", "weibull", "empirical"):
        assert rb.from_data(LOADS, family=family).sf(LOADS.max() + 5) > 0


def test_measurements_that_fit_no_family_keep_their_own_shape():
    rng = np.random.default_rng(0)
    data = rng.normal(10, 0.5, 600) + 6 * (rng.random(600) < 0.3)
    law = rb.from_data(data)
    assert law.family == "empirical"
    assert stats.ks_2samp(of([law]).sample(5000, seed=0)[:, 0], data).statistic < 0.04


def test_openturns_laws_are_their_scipy_twins():
    copula = ot.NormalCopula(ot.CorrelationMatrix([[1, 0.4, 0], [0.4, 1, 0], [0, 0, 1]]))
    joint = ot.JointDistribution([ot.Gumbel(2, 5), ot.Poisson(3), ot.Dirac(4.0)], copula)
    joint.setDescription([*"abc"])
    twin = of(
        {"a": stats.gumbel_r(5, 2), "b": stats.poisson(3), "c": 4}, correlation={("a", "b"): 0.4}
    )
    theirs = pickle.loads(pickle.dumps(of(joint)))
    assert theirs.names == twin.names
    assert theirs.sample(200, seed=0) == pytest.approx(twin.sample(200, seed=0))


@pytest.mark.parametrize(
    ("written", "text", "mean", "sd"),
    [
        ('law = "gaussian", mean = 200, cov = 0.05', "normal(mean=200, cov=0.05)", 200, 10),
        ('law = "weibull", mean = 50, sd = 5', "weibull(mean=50, sd=5)", 50, 5),
        ('law = "weibull", shape = 1, scale = 3', "weibull(shape=1, scale=3)", 3, 3),
        (
            'law = "triangular", low = 0, mode = 3, high = 6',
            "triangular(low=0, mode=3, high=6)",
            3,
            1.5**0.5,
        ),
        (
            'law = "beta", a = 1, b = 1, low = 2, high = 14',
            "beta(a=1, b=1, low=2, high=14)",
            8,
            12**0.5,
        ),
        (
            'law = "beta", a = 1, b = 1, loc = 2, scale = 12',
            "beta(a=1, b=1, low=2, high=14)",
            8,
            12**0.5,
        ),
        (
            'law = "uniform", low = -40, high = 125',
            "uniform(low=-40, high=125)",
            42.5,
            165 / 12**0.5,
        ),
        ('law = "poisson", mu = 4', "poisson(mu=4)", 4, 2),
        (
            'law = "choice", values = [1, 3], shares = [0.5, 0.5]',
            "choice(values=[1, 3], shares=[0.5, 0.5])",
            2,
            1,
        ),
        ('value = 9.81, unit = "m/s2"', "constant, 9.81", 9.81, 0),
    ],
)
def test_a_law_of_a_file_has_its_moments_its_text_and_comes_back(written, text, mean, sd):
    laws, _ = read_inputs(tomllib.loads(f"x = {{ {written} }}"), Path())
    problem = of({**laws, "other": NORMAL})
    marginal = problem.law.columns[0]
    assert (marginal.text, *marginal.moments) == pytest.approx((text, mean, sd))
    stored = identity.describe(problem)
    assert identity.differences(stored, identity.rebuild(stored)) == []


def test_a_truncated_lognormal_is_its_parent_between_the_ends():
    parent, x = rb.lognormal(100, 20), np.array([70.0, 100, 150])
    law = rb.lognormal(100, 20, low=60, high=160)
    inside = np.diff(parent.cdf([60, 160]))
    assert law.cdf(x) == pytest.approx((parent.cdf(x) - parent.cdf(60)) / inside)
    assert law.isf(law.sf(x)) == pytest.approx(x)
    assert law.mean() == pytest.approx(parent.expect(lb=60, ub=160, conditional=True))


def test_a_function_of_one_point_gets_its_arguments_by_name():
    inputs = {"Load factor": NORMAL, "cracks": stats.poisson(2)}
    problem = rb.Problem(
        rb.pointwise(lambda cracks, load_factor: [0] * cracks + [load_factor]), inputs, 0
    )
    assert problem.simulator([[0.5, 2.0]]) == [[0, 0, 0.5]]


def branching(x):
    return 1.0 if x[:, 0] > 0 else 2.0


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: rb.choice([1, 2], [0.5, 0.4]), "shares.*0.9"),
        (lambda: rb.choice([1, 2], [1.5, -0.5]), "negative"),
        (lambda: rb.choice(["steel"]), "choice"),
        (lambda: rb.from_data([1, 2, 3]), "3 .*10"),
        (lambda: rb.from_data([*LOADS, np.nan]), "51.*nan"),
        (lambda: rb.from_data(LOADS - 100, family="lognormal"), "lognormal"),
        (lambda: rb.weibull(2, 1, mean=3), "shape.*scale.*mean"),
        (lambda: rb.beta(mean=0.5, sd=0.6), "sd.*beta"),
        (lambda: of({"a": 1.0, "b": rb.normal(2, 0)}), "constant"),
        (lambda: of(ABC, correlation={("a", "d"): 0.1}), "correlation.*'d'"),
        (lambda: of(ABC, correlation_kind="kendall"), "correlation_kind.*'kendall'"),
        (lambda: of(ABC, units={"d": "mm"}), "units.*'d'"),
        (
            lambda: of(
                [stats.lognorm(1)] * 2, correlation={("x1", "x2"): -0.5}, correlation_kind="pearson"
            ),
            "-0.368.*1.000",
        ),
        (
            lambda: of(
                [stats.cauchy()] * 2, correlation={("x1", "x2"): 0.5}, correlation_kind="pearson"
            ),
            "'x1'",
        ),
        (lambda: read_inputs({"x": {"law": "weibul"}}, Path()), "'weibul'.*'weibull'"),
        (lambda: rb.Problem(rb.pointwise(lambda a, b, d: 0), ABC, 0), "'d'"),
        (lambda: rb.run(rb.Problem(lambda a, b, c: 0, ABC, 0), budget=20), "rb.pointwise"),
        (lambda: rb.run(rb.Problem(branching, ABC, 0), budget=20), "rb.pointwise"),
        (lambda: rb.run(rb.Problem(lambda x: x[0], ABC, 0), budget=30), "rb.pointwise"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, words):
    with pytest.raises(rb.RareboundError, match=words):
        call()
