"""The built-in strategies, compared. Each but `ak-mcs` resumes."""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import stats

import rarebound as rb
from rarebound.catalogue.families.simulated import SIMULATED
from rarebound.catalogue.published import PUBLISHED
from rarebound.report.text import columns
from rarebound_strategies.eff import EFF
from rarebound_strategies.u import U

# The suite, which judges the default strategy, uses other seeds than those that chose it.
SEED = 1000
POPULATION, CORE, THINNED = 1_000_000, 2.5, 100


def curves(repeats: int | None, **shared: Any) -> None:
    """Five strategies on the four-branch system. The times need one worker and a new folder."""
    strategies, start = ["random", "u", "timse", "sur-variance", "j-sur"], time.process_time()
    options = {"budget": 60, "repeats": repeats or 20, "preset": "plain"}
    found = rb.compare("four_branch", strategies=strategies, **options, **shared)
    whole, studies = time.process_time() - start, sum(t.seconds for t in found.trials)
    print(found, f"{whole:.0f} CPU seconds, {studies:.0f} of them without the curves.", sep="\n\n")
    rb.plots.convergence(found).savefig(shared["path"] / "convergence.png")


def ranks(repeats: int | None, **shared: Any) -> None:
    """Every published problem of up to eight inputs."""
    names = [case.name for case in PUBLISHED if case.problem.dimension <= 8]
    options = {"budget": 30, "repeats": repeats or 20, "preset": "plain"}
    options |= {"integration_points": 20_000, "bounders": ["excess"]}  # these save time
    found = rb.compare(names, strategies=["random", "u", "j-sur"], **options, **shared)
    print(found)
    rb.plots.profiles(found).savefig(shared["path"] / "profiles.png")


def default(repeats: int | None, **shared: Any) -> None:
    """The default settings, on new draws of each simulator-like family."""
    names = [f"{name}:{SEED + draw}" for draw in range(repeats or 1) for name in SIMULATED]
    strategies = ["j-sur", "timse", "sur-variance"]
    found = rb.compare(
        names, strategies=strategies, bounders=["mbis"], repeats=1, curves=False, **shared
    )
    own = {name: [r for r in found.records if r["strategy"] == name] for name in strategies}
    ratios = {name: np.array([r["bound"] / r["truth"] for r in own[name]]) for name in own}
    ranked = [{row["strategy"]: row for row in found.ranks(by=by)} for by in ("bound", "error")]
    rows = [["strategy", "rank by bound", "by error", "bound / truth", "over j-sur", "below"]]
    for name in strategies:
        logs = np.log(ratios[name] / ratios["j-sur"])
        width = stats.t.ppf(0.975, len(logs) - 1) * stats.sem(logs)
        rows.append(
            [
                name,
                *("{rank:.2f} ({low:.2f}-{high:.2f})".format_map(each[name]) for each in ranked),
                f"{np.median(ratios[name]):.2f}",
                "{:.2f} ({:.2f}-{:.2f})".format(
                    *np.exp(logs.mean() + np.array([0, -1, 1]) * width)
                ),
                str(sum(not r["covered"] for r in own[name])),
            ]
        )
    share = np.median([r["chosen"] / r["calls"] for r in found.records])
    print(f"{len(names)} problems; the strategy chose {share:.0%} of the runs, in the median.\n")
    print(columns(rows, "<>>>>>"))


class _AKMCS(rb.Acquisition):
    """A criterion on a fixed population, from a first design that is drawn like the inputs."""

    polishes = False

    def __init__(self, criterion: rb.Acquisition, points: torch.Tensor, law: Any) -> None:
        self.criterion, self.points, self.law = criterion, points, law

    def first_design(self, count: int, dimension: int, rng: np.random.Generator) -> np.ndarray:
        grid = np.linspace(0, 1, 10_001)
        spread = self.law.from_cube(np.tile(grid[:, None], dimension))[:, 0]
        return np.interp(rng.standard_normal((count, dimension)), spread, grid)

    def candidates(self, posterior: rb.Posterior, rng: np.random.Generator) -> torch.Tensor:
        return self.points

    def score(self, posterior: rb.Posterior, x: torch.Tensor) -> torch.Tensor:
        return self.criterion.score(posterior, x)

    def settled(self, study: rb.Study) -> bool:
        """The stopping rules: U is at least 2 everywhere, or EFF at most 0.001.

        The estimate must also have a coefficient of variation under 5%: 400 points must fail.
        """
        posterior = study.latest_posterior()
        if (posterior.predict(self.points)[0] < posterior.threshold).sum() < 400:
            return False
        new = torch.cdist(self.points, posterior.x).amin(1) > 1e-6
        best = float(self.score(posterior, self.points[new]).max())
        if isinstance(self.criterion, U):
            return -best >= 2
        return np.exp(best) * study.y.std() / posterior.y.numpy().std() <= 1e-3


def ak_mcs(repeats: int | None, **_: Any) -> None:
    """Echard, Gayton and Lemaire's four-branch system, with k = 6.

    Nothing fails within 3 of the origin. Within 2.5, one point in 100 is kept, which saves time.
    """
    problem = rb.problems["four_branch"].problem
    options: Any = {"budget": 200, "initial": 12, "kernel": "gaussian", "preset": "plain"}
    rows = [["criterion", "seed", "runs", "failures in the population", "found", "misclassified"]]
    for criterion in (U(), EFF()):
        for seed in range(SEED, SEED + (repeats or 3)):
            points = np.random.default_rng(seed).standard_normal((POPULATION, 2))
            kept = (np.linalg.norm(points, axis=1) > CORE) | (np.arange(POPULATION) % THINNED == 0)
            strategy = _AKMCS(criterion, torch.tensor(points[kept]), problem.law)
            result = rb.run(
                problem, strategy=strategy, callback=strategy.settled, seed=seed, **options
            )
            fails, found = problem.simulator(points[kept]) < 0, result.predict(points[kept])[0] < 0
            counts = (seed, result.calls, fails.sum(), found.sum(), (fails != found).sum())
            rows.append([criterion.name, *map(str, counts)])
    print(columns(rows, "<>>>>>"))


def main() -> None:
    parts = {"curves": curves, "ranks": ranks, "default": default, "ak-mcs": ak_mcs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--repeats", type=int, help="of `default`, the draws of each family")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/strategies"))
    given = parser.parse_args()
    parts[given.part](given.repeats, workers=given.workers, path=given.output, seed=SEED)


if __name__ == "__main__":
    main()
