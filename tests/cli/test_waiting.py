"""What `check` traces, what needs no model, and the exit code of our own failures."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest

import rarebound as rb
from rarebound.cli import main
from rarebound.studyfile import standing
from study_cases import STUDY_FILE, margin, problem

SOLVER = """echo 'mesh size = 0.5'; echo 'Peak stress (MPa):  212.5'
printf '# Time\\t(drag_x drag_y drag_z)\\n1\\t(9 1 0)\\n2\\t(7 2 0)\\n' > force.dat
echo '{"modes": [{"frequency": 31.5}], "mass": 4}' > summary.json"""


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY_FILE)

    def run(*arguments):
        return main([*arguments, "--json"]), json.loads(capsys.readouterr().out)

    return run


@pytest.mark.parametrize(
    ("keys", "value", "line"),
    [
        ({"pattern": r"peak_stress = (\S+)"}, 212.5, 2),
        ({"output": "forces.dat", "column": "dragx", "reduce": "min"}, 7, 3),
        ({"output": "summary.json", "key": "frequency"}, 31.5, None),
    ],
)
def test_check_offers_the_keys_that_read_the_nearest_value(cli, tmp_path, keys, value, line):
    def check(keys):
        table = {"command": ["sh", "solver.sh", "{a}", "{b}"], **keys}
        lines = "".join(f"{key} = {json.dumps(given)}\n" for key, given in table.items())
        (tmp_path / "study.toml").write_text(f"{STUDY_FILE}[simulator]\n{lines}")
        return cli("check")

    (tmp_path / "solver.sh").write_text(SOLVER)
    code, found = check(keys)
    assert code == 3
    code, found = check(found["candidates"]["output"][0]["keys"])
    assert (code, found["outputs"], found["origins"]["output"]["line"]) == (
        0,
        {"output": value},
        line,
    )


def answer(path, count=None):
    header, *rows = csv.reader(path.read_text().splitlines())
    y = margin(np.array([row[1:3] for row in rows], dtype=float).reshape(-1, 2)).tolist()
    filled = [[*row[:3], repr(value)] for row, value in zip(rows, y, strict=True)][:count]
    path.write_text("\n".join(map(",".join, [header, *filled])))


@pytest.mark.usefixtures("no_pictures")
def test_points_that_are_chosen_and_a_page_that_is_drawn_need_no_model(cli, tmp_path, light):
    runs, ask, tell = tmp_path / "r.csv", ["ask", "-o", "r.csv"], ["tell", "study.toml", "r.csv"]

    def loads_torch(*commands):
        script = f"import sys\nfrom rarebound.cli import main\nfor line in {commands}: "
        script += "assert not main(line)\nsys.exit(7 * ('torch' in sys.modules))"
        return subprocess.run([sys.executable, "-c", script]).returncode

    cli(*ask)
    answer(runs)
    assert not loads_torch(["ask"], tell)
    while not cli(*ask)[1]["done"]:
        answer(runs, 3)
        state = cli(*tell)[1]
    assert state["result"]["bound"]["value"] == light.bound.value
    assert np.array_equal(rb.Study(problem(), path="study.study").y, light.y)
    first = cli("report", "-o", "a.html")
    assert not loads_torch(["report", "-o", "b.html"])
    assert (tmp_path / "a.html").read_bytes() == (tmp_path / "b.html").read_bytes()
    assert cli("report", "-o", "a.html") == first
    (tmp_path / "study.toml").write_text(f'title = "Another tie"\n{STUDY_FILE}')
    cli("report", "-o", "a.html")
    assert "Another tie" in (tmp_path / "a.html").read_text()
    (tmp_path / "study.toml").write_text(f"{STUDY_FILE}initial = 11")
    assert (cli("report")[0], cli(*tell)[0]) == (2, 2)


@pytest.mark.parametrize("error", [MemoryError, ZeroDivisionError])
def test_a_failure_of_ours_is_not_taken_for_a_requirement_that_is_not_met(cli, monkeypatch, error):
    def fail(*_):
        raise error

    monkeypatch.setattr(standing, "standing", fail)
    code, said = cli("status")
    assert code == said["exit_code"] == 5
