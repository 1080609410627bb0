"""The toolkit's own CPU time in default studies, beside that of another commit: the release.

Each study runs in a process of its own, on one thread, and the two versions take turns. The costly
simulators stay in this process, so both meet the same ones, and their time is not counted.
Each seed of "envelope" draws another operating condition.
"""

import argparse
import io
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import stats

import rarebound as rb

ROOT = Path(__file__).absolute().parents[1]
FORMULAS = ("sinc", "four_branch", "cantilever", "hat", "shaft", "oscillator_rare", "rp107")
STUDIES = ("first_passage", "diffusion", "rp63")
CONDITIONS = ("no failure", "between", "about 0.1", "envelope")


def send(pipe: IO[bytes], message: Any) -> None:
    pickle.dump(message, pipe)
    pipe.flush()


def serve() -> None:
    """The side of the version that is timed. It may use only what both versions have."""
    task = pickle.load(sys.stdin.buffer)

    def simulator(*arguments: Any) -> np.ndarray:
        send(sys.stdout.buffer, arguments[-1])
        return pickle.load(sys.stdin.buffer)

    from rarebound.catalogue.names import CASES

    run, clear = rb.run, rb.clear  # the imports are not timed
    options, start = {"seed": task["seed"], "progress": False}, time.process_time()
    if "case" in task:
        problem = (case := CASES[task["case"]]).problem
        if task["case"] in STUDIES:
            problem = rb.Problem(simulator, [stats.norm()] * problem.dimension, 0)
        result = run(problem, budget=case.budget, **options)
        answer = f"{result.bound.value / case.probability:.3g} times the truth"
    else:
        from rarebound.clearance.store_release import INPUTS

        found = clear(simulator, INPUTS, [task["condition"]], **options)[0]
        answer = f"{found.category}, {found.bound.value:.2g}"
    send(sys.stdout.buffer, (time.process_time() - start, answer))


def timed(tree: Path, task: dict[str, Any], simulator: Callable[..., Any]) -> tuple[float, str]:
    path = os.pathsep.join([str(tree / "src"), str(tree / "strategies")])
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    environment = os.environ | {"PYTHONPATH": path, "OMP_NUM_THREADS": "1"}
    with subprocess.Popen([sys.executable, __file__, "--serve"], env=environment, **pipes) as child:
        send(child.stdin, task)
        while not isinstance(message := pickle.load(child.stdout), tuple):
            send(child.stdin, simulator(message))
    return message


def work(name: str, seed: int) -> tuple[dict[str, Any], Callable[..., Any]]:
    from clearance import THREE

    from rarebound.catalogue.names import CASES
    from rarebound.catalogue.store_release import CONTROLS, simulator

    if name in CONDITIONS:
        drawn = np.random.default_rng(seed).uniform(*np.transpose([*CONTROLS.values()]))
        condition = THREE.get(name, drawn.tolist())
        return {"condition": condition}, partial(simulator, condition)
    case = CASES[name]
    return {"case": name}, lambda x: case.problem.margin(case.problem.simulator(x))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    text = f"of the catalogue; or the largest: {', '.join(STUDIES + CONDITIONS)}"
    parser.add_argument("--problems", nargs="+", default=FORMULAS, help=text)
    parser.add_argument("--against", default="398bb9b", metavar="COMMIT")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    given, totals = parser.parse_args(), np.zeros(2)
    archive = subprocess.check_output(["git", "archive", given.against], cwd=ROOT)
    with tempfile.TemporaryDirectory() as other, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(other, filter="data")
        for name in given.problems:
            for seed in given.seeds:
                task, simulator = work(name, seed)
                (before, was), (now, answer) = (
                    timed(tree, {**task, "seed": seed}, simulator) for tree in (Path(other), ROOT)
                )
                totals += now, before
                print(
                    f"{name}, seed {seed}: {now:.1f} s ({answer}) against {before:.1f} s ({was}):",
                    f"{now / before:.2f} of the time",
                    flush=True,
                )
    print(f"In all: {totals[0] / totals[1]:.2f} of the time")


if __name__ == "__main__":
    serve() if sys.argv[1:] == ["--serve"] else main()
