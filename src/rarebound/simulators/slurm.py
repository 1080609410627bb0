"""Dask workers as SLURM jobs, through dask-jobqueue: one run at a time in each job."""

import math
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.simulators.scheduler import Scheduler
from rarebound.writing import note

_QUEUE_SECONDS = 10  # between two looks at the queue, while workers are missing
_ANSWER_SECONDS = 60
_LOOPBACK = "127.0.0.1:0"  # for the status pages, which Dask serves even with no dashboard

# sbatch puts its variables before what a job's script asks for.
_OVERRIDING = {
    "memory": r"MEM_PER_\w+", "walltime": "TIMELIMIT", "queue": "PARTITION", "account": "ACCOUNT",
}  # fmt: skip
OTHER_CLUSTER = (
    "To use another cluster, name it in the variable SLURM_CLUSTERS, which squeue and scancel obey "
    "too."
)


@dataclass(frozen=True)
class Jobs:
    """What to ask SLURM for. All but `jobs` are of one job."""

    jobs: int
    memory: str
    walltime: str
    cores: int = 1
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    directives: Sequence[str] = ()
    prologue: Sequence[str] = ()


@contextmanager
def opened(jobs: Jobs, logs: Path) -> Iterator[Scheduler]:
    """The jobs are submitted with the first task, and cancelled at the end."""
    try:
        from dask_jobqueue.slurm import SLURMCluster, SLURMJob
        from distributed import Client, Status
    except ImportError:
        raise RareboundError(
            '[cluster] needs dask-jobqueue: in the checkout, run pip install ".[slurm]".'
        ) from None
    if not shutil.which("sbatch"):
        raise RareboundError(
            "[cluster] needs SLURM's sbatch, which is not on the PATH. Add --local to run here."
        )
    if os.environ.get("SBATCH_CLUSTERS", "") not in ("", os.environ.get("SLURM_CLUSTERS")):
        raise RareboundError(f"SBATCH_CLUSTERS is set. {OTHER_CLUSTER}")
    # A path is safe as an argument, and not in the job's script.
    output = f"--output={str(logs.absolute()).replace('%', '%%')}/%j.log"
    stated = (name for key, name in _OVERRIDING.items() if getattr(jobs, key))
    submit = [*_without(rf"SBATCH_({'|'.join(stated)}|ARRAY_INX|WAIT)"), "sbatch", output]

    class Job(SLURMJob):
        submit_command = shlex.join(submit)
        cancel_command = shlex.join([*_without(r"SCANCEL_\w+"), "scancel"])

        async def close(self) -> None:
            await super().close()
            self.status = Status.closed  # Dask asserts it at the end; dask-jobqueue never sets it

    try:
        cluster = SLURMCluster(job_cls=Job, **_options(jobs))
    except (ValueError, OSError, RuntimeError) as error:
        raise RareboundError(f"[cluster] cannot be set up: {error}") from error
    with cluster, Client(cluster, set_as_default=False) as client:
        if (trial := _call([*submit, "--test-only"], cluster.job_script())).returncode:
            raise RareboundError(f"SLURM refuses the jobs of [cluster]: {trial.stderr.strip()}")
        yield _Queue(client, cluster, jobs.jobs, logs)


def _options(jobs: Jobs) -> dict[str, Any]:
    # Unless these are set, a worker's nanny holds the solver to one thread.
    threads = [f"export {name}_NUM_THREADS={jobs.cores}" for name in ("OMP", "MKL", "OPENBLAS")]
    megabytes = _megabytes(jobs.memory)
    return {
        "memory": f"{megabytes}MiB",
        "job_mem": f"{megabytes}M",
        "cores": 1,
        "processes": 1,
        "job_cpu": jobs.cores,
        "job_name": "rarebound",
        "python": shlex.quote(sys.executable),
        "job_extra_directives": [*jobs.directives],
        "job_script_prologue": [*threads, *jobs.prologue],
        "worker_extra_args": ["--no-dashboard", "--dashboard-address", _LOOPBACK],
        "scheduler_options": {"dashboard": False, "dashboard_address": _LOOPBACK},
        **{name: getattr(jobs, name) for name in ("walltime", "queue", "account", "interface")},
    }


def _megabytes(memory: str) -> int:
    """SLURM counts in powers of 1024, where Dask would take 64G for 60 of SLURM's."""
    number, prefix = re.findall(r"([\d.]+) ?(\w)", memory.lower())[0]
    return math.ceil(float(number) * 1024.0 ** ("kmgt".index(prefix) - 1))


def _without(variables: str) -> list[str]:
    """What to put before a program, so that it does not see the variables that match."""
    found = [name for name in os.environ if re.fullmatch(variables, name)]
    return ["env", *(word for name in found for word in ("-u", name))] if found else []


def _call(arguments: list[str], given: str = "") -> "subprocess.CompletedProcess[str]":
    try:
        return subprocess.run(
            arguments, input=given, capture_output=True, text=True, timeout=_ANSWER_SECONDS
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return subprocess.CompletedProcess(arguments, 1, "", str(error))


class _Queue(Scheduler):
    """Submits a new job for each that ends: at its wall time, cancelled, or with its node."""

    def __init__(self, client: Any, cluster: Any, jobs: int, logs: Path) -> None:
        super().__init__(client)
        self._cluster, self._jobs, self._logs = cluster, jobs, logs
        self._looked: float | None = None
        self._fruitless = 0  # jobs that have ended since a task last did

    def submit(self, task: Any, /) -> Future[Any]:  # type: ignore[override]
        if self._looked is None:
            self._logs.mkdir(parents=True, exist_ok=True)
            self._looked = time.monotonic()
            self._cluster.scale(jobs=self._jobs)
        future = super().submit(task)
        future.add_done_callback(lambda _: setattr(self, "_fruitless", 0))
        return future

    def seen(self, workers: int) -> None:
        if workers >= self._jobs or time.monotonic() < (self._looked or 0) + _QUEUE_SECONDS:
            return
        self._looked = time.monotonic()
        jobs = {name: job.job_id for name, job in dict(self._cluster.workers).items()}
        # Hidden partitions, and the user's own filters, must not make a live job look dead.
        listing = ["squeue", "--me", "--all", "--noheader", "--format=%i"]
        listed = _call([*_without(r"SQUEUE_\w+"), *listing])
        if listed.returncode:
            return
        ended = {name: job for name, job in jobs.items() if job not in listed.stdout.split()}
        for job in ended.values():
            self._ended(job, workers)
        self._cluster.sync(self._replace, [*ended])

    async def _replace(self, names: list[str]) -> None:
        """Under new names, or Dask would take each for the worker that it has lost."""
        wanted = self._cluster.worker_spec
        for name in wanted.keys() & names:
            wanted[f"rarebound-{secrets.token_hex(4)}"] = wanted.pop(name)
        self._cluster.scale(jobs=self._jobs)

    def _ended(self, job: str | None, workers: int) -> None:
        self._fruitless += 1
        log = self._logs / f"{job}.log"
        if self._fruitless > self._jobs and not workers:
            lines = log.read_text(errors="replace").strip().splitlines() if log.is_file() else []
            said = f" The last one's log ends with {lines[-1][:300]!r}." if lines else ""
            raise RareboundError(
                f"{self._fruitless} SLURM jobs have ended, and no run was finished meanwhile."
                f"{said} Check the prologue, the interface and the wall time; see {self._logs}."
            )
        what = f"SLURM job {job} has ended" if job else "SLURM did not take a job"
        note(f"rarebound: {what}, and another is submitted.")

    def idle_text(self) -> str:
        return "no SLURM job has a worker up yet, and the runs wait. `squeue --me -a` shows them."
