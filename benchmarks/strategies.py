"""All six strategies on four problems, in paired repeats; and j-sur in batches of four."""

import argparse
from pathlib import Path

import rarebound as rb
from rarebound.report.text import columns

STRATEGIES = ["j-sur", "timse", "sur-variance", "u", "eff", "lhs-maximin"]
PROBLEMS = ["toy", "four_branch", "four_branch_rare", "rp25"]
# The suite, which judges the default strategy, uses other seeds than those that chose it.
SEED = 1000


def rows(problem: str, comparison: rb.Comparison) -> list[list[str]]:
    paired = {row["strategy"]: row for row in comparison.differences()}
    found = []
    for row in comparison.summary():
        pair = paired.get(row["strategy"])
        found.append(
            [
                problem,
                row["strategy"],
                *(f"{row[key] / comparison.truth:.3g}" for key in ("minimum", "median", "maximum")),
                f"{pair['ratio']:.2f} ({pair['low']:.2f}-{pair['high']:.2f})" if pair else "-",
                *(str(row[key]) for key in ("runs", "below", "warned")),
                f"{row['seconds']:.1f}",
            ]
        )
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=20)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/strategies"))
    given = parser.parse_args()
    shared = {"repeats": given.repeats, "workers": given.workers, "path": given.output}
    shared |= {"seed": SEED, "bounders": ["mbis"]}
    header = ["problem", "strategy", "least", "median", "greatest", "over j-sur (95%)"]
    table = [[*header, "runs", "below", "warned", "seconds"]]
    for problem in PROBLEMS:
        table += rows(problem, rb.compare(problem, strategies=STRATEGIES, **shared))
    table += rows("toy, batch=4", rb.compare("toy", strategies=["j-sur"], batch=4, **shared))
    print(columns(table, "<<>>>>>>>>"))


if __name__ == "__main__":
    main()
