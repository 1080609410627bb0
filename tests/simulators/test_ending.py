"""How programs end: at a time-out, at Ctrl-C, and with their workers."""

import os
import signal
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from unittest.mock import Mock

import numpy as np
import pytest

import rarebound as rb
from rarebound.simulators import pool, scheduler, tries
from rarebound.study.driver import Driver
from study_cases import QUICK, margin, problem

# It notes its own number and its supervisor's, and sleeps only in a first try.
SLEEPER = (
    "case $PWD in */try-1) echo $$ $PPID >pids.part; mv pids.part pids; sleep 60;; esac; echo {a}"
)


def until(condition):
    deadline = time.monotonic() + 30
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def gone(pid):
    try:
        os.kill(pid, 0)
    except ProcessLookupError:
        return True
    return False


def sleeper(tmp_path):
    return rb.Command(["sh", "-c", SLEEPER, "{b}"], inputs=["a", "b"], folder=tmp_path)


def pids(tmp_path):
    return [*map(int, until(lambda: [*tmp_path.rglob("pids")])[0].read_text().split())]


@pytest.fixture
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "processes": False}
    local["protocol"] = "tcp://"
    pages = {"dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, scheduler_kwargs=pages, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


def test_a_solver_behind_a_wrapper_has_time_to_give_its_licence_back(tmp_path):
    solver = "trap 'sleep 0.4; touch returned; exit' TERM; sleep 60 & wait"
    wrapper = ["sh", "-c", 'sh -c "$1"; echo {a}', "wrapper", solver]
    with pytest.raises(rb.SimulatorError, match=r"\b0\.5 s"):
        rb.Command(wrapper, inputs=["a"], timeout=0.5, folder=tmp_path)([[1.0]])
    assert [*tmp_path.rglob("returned")]


def test_a_run_that_a_queue_ends_is_made_again_and_is_no_crash(tmp_path, monkeypatch):
    monkeypatch.setattr(tries, "GRACE_SECONDS", 0)
    with ThreadPoolExecutor(1) as thread:
        y = thread.submit(sleeper(tmp_path), [[4.0, 0.0]])
        program, supervisor = pids(tmp_path)
        os.killpg(program, signal.SIGTERM)
        os.kill(supervisor, signal.SIGTERM)
        assert y.result().tolist() == [4]


@pytest.fixture
def ctrl_c_heard():
    """A shell starts a background job with Ctrl-C ignored, and every sleeper would sleep it out."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("ctrl_c_heard")
@pytest.mark.parametrize("nested", [False, True], ids=["runs", "whole studies"])
def test_ctrl_c_ends_the_programs_on_dask_and_starts_no_more(tmp_path, client, nested):
    def press():
        pids(tmp_path)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    work = partial(rb.compare, repeats=1, strategies=["u"]) if nested else rb.run
    with pytest.raises(KeyboardInterrupt):
        work(problem(sleeper(tmp_path)), executor=client, on_error="failure", **QUICK)
    until(lambda: gone(pids(tmp_path)[0]))
    client.submit(int).result(30)  # the worker's one thread is free
    assert len([*tmp_path.rglob("stdout.log")]) == 1


def test_a_scheduler_with_no_workers_says_so_and_goes_on_when_one_comes(client, monkeypatch):
    said = []
    monkeypatch.setattr(scheduler, "_ASK_SECONDS", 0)
    monkeypatch.setattr(scheduler, "_FIRST_NOTE_SECONDS", 0)
    monkeypatch.setattr(pool, "_POLL_SECONDS", 0.02)
    monkeypatch.setattr(scheduler, "note", lambda t: (said.append(t), client.cluster.scale(1)))
    client.cluster.scale(0)
    until(lambda: not client.nthreads())
    outcomes = {}
    with pool.opened(client, None) as executor:
        pool.run_all(executor, {"one": lambda: 1}, outcomes.__setitem__)
    assert outcomes == {"one": 1}
    assert "Dask" in said[0]


def test_a_run_that_kills_the_last_worker_stops_the_study_at_once(monkeypatch):
    from distributed import KilledWorker

    futures = [Future() for _ in range(6)]
    futures[0].set_exception(KilledWorker("task", None, 3))
    executor = Mock(**{"submit.side_effect": futures})
    client = Mock(status="running", **{"nthreads.return_value": {}})
    for name in ("_ASK_SECONDS", "_FIRST_NOTE_SECONDS"):
        monkeypatch.setattr(scheduler, name, 0)
    monkeypatch.setattr(pool, "_POLL_SECONDS", 0.02)
    study = rb.Study(problem(), **QUICK)
    with pytest.raises(rb.SimulatorError, match=r"\b1\b.*Dask"):
        Driver(study, scheduler.Scheduler(client, executor)).one_round()
    assert [*study.errors] == [1]


def test_a_run_that_kills_its_workers_is_recorded_and_one_that_waited_there_is_not():
    from distributed import KilledWorker

    class Blaming(ThreadPoolExecutor):
        """Like Dask, blames the first task, whenever it comes, and once the task behind it."""

        count = 0

        def submit(self, task):
            self.count += 1
            if self.count > 2 and task().tolist() != fatal:
                return super().submit(task)
            future = Future()
            future.set_exception(KilledWorker("task", None, 3))
            return future

    study = rb.Study(problem(), on_error="failure", **QUICK)
    x = study.ask()
    fatal = margin(x[:1]).tolist()
    with Blaming(1) as executor:
        Driver(study, executor).one_round()
    assert "Dask" in study.errors[1]
    assert study.y.tolist() == [-np.inf, *margin(x[1:])]
