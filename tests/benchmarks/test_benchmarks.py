"""The benchmark commands, at their smallest."""

import json

from rarebound.cli import main


def test_the_toy_benchmark_beats_the_papers_medians_and_resumes(tmp_path, capsys):
    line = ["benchmark", "toy", "--repeats=1", "--workers=1", f"--output={tmp_path}"]
    assert main([*line, "--json"]) == 0
    for row in json.loads(capsys.readouterr().out)["summary"]:
        assert row["strategy"] == "lhs-maximin" or 4.7e-4 < row["ours"]["median"] < 5.5e-4
    records = (tmp_path / "toy/records/journal.jsonl").read_text()
    assert main(line) == 0
    assert "below the truth" in capsys.readouterr().out
    assert (tmp_path / "toy/records/journal.jsonl").read_text() == records


def test_the_suite_shows_the_baselines_beside_the_defaults(tmp_path, capsys):
    line = ["benchmark", "suite", "--problems=hat", "--repeats=1", "--workers=1", "--json"]
    assert main([*line, f"--output={tmp_path}"]) == 0
    rows = {row["bounder"]: row for row in json.loads(capsys.readouterr().out)["summary"]}
    assert {"paper's mbis", "ak-mcs estimate"} <= rows.keys()
    assert 1 <= rows["mbis"]["median"] < 1.3
