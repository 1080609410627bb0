"""Comparisons."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rarebound as rb
from light_engine import lightened
from rarebound.workflows.fingerprint import fingerprint
from rarebound_strategies.u import U
from study_cases import QUICK, TRUTH, margin, problem

OPTIONS = QUICK | {"bounders": ["mbis", "markov"], "repeats": 3, "truth": TRUTH}


class Fragile(U):
    def propose(self, posterior, count, rng):
        raise ValueError("=1+1 <script>")


@pytest.fixture(scope="module")
@lightened()
def compared():
    return rb.compare(problem(), strategies=["j-sur", "u", Fragile()], **OPTIONS)


def test_records_are_those_of_single_runs_and_a_failure_ends_only_itself(compared, light):
    table = pd.DataFrame(compared.records)
    assert len(table) == 3 * 3 * 2
    assert table.bound[0] == light.bound.value
    assert list(table.error.notna()) == list(table.strategy == "Fragile")
    assert all("=1+1 <script>" in error for error in table.error.dropna())
    assert "=1+1 <script>" in " ".join(str(compared).split())
    assert "<script>" not in compared._repr_html_()


def test_the_summaries_agree_with_pandas_and_scipy(compared):
    table = pd.DataFrame(compared.records).query("bounder == 'mbis'")
    bounds = table.pivot(index="repeat", columns="strategy", values="bound")
    row, pair = compared.summary()[1], compared.differences()[0]
    assert (row["median"], row["below"]) == (bounds.u.median(), (bounds.u < TRUTH).sum())
    interval = stats.ttest_rel(np.log(bounds.u), np.log(bounds["j-sur"])).confidence_interval()
    assert [pair["low"], pair["high"]] == pytest.approx(np.exp(interval))


def test_files_load_into_pandas_and_boxes_are_drawn(compared, tmp_path):
    expected = pd.DataFrame(compared.records).bound
    assert np.allclose(
        pd.read_csv(compared.to_csv(tmp_path / "a.csv")).bound, expected, equal_nan=True
    )
    assert np.allclose(
        pd.read_json(compared.to_json(tmp_path / "a.json")).bound, expected, equal_nan=True
    )
    labels = rb.plots.boxes(compared).axes[0].get_xticklabels()
    assert [label.get_text() for label in labels] == ["j-sur", "u"]


def test_first_designs_are_shared():
    designs = [rb.Study(problem(), strategy=name, **QUICK).ask() for name in ("j-sur", "eff")]
    assert np.array_equal(*designs)


@pytest.mark.usefixtures("light_engine")
def test_records_of_one_histogram_are_not_reused_for_another(tmp_path):
    def bound(counts):
        inputs = [stats.rv_histogram((counts, [0, 1, 2]))]
        options = {"strategies": ["lhs-maximin"], "repeats": 1, "path": tmp_path}
        compared = rb.compare(rb.Problem(lambda x: x[:, 0], inputs, 0.1), **QUICK | options)
        return compared.records[0]["bound"]

    assert 0.01 <= bound([1, 9]) < 0.09 <= bound([9, 1])


@pytest.mark.usefixtures("light_engine")
def test_it_resumes_until_the_simulator_is_edited(tmp_path):
    calls = []

    def compare(shift, repeats):
        def simulator(x):
            calls.extend(x)
            return margin(x) + shift

        options = QUICK | {"strategies": ["lhs-maximin"], "repeats": repeats, "path": tmp_path}
        return rb.compare(problem(simulator), **options).records

    assert compare(0, 1) == compare(0, 2)[:1]
    assert len(calls) == 40
    compare(1, 1)
    assert len(calls) == 60


@pytest.mark.parametrize(
    ("options", "cited"),
    [
        ({"strategies": ["u", "u"]}, "'u'"),
        ({"repeats": 0}, "repeats"),
        ({"budget": 3}, r"\b3\b"),
    ],
)
def test_bad_options_are_refused(options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.compare("toy", **options)


@pytest.mark.parametrize(
    "edit", [("0.5", "0.6"), ("3", "4"), ("7", "8"), ("'a'", "'b'"), ("+", "-")]
)
def test_a_fingerprint_follows_constants_and_neighbours(edit):
    source = "W = array([7])\ndef g(x): return 3 * x\ndef f(x): return g(x) @ [1, 0.5, 2] + W['a']"

    def printed(text):
        exec(text, space := {"array": np.array, "__name__": "mine"})
        return fingerprint(space["f"])

    assert printed(source) == printed(source) != printed(source.replace(*edit))
