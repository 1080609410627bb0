"""OpenTURNS' methods, set up as docs/peers.md says. reliability.py runs this file."""

from typing import Any

import numpy as np
import openturns as ot
from openturns import experimental
from peer_process import HALF_WIDTH, Answer, Clock, Margin, Task, serve

LEVEL = 0.98
_REACH = 4.0  # of the first design, in sd


def inputs_of(task: Task) -> Any:
    flat = ot.Uniform(-HALF_WIDTH, HALF_WIDTH)
    return ot.JointDistribution([flat if uniform else ot.Normal() for uniform in task.uniform])


def event_of(task: Task, margin: Margin) -> Any:
    ot.RandomGenerator.SetSeed(task.seed)
    function = ot.PythonFunction(len(task.uniform), 1, func_sample=lambda x: margin(x)[:, None])
    output = ot.CompositeRandomVector(function, ot.RandomVector(inputs_of(task)))
    return ot.ThresholdEvent(output, ot.Less(), 0.0)


def active_learning(task: Task, margin: Margin, clock: Clock) -> Answer:
    """Subset sampling on a Gaussian process, which learns by the criterion U or by GMM.

    Its loop heeds no time limit. So it is broken off, and begun again for one step on its runs.
    """
    runs: list[tuple[np.ndarray, np.ndarray]] = []

    def timed(points: np.ndarray) -> np.ndarray:
        runs.append((np.array(points), margin(points)))
        if not clock.rang and clock.is_up():
            raise TimeoutError
        return runs[-1][1]

    event, dimension = event_of(task, timed), len(task.uniform)
    reaches = [HALF_WIDTH if uniform else _REACH for uniform in task.uniform]
    box = ot.JointDistribution([ot.Uniform(-reach, reach) for reach in reaches])
    x = ot.LHSExperiment(box, min(max(10, 5 * dimension), task.budget // 2)).generate()
    try:
        return learnt(task, event, x, event.getFunction()(x), task.budget - x.getSize())
    except TimeoutError:
        x, y = map(np.concatenate, zip(*runs, strict=True))
    return learnt(task, event, ot.Sample(x), ot.Sample(y[:, None]), 1)


def learnt(task: Task, event: Any, x: Any, y: Any, steps: int) -> Answer:
    basis = ot.ConstantBasisFactory(x.getDimension()).build()
    fitter = ot.GaussianProcessFitter(x, y, ot.MaternModel(x.getDimension()), basis)
    by_u = task.method == "ot-active-u"
    criterion = (
        experimental.ActiveLearningUFunction(0.0, 2.0)
        if by_u
        else experimental.ActiveLearningGMMFunction(0.0, 1e-10, inputs_of(task), 0.1)
    )
    sampling = ot.SubsetSampling(event)
    sampling.setMaximumOuterSampling(100)  # its default of 10,000 points a level, in blocks
    sampling.setBlockSize(100)
    learning = experimental.ActiveLearningReliabilityAlgorithm(fitter, sampling, criterion)
    learning.setMaximumIterations(steps)
    learning.setSimulationAlgorithmSeed(task.seed)
    if by_u:
        learning.setConvergenceCriterion(learning.ACTIVE_LEARNING)
    else:
        learning.setConvergenceCriterion(learning.PROBABILITY_UNCERTAINTY)
        learning.setConvergenceCriterionThreshold(0.2)
    learning.run()
    result = learning.getResult()
    interval = result.getProbabilityConfidenceInterval()
    return result.getProbabilityEstimate(), interval.getUpperBound()[0]


def form(task: Task, margin: Margin, _: Clock) -> Answer:
    """By gradients; and where that fails, as on a ridge through the mean, without them."""
    event, mean = event_of(task, margin), inputs_of(task).getMean()
    scale = abs(event.getFunction()(mean)[0])

    def by(solver: Any, calls: int) -> Answer:
        solver.setStartingPoint(mean)
        solver.setMaximumCallsNumber(calls)
        solver.setMaximumAbsoluteError(1e-3)
        solver.setMaximumRelativeError(1e-3)
        solver.setMaximumResidualError(1e-3)
        solver.setMaximumConstraintError(1e-4 * scale)
        analysis = ot.FORM(solver, event)
        analysis.run()
        return analysis.getResult().getEventProbability(), None

    try:
        return by(ot.AbdoRackwitz(), task.budget)
    except (RuntimeError, TypeError):  # OpenTURNS' errors come as these
        return by(ot.Cobyla(), 5 * task.budget)


def subset(task: Task, margin: Margin, _: Clock) -> Answer:
    """The budget is shared among the levels, in multiples of ten: a tenth seed the next."""
    sampling = ot.SubsetSampling(event_of(task, margin))
    sampling.setMaximumOuterSampling(10 * max(1, round(task.budget / task.levels / 10)))
    sampling.setBlockSize(1)
    sampling.run()
    result = sampling.getResult()
    top = result.getProbabilityDistribution().computeQuantile(LEVEL)[0]
    return result.getProbabilityEstimate(), top


if __name__ == "__main__":
    ot.TBB.Disable()
    active = dict.fromkeys(["ot-active-u", "ot-active-gmm"], active_learning)
    serve({**active, "ot-form": form, "ot-subset": subset})
