"""The benchmark commands, at their smallest."""

import json
from dataclasses import replace
from functools import partial

import pytest

import rarebound as rb
from rarebound.benchmarks import ablation, families, toy
from rarebound.catalogue.families import FAMILIES
from rarebound.catalogue.names import CASES
from rarebound.cli import main


@pytest.mark.usefixtures("few_particles")
def test_the_toy_benchmark_beats_the_papers_medians_and_resumes(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(toy, "STRATEGIES", ("j-sur",))
    monkeypatch.setattr(toy, "PAPER", {k: v for k, v in toy.PAPER.items() if "j-sur" in k})
    line = ["benchmark", "toy", "--repeats=1", "--workers=1", f"--output={tmp_path}"]
    assert main([*line, "--json"]) == 0
    credible, mbis = json.loads(capsys.readouterr().out)["summary"]
    assert all(4.7e-4 < row["ours"]["median"] < 5.5e-4 for row in (credible, mbis))
    records = (tmp_path / "toy/records/journal.jsonl").read_text()
    assert main(line) == 0
    assert "j-sur" in capsys.readouterr().out
    assert (tmp_path / "toy/records/journal.jsonl").read_text() == records


@pytest.mark.usefixtures("light_engine")
def test_the_suite_shows_the_baselines_beside_the_defaults(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(CASES, "hat", replace(CASES["hat"], budget=40))
    line = ["benchmark", "suite", "--problems=hat", "--repeats=1", "--workers=1", "--json"]
    assert main([*line, f"--output={tmp_path}"]) == 0
    rows = {row["bounder"]: row for row in json.loads(capsys.readouterr().out)["summary"]}
    assert {"paper's mbis", "ak-mcs estimate"} <= rows.keys()
    assert 1 <= rows["mbis"]["median"] < 1.3


@pytest.mark.usefixtures("few_particles")
def test_families_draw_the_problem_from_the_studys_seed_and_resume(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(families, "run", partial(rb.run, batch=10, bounders=["mbis"]))
    line = ["benchmark", "families", "--families=end_point", "--repeats=1", "--seed=3"]
    line += ["--workers=1", f"--output={tmp_path}"]
    assert main([*line, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    (record,) = found["records"]
    assert record["probability"] == FAMILIES["end_point"](3).probability
    assert 1 <= record["bound"] / record["probability"] < 1.15
    assert sum(record["stages"].values()) == record["calls"] <= 100
    assert [row["family"] for row in found["summary"]] == ["end_point", "all"]
    records = (tmp_path / "families/records/journal.jsonl").read_text()
    assert main(line) == 0
    assert "end_point" in capsys.readouterr().out
    assert (tmp_path / "families/records/journal.jsonl").read_text() == records


PLAIN = {"seconds": 1, "decision": None, "lower": 0, "accuracy": 0}


def test_a_bound_is_silent_when_it_is_far_below_its_own_truth_with_no_failed_check():
    runs = [("a", 0.5, 1, []), ("a", 1, 2, ["doubt"]), ("a", 3.6, 4, []), ("b", 6, 3, [])]
    keys = ("family", "bound", "probability", "warnings")
    a, b, both = families.summarise(
        [dict(zip(keys, run, strict=True), reliable=not run[3], **PLAIN) for run in runs]
    )
    assert (a["runs"], a["below"], a["far_below_unwarned"], a["warned"]) == (3, 3, 1, 1)
    assert (b["below"], both["runs"], both["least"], both["greatest"]) == (0, 4, 0.5, 2)


@pytest.mark.usefixtures("light_engine")
def test_a_bound_within_the_error_of_a_simulated_truth_is_not_below_it(monkeypatch):
    run = {"family": "blast", "probability": 1, "warnings": [], **PLAIN, "accuracy": 0.03}
    rows = families.summarise([run | {"bound": bound} for bound in (0.93, 0.95, 1.2)])
    assert rows[0]["below"] == 1

    options = {"budget": 12, "strategies": ["lhs-maximin"], "repeats": 1}
    options |= {"bounders": [rb.MonteCarlo(calls=12)]}
    bound = rb.compare("hat", **options).records[0]["bound"]
    for accuracy, covered in ((0.03, True), (0.0, False)):
        case = replace(CASES["hat"], probability=bound / 0.95, accuracy=accuracy)
        monkeypatch.setitem(CASES, "hat", case)
        assert rb.compare("hat", **options).records[0]["covered"] is covered


def test_the_ablation_pairs_each_study_with_that_of_the_same_problem():
    bounds = {("", 0): 1.1, ("", 1): 9, ("search", 0): 0.01, ("search", 1): 2, ("ends", 1): 10}
    rows = ablation.summarise(
        [
            {"family": "a", "seed": seed, "without": off, "bound": bound, "probability": 1}
            | {"warnings": [], **PLAIN}
            for (off, seed), bound in bounds.items()
        ]
    )
    found = [(row["without"], row["below"], row["worse"], row["better"]) for row in rows]
    assert found == [("none", 0, 0, 0), ("search", 1, 1, 1), ("ends", 0, 0, 0)]
