"""Edits and retractions, from the command line."""

import json
from pathlib import Path

import pytest

from rarebound.cli import main
from study_cases import MODEL_FILE, STUDY_FILE

pytestmark = pytest.mark.usefixtures("no_pictures", "light_engine")

BLIND = STUDY_FILE.replace('"mbis"', '"monte-carlo"')
TABLE = "a,b,output\n9,0.5,7.7\n12,0,4\n"


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(f'{BLIND}[simulator]\nfunction = "model.py:margin"\n')
    Path("model.py").write_text(MODEL_FILE)

    def call(line):
        code = main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return call


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_no_command_gives_assurance_after_an_edit(cli):
    assert cli("run --require 0.5")[0] == 0
    Path("model.py").rename("beam.py")
    edit("study.toml", "model.py", "beam.py")
    edit("beam.py", "def", "# The margin.\ndef")
    assert cli("run --require 0.5")[0] == cli("status --require 0.5")[0] == 0
    edit("beam.py", "16", "9")
    assert cli("run")[0] == 2
    code, state = cli("status --require 0.5")
    assert (code, state["result"]["warning_codes"][0]) == (1, "simulator-changed")
    assert "simulator-changed" in cli("report")[1]["warning_codes"]
    assert cli("run --same-simulator")[0] == 0
    code, state = cli("status --require 0.5")
    assert (code, state["result"]["changes"][0]["runs_before"]) == (0, 20)


def test_a_run_is_retracted_by_its_number_and_made_again(cli):
    cli("run")
    assert cli("retract study.toml 21 --reason slip")[0] == 2
    code, state = cli("retract study.toml 3 --reason slip")
    assert (code, state["done"], state["result"], state["waiting"]) == (0, False, None, 1)
    assert cli("ask")[1]["runs"] == [3]
    (listed,) = cli("run")[1]["retractions"]
    assert (listed["run"], listed["reason"], listed["y"]) == (3, "slip", listed["now"])


@pytest.fixture
def seeded(cli):
    Path("study.toml").write_text(f'existing = "old.csv"\n{STUDY_FILE}')
    Path("old.csv").write_text(TABLE)
    assert cli("ask")[0] == 0
    return cli


@pytest.mark.parametrize(("old", "new"), [("7.7", "-7.7"), ("12,0,4\n", ""), ("4\n", "4\n8,0,8\n")])
def test_an_edited_table_of_existing_runs_is_refused(seeded, old, new):
    edit("old.csv", old, new)
    for command in ("ask", "status"):
        code, found = seeded(command)
        assert code == 2
        assert "old.csv" in found["error"]


def test_a_table_that_is_only_saved_anew_is_no_change(seeded):
    Path("old.csv").write_text("B;A;Output\n0;12;4\n0,5;9;7,70\n")
    assert seeded("ask")[0] == 0


def test_a_corrected_table_is_taken_once_its_run_is_retracted(seeded):
    edit("old.csv", "7.7", "7.5")
    assert seeded("retract study.toml 1 --reason slip")[1]["retracted"] == [{"run": 1, "y": 7.7}]
    assert 1 not in seeded("ask")[1]["runs"]
    assert seeded("status")[1]["stages"] == {"given": 2}
