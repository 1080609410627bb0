"""Copulas and conditional laws, against closed forms, quadrature and OpenTURNS."""

import math
import pickle

import numpy as np
import openturns as ot
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

import rarebound as rb
from rarebound.io import identity
from rarebound.models.inputs import InputScaling

PAIR, RARE = ["a", "b"], 1e-9
NORMALS = {name: rb.normal(0, 1) for name in "abc"}
WAVE = rb.weibull(shape=1.5, scale=3)


def law_of(inputs, **options):
    return rb.Problem(None, inputs, 0, **options).law


def joined(*arguments, **options):
    copula = rb.copula(*arguments, **options)
    return law_of({name: NORMALS[name] for name in copula.inputs}, copula=[copula])


def beyond(law, corner, signs=(1, 1)):
    """P(both inputs are past a corner), from the forward transform alone."""
    first = optimize.brentq(lambda u: law.to_user(np.array([[u, 0.0]]))[0, 0] - corner[0], -9, 9)
    u = first + signs[0] * np.linspace(0, 6, 601) ** 2 / 6
    low, high = np.full(len(u), -12.0), np.full(len(u), 12.0)
    for _ in range(36):
        under = law.to_user(np.column_stack([u, middle := (low + high) / 2]))[:, 1] < corner[1]
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    return abs(integrate.simpson(stats.norm.pdf(u) * special.ndtr(-signs[1] * low), x=u))


def gumbel_above(p, theta):
    return 2 * p + math.expm1(2 ** (1 / theta) * math.log1p(-p))


def clayton_below(p, theta):
    return (2 * p**-theta - 1) ** (-1 / theta)


def frank_below(p, theta):
    return -math.log1p(math.expm1(-theta * p) ** 2 / math.expm1(-theta)) / theta


def student_below(p, df, rho):
    """Given the common divisor, the two are normal; Owen's T gives their orthant."""

    def orthant(log_w):
        h = stats.t.ppf(p, df) * math.exp(log_w / 2) / df**0.5
        own = special.ndtr(h) - 2 * special.owens_t(h, ((1 - rho) / (1 + rho)) ** 0.5)
        return own * stats.chi2.pdf(math.exp(log_w), df) * math.exp(log_w)

    return integrate.quad(orthant, -30, 5, points=[-12, -8, -4], epsabs=0, limit=200)[0]


@pytest.mark.parametrize("level", [RARE, 1e-12])
@pytest.mark.parametrize(
    ("options", "signs", "exact"),
    [
        ({"family": "gumbel", "tau": 0.5}, (1, 1), lambda p: gumbel_above(p, 2)),
        ({"family": "gumbel", "theta": 1.1}, (1, 1), lambda p: gumbel_above(p, 1.1)),
        (
            {"family": "gumbel", "tau": 0.9, "rotation": 180},
            (-1, -1),
            lambda p: gumbel_above(p, 10),
        ),
        ({"family": "gumbel", "tau": 0.5, "rotation": 90}, (-1, 1), lambda p: gumbel_above(p, 2)),
        ({"family": "gumbel", "tau": 0.5}, (-1, -1), lambda p: p ** (2**0.5)),
        ({"family": "clayton", "tau": 0.5}, (-1, -1), lambda p: clayton_below(p, 2)),
        ({"family": "clayton", "theta": 2, "rotation": 180}, (1, 1), lambda p: clayton_below(p, 2)),
        (
            {"family": "clayton", "tau": -0.2, "rotation": 270},
            (-1, 1),
            lambda p: clayton_below(p, 0.5),
        ),
        ({"family": "frank", "theta": 5}, (-1, -1), lambda p: frank_below(p, 5)),
        ({"family": "frank", "theta": 5}, (1, 1), lambda p: frank_below(p, 5)),
        ({"family": "frank", "theta": -5}, (1, 1), lambda p: frank_below(p, -5)),
        ({"family": "student", "tau": 1 / 3, "df": 4}, (1, 1), lambda p: student_below(p, 4, 0.5)),
    ],
)
def test_a_joint_tail_has_its_closed_form(options, signs, exact, level):
    p = math.exp(optimize.brentq(lambda own: math.log(exact(math.exp(own)) / level), -28, -5))
    corner = -special.ndtri(p) * np.array(signs)
    assert beyond(joined(inputs=PAIR, **options), corner, signs) == pytest.approx(level, rel=2e-3)


@pytest.mark.parametrize(
    ("family", "options", "exact"),
    [
        ("gumbel", {}, lambda p: np.exp(-np.sqrt((np.log(p) ** 2).sum()))),
        ("clayton", {}, lambda p: ((p**-2).sum() - 2) ** -0.5),
        (
            "frank",
            {},
            lambda p: -np.log1p(np.expm1(-5.7363 * p).prod() / np.expm1(-5.7363) ** 2) / 5.7363,
        ),
        (
            "student",
            {"df": 3},
            lambda p: stats.multivariate_t(shape=np.eye(3) * (1 - 0.5**0.5) + 0.5**0.5, df=3).cdf(
                stats.t.ppf(p, 3), random_state=0
            ),
        ),
    ],
)
def test_a_group_of_three_has_the_copula_and_its_tau(family, options, exact):
    points = special.ndtri(stats.qmc.Sobol(3, seed=0).random(1 << 14))
    p = special.ndtr(joined(family, [*"abc"], tau=0.5, **options).to_user(points))
    for corner in np.array(
        [[0.1, 0.2, 0.15], [0.9, 0.5, 0.7], [0.95, 0.97, 0.9], [0.999, 0.999, 0.3]]
    ):
        assert (p < corner).all(axis=1).mean() == pytest.approx(exact(corner), abs=3e-3)
    assert stats.kendalltau(p[:, 1], p[:, 2]).statistic == pytest.approx(0.5, abs=5e-3)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(
    family=st.sampled_from(["gumbel", "clayton", "frank", "student", "normal"]),
    tau=st.floats(1e-4, 0.98),
    size=st.integers(2, 8),
    rotation=st.sampled_from([0, 180]),
)
def test_every_copula_is_inverted_far_into_its_tails(family, tau, size, rotation):
    names, df = [f"x{j}" for j in range(size)], {"df": 5} if family == "student" else {}
    copula = rb.copula(family, names, tau=tau, rotation=rotation, **df)
    law = law_of(dict.fromkeys(names, NORMALS["a"]), copula=copula)
    points = np.random.default_rng(size).standard_normal((200, size))
    points *= np.linspace(0.1, 7, 200)[:, None] / np.linalg.norm(points, axis=1, keepdims=True)
    np.testing.assert_allclose(law.from_scores(law.scores(points)), points, atol=1e-6)
    assert np.isfinite(law.scores(points * 6)).all()


def shape(rho):
    return ot.CorrelationMatrix(2, [1, rho, rho, 1])


def theirs(copula):
    return ot.JointDistribution([ot.WeibullMin(3, 1.5), ot.LogNormal(1, 0.3), ot.Normal()], copula)


def with_third(*copulas):
    return theirs(ot.BlockIndependentCopula([*copulas, ot.IndependentCopula(1)]))


@pytest.mark.parametrize(
    "joint",
    [
        with_third(ot.NormalCopula(shape(0.6))),
        theirs(ot.BlockIndependentCopula([ot.IndependentCopula(1), ot.GumbelCopula(2)])),
        with_third(ot.ClaytonCopula(2)),
        with_third(ot.ClaytonCopula(-0.3)),
        with_third(ot.FrankCopula(-4)),
        with_third(ot.StudentCopula(4, shape(-0.5))),
        with_third(ot.AliMikhailHaqCopula(0.5)),
        ot.Normal([1, 2], [1, 3], shape(0.5)),
        ot.Student(5, [1, 2], [1, 3], shape(0.5)),
        ot.Dirichlet([2, 3, 4]),
    ],
    ids=range(10),
)
def test_a_joint_law_of_openturns_has_its_own_rosenblatt_transform(joint):
    law = law_of(joint)
    points = np.random.default_rng(0).standard_normal((30, law.dimension))
    points = np.vstack([points, np.eye(law.dimension), -np.eye(law.dimension)])
    points *= 6 / np.linalg.norm(points, axis=1, keepdims=True)
    x = law.to_user(points)
    found = special.ndtri([joint.computeSequentialConditionalCDF(row) for row in x])
    np.testing.assert_allclose(found, points, atol=1e-3)
    np.testing.assert_allclose(law.to_standard(x), points, atol=1e-3)


def period(height):
    return stats.lognorm(0.1 + 0.2 * np.exp(-height), scale=4 + np.sqrt(height))


@pytest.mark.parametrize(
    ("function", "exact"),
    [
        (period, period),
        (
            lambda height: rb.normal(math.exp(height / 9) + (height > 9), 0.2),
            lambda height: stats.norm(np.exp(height / 9) + (height > 9), 0.2),
        ),
        (
            lambda height, unused=3: rb.weibull(mean=2 + height, sd=1),
            lambda height: rb.weibull(mean=2 + height, sd=1),
        ),
        (
            lambda height: rb.truncated(rb.gumbel(height, 2), low=0),
            lambda height: rb.truncated(rb.gumbel(height, 2), low=0),
        ),
    ],
)
def test_a_conditional_law_has_its_quantiles_to_1e_9(function, exact):
    law = law_of({"period": rb.given(function), "height": WAVE})
    points = np.random.default_rng(0).standard_normal((25, 2))
    points *= 6 / np.linalg.norm(points, axis=1, keepdims=True)
    x = law.to_user(points)
    np.testing.assert_allclose(WAVE.sf(x[:, 1]), special.ndtr(-points[:, 1]), rtol=1e-6)
    for (own, height), u in zip(x.tolist(), points[:, 0], strict=True):
        tail = exact(height).sf(own) if u > 0 else exact(height).cdf(own)
        assert tail == pytest.approx(special.ndtr(-abs(u)), rel=1e-2)
    np.testing.assert_allclose(law.to_standard(x), points, atol=1e-5)
    assert (pickle.loads(pickle.dumps(law)).to_user(points) == x).all()


def test_conditions_may_be_chained_discrete_and_constant():
    inputs = {
        "c": rb.given(lambda a, b, k: rb.normal(a + b + k, 1)),
        "b": rb.given(lambda grade: rb.normal({235: 0, 355: 10}[grade], 2)),
        "count": rb.given(lambda a: stats.poisson(np.exp(a / 3))),
        "plain": rb.given(lambda k: rb.normal(k, 1)),
        "grade": rb.choice([235, 355], [0.25, 0.75]),
        "a": NORMALS["a"],
        "k": 100,
    }
    law = law_of(inputs)
    x = law.to_user(special.ndtri(stats.qmc.Sobol(6, seed=0).random(1 << 13)))
    np.testing.assert_allclose(x.mean(axis=0)[:4], [107.5, 7.5, math.exp(1 / 18), 100], atol=0.02)
    assert x[:, 0].var() == pytest.approx(1 + 1 + 4 + 18.75, rel=0.01)
    assert (x[:, 2] % 1 == 0).all()
    np.testing.assert_allclose(law.to_user(law.to_standard(x[:300])), x[:300], atol=1e-6)


def test_a_table_finds_a_narrow_band():
    band = rb.given(lambda f: rb.normal(10 if 49.2 < f < 49.5 else 1, 1))
    points = np.column_stack([special.ndtri([0.4919, 0.4921, 0.4949, 0.4951]), np.zeros(4)])
    x = law_of({"f": rb.uniform(0, 100), "a": band}).to_user(points)
    assert x[:, 1] == pytest.approx([1, 10, 10, 1])


def test_a_law_may_have_no_spread_where_its_parent_is_zero():
    inputs = {
        "snow": rb.mixture([0, WAVE], [0.7, 0.3]),
        "drift": rb.given(lambda snow: rb.normal(0.8 * snow, 0.1 * snow)),
        "ice": rb.given(lambda snow: rb.mixture([0, 1], [np.exp(-snow), 1 - np.exp(-snow)])),
    }
    calm, storm = law_of(inputs).to_user(np.array([[0.0, 2, 2], [3, 2, 0]]))
    assert calm == pytest.approx([0, 0, 0])
    assert storm[1:] == pytest.approx([storm[0], 1])


def test_a_change_for_one_value_of_a_parent_is_noticed():
    def problem(month, load):
        law = rb.given(lambda m: rb.normal(np.where(m == month, load, 100), 10))
        return rb.Problem(None, {"m": rb.choice(range(1, 13)), "load": law}, 0)

    stored = identity.describe(problem(1, 100))
    assert all(identity.differences(stored, problem(month, 101)) for month in range(1, 13))


def test_a_run_that_the_parents_rule_out_is_not_allowed():
    law = law_of({"h": WAVE, "t": rb.given(lambda h: rb.uniform(0, 1 + h))})
    assert law.allows(np.array([[2.0, 2.9], [2.0, 4.0]])).tolist() == [True, False]


def test_the_features_of_a_point_are_those_of_its_run_with_their_gradient():
    inputs = {
        "snow": rb.mixture([0, WAVE], [0.4, 0.6]),
        "k": 2,
        "a": WAVE,
        "b": rb.gumbel(10, 2),
        "t": rb.given(lambda b, snow: rb.lognormal(mu=b / 10 + snow / 5, sigma=0.2)),
    }
    law = law_of(inputs, copula=[rb.copula("gumbel", PAIR, tau=0.4)])
    points = torch.tensor(1.5 * np.random.default_rng(0).standard_normal((20, 4)))
    for physical in (False, True):
        scaling = InputScaling.of(dict(zip(law.varying, law.marginals, strict=True)), physical)
        runs = scaling(torch.tensor(law.to_user(points.numpy())))
        np.testing.assert_allclose(scaling.on(law)(points), runs, atol=1e-5)
        some = points[:4].clone().requires_grad_()
        assert torch.autograd.gradcheck(scaling.on(law), some, eps=1e-4, atol=2e-3)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: rb.copula("gumbel", PAIR, tau=1.2), "tau"),
        (lambda: rb.copula("gumbel", PAIR, tau=-0.2), "tau"),
        (lambda: rb.copula("gumbel", PAIR, theta=0.5), "theta"),
        (lambda: rb.copula("student", PAIR, tau=0.5), "df"),
        (lambda: rb.copula("student", PAIR, tau=0.5, df=0), "df"),
        (lambda: rb.copula("frank", PAIR, tau=0.5, rotation=45), "45"),
        (lambda: rb.copula("frank", [*"abc"], tau=-0.3), "a, b, c"),
        (lambda: rb.copula("gumbol", PAIR, tau=0.5), "gumbol"),
        (lambda: rb.copula("gumbel", "ab", tau=0.5), "'ab'"),
        (lambda: law_of(NORMALS, copula=[rb.copula("frank", ["a", "z"], tau=0.5)]), "'z'"),
        (
            lambda: law_of(
                NORMALS, copula=[rb.copula("frank", p, tau=0.5) for p in (PAIR, [*"bc"])]
            ),
            "'b'",
        ),
        (
            lambda: law_of(
                NORMALS, copula=rb.copula("frank", PAIR, tau=0.5), correlation={("b", "c"): 0.3}
            ),
            "'b'",
        ),
        (
            lambda: law_of({"a": rb.given(lambda b: WAVE), "b": rb.given(lambda a: WAVE)}),
            "'a' .* 'b'",
        ),
        (lambda: law_of({"a": rb.given(lambda a: WAVE)}), "'a'"),
        (lambda: law_of({"a": WAVE, "b": rb.given(lambda z: WAVE)}), "'z'"),
        (lambda: law_of({"a": WAVE, "b": rb.given(lambda a: rb.normal(0, 20 - a))}), "'b'.* a = "),
        (lambda: law_of({"a": WAVE, "b": rb.given(lambda a: stats.norm(0, 20 - a))}), "'b'.* a = "),
        (lambda: law_of({"a": WAVE, "b": rb.given(lambda a: "wave")}), "'b'"),
        (lambda: law_of({**NORMALS, "c": rb.given(lambda a, b: rb.normal(max(a, b), 1))}), "'c'"),
        (
            lambda: law_of(
                {**NORMALS, "b": rb.given(lambda c: WAVE)}, correlation={("a", "b"): 0.3}
            ),
            "'b'",
        ),
        (lambda: rb.given(WAVE), "given"),
        (lambda: law_of({**NORMALS, "c": rb.given(lambda a, B=2: WAVE)}), "'B'"),
        (lambda: law_of({"g": 0, "c": rb.given(lambda g: rb.normal(1 / g, 1))}), "'c'"),
        (lambda: law_of(NORMALS, copula={"family": "frank", "input": PAIR}), "'input'"),
        (lambda: law_of(NORMALS, correlation=1.6 * np.eye(3) - 0.6), r"-0\.2"),
    ],
)
def test_bad_dependence_is_refused_by_name(make, named):
    with pytest.raises(rb.RareboundError, match=named):
        make()


def test_a_stored_problem_knows_its_dependence():
    def problem(tau=0.5, slope=1.0):
        inputs = {**NORMALS, "c": rb.given(lambda a: rb.normal(slope * a, 1))}
        return rb.Problem(None, inputs, 0, copula=[rb.copula("clayton", PAIR, tau=tau)])

    stored = identity.describe(problem())
    assert not identity.differences(stored, problem())
    assert identity.differences(stored, problem(tau=0.51))
    assert identity.differences(stored, problem(slope=1.01))
    with pytest.raises(rb.RareboundError, match="'c'"):
        identity.rebuild(stored)
