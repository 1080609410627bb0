"""Outputs and errors, from what solvers write."""

import numpy as np
import pytest

import rarebound as rb
from rarebound.problem.dummies import Declared
from rarebound.simulators import tries
from rarebound.simulators.reading import messages
from rarebound.simulators.reading.reader import Reader

LISTING = """
 displacements (vx,vy,vz) for set END and time  0.5000000E+00

     4  1.0E-03 -2.5E+00  0.0E+00
     5  2.0E-03  1.5E+00  0.0E+00

 forces (fx,fy,fz) for set WALL and time  0.5000000E+00

     1  9.0E+02-7.0E+03  0.0E+00

 displacements (vx,vy,vz) for set END and time  0.1000000E+01

     4  3.0E-03 -4.0E+00  0.0E+00
     5  4.0E-03  3.0E+00  0.0E+00
"""
PAGES = """No. of Data Rows : 3
Index   time            v(a,b)
------------------------------
0\t0.0e+00\t1.0e-01\t
1\t1.0e-09\t9.0e-01\t
\f
Index   time            v(a,b)
------------------------------
2\t2.0e-09\t4.0e-01\t

Total analysis time (seconds) = 0.001
"""
SHEET = 'part,"Stress [MPa]",note\nweb,12.5,\nflange,-40,ok\nTotal,-27.5,\n'
JSON = '{"a.b": 4, "modes": [{"hz": 12.5}, {"hz": 31}], "ok": true, "gap": null, "u": [1, -3]}'


def read(tmp_path, text, count=1, **options):
    (tmp_path / "out").write_text(text)
    y, fault = Reader(output="out", **options).read(tmp_path, ["y"] * count, Declared())
    assert np.isnan(y).any() == bool(fault)
    return fault or y.tolist()


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        ("s = 2\ns = -5\ns = 1", {"pattern": r"s = (\S+)", "reduce": "max"}, [2]),
        ("s = 2\ns = -5\ns = 1", {"pattern": r"s = (\S+)", "reduce": "min"}, [-5]),
        ("s = 2\ns = -5\ns = 1", {"pattern": r"s = (\S+)", "reduce": "Max abs"}, [5]),
        ("s = 9\nend\ns = 1\ns = x", {"pattern": r"= (.)", "after": "end", "reduce": "first"}, [1]),
        ("1 7\n3\n", {"reduce": "max"}, [7]),
        (LISTING, {"after": "displacements", "column": 3, "reduce": "max-abs"}, [4]),
        (LISTING, {"after": "displacements", "column": -2}, [-2.5, 1.5, -4, 3]),
        (LISTING, {"after": "forces", "column": 3}, [-7000]),
        (PAGES, {"column": "v(a,b)"}, [0.1, 0.9, 0.4]),
        (PAGES, {"column": 3, "reduce": "last"}, [0.4]),
        (SHEET, {"column": "stress"}, [12.5, -40]),
        (SHEET, {"column": 2}, [12.5, -40]),
        ("t;u\ns;mm\n0,5;1,25\n1,0;2,5\n", {"column": "u"}, [1.25, 2.5]),
        ("t u\n0,5 1,25\n1,0 2,5\n", {"column": "u"}, [1.25, 2.5]),
        ("t, u\n0.5, 1.25\n1, 2\n", {"column": "u"}, [1.25, 2]),
        ("# t [s]  u [mm]\n0 1D0\n# restart\n1 2D0\n", {"column": "u"}, [1, 2]),
        ("| t | u |\n|---|---|\n| 0 | 5 |\n", {"column": "u"}, [5]),
        ("node u\nN1 4\nN2 6\nwall time 3\n", {"column": "u"}, [4, 6]),
        ("node u\n1 4\n2 6\n", {"column": "u", "after": "^node"}, [4, 6]),
        ("n u\n1 4\n*WARNING: step cut\n2 6\n", {"column": "u"}, [4, 6]),
        ("S\na b\nn u\n1 4\n\na b\nn u\n2 6\n", {"column": "u", "after": "S"}, [4, 6]),
        ("n,u\n1,4,\nn,u\n2,6,\n", {"column": "u"}, [4, 6]),
        ("s = 1.234, n = 5", {"pattern": r"s = (\S+)"}, [1.234]),
        ("S\nn u\n1 4\n\nn u\n2 9\nE\nn u\n1 7\n", {"column": "u", "after": "S"}, [4, 9]),
        ("U\n1 4\n2 6\nF\n1 900\n", {"column": 2, "after": "U"}, [4, 6]),
        ("case,u\nlow,1\nmax,9\nMax,9\nmin,1\n", {"column": "u"}, [1, 9]),
        ('{"a": 9}\n{"step": 2}\n{"a": 1}\n', {"key": "a", "reduce": "max"}, [9]),
        ("n,u\n1,4\n,\n2,6\n", {"column": "u"}, [4, 6]),
        ("n,u\n#N/A,9\n1,4\n# a, b\n#DIV/0!,6\n", {"column": "u"}, [9, 4, 6]),
        ("n u\n1 4\n#converged!\n2 6\n", {"column": "u"}, [4, 6]),
        ("n u\n1 4\n\n2 6\n\n35\n", {"column": "u"}, [4, 6]),
        ("n u\n1 4\n2 6\n\n35\n1 900\n", {"column": "u"}, [4, 6]),
        (JSON, {"key": "a.b"}, [4]),
        (JSON, {"key": "modes[1].hz"}, [31]),
        (JSON, {"key": "modes.hz"}, [12.5, 31]),
        (f"[info] solving\n{JSON}", {"key": "u", "reduce": "max-abs"}, [3]),
        ('{"life": Infinity}', {"key": "life"}, [np.inf]),
    ],
)
def test_a_result_is_read_with_no_script(tmp_path, text, options, values):
    assert read(tmp_path, text, len(values), **options) == values


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        (LISTING, {"column": 3, "reduce": "max"}, "`after`"),
        (LISTING, {"column": 3, "after": "strain"}, "'strain'"),
        (LISTING, {"column": 9, "after": "forces"}, "column 9"),
        (PAGES, {"column": "time"}, "reduce"),
        (PAGES, {"column": "v(c)"}, "v(c)"),
        ("n u\n1 2\n2 ******\n3 1\n", {"column": "u", "reduce": "max"}, "'******'"),
        ("n u\n1 2\n2 NaN\n3 1\n", {"column": 2, "reduce": "min"}, "'NaN'"),
        ("n u v\n1 2 3\n2 9\n", {"column": "u", "reduce": "max"}, "has not 3 cells"),
        ("n,u,v\n1,2,3\n2,,3\n", {"column": "u", "reduce": "max"}, "''"),
        ("n,u\nweb,2\nlip,failed\n", {"column": "u", "reduce": "max"}, "'failed'"),
        ("n u v\n1 2 3\n2 no value\n", {"column": 2, "reduce": "max"}, "'no'"),
        ("t u\n1 2\nReducing time step\n2 900\n", {"column": "u", "reduce": "max"}, "broken"),
        ("t u\n1 2\n2 3\nstep cut\n3 900\n", {"column": "u", "reduce": "max"}, "broken"),
        ("t u\n1 2\n\nan odd step\n\n2 900\n", {"column": "u", "reduce": "max"}, "broken"),
        ("t v u\n1 1 2\n2 1.5******\n", {"column": "u", "reduce": "max"}, "'******'"),
        ("t u\n1 2\n2 900 PLASTIC HINGE\n", {"column": "u", "reduce": "max"}, "broken"),
        ("n u\nweb 2\ntop plate 900\nlip 1\n", {"column": "u", "reduce": "max"}, "broken"),
        ("n v u\nweb 1 2\nlip 1", {"column": "u", "reduce": "max"}, "broken"),
        ("t v u\n1 1 2\n\n2 1", {"column": "u", "reduce": "max"}, "broken"),
        ("t v u\n1 1 2\n\n2 1\n\n3 1 900\n", {"column": "u", "reduce": "max"}, "broken"),
        ("n u\nweb 2\nlip -nan(ind)\n", {"column": "u", "reduce": "max"}, "-nan(ind)"),
        pytest.param("a,b\n1,2\nx," + "y" * 200_000, {"column": "b"}, "yyy", id="a long line"),
        (JSON, {"key": "mode"}, "a.b, modes"),
        (JSON, {"key": "modes.2.hz"}, "2 items"),
        (JSON, {"key": "ok"}, "'true'"),
        (JSON, {"key": "gap"}, "'null'"),
        (JSON[:30], {"key": "a.b"}, "JSON"),
    ],
)
def test_what_is_not_there_whole_is_no_output(tmp_path, text, options, words):
    assert words in read(tmp_path, text, **options)


def test_each_output_may_be_read_in_its_own_way_and_a_column_is_a_curve(tmp_path):
    arguments = ["printf", r"t u\n0 {a}\n1 -4\nsteps: 2\n"]
    options = {"inputs": ["a"], "base": tmp_path}
    ways = {"column": {"peak": "u"}, "reduce": {"peak": "max"}, "pattern": {"n": r"steps: (.)"}}
    assert rb.Command(arguments, **options, **ways)([[3.0]]) == {"peak": [3], "n": [2]}
    assert rb.Command(arguments, column="u", **options)([[3.0]]).tolist() == [[3, -4]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reduce": "maxx"}, "'maxx'.*'max'"),
        ({"column": 0}, "column.*0"),
        ({"column": 1, "key": "u"}, "column.*key|key.*column"),
        ({"after": "("}, "after"),
        ({"after": "x", "key": "u"}, "after"),
        ({"column": 1, "reduce": "max"}, "reduce"),
        ({"column": {"u": 1}}, "column.*'v'"),
        ({"column": 1, "reduce": {"w": "max"}}, "reduce.*'w'"),
    ],
)
def test_a_way_of_reading_that_cannot_work_is_refused_before_any_run(options, words):
    limits = rb.Problem(None, [rb.normal(0, 1)], {"u": 1, "v": 1}).limits
    with pytest.raises(rb.RareboundError, match=words):
        rb.Command(["echo", "{a}"], inputs=["a"], **options).giving(limits)


@pytest.mark.parametrize(
    ("logs", "words"),
    [
        ({"stderr.log": "Error: no model q1\nNote: nothing was run"}, "'Error: no model q1'"),
        (
            {"stdout.log": " *ERROR reading *STEP. Card:\n     X\n\n *ERROR: stops"},
            "'*ERROR reading *STEP. Card: X'",
        ),
        (
            {"stdout.log": "0 errors\nerror: 1.0e-3\nError = 2\ntimestep too small\nbye"},
            "'timestep too small'",
        ),
        (
            {"stderr.log": "Traceback (last):\n  File x\n    error: int\nKeyError: 'E'"},
            "\"KeyError: 'E'\"",
        ),
        (
            {"deck.dat": "ERROR in a comment", "job.f06": " *** USER FATAL MESSAGE 9050"},
            "in job.f06 '*** USER FATAL MESSAGE 9050'",
        ),
        ({"stdout.log": "step\n" * 300_000 + "ERROR: diverged\nend"}, "'ERROR: diverged'"),
        ({"stdout.log": "start\nall seats are in use"}, "'all seats are in use'"),
    ],
)
def test_the_solvers_own_error_is_quoted(tmp_path, logs, words):
    for name, text in logs.items():
        (tmp_path / name).write_text(text)
    assert messages.quoted(tmp_path, ["deck.dat"], tmp_path, crashed=True).endswith(words)


def test_a_template_is_not_taken_for_the_file_beside_it(tmp_path):
    (tmp_path / "deck.inp.template").write_text("{load}\n")
    (tmp_path / "deck.inp").write_text("1.0\n")
    options = {"inputs": ["load"], "template": "deck.inp.template", "base": tmp_path}
    assert rb.Command(["cat", "./deck.inp"], **options)([[900.0]]).tolist() == [900]


def batch(tmp_path, script, **options):
    (tmp_path / "solver.sh").write_text(script)
    options |= {"inputs": ["x"], "batch": True, "output": "stdout.log", "base": tmp_path}
    command = rb.Command(["sh", "solver.sh"], **options)
    return lambda: command.run_in(tmp_path / "runs", np.arange(1, 4), np.ones((3, 1)))[0]


def test_a_torn_last_line_costs_one_run_of_a_batch(tmp_path):
    run = batch(tmp_path, r"printf 'run,a,b,output\n1,0,0,5\n2,0,0,6\n3,0'; exit 1")
    assert np.array_equal(run(), [5, 6, np.nan], equal_nan=True)


def test_a_retry_does_not_hide_its_batch_from_a_study_that_resumes(tmp_path):
    script = r"""if [ $(wc -l < inputs.csv) -gt 2 ]; then printf 'run,output\n1,nan\n2,6\n3,7\n'
    else printf 'run,output\n1,5\n'; fi"""
    run = batch(tmp_path, script, retries=1)
    assert run().tolist() == [5, 6, 7]
    assert tries.earlier_batches(tmp_path / "runs", [1, 2, 3], lambda _: "") == [[1, 2, 3]]
    assert (run().tolist(), len([*tmp_path.glob("runs/*/try-*")])) == ([5, 6, 7], 2)
