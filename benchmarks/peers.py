"""rarebound beside its peers, in one run and on one thread each. Needs the `peers` extra."""

import argparse
import warnings
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import openturns as ot
import torch
from botorch.acquisition import qNegIntegratedPosteriorVariance
from botorch.fit import fit_gpytorch_mll
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf
from gpytorch.kernels import MaternKernel, ScaleKernel
from gpytorch.mlls import ExactMarginalLogLikelihood
from measuring import measure
from scipy import stats
from scipy.linalg import blas
from scipy.spatial.distance import pdist
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from smt.sampling_methods import LHS

import rarebound as rb
from rarebound.catalogue.published import TOY
from rarebound.models.process.kernel_base import tile_rows
from rarebound.models.runs import Hints
from rarebound.report.text import columns
from rarebound.selection.fitting import Fitting
from rarebound_strategies.lhs_maximin import LHSMaximin

Work = Callable[[], Any]
# Each peer predicts in the tiles that suit it: BoTorch's cost grows with the square of a tile.
TILES = {"scikit-learn": 2048, "BoTorch": 512, "OpenTURNS": 256}


def data(runs: int, dimension: int) -> tuple[rb.Problem, np.ndarray, np.ndarray]:
    problem = rb.Problem(None, [stats.uniform()] * dimension, -3.0)
    x = problem.sample(runs, seed=0)
    slopes = np.linspace(1, 3, dimension)
    y = np.sin(3 * x * slopes).sum(axis=1) + np.abs(x[:, 0] - x[:, -1])
    return problem, x, (y - y.mean()) / y.std()


def sklearn_model(x: np.ndarray, y: np.ndarray, **options: Any) -> Any:
    kernel = kernels.ConstantKernel() * kernels.Matern(np.ones(x.shape[1]), (1e-2, 1e2), nu=2.5)
    return GaussianProcessRegressor(kernel, alpha=1e-8, **options).fit(x, y)


def botorch_model(x: np.ndarray, y: np.ndarray, *, fit: bool = True) -> Any:
    points, outputs = torch.tensor(x), torch.tensor(y)[:, None]
    kernel = ScaleKernel(MaternKernel(2.5, ard_num_dims=x.shape[1]))
    noise = torch.full_like(outputs, 1e-6)
    model = SingleTaskGP(points, outputs, noise, covar_module=kernel)
    if fit:
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    return model.eval()


def openturns_model(x: np.ndarray, y: np.ndarray, *, fit: bool = True) -> Any:
    kernel = ot.MaternModel([1.0] * x.shape[1], [1.0], 2.5)
    basis = ot.ConstantBasisFactory(x.shape[1]).build()
    fitter = ot.GaussianProcessFitter(x, y[:, None], kernel, basis)
    fitter.setOptimizeParameters(fit)
    fitter.run()
    regression = ot.GaussianProcessRegression(fitter.getResult())
    regression.run()
    return ot.GaussianProcessConditionalCovariance(regression.getResult())


def predicting(who: str, runs: int, dimension: int, count: int) -> Work:
    problem, x, y = data(runs, dimension)
    points = problem.sample(count, seed=1)
    if who == "rarebound":
        plain = rb.Kriging(defences=False)  # the peers' kernel, whatever would fit best
        result = rb.bound(problem, x, y, bounders=["markov"], kernel=plain, integration_points=1000)
        return lambda: result.predict(points)
    if who == "floor":
        return partial(floor, points, x)
    if who == "scikit-learn":
        predict = partial(sklearn_model(x, y, optimizer=None).predict, return_std=True)
    elif who == "BoTorch":
        predict = partial(botorch_predict, botorch_model(x, y, fit=False))
    else:
        predict = partial(openturns_predict, openturns_model(x, y, fit=False))
    tiles = np.array_split(points, count // TILES[who])
    return lambda: deque(map(predict, tiles), maxlen=0)


def botorch_predict(model: Any, tile: np.ndarray) -> Any:
    with torch.no_grad():
        posterior = model.posterior(torch.from_numpy(tile))
        return posterior.mean, posterior.variance.sqrt()


def openturns_predict(model: Any, tile: np.ndarray) -> Any:
    sample = ot.Sample(tile)
    return model.getConditionalMean(sample), model.getConditionalMarginalVariance(sample)


def floor(points: np.ndarray, x: np.ndarray) -> None:
    """The two matrix products, the square roots and the exponentials; nothing else."""
    rows = tile_rows(len(x))
    triangle, tile = np.asfortranarray(np.tri(len(x))), np.empty((rows, len(x)))
    for start in range(0, len(points) - rows + 1, rows):
        np.matmul(points[start : start + rows], x.T, out=tile)
        torch.from_numpy(np.sqrt(tile, out=tile)).exp2_()
        blas.dtrmm(1.0, triangle, tile.T, lower=True, overwrite_b=True)


def fitting(who: str, runs: int, dimension: int) -> Work:
    problem, x, y = data(runs, dimension)
    if who != "rarebound":
        makers = {"scikit-learn": sklearn_model, "BoTorch": botorch_model}
        return partial(makers.get(who, openturns_model), x, y)
    fits = Fitting(Hints(tuple(problem.law.columns)), x, problem.margin(y))
    return lambda: fits.fitted(None, np.random.default_rng(0))


def stepping(who: str) -> Work:
    """Ten steps on the toy problem, from 40 runs to 50, each with its refit."""
    problem, simulator = TOY.problem, TOY.problem.simulator
    study = rb.Study(problem, budget=100, initial=40, seed=0, strategy="j-sur", bounders=["markov"])
    x = study.ask()
    study.tell(x, simulator(x))

    def ours() -> None:
        for _ in range(10):
            study.tell(x := study.ask(), simulator(x))

    def theirs() -> None:
        torch.manual_seed(0)
        cube, box = (study.x + 10) / 20, torch.tensor([[0.0, 0.0], [1.0, 1.0]]).double()
        for _ in range(10):
            model = botorch_model(cube, simulator(20 * cube - 10))
            criterion = qNegIntegratedPosteriorVariance(model, torch.rand(256, 2).double())
            point, _ = optimize_acqf(criterion, box, q=1, num_restarts=10, raw_samples=512)
            cube = np.vstack([cube, point.numpy()])

    return ours if who == "rarebound" else theirs


def spreading(who: str, count: int, dimension: int) -> Work:
    if who == "rarebound":
        rng = np.random.default_rng(0)
        return lambda: float(pdist(LHSMaximin().first_design(count, dimension, rng)).min())
    sampler = LHS(xlimits=np.tile([0.0, 1.0], (dimension, 1)), criterion="ese", seed=0)
    return lambda: float(pdist(sampler(count)).min())


def tasks() -> dict[str, list[tuple[str, list[str], Callable[[str], Work], int]]]:
    """By part: a title, who takes part, how to prepare the work, and how often it is repeated."""
    models = ["rarebound", "scikit-learn", "OpenTURNS", "BoTorch"]
    return {
        "predict": [
            (
                f"mean and sd, {count:,} points, n={n}, d={d}",
                ["rarebound", "floor", *models[1:]],
                partial(predicting, runs=n, dimension=d, count=count),
                repeats,
            )
            for n, d, count, repeats in ((50, 2, 1_000_000, 5), (1000, 26, 20_000, 5))
        ],
        "fit": [
            (f"fit, n={n}, d={d}", models, partial(fitting, runs=n, dimension=d), repeats)
            for n, d, repeats in ((50, 2, 3), (300, 10, 1))
        ],
        "step": [("ten design steps with refits, toy", ["rarebound", "BoTorch"], stepping, 1)],
        "maximin": [
            (
                f"maximin, {n} x {d}",
                ["rarebound", "SMT"],
                partial(spreading, count=n, dimension=d),
                1,
            )
            for n, d in ((50, 2), (100, 2), (100, 10), (1000, 26))
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=list(tasks()), default=list(tasks()))
    warnings.simplefilter("ignore")
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    table = [["work", "by", "CPU s", "over ours", "peak MB", "least distance"]]
    for part in parser.parse_args().parts:
        for title, entrants, prepare, repeats in tasks()[part]:
            costs = {who: measure(partial(prepare, who), repeats) for who in entrants}
            for who, cost in costs.items():
                ratio = cost.seconds / costs["rarebound"].seconds
                spread = "" if cost.value is None else f"{cost.value:.3f}"
                figures = [f"{cost.seconds:.3g}", f"{ratio:.3g}", f"{cost.megabytes:.0f}", spread]
                table.append([title * (who == "rarebound"), who, *figures])
    print(columns(table, "<<>>>>"))


if __name__ == "__main__":
    main()
