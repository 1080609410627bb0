"""How often a target is met with inputs that are fitted to measurements.

    python benchmarks/fits.py false --exact     # no study: the exact probability under each law
    python benchmarks/fits.py false power several --keep fits.jsonl

"false" has targets at a tenth of the truth and no family named, so every "met" is wrong. "power"
has 300 values of a named light family, and a target 1,000 times a truth of 1e-6. "several" has two
to four fitted inputs, and both kinds of target in turn. With --keep, a second call goes on.
"""

import argparse
import json
import time
from collections import Counter
from pathlib import Path

import numpy as np
from scipy import stats

import rarebound as rb

# Each is a law and the side on which it fails. The second group is of no family that is fitted.
KNOWN = {
    "normal": (stats.norm(100, 10), "above"),
    "normal, low": (stats.norm(100, 10), "below"),
    "lognormal": (stats.lognorm(0.5, scale=2), "above"),
    "gumbel": (stats.gumbel_r(100, 20), "above"),
    "weibull": (stats.weibull_min(1.5, scale=3), "above"),
    "weibull, low": (stats.weibull_min(12, scale=400), "below"),
    "gamma": (stats.gamma(3), "above"),
    "gev 0.15": (stats.genextreme(-0.15, 100, 20), "above"),
    "gev 0.4": (stats.genextreme(-0.4, 100, 20), "above"),
    "student 4": (stats.t(4, 100, 10), "above"),
    "student 8, low": (stats.t(8, 100, 10), "below"),
    "loglogistic": (stats.fisk(5, scale=10), "above"),
}
OTHER = {
    "lomax 4": (stats.lomax(4), "above"),
    "pareto 3": (stats.pareto(3), "above"),
    "burr": (stats.burr12(3, 2), "above"),
    "inverse gaussian": (stats.invgauss(0.5), "above"),
    "shifted lognormal": (stats.lognorm(0.6, 50, 10), "above"),
    "laplace, low": (stats.laplace(100, 5), "below"),
    "johnson": (stats.johnsonsu(-0.5, 1.5, 100, 10), "above"),
    "skew normal": (stats.skewnorm(4, 100, 20), "above"),
}
LIGHT = {
    "normal": stats.norm(100, 10),
    "gumbel": stats.gumbel_r(100, 20),
    "weibull": stats.weibull_min(1.5, scale=3),
    "gamma": stats.gamma(3),
    "lognormal": stats.lognorm(0.2, scale=100),
}
COUNTS = {"false": 200, "power": 20, "several": 12}


def first(x):
    return x[:, 0]


def total(x):
    return x.sum(axis=1)


def false(number, rng):
    """A third of the sets are rounded to a fifth of their spread."""
    kind, (law, side) = [*(KNOWN | OTHER).items()][number % len(KNOWN | OTHER)]
    values = law.rvs(round(30 * 10 ** rng.random()), random_state=rng)
    if rng.random() < 1 / 3:
        step = np.subtract(*law.ppf([0.75, 0.25])) / 1.35 / 5
        values = step * np.round(values / step)
    truth = 10 ** rng.uniform(-6, -3)
    threshold = law.isf(truth) if side == "above" else law.ppf(truth)
    return kind, rb.Problem(first, [rb.from_data(values)], threshold, side), truth / 10


def power(number, rng):
    family, law = [*LIGHT.items()][number % len(LIGHT)]
    fitted = rb.from_data(law.rvs(300, random_state=rng), family=family)
    return family, rb.Problem(first, [fitted], law.isf(1e-6), "above"), 1e-3


def several(number, rng):
    """A sum of gamma laws is one too."""
    count, wrong = 2 + number % 3, bool(number % 2)
    size, family, target = (60, None, 1e-7) if wrong else (300, "gamma", 1e-3)
    inputs = [rb.from_data(rng.gamma(3, size=size), family=family) for _ in range(count)]
    problem = rb.Problem(total, inputs, stats.gamma(3 * count).isf(1e-6), "above")
    return f"{count} inputs, target {'under' if wrong else 'over'} the truth", problem, target


def exactly(problem, target):
    """What a study with a perfect model would decide."""
    (law,) = problem.inputs.values()
    side = "sf" if problem.failure == "above" else "cdf"
    each = [getattr(own, side)(problem.threshold) for own in (law, *(t.law for t in law.tails))]
    decision = "met" if max(each) <= target else "not-met" if min(each) > target else "undecided"
    return {
        "decision": decision if law.tails.fits else "undecided",
        "fitted_meets": bool(each[0] <= target),
    }


def studied(problem, target, seed):
    budget = 20 + 25 * problem.dimension
    quick = {"batch": 4, "bounders": ["mbis"], "integration_points": 8000}
    result = rb.run(problem, budget=budget, target=target, seed=seed, **quick)
    return {
        "decision": result.decision,
        "fitted_meets": result.bound.value <= target,
        "spent": result.calls / budget,
        "objections": [each.code for each in result.objections],
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="+", choices=COUNTS)
    parser.add_argument("--exact", action="store_true", help="make no study; for one input")
    parser.add_argument("--count", type=int, help="data sets in each part")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--keep", type=Path, help="a file of the records so far")
    options = parser.parse_args()
    lines = options.keep.read_text().splitlines() if options.keep and options.keep.exists() else []
    kept = {tuple(record["key"]): record for record in map(json.loads, lines)}
    for part in options.parts:
        records = []
        for seed in range(options.first, options.first + (options.count or COUNTS[part])):
            if (key := (part, seed, options.exact)) not in kept:
                start = time.process_time()
                kind, problem, target = globals()[part](seed, np.random.default_rng(seed))
                found = (
                    exactly(problem, target) if options.exact else studied(problem, target, seed)
                )
                kept[key] = {"key": key, "kind": kind, **found, "cpu": time.process_time() - start}
                if options.keep:
                    with options.keep.open("a") as file:
                        print(json.dumps(kept[key]), file=file)
            records.append(kept[key])
        print(f"{part}: {dict(Counter(r['decision'] for r in records))}")
        print(f"  met under the fitted laws alone: {sum(r['fitted_meets'] for r in records)}")
        print(f"  met: {dict(Counter(r['kind'] for r in records if r['decision'] == 'met'))}")
        if not options.exact:
            print(f"  objections: {dict(Counter(c for r in records for c in r['objections']))}")
            print(f"  median share of the budget: {np.median([r['spent'] for r in records]):.0%}")
        print(f"  CPU: {sum(r['cpu'] for r in records):.0f} s")


if __name__ == "__main__":
    main()
