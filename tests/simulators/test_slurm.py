"""[cluster] in a study file. The tests that submit jobs need the cluster of .ci/slurm."""

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import rarebound as rb
from rarebound.cli import main
from rarebound.simulators import slurm
from study_cases import STUDY_FILE, problem

CONF = Path(os.environ.get("SLURM_CONF", "none"))
UP = CONF.is_file() and (CONF.parent / "munge.socket").exists()
needs_cluster = pytest.mark.skipif(not UP, reason="no test cluster is up (see .ci/slurm)")
CLUSTER = {"jobs": 2, "memory": "1GB", "walltime": "00:10:00", "interface": "lo"}
PROGRAM = """\
import os, sys, time
a, b = map(float, sys.argv[1:3])
if os.getcwd().endswith("00009/try-1"):
    print(os.environ["SLURM_JOB_ID"], file=open("../../../../job", "w"), flush=True)
    time.sleep(300)
print(a, b, file=open("../../../../finished", "a"), flush=True)
print((16 - a) * (1 + 0.2 * b))
"""


def study_in(folder, **changes):
    folder.mkdir(exist_ok=True)
    (folder / "program.py").write_text(PROGRAM)
    command = json.dumps([sys.executable, "-S", "program.py", "{a}", "{b}"])
    lines = [f"{key} = {json.dumps(value)}" for key, value in (CLUSTER | changes).items()]
    text = "\n".join([STUDY_FILE, "[simulator]", f"command = {command}", "[cluster]", *lines])
    (folder / "study.toml").write_text(text)
    return str(folder / "study.toml")


@pytest.mark.parametrize(
    ("changes", "cited"),
    [
        ({"job": 2}, "'jobs'"),
        ({"cores": 0}, "cores"),
        ({"memory": 4}, "memory"),
        ({"walltime": "2 hours"}, "walltime"),
        ({"walltime": "12:00"}, "12:00:00"),
        ({"walltime": "90"}, "01:30:00"),
        ({"memory": "0GB"}, "memory"),
        ({"directives": ["--clusters=other"]}, "SLURM_CLUSTERS"),
        ({"queue": "short\ndate"}, "queue"),
        ({"interface": "lo; date"}, "interface"),
        ({"directives": ["--qos=long\ndate"]}, "--qos=long\\ndate"),
        ({"prologue": "module load ccx"}, "prologue"),
    ],
)
def test_a_bad_cluster_is_refused_before_the_study_begins(tmp_path, capsys, changes, cited):
    assert main(["run", study_in(tmp_path, **changes)]) == 2
    assert cited in capsys.readouterr().err
    assert not (tmp_path / "study.study").exists()


# As their manuals say: variables come before the script, and hidden partitions need --all.
MOCKS = {
    "sbatch": """case $* in *--test-only*) exit;; esac; for script; do :; done
        (cat "$script"; echo "limit $SBATCH_TIMELIMIT, account $SBATCH_ACCOUNT") >> submitted
        echo 41 > live; echo Submitted batch job 41""",
    "squeue": """case $* in *--all*) [ "$SQUEUE_STATES" ] || cat live;; esac""",
    "scancel": """[ "$SCANCEL_PARTITION" ] || : > live""",
}


def test_slurm_is_asked_for_what_was_meant_and_a_hidden_job_is_alive(tmp_path, monkeypatch):
    for name, script in MOCKS.items():
        (tmp_path / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{script}\n")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    for name in ("SQUEUE_STATES", "SCANCEL_PARTITION", "SBATCH_TIMELIMIT", "SBATCH_ACCOUNT"):
        monkeypatch.setenv(name, "set")
    monkeypatch.setattr(slurm, "_QUEUE_SECONDS", 0)
    with slurm.opened(slurm.Jobs(1, "64G", "12:00:00", interface="lo"), tmp_path) as queue:
        task = queue.submit(int)
        for _ in range(300):
            if queue._cluster.workers and all(j.job_id for j in queue._cluster.workers.values()):
                break
            time.sleep(0.1)
        names = [*queue._cluster.worker_spec]
        queue.seen(0)
        assert [*queue._cluster.worker_spec] == names
        task.cancel()
    submitted = (tmp_path / "submitted").read_text()
    assert f"--mem={64 * 1024}M" in submitted
    assert "limit , account set" in submitted
    assert not (tmp_path / "live").read_text()


@needs_cluster
def test_a_job_that_is_cancelled_in_mid_run_is_replaced_and_costs_no_run(tmp_path, unbroken):
    folder = tmp_path / "R&D's 100%j $HOME"
    line = [sys.executable, "-m", "rarebound", "run", study_in(folder, jobs=1)]
    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, cwd=folder) as study:
        try:
            while not ((folder / "job").exists() and (job := (folder / "job").read_text().strip())):
                assert study.poll() is None, study.stderr.read()
                time.sleep(0.1)
            subprocess.run(["scancel", job], check=True)
            said = study.communicate(timeout=120)[1]
        finally:
            study.terminate()
    assert study.returncode == 0, said
    assert job in said
    stored = rb.Study(problem(), path=folder / "study.study")
    assert np.array_equal(stored.y, unbroken.y)
    assert (stored.errors, len((folder / "finished").read_text().splitlines())) == ({}, 20)
    assert (folder / "study.study" / "jobs" / f"{job}.log").is_file()
    left = subprocess.check_output(["squeue", "--noheader", "--states=PD,R", "--format=%Z"])
    assert str(folder).encode() not in left


@needs_cluster
@pytest.mark.parametrize(
    ("changes", "cited"),
    [
        ({"queue": "nowhere"}, "nvalid partition"),
        ({"jobs": 1, "prologue": ["echo no such module; exit"]}, "'no such module'"),
    ],
)
def test_jobs_that_cannot_work_stop_the_study_with_the_cause(tmp_path, capsys, changes, cited):
    assert main(["run", study_in(tmp_path, **changes)]) == 2
    assert re.search(cited, capsys.readouterr().err)
