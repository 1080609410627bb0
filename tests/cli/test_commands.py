"""The command line, as an engineer uses it."""

import csv
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from rarebound.cli import main
from rarebound.study import driver
from study_cases import MODEL_FILE, STUDY_FILE, TRUTH, margin

pytestmark = pytest.mark.usefixtures("no_pictures")

EXAMPLES = Path(__file__).parents[2] / "examples"
SIMULATOR = '[simulator]\nfunction = "model.py:margin"\n'


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run a command in a folder with a study file, and give its exit code and its JSON."""
    monkeypatch.chdir(tmp_path)
    Path("study.toml").write_text(STUDY_FILE + SIMULATOR)
    Path("model.py").write_text(f"print('loading')\n{MODEL_FILE}")

    def call(line):
        code = main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    return call


def edit(old, new, name="study.toml"):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def fill_in(name):
    header, *rows = csv.reader(Path(name).read_text().splitlines())
    y = margin(np.array([row[1:3] for row in rows], dtype=float)).tolist()
    lines = [header, *([*row[:3], repr(value)] for row, value in zip(rows, y, strict=True))]
    Path(name).write_text("\n".join(map(",".join, lines)))


def assert_kept(cli, line, name):
    """The command refuses to write over the file, and names it."""
    before = Path(name).read_bytes()
    code, answer = cli(f"{line} {name}")
    assert (code, name in answer["error"], Path(name).read_bytes()) == (2, True, before)


@pytest.mark.usefixtures("light_engine")
def test_init_writes_a_study_that_runs(cli):
    assert cli("init beam.toml")[0] == 0
    assert cli("init beam.toml")[0] == 2
    edit("seed = 0", "seed = 0\nbatch = 10", "beam.toml")
    code, result = cli("run beam.toml --require 1e-5")
    assert code == 0
    assert 3.937e-6 < result["bound"]["value"] < 5e-6


def test_run_status_report_bound_and_a_larger_budget(cli, light, capsys):
    assert cli("status --require 0.5")[0] == 1
    assert cli("run --require 1e-5") == (1, light.to_dict())
    code, state = cli("status study.study --require 0.5")
    assert (code, state["done"], state["result"]) == (0, True, light.to_dict())
    code, result = cli("report --csv runs.csv")
    assert (code, Path(result["report"]).read_text()[:15]) == (0, "<!doctype html>")
    code, result = cli("bound study.toml runs.csv")
    assert (code, result["calls"], result["bound"]["name"]) == (0, 20, "credible")
    assert result["bound"]["value"] >= TRUTH
    assert cli("run --budget 28")[1]["calls"] == cli("run")[1]["calls"] == 28
    assert main(["status"]) == 0
    assert "96%" in capsys.readouterr().out


def test_ask_and_tell_go_through_both_stages(cli, light):
    while not cli("ask -n 5 -o runs.csv")[1]["done"]:
        fill_in("runs.csv")
        for line in ("ask -o", "report --csv", "bound study.toml runs.csv --report"):
            assert_kept(cli, line, "runs.csv")
        assert cli("tell study.toml runs.csv")[1]["entered"] > 0
        assert cli("tell study.toml runs.csv")[1]["entered"] == 0
    assert cli("status")[1]["result"] == light.to_dict()


def test_one_bad_row_changes_nothing_and_a_failed_run_is_recorded(cli):
    cli("ask")
    Path("runs.csv").write_text("run,output\n1,2.5\n2,abc\n")
    assert cli("tell study.toml runs.csv")[0] == 2
    assert cli("status")[1]["calls"] == 0
    edit("abc", "failed", "runs.csv")
    assert cli("tell study.toml runs.csv")[0] == 3
    (error,) = cli("status")[1]["errors"]
    assert (error["run"], error["counted"]) == (2, False)
    assert re.search(r"runs\.csv\D+3\b.*'failed'", error["reason"])
    assert cli("tell study.toml runs.csv --on-error failure")[1]["failures"] == 1


@pytest.mark.usefixtures("light_engine")
def test_existing_runs_seed_a_study(cli):
    Path("old.csv").write_text("B;A;Output\n0,5;9;7,7\n0;12;4\n")
    edit("budget = 20", 'budget = 20\nexisting = "old.csv"')
    assert cli("ask")[1]["runs"][0] == 3
    assert cli("tell study.toml old.csv --existing")[1]["stages"] == {"given": 2}


@pytest.mark.usefixtures("light_engine")
def test_a_changed_problem_or_simulator_is_refused(cli):
    cli("run")
    edit("16 -", "17 -", "model.py")
    assert "--same-simulator" in cli("run")[1]["error"]
    assert cli("run --same-simulator")[0] == 0
    edit("budget = 20", "budget = 30")
    assert cli("status --require 0.5")[0] == 1
    edit("seed = 0", "level = 0.999")
    assert re.search(r"level\D+0\.98", cli("status")[1]["error"])
    edit("sd = 2", "sd = 3")
    for command in ("run", "ask", "status", "report"):
        assert re.search("'a'.*sd=2.*sd=3", cli(command)[1]["error"])


@pytest.mark.parametrize(
    ("old", "new", "cited"),
    [
        ("threshold", "treshold", "'threshold'"),
        ("seed", "sead", "'seed'"),
        ("mean = 10", "maen = 10", "'mean'"),
        ('"normal"', '"nromal"', "'normal'"),
        (", sd = 2", "", "'a'.*sd"),
        ("sd = 2", "sd = -2", "'a'.*sd.*-2"),
        ('"normal", mean = 10, sd = 2', '"poisson", mu = -3', "'a'"),
        ("0.0", "0,5", "line 1"),
        ("0.0", "1.0D-03", "line 1"),
        ("budget = 20", 'budget = "many"', "budget.*'many'"),
        ("budget = 20", 'budget = 20\ncorrelation = [["a", "c", 0.5]]', "'c'"),
        ('["mbis"]', '[{ name = "mbis", kapa = 3 }]', "'kappa'"),
        ("model.py:margin", "model.py:margn", "'margin'"),
        ("model.py:", "other.py:", "other.py"),
        (SIMULATOR, "", "rarebound ask"),
    ],
)
def test_a_fault_in_the_study_file_is_named_before_anything_is_stored(cli, old, new, cited):
    edit(old, new)
    code, answer = cli("run")
    assert (code, bool(re.search(cited, answer["error"]))) == (2, True), answer
    assert not Path("study.study").exists()


def test_a_study_file_as_windows_saves_it(cli):
    expected = cli("ask")[1]
    text = STUDY_FILE.replace("threshold = 0.0", 'Threshold = "0,0"  # Länge').replace("\n", "\r\n")
    text = text.replace("budget = 20", 'budget = "20"').replace("2000", "2e3")
    for encoding in ("utf-8-sig", "utf-16", "cp1252"):
        Path(f"{encoding}.toml").write_bytes(text.encode(encoding))
        assert cli(f"ask {encoding}.toml")[1] == expected


@pytest.mark.usefixtures("light_engine")
def test_the_example_program_runs(cli, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    shutil.copytree(EXAMPLES / "beam", "beam", ignore=shutil.ignore_patterns("*.study"))
    code, result = cli("run beam/study.toml --workers 2 --budget 16")
    assert (code, result["calls"]) == (0, 16)
    assert len(list(Path("beam/study.study/runs").glob("*/try-1/beam.out"))) == 16
    edit("6000", "9000", "beam/beam.inp.template")
    assert "--same-simulator" in cli("run beam/study.toml --budget 16")[1]["error"]


@pytest.mark.usefixtures("light_engine")
def test_compare_takes_a_strategy_from_a_file(cli):
    Path("mine.py").write_text("from rarebound_strategies.u import U\nclass Mine(U): ...\n")
    small = "--repeats 2 --workers 1 --budget 10 --initial 6 --bounder markov --preset plain"
    code, found = cli(f"compare study.toml --strategy u mine.py:Mine {small}")
    assert (code, found["differences"][0]["strategy"], found["differences"][0]["ratio"]) == (
        0,
        "Mine",
        1,
    )


@pytest.mark.usefixtures("light_engine")
def test_clear_drives_a_program_over_a_file_of_conditions(cli):
    Path("c.csv").write_text("Gap\n1\n")
    Path("p.py").write_text(
        "rows = [line.split(',') for line in open('inputs.csv').readlines()[1:]]\n"
        "y = [float(gap) - float(a) for _, gap, a in rows]\n"
        "print('output', *y, sep='\\n', file=open('outputs.csv', 'w'))"
    )
    Path("e.toml").write_text(
        'conditions = "c.csv"\ncontrols = ["gap"]\nbudget = 20\nseed = 0\n'
        '[inputs]\na = { law = "normal", mean = 0, sd = 1 }\n'
        f'[simulator]\nbatch = true\ncommand = [{json.dumps(sys.executable)}, "p.py"]\n'
    )
    code, found = cli("clear e.toml")
    details = found["conditions"][0]["details"]
    assert (code, details["finding"]) == (0, "shown unsafe")
    assert details["posterior_mean"] == pytest.approx(stats.norm.sf(1), rel=0.03)
    edit('["gap"]', '["gap", "mach"]', "e.toml")
    assert "'mach'" in cli("clear e.toml")[1]["error"]
    edit(', "mach"', "", "e.toml")
    edit('"p.py"', '"p.py", "worse"', "e.toml")
    assert "--same-simulator" in cli("clear e.toml")[1]["error"]


@pytest.mark.usefixtures("light_engine")
def test_list_and_demo(cli, monkeypatch):
    monkeypatch.setattr(driver, "run", partial(driver.run, batch=10))
    assert {"j-sur", "eff"} <= cli("list")[1]["strategies"].keys()
    result = cli("demo")[1]
    assert result["truth"] <= result["bound"]["value"] < 1.3 * result["truth"]
    assert Path("rarebound-output/demo.png").read_bytes()[1:4] == b"PNG"


def test_help_and_status_do_not_import_torch(cli):
    cli("ask")
    for arguments in (["--help"], ["status"]):
        line = [sys.executable, "-X", "importtime", "-m", "rarebound", *arguments]
        imports = subprocess.run(line, capture_output=True, text=True, check=True).stderr
        assert "rarebound.cli" in imports
        assert "torch" not in imports


def test_ctrl_c_says_how_to_resume(cli):
    Path("model.py").write_text(
        "import time\ndef margin(x):\n    open('busy', 'w')\n    time.sleep(99)"
    )
    default = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    line = [sys.executable, "-m", "rarebound", "run"]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=default) as process:
        while not Path("busy").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(signal.SIGINT)
        message = process.communicate()[1]
    assert (process.returncode, "resume" in message, "Traceback" in message) == (130, True, False)


def test_ask_keeps_a_mended_output_and_a_column_of_the_users(cli):
    cli("ask -o runs.csv")
    header, first, *rest = Path("runs.csv").read_text().splitlines()
    Path("runs.csv").write_text("\n".join([header, f"{first}failed", *rest]))
    cli("tell study.toml runs.csv")
    edit("failed", "-3.25", "runs.csv")
    assert_kept(cli, "ask -o", "runs.csv")
    Path("runs.csv").write_text("\n".join([f"{header},mine", f"{first},7.5"]))
    assert_kept(cli, "ask -o", "runs.csv")


def test_check_knows_no_failure_before_a_quantile_is_found(cli):
    edit("threshold = 0.0", 'quantile = 1e-4\nfailure = "above"')
    assert cli("check")[1]["fails"] is None
