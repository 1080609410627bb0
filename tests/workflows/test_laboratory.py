"""Comparisons of many problems: their curves, ranks and tables."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from light_engine import lightened
from rarebound.report import latex
from rarebound.study.convergence import curve
from rarebound.workflows import entrants, ranking
from rarebound.workflows.ranking import Trial
from study_cases import TRUTH, margin, problem

PLAIN = {"preset": "plain", "budget": 12, "integration_points": 2000, "bounders": ["markov"]}
OWN = r"a_b & 5% \input{x}"


@pytest.fixture(scope="module")
@lightened()
def found():
    problems = {OWN: problem(), "unknown": problem()}
    strategies = ["random", "u"]
    return rb.compare(problems, strategies=strategies, repeats=1, truth={OWN: TRUTH}, **PLAIN)


def trial(strategy, repeat, estimates, bound=2.0, error=None, problem="p"):
    """Of a truth of 1, with a step for each run from the tenth."""
    record = {"problem": problem, "strategy": strategy, "surrogate": None, "bounder": "b"}
    record |= {"repeat": repeat, "truth": 1.0, "estimate": estimates[-1], "error": error}
    record |= {"bound": bound, "covered": bound >= 1, "preset": "plain"}
    return Trial([record], [{"calls": n, "estimate": e} for n, e in enumerate(estimates, 10)], 0)


def test_a_curve_has_every_step_and_ends_at_the_record(found):
    curves, records = found.to_frame("curves"), found.to_frame()
    assert set(zip(records.preset, records.chosen, strict=True)) == {("plain", 2)}
    assert list(curves.calls) == [10, 11, 12] * 4
    assert list(curves.query("calls == 12").estimate) == list(records.estimate)
    own = curves[curves.problem == OWN]
    assert np.allclose(own.error, abs(own.estimate / TRUTH - 1))
    assert curves.query("problem == 'unknown'").error.isna().all()


def test_a_curve_agrees_with_a_grid_on_the_models_that_the_callback_saw():
    grid = np.linspace(-6, 6, 241)
    points = np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2)
    weights, seen = stats.norm.pdf(points).prod(axis=1) * 0.05**2, []

    def integrate(study):
        posterior = study.latest_posterior()
        mean, sd = posterior.predict(posterior.from_inputs(points))
        p = stats.norm.cdf((posterior.threshold - mean) / sd)
        seen.append((study, weights @ p, weights @ np.minimum(p, 1 - p)))

    options = PLAIN | {"budget": 14, "integration_points": 30_000, "seed": 0}
    result = rb.run(rb.problems["four_branch"].problem, callback=integrate, **options)
    rows = np.array(curve(seen[0][0], result))
    assert rows[:, 1:3] == pytest.approx(np.array([each[1:] for each in seen]), rel=0.2)
    assert (abs(rows[:, 1] - [each[1] for each in seen]) < 5 * rows[:, 3] + 5 * rows[-1, 3]).all()


def test_ranks_agree_with_scipy():
    estimates = np.exp(np.random.default_rng(0).normal(size=(4, 30, 3)) * [1, 2, 3])
    trials = [
        trial("abc"[s], r, [estimates[p, r, s]], problem=str(p)) for p, r, s in np.ndindex(4, 30, 3)
    ]
    places = (abs(np.log(estimates)).argsort().argsort() + 1).mean(axis=0)
    for row in rb.Comparison.of(trials).ranks():
        own = places[:, "abc".index(row["strategy"])]
        interval = stats.ttest_1samp(own, 0).confidence_interval()
        assert [row["rank"], row["low"], row["high"]] == pytest.approx([own.mean(), *interval])


def test_a_failure_and_a_bound_under_the_truth_rank_last():
    trials = [trial("low", 0, [1], 0.9), trial("failed", 0, [1], error="x"), trial("wide", 0, [9])]
    ranks = {row["strategy"]: row["rank"] for row in rb.Comparison.of(trials).ranks(by="bound")}
    assert ranks == {"wide": 1, "low": 2.5, "failed": 2.5}


def test_the_runs_needed_are_those_from_which_it_stays_within():
    trials = [
        trial("a", 0, [1, 2, 1.05, 1.02]),
        trial("b", 0, [1] * 4),
        trial("c", 0, [1, 1, 1, 0]),
    ]
    needed = [row["median"] for row in rb.Comparison.of(trials).runs_needed()]
    assert needed == [12, 13, None, 10, 10, 10, None, None, None]
    assert ranking.profiles(trials, 0.1) == {"a": [1.2], "b": [1], "c": [math.inf]}


def test_names_stay_text_in_latex_and_in_figures(found, tmp_path):
    text = found.to_latex(tmp_path / "a.tex", table="runs_needed")
    assert text == (tmp_path / "a.tex").read_text()
    assert r"\input" not in text
    assert "plain" in text
    assert not re.search(r"(?<!\\)[%_]", text)
    assert {len(re.findall(r"(?<!\\)&", row)) for row in text.splitlines() if row[-1] == "\\"} == {
        4
    }
    assert "\n[" not in latex.table([["a"], ["[1]"]], "<", "")
    assert [axes.get_title() for axes in rb.plots.convergence(found).axes] == [OWN]
    assert len(rb.plots.convergence(found, show="misclassified").axes) == 2
    assert len(rb.plots.profiles(found).axes[0].lines) == 2


@pytest.mark.usefixtures("light_engine")
def test_surrogates_and_bounders_are_compared_as_strategies_are():
    options = PLAIN | {"budget": 10, "repeats": 1, "truth": TRUTH}
    models = rb.compare(problem(), surrogates=["gaussian", rb.Kriging(isotropic=True)], **options)
    alone = rb.run(problem(), kernel="gaussian", seed=0, **PLAIN | {"budget": 10})
    assert models.records[0]["bound"] == alone.bound.value
    assert {r["surrogate"] for r in models.ranks()} == {"gaussian", "matern-5/2, isotropic=True"}
    assert models.differences()[0]["baseline"] == "gaussian"
    apart = rb.compare(problem(), **options | {"bounders": [["monte-carlo"], ["excess"]]})
    assert apart.records[0]["bound"] == pytest.approx(1 - 0.02 ** (1 / 10), rel=0.7)
    assert {row["bounder"] for row in apart.ranks()} == {"monte-carlo", "excess"}


@pytest.mark.usefixtures("light_engine")
def test_problems_that_no_fingerprint_tells_apart_keep_their_own_records(tmp_path):
    calls = []

    def shifted(data):
        return problem(lambda x: calls.append(1) or margin(x) + data["shift"])

    def compare():
        both = [shifted({"shift": 0}), shifted({"shift": -3})]
        options = PLAIN | {"budget": 11, "strategies": ["random"], "repeats": 1, "path": tmp_path}
        return rb.compare(both, **options)

    first, made = compare(), len(calls)
    assert first.records[1]["estimate"] > 5 * first.records[0]["estimate"]
    assert (compare().curves(), len(calls)) == (first.curves(), made)


@pytest.mark.usefixtures("light_engine")
def test_a_study_that_a_callback_stopped_has_no_level():
    options = PLAIN | {"strategies": ["random"], "repeats": 1}
    (record,) = rb.compare("hat", callback=lambda study: True, **options).records
    assert (record["calls"], record["level"]) == (10, None)


def test_the_catalogue_is_public():
    case = rb.problems["four_branch"]
    share = np.mean(case.problem.simulator(case.problem.sample(400_000, seed=0)) < 0)
    assert share == pytest.approx(case.probability, rel=0.12)
    assert all(c.source and 0 <= c.accuracy < 0.01 for c in rb.problems.values())
    assert "nothing" not in rb.problems
    named = entrants.cases(["resonance", "resonance:1", replace(case, name="mine")], None, None)
    assert len({case.probability for case in named.values()}) == 3


@pytest.mark.parametrize(
    ("problems", "options", "cited"),
    [
        (["hat", "hat"], {}, "'hat'"),
        ([], {}, "problem"),
        (["hat", "rp54"], {"budget": 15}, "'rp54'"),
        (["hat", "rp25"], {"truth": 0.1}, "truth"),
        (["hat"], {"truth": {"cap": 0.1}}, "'cap'"),
        (["hat", problem()], {}, "budget"),
        ("hat", {"preset": "plane"}, "'plane'"),
        ("hat", {"surrogates": ["gaussian"], "kernel": "gaussian"}, "surrogates"),
        ("hat", {"bounders": [["mbis"], ["mbis"]]}, "'mbis'"),
        ("hat", {"callback": 3}, "callback"),
    ],
)
def test_bad_input_is_refused(problems, options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.compare(problems, **options)
