"""[parameters] in a study file."""

import json
import math
from pathlib import Path

import pytest
from scipy import stats

from rarebound.cli import main
from rarebound.problem.formula import Formula

FILE = """\
threshold = { sag = 0, tilt = -1 }
cost = "2 * size"
target = { sag = 1e-3, tilt = 1e-5 }
budget = 50
[parameters]
size = { low = 2, high = 5 }
[inputs]
load = { law = "normal", mean = "{-size}", sd = 1 }
[simulator]
function = "model.py:margins"
[options]
seed = 0
batch = 12
strategy = "u"
level = 0.999
integration_points = 4000
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text("def margins(x):\n    return -x[:, 0], -x[:, 0]\n")

    def command(line, text=FILE):
        Path("study.toml").write_text(text)
        return main([*line.split(), "--json"]), json.loads(capsys.readouterr().out)

    return command


@pytest.mark.usefixtures("light_engine")
def test_a_file_is_optimised_for_the_target_of_each_output(command):
    code, found = command("optimise")
    size = found["parameters"]["size"]
    assert (code, found["decision"], found["cost"]) == (0, "met", 2 * size)
    assert 1 <= size / (stats.norm.isf(1e-5) - 1) < 1.05
    for record, limit in zip(found["records"], (0, 1), strict=True):
        assert stats.norm.sf(size + limit) <= record["bound"] <= record["target"]
    assert Path("study.study/report.html").stat().st_size
    assert command("status")[1]["result"]["parameters"] == {"size": size}
    assert command("status", FILE.replace("high = 5", "high = 6"))[0] == 2
    assert command("optimise", FILE.replace("2 * size", "3 * size"))[0] == 2


def test_runs_are_asked_for_all_over_the_box(command):
    code, asked = command("ask", FILE.replace("sd = 1", "sd = 0.01"))
    loads = [point[0] for point in asked["points"]]
    assert code == 0
    assert -5.1 < min(loads) < -4 < -3 < max(loads) < -1.9


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"{-size}"', "0"),
        ('"{-size}"', '"{-sise}"'),
        ("high = 5", "high = 2"),
        ("{ low = 2, high = 5 }", "3"),
        ("2 * size", "1 / (size - 2)"),
        ("2 * size", "size ^ 2"),
        ("2 * size", "size.real"),
        ("2 * size", "print(size)"),
        ('cost = "2 * size"', ""),
        (", tilt = 1e-5", ""),
    ],
)
def test_a_bad_file_is_refused_before_any_run(command, old, new):
    assert command("optimise", FILE.replace(old, new))[0] == 2
    assert not Path("study.study/journal.jsonl").exists()


def test_a_formula_is_arithmetic():
    formula = Formula("pi * max(a, 1) ** 2 / 4 - sqrt(+b)", ["a", "b", "c"])
    assert formula(a=3, b=4, c=0) == pytest.approx(math.pi * 9 / 4 - 2)
    assert formula.used == {"a", "b"}
