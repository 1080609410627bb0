"""Runs on executors, and on a real Dask scheduler on loopback."""

import multiprocessing
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest

import rarebound as rb
from rarebound.cli import main
from rarebound.simulators import pool
from study_cases import MODEL_FILE, QUICK, STUDY_FILE, margin, problem


def processes():
    return ProcessPoolExecutor(2, mp_context=multiprocessing.get_context("spawn"))


@pytest.mark.parametrize("make", [lambda: ThreadPoolExecutor(3), processes])
def test_an_executor_changes_nothing(light, make):
    with make() as executor:
        simulator = problem(lambda x: (16 - x[:, 0]) * (1 + 0.2 * x[:, 1]))
        assert rb.run(simulator, executor=executor, **QUICK).to_dict() == light.to_dict()


def test_runs_under_way_are_kept_when_another_fails():
    together, order = threading.Barrier(3, timeout=60), iter(range(99))

    def simulator(x):
        if (turn := next(order)) < 3:
            together.wait()
        if turn == 0:
            raise ValueError("diverged")
        time.sleep(0.3)
        return margin(x)

    with ThreadPoolExecutor(3) as executor, pytest.raises(rb.SimulatorError) as caught:
        rb.run(problem(simulator), executor=executor, **QUICK)
    assert caught.value.study.calls == next(order) - 1 >= 2


def test_a_process_that_dies_takes_only_its_own_task():
    tasks, outcomes = {"dies": lambda: os._exit(3), **{n: lambda n=n: n * n for n in range(4)}}, {}
    with pool.opened(None, 2) as executor:
        pool.run_all(executor, tasks, outcomes.__setitem__)
    assert isinstance(outcomes.pop("dies"), pool.WorkerDiedError)
    assert outcomes == {0: 0, 1: 1, 2: 4, 3: 9}


def test_a_result_that_cannot_be_unpickled_costs_only_its_own_task():
    class Odd(Exception):
        def __init__(self, code, text):
            super().__init__(f"{code} {text}")

    def fail():
        raise Odd(7, "diverged")

    tasks, outcomes = {"raises": fail, "returns": lambda: [Odd(1, "")], "lock": threading.Lock}, {}
    with processes() as executor:
        pool.run_all(executor, tasks | {"plain": lambda: 5}, outcomes.__setitem__)
    assert (outcomes["plain"], "7 diverged" in str(outcomes["raises"])) == (5, True)
    assert {type(outcomes[name]) for name in ("returns", "lock")} == {pool.WorkerDiedError}


def test_on_dask_a_simulator_may_hold_the_gil_and_start_processes(tmp_path):
    from distributed import Client, LocalCluster

    def simulator():
        import ctypes

        with (tmp_path / "calls").open("a") as calls:
            calls.write("x")
        child = multiprocessing.get_context("fork").Process(target=int)
        child.start()
        child.join()
        ctypes.PyDLL(None).sleep(8)  # it keeps the GIL; Dask allows ten heartbeats at least
        return child.exitcode

    local, outcomes = {"host": "127.0.0.1", "dashboard_address": None}, {}
    options = {"dashboard_address": "127.0.0.1:0", "worker_ttl": "1s"}
    with (
        LocalCluster(n_workers=1, scheduler_kwargs=options, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
        pool.opened(client, None) as executor,
    ):
        pool.run_all(executor, {0: simulator}, outcomes.__setitem__)
    assert (outcomes, (tmp_path / "calls").read_text()) == ({0: 0}, "x")


@pytest.mark.usefixtures("light_engine")
def test_workers_set_the_batch_of_a_new_study_alone(tmp_path):
    options = QUICK | {"batch": None, "path": tmp_path}
    with ThreadPoolExecutor(3) as executor:
        for workers in (3, 2):
            result = rb.run(problem(), executor=executor, workers=workers, **options)
            assert result.settings["batch"] == 3


@pytest.fixture
def scheduler(tmp_path):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp://"}
    with LocalCluster(
        n_workers=0, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **local
    ) as cluster:
        start = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        start += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        start += ["--dashboard-address=127.0.0.1:0", f"--local-directory={tmp_path}"]
        workers = [subprocess.Popen(start, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            cluster.wait_for_workers(2, timeout=120)
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_dask_outlives_a_worker_that_is_killed_in_mid_run(tmp_path, scheduler, unbroken):
    address, workers = scheduler
    once = str(tmp_path / "once")
    fatal = (
        "import os\ndef fatal(x):\n"
        f"    if x[0, 0] == {float(unbroken.x[8, 0])!r} and not os.path.exists({once!r}):\n"
        f"        os.mkdir({once!r})\n"
        "        os.kill(os.getpid(), 9)\n"
        "    return margin(x)\n"
    )
    (tmp_path / "model.py").write_text(MODEL_FILE + fatal)
    study = tmp_path / "study.toml"
    study.write_text(f'{STUDY_FILE}[simulator]\nfunction = "model.py:fatal"\n')
    assert main(["run", str(study), "--scheduler", address]) == 0
    assert sorted(worker.poll() or 0 for worker in workers) == [-9, 0]
    assert np.array_equal(rb.Study(problem(), path=tmp_path / "study.study").y, unbroken.y)
    flags = ["--strategy", "j-sur", "--repeats", "1", "--output", str(tmp_path / "compared")]
    assert main(["compare", str(study), "--scheduler", address, "--preset=plain", *flags]) == 0
    plain = rb.run(problem(), preset="plain", **QUICK)
    assert repr(plain.bound.value) in (tmp_path / "compared" / "comparison.csv").read_text()
    with pool.dask_client(address) as client:
        options = {"budget": 20, "seed": 0, "executor": client, "integration_points": 2000}
        (item,) = rb.clear(lambda gap, x: gap - x[:, 0], problem().inputs, [11], **options)
    assert item.details["finding"] == "shown unsafe"
