"""Drive a study with a Python simulator."""

from typing import Any

from tqdm import tqdm

from rarebound.arrays import Array
from rarebound.design.study import Study
from rarebound.errors import RareboundError, SimulatorError
from rarebound.problem import Problem
from rarebound.result import Result

_KEPT = "The {calls} finished runs are in this error's `study`, which can be driven on."


def run(problem: Problem, *, budget: int, progress: bool | None = None, **options: Any) -> Result:
    """Spend `budget` simulator runs, and bound the failure probability.

    `options` are those of `Study`. `progress` draws a bar on standard error; by default only on a
    terminal. Whatever interrupts the run, Ctrl-C included, carries the study as its `study`.
    """
    study = Study(problem, budget=budget, **options)
    if problem.simulator is None:
        raise RareboundError(
            "This problem has no simulator. Give it one, or use Study.ask and Study.tell."
        )
    hidden = None if progress is None else not progress
    try:
        with tqdm(total=study.remaining, unit="run", disable=hidden, leave=False) as bar:
            while not study.done:
                x = study.ask()
                study.tell(x, _simulate(problem, x))
                bar.update(len(x))
            bar.set_description("bounding")
            return study.result()
    except BaseException as error:
        setattr(error, "study", study)  # noqa: B010
        error.add_note(_KEPT.format(calls=study.calls))
        raise


def _simulate(problem: Problem, x: Array) -> Any:
    assert problem.simulator is not None
    try:
        return problem.simulator(x.copy())
    except Exception as error:
        where = problem._law.describe(x[0]) if len(x) == 1 else f"a batch of {len(x)} points"
        raise SimulatorError(
            f"The simulator raised {type(error).__name__} at {where}: {error}"
        ) from error
