"""Switch each defence off on the families that it is meant for. It resumes."""

import argparse
from pathlib import Path

from rarebound.benchmarks.families import one_run
from rarebound.benchmarks.suite import ratio_text
from rarebound.report.text import columns
from rarebound.workflows.jobs import run_benchmark

MEANT_FOR = {
    "search": "unlike_units stack_up icing",
    "curved-search": "curved_mode icing",
    "follow-up": "curved_mode icing unlike_units",
    "allocation": "truss flutter curved_mode",
    "exploration": "campbell overshoot truss",
    "ends": "end_point stack_up",
    "plane": "unlike_units flutter",
    "rough": "campbell truss overshoot",
    "input-scales": "end_point blockage",
    "warp": "contact campbell icing",
    "power": "decades contact icing",
    "terms": "conjunction campbell",
    "single-index": "imperfections campbell flutter contact",
    "input-warp": "resonance contact branch",
    "piecewise": "unlike_units curved_mode",
    "calibration": "campbell truss contact",
    "overconfidence": "contact campbell branch",
    "wide-region": "branch contact",
    "shortfall": "truss campbell overshoot",
    "revision": "campbell contact",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=10)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", type=Path, default=Path("rarebound-output/defences"))
    given = parser.parse_args()
    families = {defence: names.split() for defence, names in MEANT_FOR.items()}
    cases = dict.fromkeys((f, off) for d, own in families.items() for off in ("", d) for f in own)
    jobs = [(family, given.seed, False, off) for family, off in cases]
    records = run_benchmark(one_run, jobs, given.output, given.workers)
    cell = {
        case: ratio_text(record["bound"] / record["probability"]) + "*" * bool(record["warnings"])
        for case, record in zip(cases, records, strict=True)
    }
    rows = [["Defence", "Families", "With it", "Without it"]]
    for defence, own in families.items():
        figures = ("; ".join(cell[family, off] for family in own) for off in ("", defence))
        rows.append([defence, ", ".join(own), *figures])
    print(columns(rows, "<<<<"), "The bound over the truth. A star: a failed check.", sep="\n\n")


if __name__ == "__main__":
    main()
