"""A study stops at a dummy value and goes on once it is declared; under noise, a crash stands."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.cli import main
from rarebound.io.ledger import GIVEN
from rarebound.problem import dummies
from study_cases import INPUTS, MODEL_FILE, QUICK, STUDY_FILE, margin

pytestmark = pytest.mark.usefixtures("light_engine")

SAMPLING = {"budget": 12, "seed": 0, "bounders": ["monte-carlo"], "integration_points": 2000}


def problem(simulator=None, **options):
    return rb.Problem(simulator, INPUTS, 0, **options)


class Stopping:
    """The margin, but `value` in the first run."""

    def __init__(self, value=-999.0):
        self.points, self.value = [], value

    def __call__(self, x):
        self.points += map(tuple, x)
        return np.where((x == self.points[0]).all(axis=1), self.value, margin(x))


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    def call(line):
        code = main([*line.split(), "--json"])
        return code, json.loads(capsys.readouterr().out)

    monkeypatch.chdir(tmp_path)
    return call


def test_a_refused_study_goes_on_once_the_value_is_missing(tmp_path):
    simulator = Stopping(1.797e308)
    for _ in range(2):
        with pytest.raises(rb.SimulatorError, match=r"1\.797e\+308"):
            rb.run(problem(simulator), **QUICK, path=tmp_path)
    declared = problem(simulator, missing=[1.797e308])
    result = rb.run(declared, path=tmp_path, on_error="failure")
    assert result.y[0] == -np.inf
    assert len(simulator.points) == len({*simulator.points}) == result.calls
    assert result.to_dict()["problem"]["missing"] == [1.797e308]


def refused(path):
    study = rb.Study(problem(), **QUICK, path=path)
    x = study.ask()
    y = Stopping()(x)
    for row, output in zip(x[:-1], y, strict=False):
        study.tell(row, output)
    with pytest.raises(rb.SimulatorError, match="-999"):
        study.tell(x[-1], y[-1])
    assert study.y.tolist() == y.tolist()
    assert not study.done
    return x


def test_a_real_value_stays_and_the_folder_remembers_it(tmp_path, cli):
    x = refused("s")
    assert "-999" in cli("status s")[1]["refusal"]
    study = rb.Study(problem(real=[-999]), path="s")
    asked = study.ask()
    assert (study.y[0], study.calls) == (-999, len(x))
    assert cli("ask s")[1]["points"] == asked.tolist()


def test_a_missing_value_stops_the_study_and_is_offered_again(tmp_path):
    x = refused(tmp_path)
    study = rb.Study(problem(missing=[-999]), path=tmp_path)
    with pytest.raises(rb.SimulatorError, match="-999"):
        study.ask()
    assert study.ask().tolist() == x[:1].tolist()
    with pytest.raises(rb.SimulatorError, match="-999"):
        study.tell(x[0], -999)
    study.tell(x[0], 2.5)
    assert (study.y[0], study.errors) == (2.5, {})


def test_a_result_that_was_stored_with_a_dummy_is_not_given_again(tmp_path, monkeypatch, cli):
    with monkeypatch.context() as patch:  # as an earlier release would have it
        patch.setattr(dummies, "suspects", lambda *_: [])
        rb.run(problem(Stopping(999.0)), **QUICK, path="s")
    study = rb.Study(problem(), path="s")
    assert study.y[0] == 999
    with pytest.raises(rb.SimulatorError, match="999"):
        study.result()
    code, state = cli("status s --require 0.5")
    assert (bool(code), state["result"]) == (True, None)
    assert "999" in cli("report s")[1]["error"]
    declared = problem(margin, missing=[999])
    with pytest.raises(rb.SimulatorError, match="on_error"):
        rb.run(declared, path="s", same_simulator=True)
    with pytest.raises(rb.SimulatorError, match="budget"):
        rb.run(declared, path="s", on_error="failure")
    result = rb.run(declared, path="s", on_error="failure", budget=26)
    assert result.y[: len(study.y[:20])].tolist() == [-np.inf, *study.y[1:20]]


def test_existing_runs_with_a_dummy_are_not_entered():
    x = problem().sample(9, seed=0)
    study = rb.Study(problem(), **QUICK)
    with pytest.raises(rb.SimulatorError, match="-999"):
        study.tell(x, Stopping()(x))
    assert study.store.ledger.count(GIVEN) == 0


@pytest.mark.parametrize("declaration", ["missing = [-999]\n{}", "{}[simulator]\nmissing = -999\n"])
def test_bound_counts_missing_rows_and_never_drops_them(cli, declaration):
    x = problem().sample(12, seed=0)
    table = np.column_stack([x, Stopping()(x)])
    np.savetxt("runs.csv", table, delimiter=",", header="a,b,output", comments="")
    for text in (STUDY_FILE, declaration.format(STUDY_FILE)):
        Path("study.toml").write_text(text)
        error = cli("bound study.toml runs.csv")[1]["error"]
        assert "line 2" in error
        assert "-999" in error or "-9.99" in error
    code, result = cli("bound study.toml runs.csv --on-error failure")
    assert (code, result["calls"], result["failures"]) == (0, 12, 1)


def test_a_functions_table_may_say_what_is_missing(cli):
    Path("model.py").write_text(MODEL_FILE.replace("return", "return -999 + 0 *"))
    Path("study.toml").write_text(
        f'{STUDY_FILE}[simulator]\nfunction = "model.py:margin"\nmissing = [-999]\n'
    )
    assert "-999" in cli("check study.toml")[1]["error"]
    assert cli("run study.toml")[0]
    assert [error["run"] for error in cli("status study.toml")[1]["errors"]] == [1]


def first_try_fails(folder, first="sys.exit(1)", **options):
    """A command that crashes if the folder is empty, and leaves a file there at each call."""
    folder.mkdir()
    code = (
        "import os, sys; n = len(os.listdir(sys.argv[1])); open(sys.argv[1] + '/%d' % n, 'w'); "
        f"print(1.5 + n if n else {first})"
    )
    arguments = [sys.executable, "-S", "-c", code, str(folder), "{a}", "{b}"]
    return rb.Command(arguments, inputs=["a", "b"], folder=folder.parent / "runs", **options)


@pytest.mark.parametrize("noisy", [False, True])
def test_under_noise_a_command_is_tried_once_even_across_a_kill(tmp_path, noisy):
    command = first_try_fails(tmp_path / "calls", retries=2)
    command = command.serving(problem(noisy=noisy))
    for _ in range(2):  # the second time, it finds the tries of the first
        y, _ = command.run_in(tmp_path / "runs", np.array([1]), np.array([[10.0, 0.0]]))
        assert np.isnan(y[0]) == noisy
    assert len([*(tmp_path / "calls").iterdir()]) == (1 if noisy else 2)


def test_a_command_makes_a_run_again_whose_value_the_problem_says_is_missing(tmp_path):
    command = first_try_fails(tmp_path / "calls", first="-999")
    command = command.serving(problem(missing=[-999]))
    run = tmp_path / "runs", np.array([1]), np.array([[10.0, 0.0]])
    assert "-999" in command.run_in(*run)[1]
    assert command.run_in(*run)[0].tolist() == [2.5]


def test_under_noise_a_crash_counts_as_a_failure_when_the_study_resumes(tmp_path):
    calls = []

    def crashing(x):
        calls.append(x)
        return np.full(1, np.nan) if len(calls) in (3, 7) else margin(x) + 20

    noisy = problem(crashing, noisy=True)
    for _ in range(2):
        with pytest.raises(rb.SimulatorError, match="noisy"):
            rb.run(noisy, **SAMPLING, path=tmp_path)
    result = rb.run(noisy, path=tmp_path)
    assert len(calls) == 12
    assert result.bound.value == pytest.approx(stats.beta.ppf(0.98, 3, 10))


def test_under_noise_a_crash_cannot_be_told_again():
    study = rb.Study(problem(noisy=True), **SAMPLING)
    x = study.ask()
    with pytest.raises(rb.SimulatorError):
        study.tell(x[:2], [np.nan, 1])
    with pytest.raises(rb.RareboundError, match="noisy"):
        study.tell(x[0], 1)
    assert study.ask().tolist() == x[2:].tolist()
    assert study.y.tolist() == [-np.inf, 1]


def test_under_noise_a_design_that_never_began_is_offered_again():
    study = rb.Study(problem(noisy=True), **QUICK)
    x = study.ask()
    with pytest.raises(rb.SimulatorError):
        study.tell(x[0], np.nan)
    assert study.ask().tolist() == x.tolist()
