"""A run counts only if it finished."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import rarebound as rb
from rarebound.cli import main
from rarebound.io.ledger import SEARCH, Round
from rarebound.simulators.reading.endings import Ending
from rarebound.simulators.reading.histories import Usual
from rarebound.simulators.reading.reader import Reader
from rarebound.study.driver import Driver
from study_cases import INPUTS, QUICK, STUDY_FILE, problem


def suspicion(log, deck=""):
    return Ending(None, None).fault({"log": [log]}, {"deck": [deck]}, crashed=False)


@pytest.mark.parametrize(
    "line",
    [
        "WARNING: Newton failed to converge at step 7",
        "step 0 did not converge",
        "case 2: NOT CONVERGED",
        "no convergence",
        "load case 0 failed to converge",
        "dt reduced below the minimum",
        "No convergence after 5 cutbacks",
        "Solution diverged at t = 0.3",
        "couldn't converge",
        '"converged": false,',
        "Maximum number of iterations reached",
        "tran simulation(s) aborted",
        "doAnalyses: TRAN:  Timestep too small; time = 0.00075",
        "*ERROR: increment size smaller than minimum",
        "*ERROR in e_c3d: nonpositive jacobian",
        "OpenSees > analyze failed, returned: -3 error flag",
        "--> FOAM FATAL IO ERROR:",
        "#1  Foam::sigFpe::sigHandler(int)",
        "*** USER FATAL MESSAGE 4551 (NCONVG)",
        "***ERROR: TOO MANY ATTEMPTS MADE FOR THIS INCREMENT",
        "THE ANALYSIS HAS NOT BEEN COMPLETED",
        "Abaqus/Analysis exited with errors",
        "failed to converge, error norm 1e-2 (0 errors)",
        "failed to converge, not retrying",
        "Analysis stopped at step 14",
        "STOP: singular stiffness matrix",
        "STATUS: NOT_CONVERGED",
        "Solving for Ux, Initial residual = nan, Final residual = nan",
        "*** MAXIMUM NUMBER OF BISECTIONS OR MINIMUM LOAD STEP HAS BEEN REACHED.",
        "THE ANALYSIS HAS BEEN TERMINATED DUE TO PREVIOUS ERRORS.",
        "[ERROR] step rejected",
        "run.sh: line 2: 71 Segmentation fault ./solve",
    ],
)
def test_the_usual_words_of_a_solver_that_gave_up_are_quoted(line):
    fault = suspicion(f"step 1 converged\n {line}\nu = 3\nend of job")
    assert line in fault
    assert "success" in fault


@pytest.mark.parametrize(
    "log",
    [
        "0 errors, 0 fatal errors, 2 warnings\n   0  ERROR MESSAGES\nno errors",
        "error estimate: 1e-3\nError: 2.5e-4\n*** ERROR ESTIMATE ***\nERROR SUMMARY: 0 errors",
        "step error\n1 0.1",
        "0 steps failed to converge\nsteps not converged: 0\nconvergence failures = 0",
        '"diverged": false\nstep,u,diverged\ndivergence of velocity = 1e-9',
        "maximum number of iterations = 50\nnon-fatal: no licence for plots",
        "step 4 failed to converge, cutting back",
        "step 4 did not converge\nretrying with half the step",
        "Warning: Dynamic gmin stepping failed\nWarning: singular matrix:  check node a",
        "Warning: Leff = 1e-9 may be too small.",
        " no convergence\n divergence; the increment size is decreased to 0.1\n convergence",
        "iteration 1: not converged\niteration 2: converged",
        "sigFpe : Enabling floating point exception trapping (FOAM_SIGFPE).",
        "time step continuity errors : sum local = 1e-9\nPIMPLE: not converged within 2 iterations",
        "SIMPLE: No convergence criteria found",
        "***NOTE: THE SOLUTION APPEARS TO BE DIVERGING.\n\nTHE ANALYSIS HAS BEEN COMPLETED",
        "*** STOPPED ITERATIONS AT THE LIMIT WITHOUT CONVERGENCE\n*** SOLUTION HAS CONVERGED ***",
        "No convergence problems\nnon-convergence count: 0\nstop on non-convergence: yes",
        "Simulation terminated normally\nanalysis stopped at the end time",
        "step 4 failed to converge\nstep 4 converged with dt = 0.01",
        "failed to converge\nOpenSees > analyze failed\nTrying Newton with Initial Tangent",
        "member 3 failed in shear\nfailure index = 0.4\nProcess 0 Terminating",
    ],
)
def test_words_that_only_look_alike_raise_no_alarm(log):
    assert not suspicion(log)


@pytest.mark.parametrize(
    "log",
    [
        "step 4 failed to converge\nstep 5 converged\nanalysis complete",
        "step 4 failed to converge, cutting back\nstep 4 failed to converge",
        "no convergence, trying a smaller step\nthat did not help, stopping",
        "iteration 50 did not converge\nlast converged step: 12",
    ],
)
def test_a_failed_attempt_that_is_not_made_good_is_no_result(log):
    assert suspicion(log)


@pytest.mark.parametrize(("said", "fine"), [("retrying\nconverged", True), ("retrying", False)])
def test_a_script_may_mend_what_its_solver_reports_elsewhere(said, fine):
    logs = {"stderr.log": ["analyze failed, returned: -3"], "stdout.log": [said]}
    assert (not Ending(None, None).fault(logs, {}, crashed=False)) == fine


def test_an_echo_of_the_deck_is_harmless_and_what_a_deck_prints_is_not():
    deck = '$ Revision B  failed to converge\nputs "Analysis failed"\nconverge'
    assert not suspicion("   12   $ REVISION B FAILED TO CONVERGE", deck)
    assert suspicion("Analysis failed", deck)
    assert suspicion("failed to converge", deck)


def shell(tmp_path, script, **options):
    (tmp_path / "solver.sh").write_text(script)
    line = ["sh", "solver.sh", *["{a}", "{b}"] * (not options.get("batch"))]
    return rb.Command(line, inputs=["a", "b"], base=tmp_path, **options)


STUCK = "echo failed to converge >&2; echo 5"


@pytest.mark.parametrize(
    ("script", "options", "cited"),
    [
        (STUCK, {}, "failed to converge"),
        (STUCK, {"missing": [-999]}, "failed to converge"),
        ("echo ANALYSIS ABORTED > job.sta; echo 5", {}, "job.sta"),
        ("mkdir c; echo FOAM FATAL ERROR > c/log.icoFoam; echo 5", {}, "log.icoFoam"),
        ("echo 5", {"success": "done"}, "done"),
        ("echo one; echo 5", {"success": ["one", "two"]}, "two"),
        ("echo done; echo stuck at 3 >&2; echo 5", {"success": "done", "error": "^stuck"}, "at 3"),
        ("echo -9.99e2", {"missing": -999}, "-999"),
        (STUCK, {"error": []}, None),
        (STUCK, {"error": "stuck"}, None),
        ("echo done > job.log;" + STUCK, {"success": "done"}, None),
        ("echo 5", {"missing": [-999, 5.001]}, None),
    ],
)
def test_a_run_counts_only_if_it_finished(tmp_path, script, options, cited):
    command = shell(tmp_path, script, **options)
    y, fault = command.run_in(tmp_path, np.array([1]), np.ones((1, 2)))
    assert (np.isnan(y[0]) and cited in fault) if cited else y[0] == 5


@pytest.mark.parametrize(
    ("said", "options", "outputs"),
    [
        ("solver diverged", {}, [np.nan, np.nan]),
        ("solver diverged", {"missing": [-999]}, [5, np.nan]),
        ("", {"success": "done"}, [np.nan, np.nan]),
    ],
)
def test_words_void_a_batch_unless_it_marks_the_runs(tmp_path, said, options, outputs):
    script = rf"echo {said}; printf 'output\n5\n-999\n' > outputs.csv"
    command = shell(tmp_path, script, batch=True, **options)
    y = command.run_in(tmp_path, np.array([1, 2]), np.ones((2, 2)))[0]
    assert np.array_equal(y, outputs, equal_nan=True)


@pytest.mark.parametrize(
    "options", [{"success": 3}, {"error": "*ERROR"}, {"error": "a|"}, {"missing": ["x"]}]
)
def test_a_bad_declaration_is_refused_by_its_key(tmp_path, options):
    with pytest.raises(rb.RareboundError, match=next(iter(options))):
        shell(tmp_path, "", **options)


def test_options_that_are_not_given_leave_no_mark_on_what_is_stored(tmp_path):
    plain, declared = shell(tmp_path, ""), shell(tmp_path, "", missing=[-999])
    assert (plain.missing, declared.missing) == ((), (-999.0,))
    assert plain.fingerprint() == f"({plain!r}, {{}}, None)" != declared.fingerprint()
    assert [*plain.provenance()["reading"]] == ["output"]


def steps(end, count):
    return [*enumerate(np.linspace(0, end, count + 1)[1:].round(6).tolist(), 1)]


def lines(form, header=""):
    return lambda steps: header + "".join(form.format(n=n, t=t, u=t * t) for n, t in steps)


PATTERN, MOST = {"pattern": r"u = (\S+)"}, {"column": 2, "reduce": "max"}
TIMED = [
    (lines("step {n} t = {t} u = {u}\n", "end time = 10\n"), PATTERN),
    (lines("Time = {t}\nu = {u}\nExecutionTime = 0.{n} s\n"), PATTERN),
    (lines("{t} {u}\n"), MOST),
    (lines("{t} {u}\n"), {"pattern": r"(\S+)$"}),
    (lines("{n},{u},{t}\n", "index,u,Time [s]\n"), MOST),
    (lines(" displacements for set A and time {t}\n\n 1 {u}\n\n"), MOST | {"after": "displ"}),
    (lines('{{"time": {t}, "u": {u}}}\n'), {"key": "u", "reduce": "max"}),
    (lambda steps: json.dumps({"t": [t for _, t in steps], "u": 1}), {"key": "u"}),
]
COUNTED = [
    (lines("step {n} u = {u}\n"), PATTERN),
    (lines("step {n}: node 5 u = {u}\n"), PATTERN),
    (lines("u = {u}\n"), PATTERN),
    (lines("{u}\n"), {}),
]


def short_ones(tmp_path, write, options, runs):
    histories, reader = [], Reader(output="out", **options)
    for run in runs:
        (tmp_path / "out").write_text(write(run))
        histories.append(reader.history(tmp_path))
    usual = Usual(histories)
    return [i for i, history in enumerate(histories) if usual.fault(history)]


@pytest.mark.parametrize(("write", "options"), TIMED + COUNTED)
def test_a_history_is_short_beside_an_end_that_others_share(tmp_path, write, options):
    full = steps(10, 20)
    assert short_ones(tmp_path, write, options, [full[:19], *[full] * 5, full[:1]]) == [0, 6]
    assert not short_ones(tmp_path, write, options, [full[:n] for n in (9, 14, 20, 20, 11, 17)])


@pytest.mark.parametrize(("write", "options"), TIMED)
def test_adaptive_steps_are_judged_by_the_time_that_they_reach(tmp_path, write, options):
    runs = [steps(10, count) for count in (30, 30, 30, 12, 30, 30)]
    assert short_ones(tmp_path, write, options, [*runs, steps(7, 90)]) == [6]
    past_the_end = [steps(10 + n / 100, 50 + n) for n in range(6)]
    assert short_ones(tmp_path, write, options, [*past_the_end, steps(7, 90)]) == [6]


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lines("iteration {n} u = {u}\n"), PATTERN),
        (lines("newton step {n} u = {u}\n"), PATTERN),
        (lines("element {n} u = {u}\n"), PATTERN),
        (lines("{n} {u}\n", "node u\n"), MOST),
        (lines("{t} {u}\n", "x u\n"), MOST),
        (lambda steps: f"t = {len(steps)}\nu = 1", PATTERN),
        (lambda steps: lines("CPU time {t}\n")(steps) + "u = 1", PATTERN),
    ],
)
def test_iterations_meshes_and_clocks_are_no_histories(tmp_path, write, options):
    assert not short_ones(tmp_path, write, options, [steps(5, 9), *[steps(10, 20)] * 6])


def stepping(tmp_path, short, ending="", **options):
    """A solver whose runs of these numbers stop half way."""
    script = f"""n=9; case $PWD in */0000[{short}]/*) n=4;; esac
    for i in $(seq $n); do echo "step $i u = $i"; done
    if [ $n = 9 ]; then echo done; else echo {ending}; fi"""
    return problem(shell(tmp_path, script, **PATTERN, **options))


def opened(tmp_path, problem, **options):
    return rb.Study(problem, path=tmp_path / "s", **QUICK, **options)


def count_tries(tmp_path):
    return len([*tmp_path.rglob("try-*")])


@pytest.mark.parametrize("workers", [1, 2])
def test_a_short_first_run_stops_the_study_until_the_user_accepts_it(tmp_path, workers):
    with ThreadPoolExecutor(2) as pool:
        for _ in range(2):
            study = opened(tmp_path, stepping(tmp_path, "1"))
            with pytest.raises(rb.SimulatorError, match="success"):
                Driver(study, pool if workers > 1 else None).one_round()
            assert ([*study.errors], set(study.y)) == ([1], {9})
    assert (tmp_path / "s/runs/00001/try-2").is_dir()
    study = opened(tmp_path, stepping(tmp_path, "1", success=[]))
    Driver(study).one_round()
    assert (study.y.tolist(), count_tries(tmp_path)) == ([4, 9, 9, 9, 9, 9], 7)


@pytest.mark.parametrize("ending", ["", "failed to converge"])
def test_a_suspect_run_may_count_as_a_failure(tmp_path, ending):
    study = opened(tmp_path, stepping(tmp_path, "2", ending), on_error="failure")
    Driver(study).one_round()
    assert study.y.tolist() == [9, -np.inf, 9, 9, 9, 9]


def test_a_run_that_was_entered_is_held_to_what_is_declared_later(tmp_path):
    Driver(opened(tmp_path, stepping(tmp_path, "3", success=[]))).one_round()
    for options in ({"success": "done"}, {"missing": [4]}, {}):
        with pytest.raises(rb.SimulatorError, match="Run 3"):
            Driver(opened(tmp_path, stepping(tmp_path, "3", **options))).finish(False)
    assert count_tries(tmp_path) == 6


@pytest.mark.parametrize("options", [{"success": "done"}, {"missing": [4]}])
def test_a_run_that_was_entered_may_later_count_as_a_failure(tmp_path, options):
    Driver(opened(tmp_path, stepping(tmp_path, "3", success=[]))).one_round()
    study = opened(tmp_path, stepping(tmp_path, "3", **options), on_error="failure")
    probe(study)
    Driver(study).one_round()
    assert (study.y.tolist(), count_tries(tmp_path)) == ([9, 9, -np.inf, 9, 9, 9, 9], 7)


@pytest.mark.parametrize(
    ("own", "declared", "counts"),
    [({}, {}, False), ({}, {"real": [-999]}, True), ({"missing": -999}, {}, False)],
)
def test_a_reduction_hides_no_dummy_value(tmp_path, own, declared, counts):
    command = shell(tmp_path, "echo 1.5 2.5 -999", reduce="max", **own)
    served = command.serving(rb.Problem(command, INPUTS, 0, **declared))
    y, fault = served.run_in(tmp_path, np.array([1]), np.ones((1, 2)))
    assert (y[0] == 2.5) if counts else (np.isnan(y[0]) and "-999" in fault)


def test_an_output_told_by_hand_is_not_held_to_the_folder_of_its_run(tmp_path):
    study = opened(tmp_path, stepping(tmp_path, "6", "failed to converge"))
    with pytest.raises(rb.SimulatorError, match="failed to converge"):
        Driver(study).one_round()
    study.tell(study.ask(), [7.0])
    probe(study)
    Driver(study).one_round()
    assert study.y.tolist() == [9, 9, 9, 9, 9, 7, 9]


def probe(study):
    with study.store.locked():
        study.store.commit(Round(SEARCH, np.array([[5.0, 0]]), np.array([[15.0, 0]])).entry())


def test_a_probe_at_which_the_solver_gives_up_is_never_set_aside(tmp_path):
    study = opened(tmp_path, stepping(tmp_path, "7", success="done"))
    Driver(study).one_round()
    probe(study)
    for _ in range(2):
        with pytest.raises(rb.SimulatorError, match="Run 7"):
            Driver(study).one_round()


def test_a_study_file_takes_the_keys(tmp_path, capsys):
    file = tmp_path / "study.toml"
    text = f'{STUDY_FILE}[simulator]\ncommand = ["sh", "-c", "{STUCK}", "{{a}}{{b}}"]\n'
    for keys, code in (("", 3), ("error = []", 0), ('success = "5"\nmissing = [5]', 3)):
        file.write_text(text + keys)
        assert main(["check", str(file)]) == code
