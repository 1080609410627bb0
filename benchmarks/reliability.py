"""rarebound's defaults beside OpenTURNS and UQpy, on the suite and the families.

It resumes where it stopped. docs/peers.md says how each peer is set up.
"""

import argparse
import hashlib
import inspect
import math
import shutil
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np
import peer_report
from peer_process import HALF_WIDTH, Task, ask
from scipy import special

from rarebound import catalogue
from rarebound.catalogue.case import Case
from rarebound.catalogue.families import FAMILIES
from rarebound.catalogue.published import PUBLISHED
from rarebound.io.records import Record
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.problem.problem import Problem
from rarebound.report import style
from rarebound.study.driver import run
from rarebound.workflows.jobs import run_benchmark

SUITE = {case.name: case for case in PUBLISHED}
GROUPS = {"suite": [*SUITE], "families": [*FAMILIES]}
OURS, UQPY = "rarebound", "uqpy-ak-mcs"
HERE = Path(__file__).absolute().parent
CATALOGUE = Path(catalogue.__file__).parent
SCRIPTS = {
    **dict.fromkeys(["ot-active-u", "ot-active-gmm", "ot-form", "ot-subset"], "peer_openturns.py"),
    UQPY: "peer_uqpy.py",
}
METHODS = [OURS, *SCRIPTS]


def one_run(uqpy: str, problem: str, method: str, seed: int, cap: float = 0, *_: str) -> Record:
    """The seed also draws the problem of a family. Further arguments only name the job."""
    case = SUITE.get(problem) or FAMILIES[problem](seed)
    python = uqpy if method == UQPY else sys.executable
    found = ours(case, seed) if method == OURS else theirs(case, method, seed, cap, python)
    return {"problem": problem, "method": method, "seed": seed, "truth": case.probability, **found}


def ours(case: Case, seed: int) -> Record:
    start = time.process_time()
    result = run(case.problem, budget=case.budget, seed=seed, progress=False)
    answer = {"estimate": result.estimate, "top": result.bound.value, "calls": result.calls}
    return {"outcome": "answer", **answer, "seconds": time.process_time() - start}


def theirs(case: Case, method: str, seed: int, cap: float, python: str) -> Record:
    law = case.problem.law
    uniform = [law.factor is None and m.text.startswith("uniform(") for m in law.marginals]
    levels = math.ceil(-math.log10(case.probability))
    task = Task(method, uniform, case.budget, levels, seed, cap)
    return ask(python, HERE / SCRIPTS[method], task, partial(margin, case.problem, uniform))


def margin(problem: Problem, uniform: list[bool], points: np.ndarray) -> np.ndarray:
    """A peer sees a uniform input on its own scale, and any other by its normal score."""
    shares = np.clip((points + HALF_WIDTH) / (2 * HALF_WIDTH), 0, 1)
    scores = np.where(uniform, special.ndtri(shares).clip(-LAST_SCORE, LAST_SCORE), points)
    return problem.margin(problem.simulator(problem.law.to_user(scores)))


def job(problem: str, method: str, seed: int, cap: float) -> tuple[object, ...]:
    """A peer is run anew under another cap, or when its set-up has been edited."""
    if method == OURS:
        return problem, method, seed
    files = [HERE / SCRIPTS[method], HERE / "peer_process.py"]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files))
    digest.update("".join(map(inspect.getsource, (theirs, margin))).encode())
    return problem, method, seed, cap, digest.hexdigest()[:12]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    names = [*GROUPS, *SUITE, *FAMILIES]
    parser.add_argument("--problems", nargs="+", choices=names, default=[*GROUPS], metavar="NAME")
    parser.add_argument("--methods", nargs="+", choices=METHODS)
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cap", type=float, default=120.0, help="CPU seconds of a peer's study")
    parser.add_argument("--uqpy", metavar="PYTHON", help="that of an environment with UQpy")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output"))
    given = parser.parse_args()
    if given.repeats < 1 or not 0 < given.cap < math.inf:
        parser.error("--repeats and --cap must be positive.")
    if given.methods is None:
        given.methods = [method for method in METHODS if method != UQPY or given.uqpy]
    if UQPY in given.methods and not (given.uqpy and shutil.which(given.uqpy)):
        parser.error(f"{UQPY} needs --uqpy, the Python of its own environment: see docs/peers.md.")
    return given


def main() -> None:
    given = arguments()
    problems = dict.fromkeys(p for name in given.problems for p in GROUPS.get(name, [name]))
    seeds = range(given.seed, given.seed + given.repeats)
    jobs = [job(p, m, seed, given.cap) for seed in seeds for p in problems for m in given.methods]
    folder = given.output / "reliability"
    run_all = partial(run_benchmark, partial(one_run, given.uqpy), workers=given.workers)
    records = run_all([each for each in jobs if each[1] == OURS], folder)
    # Of this package, a peer's figures depend on the problems alone.
    records += run_all([each for each in jobs if each[1] != OURS], folder, source=CATALOGUE)
    records.sort(key=lambda r: ([*problems].index(r["problem"]), METHODS.index(r["method"])))
    style.save(peer_report.picture(records, METHODS), folder / "peers.png")
    print(peer_report.text(records, GROUPS), f"Picture: {folder / 'peers.png'}", sep="\n\n")


if __name__ == "__main__":
    main()
