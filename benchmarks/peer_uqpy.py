"""UQpy's AK-MCS, set up as docs/peers.md says. reliability.py runs this file in UQpy's Python."""

from typing import Any

import numpy as np
from peer_process import HALF_WIDTH, Answer, Clock, Margin, Task, serve
from UQpy.distributions import JointIndependent, Normal, Uniform
from UQpy.run_model.model_execution.PythonModel import PythonModel
from UQpy.run_model.RunModel import RunModel
from UQpy.sampling import AdaptiveKriging, UFunction
from UQpy.surrogates.gaussian_process import GaussianProcessRegression, LinearRegression
from UQpy.utilities.kernels.euclidean_kernels.RBF import RBF
from UQpy.utilities.MinimizeOptimizer import MinimizeOptimizer

_LEARNING_SET = 10_000
_POPULATION = 1_000_000
_TILE = 250


class Tiled(GaussianProcessRegression):
    """UQpy's sd takes the covariance of all the points, so they go in tiles."""

    def predict(self, points: np.ndarray, return_std: bool = False) -> Any:
        size, whole = _TILE if return_std else _LEARNING_SET, super().predict
        parts = [whole(points[i : i + size], return_std) for i in range(0, len(points), size)]
        if return_std:
            return tuple(np.concatenate(column) for column in zip(*parts, strict=True))
        return np.concatenate(parts)


class TimedU(UFunction):
    def __init__(self, clock: Clock) -> None:
        super().__init__(u_stop=2)
        self._clock = clock

    def evaluate_function(self, *arguments: Any, **options: Any) -> Any:
        *chosen, converged = super().evaluate_function(*arguments, **options)
        return *chosen, converged or self._clock.is_up()


def model(points: np.ndarray, margin: Margin) -> np.ndarray:
    """UQpy finds its model by the names of a file and a function."""
    return margin(points)


def ak_mcs(task: Task, margin: Margin, clock: Clock) -> Answer:
    np.random.seed(task.seed)  # noqa: NPY002 (the restarts of its fit draw from this)
    state, dimension = np.random.RandomState(task.seed), len(task.uniform)
    laws = [Uniform(-HALF_WIDTH, 2 * HALF_WIDTH) if flat else Normal() for flat in task.uniform]
    joint = JointIndependent(laws)
    surrogate = Tiled(
        kernel=RBF(),
        hyperparameters=[1.0] * dimension + [0.1],
        regression_model=LinearRegression(),
        optimizer=MinimizeOptimizer("L-BFGS-B", [[1e-3, 1e3]] * dimension + [[1e-3, 1e2]]),
        optimizations_number=10,
        normalize=True,
    )
    learning = AdaptiveKriging(
        distributions=laws,
        runmodel_object=RunModel(model=PythonModel("peer_uqpy.py", "model", margin=margin)),
        surrogate=surrogate,
        learning_function=TimedU(clock),
        learning_nsamples=_LEARNING_SET,
        random_state=state,
    )
    first = min(max(20, 5 * dimension), task.budget // 2)
    learning.run(nsamples=task.budget, samples=joint.rvs(first, state))
    return float(np.mean(surrogate.predict(joint.rvs(_POPULATION, state)) < 0)), None


if __name__ == "__main__":
    serve({"uqpy-ak-mcs": ak_mcs})
