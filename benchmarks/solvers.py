"""The examples in ngspice and CalculiX, against brute force.

Millions of runs of a solver would take days, so the brute force is that of a stand-in: the filter's
transfer function, and beam theory with a fitted correction. Each is held against the solver at all
of the study's runs within 5% of a limit, to which it was not fitted.
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.studyfile.reading import StudyFile

EXAMPLES = Path(__file__).absolute().parents[1] / "examples"
CHUNK = 100_000
StandIn = Callable[[np.ndarray], np.ndarray]


def filter_stand_in(_: rb.Problem) -> StandIn:
    def cutoff(x: np.ndarray) -> np.ndarray:
        r_in, r_back, r_sum, c_shunt, c_back, gbw = x.T
        # The gain is 1 / (a0 + a1 s + a2 s^2 + a3 s^3), but for a factor; 1 / A = e0 + e1 s.
        e0, e1, tau = 1e-5, 1 / (2 * np.pi * gbw), r_sum * c_back
        g = 1 / r_in + 1 / r_back + 1 / r_sum
        m0, m1, m2 = e0, e1 + tau * (1 + e0), tau * e1
        a0, a1 = g * m0 + 1 / r_back - e0 / r_sum, g * m1 + c_shunt * m0 - e1 / r_sum
        a2, a3 = g * m2 + c_shunt * m1, c_shunt * m2

        def loss(w2: np.ndarray) -> np.ndarray:
            return (a0 - a2 * w2) ** 2 + w2 * (a1 - a3 * w2) ** 2

        goal, w2 = 10**0.3 * loss((2e3 * np.pi) ** 2), 1.5 * a0 / a2
        for _ in range(7):  # Newton's method
            w2 = w2 - (loss(w2) - goal) * 1e-6 * w2 / (loss(w2 * (1 + 1e-6)) - loss(w2))
        return np.sqrt(w2) / (2 * np.pi)

    return cutoff


def cantilever_stand_in(problem: rb.Problem) -> StandIn:
    def theory(x: np.ndarray) -> np.ndarray:
        load, modulus, breadth, height = x.T
        bending = 6 * load * 1200 / (breadth * height**2)
        return np.column_stack([2 * bending * 1200**2 / (3 * modulus * height), bending])

    def terms(x: np.ndarray) -> np.ndarray:
        return np.column_stack([np.ones(len(x)), np.log(x[:, 2:])])

    x = problem.sample(20, seed=1)
    y = np.column_stack([*problem.simulator(x).values()])
    weights = np.linalg.lstsq(terms(x), np.log(y / theory(x)), rcond=None)[0]
    return lambda x: theory(x) * np.exp(terms(x) @ weights)


def measure(name: str, make: Callable[[rb.Problem], StandIn], draws: int) -> None:
    file = StudyFile.read(EXAMPLES / name / "study.toml")
    with tempfile.TemporaryDirectory() as folder:
        options = {**file.simulator, "folder": folder, "base": file.base}
        command = rb.Command(options.pop("command"), inputs=file.problem.names, **options)
        problem = file.problem.with_simulator(command)
        result, stand_in = rb.run(problem, **file.options()), make(problem)
    y = result.y.reshape(len(result.x), -1)
    near = np.any(
        [
            np.abs(y[:, j] / limit - 1) < 0.05
            for j, own in enumerate(problem.limits.each)
            for limit in own
        ],
        axis=0,
    )
    error = np.abs(stand_in(result.x[near]) / result.y[near] - 1).max()
    rng, chunks = np.random.default_rng(0), draws // CHUNK
    failures = sum(
        int((problem.margin(stand_in(problem.sample(CHUNK, seed=rng))) < 0).sum())
        for _ in range(chunks)
    )
    low, high = stats.binomtest(failures, chunks * CHUNK).proportion_ci(0.95)
    failed = sum(warning.severity == "failed" for warning in result.warnings)
    print(
        f"{name}: bound {result.bound.value:.3g} and estimate {result.estimate:.3g} from "
        f"{result.calls} runs, with {failed} failed checks; brute force "
        f"{failures / (chunks * CHUNK):.3g} (95%: {low:.3g} to {high:.3g}); the stand-in is within "
        f"{error:.1e} of the solver at {near.sum()} runs",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=50_000_000)
    draws = parser.parse_args().draws
    measure("filter", filter_stand_in, draws)
    measure("cantilever", cantilever_stand_in, draws)


if __name__ == "__main__":
    main()
