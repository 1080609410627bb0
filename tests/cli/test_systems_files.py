"""Several outputs in a study file, in CSV files, and from external programs."""

import json
import re
import sys

import numpy as np
import pytest
from scipy import special, stats

import rarebound as rb
from rarebound.cli import main

pytestmark = pytest.mark.usefixtures("no_pictures", "light_engine")

STUDY = """\
threshold = { stress = 3.0, tone = [-3.2, 3.4] }
failure = { stress = "above", tone = "Outside" }
budget = 24
[inputs]
a = { law = "normal", mean = 0, sd = 1 }
b = { law = "normal", mean = 0, sd = 1 }
[options]
seed = 0
batch = 5
search = 0
bounders = ["mbis"]
integration_points = 20000
"""
TRUTH = 1 - special.ndtr(3) * (special.ndtr(3.4) - special.ndtr(-3.2))
PROBLEM = rb.Problem(
    None, {"a": stats.norm(), "b": stats.norm()}, {"stress": 3, "tone": 3}, "above"
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path


def said(capsys, *arguments):
    code = main([*arguments, "--json"])
    return code, json.loads(capsys.readouterr().out)


def test_a_column_an_output_goes_out_and_comes_back(folder, capsys):
    while not (asked := said(capsys, "ask", "study.toml", "-o", "runs.csv")[1])["done"]:
        assert (folder / "runs.csv").read_text().startswith("run,a,b,stress,tone\n")
        rows = (
            f"{b};{run};{a}\n" for run, (a, b) in zip(asked["runs"], asked["points"], strict=True)
        )
        (folder / "told.csv").write_text("Tone;run;stress\n" + "".join(rows))
        code, state = said(capsys, "tell", "study.toml", "told.csv")
        assert code == 0
    assert 1 <= state["result"]["bound"]["value"] / TRUTH < 1.2
    assert said(capsys, "report", "study.study", "--csv", "all.csv")[0] == 0
    assert 1 <= said(capsys, "bound", "study.toml", "all.csv")[1]["bound"]["value"] / TRUTH < 1.2


def test_an_empty_cell_is_a_missing_output_and_a_missing_column_is_refused(folder, capsys):
    said(capsys, "ask", "study.toml")
    (folder / "told.csv").write_text("run,stress\n1,0.5\n")
    assert "'tone'" in said(capsys, "tell", "study.toml", "told.csv")[1]["error"]
    (folder / "told.csv").write_text("run,stress,tone\n1,0.5,\n2,1,2\n3,,\n")
    code, found = said(capsys, "tell", "study.toml", "told.csv")
    assert (code, bool(re.search("line 2.*'tone'", found["error"]))) == (3, True)
    (folder / "told.csv").write_text("run,stress,tone\n1,,0.25\n")
    assert said(capsys, "tell", "study.toml", "told.csv")[1]["calls"] == 2
    assert said(capsys, "tell", "study.toml", "told.csv")[1]["entered"] == 0


def test_a_further_value_of_a_curve_is_not_dropped(folder, capsys):
    (folder / "curve.toml").write_text(
        "threshold = 3\noutputs = 2\n" + STUDY[STUDY.index("budget") :]
    )
    (folder / "old.csv").write_text("a,b,output_1,output_2,output_3\n0,0,5,5,-99\n")
    assert "output_3" in said(capsys, "bound", "curve.toml", "old.csv")[1]["error"]


def command(code, **options):
    arguments = [
        sys.executable,
        "-S",
        "-c",
        code,
        *([] if options.get("batch") else ["{a}", "{b}"]),
    ]
    return rb.Command(arguments, inputs=["a", "b"], **options)


ARGUMENTS = "import sys; _, a, b = sys.argv; "
BATCH = (
    "rows = [r.split(',') for r in open('inputs.csv').read().split()[1:]]; "
    "print('tone,stress', *(r[2] + ',' + r[1] for r in rows), "
    "sep=chr(10), file=open('outputs.csv', 'w'))"
)


@pytest.mark.parametrize(
    ("code", "options"),
    [
        (
            ARGUMENTS + "print('T =', b, 'S =', a)",
            {"pattern": {"tone": r"T = (\S+)", "stress": r"S = (\S+)"}},
        ),
        (ARGUMENTS + "print('log'); print(a, b)", {}),
        (ARGUMENTS + "print('log'); print(a); print(b)", {}),
        (ARGUMENTS + "print('at', a, 'at', b, 'end')", {"pattern": r"at (\S+)"}),
        (
            ARGUMENTS + "print(a); print(b, file=open('t', 'w'))",
            {"output": {"stress": "stdout.log", "tone": "t"}},
        ),
        (BATCH, {"batch": True}),
    ],
    ids=["a pattern each", "one line", "a line each", "one pattern", "a file each", "columns"],
)
def test_a_program_gives_several_outputs(code, options, folder):
    program, x = command(code, **options).giving(PROBLEM.limits), np.array([[1.5, -2.0]])
    assert program.run_in(folder, np.array([1]), x)[0].tolist() == x.tolist()


def test_a_pattern_that_does_not_match_loses_no_other_output(folder):
    program = command(
        ARGUMENTS + "print('S =', a)", pattern={"stress": r"S = (\S+)", "tone": r"T = (\S+)"}
    )
    with pytest.raises(rb.SimulatorError, match="'tone'") as caught:
        rb.run(PROBLEM.with_simulator(program), budget=20)
    ledger = caught.value.study.store.ledger
    assert ledger.column("y")[0, 0] == ledger.column("x")[0, 0]


def test_a_pattern_for_no_output_is_refused_before_any_run(folder):
    program = command("", pattern={"stress": "(.)", "tune": "(.)"})
    with pytest.raises(rb.RareboundError, match=r"'tune'.*'tone'"):
        rb.run(PROBLEM.with_simulator(program), budget=20)
    assert not (folder / "rarebound-runs").exists()
