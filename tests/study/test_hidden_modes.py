"""Whole studies, with the fit and the design, of problems on which a model is sure and wrong."""

import json
import re

import numpy as np
import pytest
from scipy import special, stats

import rarebound as rb
from rarebound.catalogue.families import FAMILIES
from rarebound.cli import main
from study_cases import codes, figures

QUICK = {"seed": 0, "batch": 6, "bounders": ["mbis"], "integration_points": 30_000}
ROUGH = {"batch": 12, "integration_points": 2000}
TRUTH = 1 - special.ndtr(5.0) * special.ndtr(3.7)


def hidden(x):
    return np.minimum(5 - x[:, 0], 1000 * (3.7 + x[:, 1:].sum(axis=1) / 5**0.5))


HIDDEN = rb.Problem(hidden, [stats.norm()] * 6, 0)


@pytest.mark.parametrize(
    ("family", "most"),
    [("stack_up", 1.5), ("decades", 1.15), ("redundant", 3), ("branch", 3)],
)
def test_a_drawn_problem_of_each_kind_is_covered_closely(family, most):
    case = FAMILIES[family](5000)
    assert (
        1 <= rb.run(case.problem, budget=case.budget, **QUICK).bound.value / case.probability < most
    )


@pytest.fixture(scope="module")
def searched():
    return rb.run(HIDDEN, budget=150, **QUICK)


def test_a_mode_behind_a_minimum_is_found_and_modelled(searched):
    assert 1 <= searched.bound.value / TRUTH < 1.5
    assert figures(searched, "several-margins") == {"join": "least", "parts": 2}
    assert searched.checks_passed


def test_the_result_says_what_was_tested_and_what_could_not_be(searched):
    search, text = searched.to_dict()["search"], " ".join(str(searched).split())
    assert search["runs"] == searched.stages.count("search") > 0
    assert search["safe_runs"] == (searched.y >= 0).sum()
    assert search["ruled_out"] > 0.9
    assert re.search(rf"\b{search['runs']}\D+{search['failed']}\b", text)


@pytest.mark.usefixtures("light_engine")
@pytest.mark.parametrize("off", [0, False])
def test_the_search_can_be_switched_off_and_the_result_says_so(off):
    result = rb.run(
        rb.Problem(lambda x: 4 - x[:, 0], [stats.norm()], 0), budget=20, search=off, **QUICK | ROUGH
    )
    assert "search" not in result.stages
    assert result.search["runs"] == 0
    assert "no-search" in {objection.code for objection in result.objections}


@pytest.mark.usefixtures("light_engine")
def test_a_budget_too_small_to_search_gets_a_warning():
    corners = rb.Problem(lambda x: 4 - x[:, 0], [stats.norm(), *[stats.uniform()] * 9], 0)
    result = rb.run(corners, budget=40, **QUICK | ROUGH)
    assert "search-too-small" in codes(result)
    assert not result.checks_passed


@pytest.mark.usefixtures("light_engine")
def test_probes_keep_to_their_share():
    study = rb.Study(
        rb.Problem(None, [stats.norm()] * 8, 0), budget=60, search=0.1, **QUICK | ROUGH
    )
    while not study.done:
        x = study.ask()
        study.tell(x, 4 - x[:, 0])
    assert 0 < study.result().stages.count("search") <= 6


@pytest.mark.usefixtures("light_engine")
def test_a_probe_that_gives_no_output_is_set_aside_and_the_result_says_so(tmp_path, capsys):
    study = rb.Study(
        rb.Problem(None, [stats.norm()] * 6, 0), budget=60, path=tmp_path / "s", **QUICK
    )
    lost = 0
    while not study.done:
        x = study.ask()
        y = 3.5 - x[:, 0]
        if not lost and study.store.ledger.rounds[-1].stage == "search":
            y[0], lost = np.nan, 1
        study.tell(x, y)
    result = study.result()
    assert result.search["no_output"] == 1
    assert figures(result, "probes-set-aside") == {"runs": 1}
    assert 1 <= result.bound.value / special.ndtr(-3.5) < 1.2
    main(["status", str(tmp_path / "s"), "--json"])
    state = json.loads(capsys.readouterr().out)
    assert [(error["counted"], error["set_aside"]) for error in state["errors"]] == [(False, True)]
    assert state["failures"] == result.failed.sum()


@pytest.mark.parametrize("share", [-0.1, 0.6, "wide", np.nan])
def test_a_bad_share_is_refused_before_any_run(share):
    with pytest.raises(rb.RareboundError, match="search"):
        rb.Study(HIDDEN, budget=100, search=share)
