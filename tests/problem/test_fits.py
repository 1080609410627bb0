"""Laws from measurements, against closed forms and SciPy's own fits."""

import pickle

import numpy as np
import pytest
from scipy import stats

import rarebound as rb


def evenly(law, count):
    """Measurements with no luck in them."""
    return law.ppf((np.arange(count) + 0.5) / count)


def most(law, beyond):
    return max(tail.law.sf(beyond) for tail in law.tails)


@pytest.mark.parametrize("count", [10, 30, 300])
def test_the_greatest_normal_quantile_is_a_tolerance_limit_at_99_percent(count):
    data = evenly(stats.norm(100, 10), count)
    tails = rb.from_data(data, family="normal").tails
    for score in (0, 2, 5):
        factor = (max(t.law.isf(stats.norm.sf(score)) for t in tails) - 100) / data.std(ddof=1)
        assert 0.003 < stats.nct.sf(factor * count**0.5, count - 1, score * count**0.5) < 0.01


def test_the_greatest_gev_quantile_is_that_of_the_profile_likelihood():
    data = evenly(stats.genextreme(-0.15, 100, 20), 80)
    law = rb.from_data(data, family="gev")
    assert law.args == pytest.approx(stats.genextreme.fit(data, -0.1, loc=100, scale=20), rel=1e-3)
    least = law.logpdf(data).sum() - (stats.norm.isf(0.01) + 2 / 80**0.5) ** 2 / 2
    grid = np.reshape(np.mgrid[-0.6:-0.3:61j, 95:103:9j, 16:26:21j], (3, -1))
    allowed = stats.genextreme.logpdf(data[:, None], *grid).sum(axis=0) > least
    found = stats.genextreme.isf(1e-4, *grid[:, allowed]).max()
    assert max(t.law.isf(1e-4) for t in law.tails) == pytest.approx(found, rel=0.04)


def test_minima_are_the_mirror_of_maxima():
    data = evenly(stats.genextreme(-0.3, 100, 20), 100)
    low, high = rb.from_data(-data), rb.from_data(data, family="gev")
    assert low.family == "gev-min"
    assert pickle.loads(pickle.dumps(low)).ppf(1e-6) == pytest.approx(-high.isf(1e-6), rel=1e-3)


@pytest.mark.parametrize(
    "truth", [stats.genextreme(-0.15, 100, 20), stats.t(5, 100, 10), stats.lomax(5)]
)
def test_a_heavy_tail_is_not_ruled_out_by_a_light_fit(truth):
    assert most(rb.from_data(evenly(truth, 60)), truth.isf(1e-5)) > 1e-5


def test_zeros_are_a_mass_and_leave_the_family_alone():
    heights = evenly(stats.lognorm(0.5, scale=2), 199)
    law, without = rb.from_data([0, *heights]), rb.from_data(heights)
    assert law.family == without.family == "lognormal"
    assert (law.cdf(0), law.sf(17)) == pytest.approx((0.005, 0.995 * without.sf(17)), rel=1e-4)
    masses = [tail.law.cdf(0) - tail.law.cdf(-1e-12) for tail in law.tails]
    limits = stats.binomtest(1, 200).proportion_ci(0.98)
    assert (min(masses), max(masses)) == pytest.approx(limits, rel=1e-3)


@pytest.mark.parametrize("faulty", [0.01, -999])
def test_a_value_that_alone_decides_the_family_is_named_and_rules_nothing_out(faulty):
    truth = stats.lognorm(0.5, scale=2)
    law = rb.from_data([faulty, *evenly(truth, 199)])
    assert law.family != "lognormal"
    assert faulty in law.tails.deciding
    assert most(law, truth.isf(1e-6)) > 1e-6


def test_rounding_does_not_bias_the_fit():
    law = rb.from_data(10 * np.round(evenly(stats.norm(103, 7), 2000) / 10))
    assert (law.family, law.tails.deciding) == ("normal", {})
    assert law.args == pytest.approx((103, 7), rel=0.01)
    wind = rb.from_data(np.round(evenly(stats.weibull_min(1.5, scale=3), 2000)), family="weibull")
    assert (wind.cdf(0), wind.isf(1e-6)) == pytest.approx((0, 17.27), abs=0.1)


def test_a_gauge_at_its_limit_does_not_shorten_the_tail():
    truth = stats.gumbel_r(100, 20)
    law = rb.from_data(np.minimum(evenly(truth, 200), 140), family="gumbel")
    assert law.args == pytest.approx(truth.args, rel=0.01)


def test_many_values_are_fitted_as_well_as_few():
    law = rb.from_data(evenly(stats.gumbel_r(100, 20), 20_000), family="gev")
    assert law.args == pytest.approx((0, 100, 20), abs=0.01)


def test_a_named_family_is_the_only_one_and_must_fit():
    data = evenly(stats.lognorm(0.4), 150)
    assert rb.from_data(data, family="lognormal").tails.fits
    wrong = rb.from_data(data, family="normal").tails
    assert {tail.law.dist.name for tail in wrong} == {"norm"}
    assert not wrong.fits


def test_the_empirical_law_doubts_its_tails_on_both_sides():
    truth = stats.laplace()
    tails = rb.from_data(evenly(truth, 200), family="empirical").tails
    for each in ([t.law.sf(10) for t in tails], [t.law.cdf(-10) for t in tails]):
        assert min(each) < truth.sf(10) < max(each)


def test_values_that_span_many_decades_are_not_taken_for_ties():
    data = evenly(stats.lognorm(5), 200)
    law = rb.from_data(data, family="lognormal")
    assert law.args == pytest.approx((np.log(data).std(), 0, 1), rel=1e-3)
    assert law.tails.fits


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("family", [None, "normal", "gamma"])
def test_a_large_offset_changes_nothing(family):
    truth = stats.norm(1e6, 0.01)
    law = rb.from_data(evenly(truth, 60), family=family)
    assert law.tails.fits
    assert law.isf(1e-5) - 1e6 == pytest.approx(truth.isf(1e-5) - 1e6, rel=0.02)
    assert min(tail.law.isf(1e-5) for tail in law.tails) < truth.isf(1e-5)
