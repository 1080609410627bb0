"""What a user waits for at the command line: quick commands, refusals, and a large log.

Each figure is of a process of its own: its CPU seconds, and its peak memory. It needs Linux.
"""

import argparse
import csv
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

STUDY = """threshold = 0.0
budget = 100
seed = 0
[inputs]
a = { law = "normal", mean = 10, sd = 2 }
b = { law = "uniform", low = -1, high = 1 }
"""
MODEL = "def margin(x):\n    return (18 - x[:, 0]) * (1 + 0.2 * x[:, 1])\n"
SLOW = "import time\n" + MODEL.replace("return", "time.sleep(0.6 * len(x))\n    return")
UP_TO_THE_SAMPLE = """import model, pathlib
from rarebound.studyfile import opening, reading
study = opening.open_study(reading.StudyFile.read(pathlib.Path("study.toml")))
while len(x := study.ask()) < study.remaining:
    study.tell(x, model.margin(x))
"""
READ = """import pathlib, rarebound as rb
line = ["sh", "-c", "cat ../../../../log", "{a}"]
command = rb.Command(line, inputs=["a"], pattern=r"drift = (\\S+)", folder="runs")
command([[0.0]])
assert command.results.history(next(pathlib.Path("runs").glob("*/*/*")))
"""


def cost(*arguments: str, cap: int | None = None) -> tuple[float, float, int]:
    """Seconds, megabytes and the exit code. `cap` is of the address space, in bytes."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "OMP_NUM_THREADS": "1"},
        preexec_fn=lambda: cap and resource.setrlimit(resource.RLIMIT_AS, (cap, cap)),
    )
    _, status, used = os.wait4(process.pid, 0)
    return used.ru_utime + used.ru_stime, used.ru_maxrss / 1024, os.waitstatus_to_exitcode(status)


def command(*arguments: str, cap: int | None = None) -> tuple[float, float, int]:
    return cost("-m", "rarebound", *arguments, cap=cap)


def answer() -> None:
    """Fill in runs.csv."""
    command("ask", "-o", "runs.csv")
    header, *rows = csv.reader(Path("runs.csv").read_text().splitlines())
    filled = [[*row[:3], repr((18 - float(row[1])) * (1 + 0.2 * float(row[2])))] for row in rows]
    Path("runs.csv").write_text("\n".join(map(",".join, [header, *filled])))


def quick() -> None:
    """The least of three, of those that can be repeated at once."""
    Path("model.py").write_text(MODEL)
    Path("study.toml").write_text(f'{STUDY}[simulator]\nfunction = "model.py:margin"\n')
    answer()
    shutil.copytree("study.study", "asked")
    times: dict[str, list[float]] = {}

    def note(name: str, *arguments: str) -> None:
        seconds, _, code = command(*arguments)
        assert not code, name
        times.setdefault(name, []).append(seconds)

    for _ in range(3):
        shutil.rmtree("study.study")
        shutil.copytree("asked", "study.study")
        note("status", "status")
        note("ask, of chosen points", "ask")
        note("tell, of a whole round", "tell", "study.toml", "runs.csv")
    note("ask, which chooses points", "ask")
    command("run")
    note("report, after a quick run", "report")
    for _ in range(3):
        note("report, a later one", "report")
    shutil.rmtree("study.study")
    cost("-c", UP_TO_THE_SAMPLE)
    answer()
    note("tell, which concludes", "tell", "study.toml", "runs.csv")
    shutil.rmtree("study.study")
    Path("model.py").write_text(SLOW)
    command("run")
    note("report, after a minute's run", "report")
    for name, seconds in times.items():
        print(f"{name:30}{min(seconds):6.1f} s{min(seconds) / min(times['status']):6.1f} of status")


def refusals() -> None:
    """Under a cap of 1 GB."""
    Path("study.toml").write_text(STUDY)
    for count in (10_001, 1_000_000):
        with Path(f"{count}.csv").open("w") as file:
            file.write("a,b,output\n")
            file.writelines(
                f"{10 + i / count},{i % 97 / 97},{i % 89 + 0.5}\n" for i in range(count)
            )
    with Path("huge.csv").open("wb") as file:
        file.truncate(2 << 30)
    laws = "".join(f'x{i} = {{ law = "normal", mean = 0, sd = 1 }}\n' for i in range(5000))
    files = {
        "nested": "a = " + "[" * 100_000 + "]" * 100_000,
        "inputs": STUDY + laws,
        "outputs": f"outputs = 1000000\n{STUDY}",
        "budget": STUDY.replace("100", "1000000000"),
    }
    for name, text in files.items():
        Path(f"{name}.toml").write_text(text)
    cases = {
        "a table of 10,001 runs": ("bound", "study.toml", "10001.csv"),
        "a table of a million runs": ("bound", "study.toml", "1000000.csv"),
        "a table of 2 GB": ("bound", "study.toml", "huge.csv"),
        "TOML nested 100,000 deep": ("ask", "nested.toml"),
        "5,000 inputs": ("ask", "inputs.toml"),
        "a million outputs": ("ask", "outputs.toml"),
        "a budget of a billion": ("ask", "budget.toml"),
    }
    for name, arguments in cases.items():
        seconds, megabytes, code = command(*arguments, cap=1 << 30)
        print(f"{name:28}{seconds:6.1f} s{megabytes:6.0f} MB, exit code {code}")


def logs(sizes: list[int]) -> None:
    """One run's log is searched for signs of giving up, for its output, and for its history."""
    step = "Time = {0}\n" + "Solving for p, initial residual = 1.5e-03, iterations 4\n" * 20
    for size in sizes:
        with Path("log").open("w") as file:
            for i in range(size * 10**6 // len(step)):
                file.write(step.format(i) + f"drift = {i}.5\n")
        seconds, megabytes, code = cost("-c", READ)
        shutil.rmtree("runs")
        print(f"{f'a log of {size} MB':28}{seconds:6.1f} s{megabytes:6.0f} MB, exit code {code}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["quick", "refusals", "logs"])
    parser.add_argument("--megabytes", type=int, nargs="+", default=[30, 300], help="of the logs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        {"quick": quick, "refusals": refusals, "logs": lambda: logs(options.megabytes)}[
            options.part
        ]()
