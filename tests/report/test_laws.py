"""The pictures of the inputs' laws, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.cli import main

NORMAL, WAVE = rb.normal(0, 1), rb.weibull(1.5, 3)


def line(axes, label):
    return next(each for each in axes.lines if label in each.get_label()).get_data()


def test_each_tail_is_drawn_out_to_the_probability_with_the_data():
    data = WAVE.rvs(40, random_state=0)
    inputs = {"a": NORMAL, "k": 1, "b": rb.given(lambda a: rb.normal(a, 1))}
    problem = rb.Problem(None, {**inputs, "c": rb.from_data(data, family="weibull")}, 0)
    plain, conditional, fitted = rb.plots.laws(problem, probability=1e-7).axes
    for axes, sd in ((plain, 1), (conditional, 2**0.5)):
        x, tail = line(axes, "the law")
        assert tail.min() == pytest.approx(1e-7)
        np.testing.assert_allclose(abs(x), sd * stats.norm.isf(tail), atol=0.06)
    np.testing.assert_allclose(line(fitted, "measurements")[0], np.sort(data))


def test_each_dependent_pair_has_its_contour():
    inputs = dict.fromkeys("abcde", NORMAL) | {"f": rb.given(lambda a: rb.normal(a, 1))}
    copula = rb.copula("normal", ["d", "c"], correlation=-0.4)
    problem = rb.Problem(None, inputs, 0, correlation={("a", "b"): 0.7}, copula=copula)
    matrices = [[1, -0.4], [-0.4, 1]], [[1, 1], [1, 2]], [[1, 0.7], [0.7, 1]]
    for axes, matrix in zip(rb.plots.dependence(problem).axes, matrices, strict=True):
        x = np.array(line(axes, "contour"))
        distances = (x * np.linalg.solve(matrix, x)).sum(axis=0) ** 0.5
        np.testing.assert_allclose(distances, stats.norm.isf(1e-6), rtol=1e-6)
    with pytest.raises(rb.RareboundError):
        rb.plots.dependence(rb.Problem(None, [NORMAL], 0))


def test_check_draws_a_field_and_shares(tmp_path):
    (tmp_path / "model.py").write_text("def total(x):\n    return x.sum(axis=1)\n")
    (tmp_path / "soil.toml").write_text(
        'threshold = 0\n[simulator]\nfunction = "model.py:total"\n[inputs]\n'
        'soil = { law = "field", of = { law = "gamma", a = 9 }, points = [0, 1, 2], length = 9 }\n'
        'mix = { law = "shares", of = { sand = 5, gravel = 3, lime = 2 } }\n'
    )
    assert main(["check", str(tmp_path / "soil.toml")]) == 0
    assert {p.name for p in tmp_path.glob("*.png")} == {"soil-laws.png", "soil-dependence.png"}
