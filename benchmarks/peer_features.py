"""OpenTURNS on dependent inputs, fits, quantiles and designs, set up as docs/peers.md says.

The problems and seeds are those of inputs.py, fits.py and parameters.py, which measure rarebound.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import fits
import numpy as np
import openturns as ot

from rarebound.catalogue.dependent import DEPENDENT
from rarebound.catalogue.designs import DESIGNS
from rarebound.report.text import columns

LEVEL = 0.98
Rows = Iterator[list[str]]


def marginal(law: Any) -> Any:
    if law.dist.name == "weibull_min":
        return ot.WeibullMin(law.args[2], law.args[0])
    moments = float(law.mean()), float(law.std())
    if law.dist.name == "norm":
        return ot.Normal(*moments)
    family = {"lognorm": ot.LogNormalMuSigma, "gumbel_r": ot.GumbelMuSigma}[law.dist.name]
    return family(*moments).getDistribution()


def gumbel_copula(problem: Any) -> tuple[Any, Callable]:
    """The law of the inputs in OpenTURNS, and the simulator as a function of them."""
    sea = ot.GumbelCopula(problem.options["copula"][0]["theta"])
    copula = ot.BlockIndependentCopula([sea, ot.IndependentCopula(1)])
    laws = [marginal(law) for law in problem.inputs.values()]
    return ot.JointDistribution(laws, copula), problem.simulator


def conditional(problem: Any) -> tuple[Any, Callable]:
    height, scatter = (marginal(problem.inputs[name]) for name in ("height", "scatter"))
    link = ot.SymbolicFunction(["h"], ["1.1 + 0.8 * h^0.25", "0.05 + 0.15 * exp(-0.2 * h)", "0"])
    sea = ot.JointByConditioningDistribution(ot.LogNormal(), height, link)
    return ot.BlockIndependentDistribution([sea, scatter]), problem.simulator


@cache
def modes(count: int, depth: float, length: float, kept: int) -> np.ndarray:
    mesh = ot.IntervalMesher([count - 1]).build(ot.Interval(0, depth))
    expansion = ot.KarhunenLoeveP1Algorithm(mesh, ot.SquaredExponential([length]), 0.0)
    expansion.setNbModes(kept)
    expansion.run()
    return np.array([*map(np.ravel, expansion.getResult().getScaledModesAsProcessSample())])


def field(problem: Any) -> tuple[Any, Callable]:
    own = problem.inputs["soil"].arguments
    shapes = modes(len(own["points"]), *own["points"][-1], *own["length"], own["modes"])

    def simulator(x: np.ndarray) -> np.ndarray:
        soil = own["of"].median() * np.exp(own["of"].args[0] * x[:, :-1] @ shapes)
        return problem.simulator(np.column_stack([soil, x[:, -1]]))

    laws = [*[ot.Normal()] * len(shapes), marginal(problem.inputs["load"])]
    return ot.JointDistribution(laws), simulator


def event_of(law: Any, margin: Callable, runs: set[bytes]) -> Any:
    """It fails where the margin is negative. `runs` gets each point, so a repeat is free."""

    def counted(points: Any) -> np.ndarray:
        runs.update(row.tobytes() for row in np.array(points))
        return margin(np.array(points))[:, None]

    function = ot.PythonFunction(law.getDimension(), 1, func_sample=counted)
    steps = 1e-5 * (np.abs(law.getMean()) + 1)
    function.setGradient(ot.NonCenteredFiniteDifferenceGradient(steps, function.getEvaluation()))
    output = ot.CompositeRandomVector(function, ot.RandomVector(law))
    return ot.ThresholdEvent(output, ot.Less(), 0.0)


def tolerant(solver: Any, start: Any) -> Any:
    solver.setStartingPoint(start)
    solver.setMaximumCallsNumber(1000)
    for error in ("Absolute", "Relative", "Residual", "Constraint"):
        getattr(solver, f"setMaximum{error}Error")(1e-3)
    return solver


def form(event: Any, start: Any) -> Any:
    """By gradients, and where that fails without them."""
    for solver in (ot.AbdoRackwitz(), ot.Cobyla()):
        analysis = ot.FORM(tolerant(solver, start), event)
        try:
            analysis.run()
            return analysis.getResult()
        except (RuntimeError, TypeError) as error:  # OpenTURNS' errors come as these
            failure = error
    raise failure


def sampled(sampling: Any, block: int, blocks: int) -> list[float]:
    sampling.setBlockSize(block)
    sampling.setMaximumOuterSampling(blocks)
    sampling.run()
    result = sampling.getResult()
    top = result.getProbabilityDistribution().computeQuantile(LEVEL)[0]
    return [result.getProbabilityEstimate(), top]


def one_case(rebuilt: Callable, seed: int) -> Iterator[tuple[str, int, np.ndarray]]:
    """Each method, its runs, and its estimate and any top over the truth."""
    case, runs = DEPENDENT[rebuilt.__name__](seed), set()
    law, simulator = rebuilt(case.problem)
    event = event_of(law, lambda x: 1 - simulator(x) / case.problem.threshold, runs)
    ot.RandomGenerator.SetSeed(seed)
    point = form(event, law.getMean())
    yield "FORM", len(runs), np.divide([point.getEventProbability()], case.probability)
    sampling = ot.PostAnalyticalImportanceSampling(point)
    sampling.setMaximumCoefficientOfVariation(0.1)
    found = sampled(sampling, 10, 2000)
    yield "FORM, then importance sampling", len(runs), np.divide(found, case.probability)
    runs.clear()
    found = sampled(ot.SubsetSampling(event), 1000, 10)
    yield "subset sampling", len(runs), np.divide(found, case.probability)


def dependent(first: int) -> Rows:
    for rebuilt in (gumbel_copula, conditional, field):
        found = defaultdict(list)
        for seed in range(first, first + 3):
            for method, runs, ratios in one_case(rebuilt, seed):
                found[method].append([runs, *ratios])
        for method, records in found.items():
            runs, *ratios = np.transpose(records)
            named = zip(("estimate", "top"), ratios, strict=False)
            text = "; ".join(f"{n} {', '.join(f'{r:.2f}' for r in own)}" for n, own in named)
            yield [rebuilt.__name__, method, f"{min(runs):,.0f} to {max(runs):,.0f}", text]


def meets(values: np.ndarray, limit: float, target: float) -> dict[str, bool]:
    """Whether the return level, and its upper limit at 99% as rarebound's is, are under `limit`.

    The search for the interval's end can be very slow, so the profile is read at `limit` itself.
    """
    *scaled, limit = (np.append(values, limit) - values.mean()) / values.std()
    factory, sample = ot.GeneralizedExtremeValueFactory(), ot.Sample.BuildFromPoint(scaled)
    fit = factory.buildReturnLevelProfileLikelihoodEstimator(sample, 1 / target)
    under, allowed = fit.getParameter() <= limit, ot.Normal().computeQuantile(0.99)[0] ** 2 / 2
    profile = fit.getProfileLikelihoodFunction()
    sure = under and fit.getLogLikelihood() - profile([limit])[0] > allowed
    return {"GEV, fitted law": under, "GEV, profile likelihood": sure}


def fitted(first: int) -> Rows:
    """Every target is a tenth of the truth. Values that fail when low are turned over."""
    met = defaultdict(list)
    for seed in range(first, first + fits.COUNTS["false"]):
        kind, problem, target = fits.false(seed, np.random.default_rng(seed))
        (law,), sign = problem.inputs.values(), 1 if problem.failure == "above" else -1
        found = meets(sign * np.array(law.given["values"]), sign * problem.threshold, target)
        for group in ["all data sets"] + ["GEV data sets"] * kind.startswith(("gev", "gumbel")):
            for method, decision in found.items():
                met[group, method].append(decision)
    for names, own in met.items():
        yield [*names, "-", f"{sum(own)} of {len(own)} wrongly met"]


def quantiles(_: int) -> Rows:
    for chance in (1e-1, 1e-2, 1e-3, 1e-6):
        runs = ot.QuantileConfidence(1 - chance, LEVEL).computeUnilateralMinimumSampleSize()
        yield [f"quantile at {chance:g}", "QuantileConfidence", f"{runs:,}", "-"]


def indices(problem: Any, runs: set[bytes]) -> list[float]:
    """FORM's reliability index of each output. The inputs that are numbers are the design's."""
    fixed = [law for law in problem.inputs.values() if np.isscalar(law)]
    laws = [marginal(law) for law in problem.inputs.values() if not np.isscalar(law)]
    matrix = np.eye(len(problem.names)) if problem.correlation is None else problem.correlation
    copula = ot.NormalCopula(ot.CorrelationMatrix(matrix[-len(laws) :, -len(laws) :].copy()))
    law, own = ot.JointDistribution(laws, copula), set()

    def margin(output: int, x: np.ndarray) -> np.ndarray:
        return margins(problem, np.column_stack([np.tile(fixed, (len(x), 1)), x]))[:, output]

    events = [event_of(law, partial(margin, j), own) for j in range(len(problem.output_names))]
    found = [form(event, law.getMean()).getGeneralisedReliabilityIndex() for event in events]
    runs.update(np.array(fixed).tobytes() + point for point in own)
    return found


def margins(problem: Any, x: np.ndarray) -> np.ndarray:
    """Of each output, negative where it fails."""
    outputs, sign = problem.simulator(x), 1 if problem.failure == "above" else -1
    return sign * (1 - np.column_stack([outputs[n] / t for n, t in problem.threshold.items()]))


def cheapest(design: Any, runs: set[bytes]) -> list[float]:
    """An optimiser around FORM, from the middle of the ranges."""
    low, high = np.transpose([*design.over.values()])
    needed = ot.Normal().computeQuantile(design.target, True)[0]
    count = len(design.make(*high).output_names)
    spare = ot.PythonFunction(2, count, lambda d: np.array(indices(design.make(*d), runs)) - needed)
    task = ot.OptimizationProblem(ot.PythonFunction(2, 1, lambda d: [design.cost(*d)]))
    task.setInequalityConstraint(spare)
    task.setBounds(ot.Interval(low, high))
    solver = tolerant(ot.Cobyla(task), (low + high) / 2)
    solver.run()
    return [*solver.getResult().getOptimalPoint()]


def designs(seed: int) -> Rows:
    for name, design in DESIGNS.items():
        best = cheapest(design, runs := set())
        problem = design.make(*best)
        chance = (margins(problem, problem.sample(2_000_000, seed=seed)) < 0).mean(axis=0).max()
        cost, ratio = design.cost(*best) / design.least_cost, chance / design.target
        text = f"cost {cost:.3f}; probability {ratio:.2f}"
        yield [name, "Cobyla around FORM", f"{len(runs):,}", text]


PARTS = {"dependent": dependent, "fits": fitted, "quantiles": quantiles, "designs": designs}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=[*PARTS])
    parser.add_argument("--seed", type=int, default=0, help="the first")
    given = parser.parse_args()
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    rows = [row for part in given.parts for row in PARTS[part](given.seed)]
    print(columns([["Problem", "Method", "Runs", "Result"], *rows], "<<><"))
