"""External programs."""

import os
import subprocess
import sys
import time

import numpy as np
import pytest

import rarebound as rb
from rarebound.study.driver import Driver
from study_cases import QUICK, problem

X = np.array([[0.1, -2.5], [1 / 3, 4e-7]])


def command(tmp_path, source, *arguments, inputs=("a", "b"), **options):
    (tmp_path / "program.py").write_text(f"import sys, os, time\n{source}\n")
    listed = [sys.executable, "-S", "program.py", *arguments]
    return rb.Command(listed, inputs=inputs, base=tmp_path, **options)


def alive(pid):
    state = subprocess.run(["ps", "-o", "stat=", "-p", str(pid)], capture_output=True, text=True)
    return state.stdout.strip()[:1] not in ("", "Z")


def test_arguments_carry_every_digit_and_reach_no_shell(tmp_path):
    source = "print(sys.argv[3]); print(float(sys.argv[1]) - float(sys.argv[2][4:]))"
    made = command(tmp_path, source, "{$(x)}", "--b={b}", "; touch {c} $HOME", inputs=["$(x)", "b"])
    assert made(X).tolist() == (X[:, 0] - X[:, 1]).tolist()
    logs = list(tmp_path.rglob("stdout.log"))
    assert [log.read_text().split("\n")[0] for log in logs] == ["; touch {c} $HOME"] * 2


def test_a_template_goes_in_and_a_pattern_picks_the_output(tmp_path):
    (tmp_path / "case.json.template").write_text('{"a": {a}, "more": {"b": {b:.3e}}}')
    source = (
        "import json; case = json.load(open('case.json'))\n"
        "open('out', 'w').write(f\"g = 0\\ng = {case['more']['b']:.3E} mm\".replace('E', 'D'))"
    )
    options = {"template": "case.json.template", "output": "out", "pattern": r"g = (\S+)"}
    assert command(tmp_path, source, **options)(X).tolist() == X[:, 1].tolist()


def test_a_batch_runs_a_whole_study_by_run_numbers(tmp_path, light):
    source = (
        "rows = [line.split(',') for line in open('inputs.csv').readlines()[:0:-1]]\n"
        "lines = [f'{n},{(16 - float(a)) * (1 + 0.2 * float(b))}\\n' for n, a, b in rows]\n"
        "open('outputs.csv', 'w').writelines(['run,output\\n', *lines])"
    )
    result = rb.run(problem(command(tmp_path, source, batch=True)), path=tmp_path / "s", **QUICK)
    assert result.bound.value == light.bound.value
    rounds = rb.Study(problem(), path=tmp_path / "s").store.ledger.rounds
    assert len(list((tmp_path / "s" / "runs").iterdir())) == len(rounds) < result.calls


@pytest.mark.parametrize(
    ("source", "cited"),
    [
        ("print(1); sys.exit('out of licences')", "code 1.*out of licences.*try-1"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("print('nan')", "'nan'"),
        ("print('1 234')", "1 234"),
        ("pass", "try-1"),
    ],
)
def test_a_run_with_no_output_says_why(tmp_path, source, cited):
    with pytest.raises(rb.SimulatorError, match=cited):
        command(tmp_path, source, "{a}", "{b}")(X[:1])


ROWS = "rows = [line.split(',') for line in open('inputs.csv').readlines()[1:]]\n"


def test_a_batch_that_dies_keeps_its_ended_rows_and_a_retry_makes_the_rest(tmp_path):
    source = ROWS + (
        "cut = 9 if rows[1:] else None\n"
        "lines = [f'{n},{a}\\n' for n, a, _ in rows]\n"
        "open('outputs.csv', 'w').write('run,output\\n' + ''.join(lines)[:cut])\n"
        "sys.exit(len(rows) - 1)"
    )
    assert command(tmp_path, source, batch=True, retries=1)(X).tolist() == X[:, 0].tolist()
    assert sorted(len(path.read_text().splitlines()) for path in tmp_path.rglob("inputs.csv")) == [
        2,
        3,
    ]


def test_batches_that_a_killed_study_began_are_taken_whatever_the_workers(tmp_path):
    source = (
        ROWS + "print('output', *(a for _, a, _ in rows), sep='\\n', file=open('outputs.csv', 'w'))"
    )
    made = command(tmp_path, source, batch=True)
    study = rb.Study(problem(made), path=tmp_path / "s", **QUICK)
    runs, x = study.ask_runs()
    made.owned_by(study.store.owner(runs)).run_in(tmp_path / "s" / "runs", runs[1:4], x[1:4])
    Driver(study).one_round()
    assert study.y.tolist() == x[:, 0].tolist()
    assert sum(len(path.read_text().splitlines()) - 1 for path in tmp_path.rglob("inputs.csv")) == 6


def test_a_retry_gets_a_folder_of_its_own(tmp_path):
    made = command(tmp_path, "print(5) if os.getcwd()[-1] == '3' else 1 / 0", "{a}{b}", retries=2)
    assert made(X[:1]).tolist() == [5]


def test_a_time_out_ends_the_grandchildren_too(tmp_path):
    source = (
        "import subprocess as s; print(s.Popen(['sleep', '60']).pid, flush=True); time.sleep(60)"
    )
    with pytest.raises(rb.SimulatorError, match=r"\b2 s\b"):
        command(tmp_path, source, "{a}{b}", timeout=2)(X[:1])
    assert not alive(int(next(tmp_path.rglob("stdout.log")).read_text()))


def test_a_run_that_outlives_a_killed_study_is_not_made_again(tmp_path):
    log = tmp_path / "calls"
    source = f"open({str(log)!r}, 'a').write('x'); time.sleep(1); print(7)"
    made = command(tmp_path, source, "{a}", "{b}")
    script = (
        "import sys, pathlib, numpy; from rarebound.simulators.command import Command\n"
        f"Command({made._arguments}, inputs=['a', 'b']).run_in(pathlib.Path(sys.argv[1]), "
        "numpy.array([1]), numpy.ones((1, 2)))"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script, tmp_path], start_new_session=True
    ) as study:
        while not log.exists() and study.poll() is None:
            time.sleep(0.01)
        os.killpg(study.pid, 9)
    assert made.run_in(tmp_path, np.array([1]), np.ones((1, 2)))[0].tolist() == [7]
    assert log.read_text() == "x"


@pytest.mark.parametrize(
    ("arguments", "options", "cited"),
    [
        ("echo {a} {b}", {}, "echo"),
        (["no-such-solver", "{a}", "{b}"], {}, "no-such-solver"),
        (["echo", "{a}", "{bb}"], {}, r"'b'.*\{bb\}"),
        (["echo", "{a:q}", "{b}"], {}, "a:q"),
        (["echo", "{a}"], {"batch": True}, "batch"),
        (["echo", "{a}{b}"], {"pattern": "x"}, "pattern"),
        (["echo", "{a}{b}"], {"output": "../shared.out"}, "shared.out"),
        (["echo"], {"template": "missing"}, "template"),
    ],
)
def test_a_bad_command_is_refused_at_once(arguments, options, cited):
    with pytest.raises(rb.RareboundError, match=cited):
        rb.Command(arguments, inputs=["a", "b"], **options)


def test_inputs_in_another_order_are_refused():
    with pytest.raises(rb.RareboundError, match=r"b.*a.*a.*b"):
        rb.run(problem(rb.Command(["echo", "{a}{b}"], inputs=["b", "a"])), **QUICK)
    with pytest.raises(rb.RareboundError, match="'a'"):
        rb.Command(["echo", "{a}"], inputs=["a", "a"])


def test_a_batch_says_that_it_has_no_use_for_a_pattern(tmp_path):
    source = "open('outputs.csv', 'w').write('output\\n4\\n5\\n')"
    with pytest.warns(UserWarning, match="pattern"):
        made = command(tmp_path, source, batch=True, pattern=r"g = (\S+)")
    assert made(X).tolist() == [4, 5]
