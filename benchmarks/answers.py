"""Targets, precision and quantiles: the runs that they take, and how often they are wrong."""

import argparse
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.catalogue.case import least_covering
from rarebound.catalogue.families import EVERY_FAMILY, FAMILIES
from rarebound.catalogue.families.simulated import SIMULATED
from rarebound.catalogue.names import CASES, cases_named
from rarebound.io.records import Record
from rarebound.report.text import columns
from rarebound.workflows.jobs import run_benchmark

SMOOTH = ("hat", "cantilever", "shaft", "oscillator_rare", "rp107")
QUICK: dict[str, Any] = {"bounders": ["mbis"], "progress": False}
NORMAL = stats.norm()


def _record(row: str, result: rb.Result, truth: float, wrong: bool, accuracy: float = 0) -> Record:
    return {
        "row": row,
        "runs": result.calls,
        "ratio": result.bound.value / truth,
        "open": result.decision == "undecided",
        "wrong": bool(wrong),
        "upper": result.bound.value < truth * least_covering(accuracy),
        "lower": result.lower.value * least_covering(accuracy) > truth,
    }


def _targeted(
    row: str, problem: rb.Problem, truth: float, ratio: float, accuracy: float = 0, **options: Any
) -> Record:
    """The truth is `ratio` times the target."""
    result = rb.run(problem, target=truth / ratio, **options, **QUICK)
    wrong = result.decision == ("met" if ratio > 1 else "not-met")
    return _record(f"{row}, truth at {ratio:g} times the target", result, truth, wrong, accuracy)


def simulated(seed: int, name: str, ratio: float) -> Record:
    case = EVERY_FAMILY[name](seed)
    truth = case.probability, ratio, case.accuracy
    return _targeted("simulator-like", case.problem, *truth, budget=400, seed=seed)


def plain(seed: int, name: str, ratio: float) -> Record:
    case = CASES[name]
    return _targeted("smooth", case.problem, case.probability, ratio, budget=400, seed=seed)


def hidden(seed: int, name: str) -> Record:
    case = FAMILIES[name](seed)
    return _targeted("algebraic", case.problem, case.probability, 3, budget=case.budget, seed=seed)


def close(seed: int, ratio: float, budget: int = 50) -> Record:
    """A new parabola in two inputs for each study, turned any way."""
    rng = np.random.default_rng([seed, int(100 * ratio)])
    index, bend, angle = rng.uniform([2.5, -0.05, 0], [5, 0.3, 2 * np.pi])
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    truth = NORMAL.expect(lambda v: NORMAL.sf(index + bend * v**2), epsabs=0)
    problem = rb.Problem(
        lambda x: index - (x @ turn)[:, 0] + bend * (x @ turn)[:, 1] ** 2, [NORMAL] * 2, 0
    )
    row = f"parabolas, budget {budget}"
    return _targeted(row, problem, truth, ratio, budget=budget, batch=3, seed=seed)


def precise(seed: int, name: str) -> Record:
    case = CASES[name]
    result = rb.run(case.problem, budget=2 * case.budget, precision=1.1, seed=seed, **QUICK)
    record = _record("published, precision 1.1", result, case.probability, False)
    return record | {"open": result.bound.value > 1.1 * result.estimate}


def quantile(seed: int) -> Record:
    """Four shapes in turn, in 2 to 4 inputs. The ratio is the true probability over that asked."""
    rng = np.random.default_rng(seed)
    count, asked = int(rng.integers(2, 5)), 10 ** rng.uniform(-9, -3)
    function, law, side, beyond = [
        (lambda x: x.sum(1), NORMAL, "above", stats.norm(0, count**0.5).sf),
        (lambda x: x.prod(1), stats.lognorm(0.4), "below", stats.lognorm(0.4 * count**0.5).cdf),
        (lambda x: (x**2).sum(1), stats.norm(1), "above", stats.ncx2(count, count).sf),
        (lambda x: x.sum(1), stats.expon(), "above", stats.gamma(count).sf),
    ][seed % 4]
    problem = rb.Problem(function, [law] * count, 0, side)  # type: ignore[arg-type]
    found = rb.quantile(problem, asked, budget=30 * count, batch=3, seed=seed, **QUICK)
    truth = beyond(found.value)
    return _record("quantiles", found.result, truth, truth > asked) | {"ratio": truth / asked}


def one_run(part: str, *arguments: Any) -> Record:
    return globals()[part.removesuffix("-long")](*arguments)


PARTS = {  # the repeats, and the arguments of each repeat
    "simulated": (2, [(name, ratio) for ratio in (0.1, 3) for name in SIMULATED]),
    "plain": (2, [(name, ratio) for ratio in (0.1, 10) for name in SMOOTH]),
    "hidden": (1, [(name,) for name in FAMILIES]),
    "close": (40, [(1.02,), (0.98,)]),
    "close-long": (5, [(1.02, 200), (0.98, 200)]),
    "precise": (1, [(case.name,) for case in cases_named(["published"])]),
    "quantile": (20, [()]),
}


def table(records: list[Record]) -> str:
    groups = defaultdict(list)
    for record in records:
        groups[record["row"]].append(record)
    rows = [["Question", "Studies", "Runs", "Ratio", "Undecided", "Wrong", "Below", "Lower above"]]
    for row, own in groups.items():
        medians = (np.median([record[key] for record in own]) for key in ("runs", "ratio"))
        counts = (sum(record[key] for record in own) for key in ("open", "wrong", "upper", "lower"))
        rows.append([row, str(len(own)), *(f"{value:.3g}" for value in medians), *map(str, counts)])
    return f"{columns(rows, '<>>>>>>>')}\n\nRuns, Ratio: medians; the ratio is bound over truth."


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=[*PARTS])
    parser.add_argument("--repeats", type=int, help="by default each part has its own")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output"))
    given = parser.parse_args()
    jobs = [
        (part, given.seed + repeat, *arguments)
        for part in given.parts
        for repeat in range(given.repeats or PARTS[part][0])
        for arguments in PARTS[part][1]
    ]
    print(table(run_benchmark(one_run, jobs, given.output / "answers", given.workers)))
