"""`rarebound demo`."""

import argparse
from typing import Any

from rarebound.cli.common import add_command, add_output_folder, emit
from rarebound.writing import note


def add_to(commands: Any) -> None:
    parser = add_command(commands, "demo", _demo, "bound the paper's toy problem in 100 runs")
    parser.add_argument("--seed", type=int, default=0, help="default: %(default)s")
    add_output_folder(parser)


def _demo(options: argparse.Namespace) -> None:
    from rarebound import plots
    from rarebound.catalogue.published import TOY
    from rarebound.report.style import save
    from rarebound.study.driver import run

    note("Toy problem: 2 - sin(x1)/x1 - sin(x2 + 2)/(x2 + 2), with x1 and x2 uniform on [-10, 10].")
    result = run(TOY.problem, budget=TOY.budget, seed=options.seed)
    truth = (
        f"The true probability is {TOY.probability:.3e}; the bound is "
        f"{result.bound.value / TOY.probability:.2f} times that."
    )
    emit(options, f"{result}\n\n{truth}", {**result.to_dict(), "truth": TOY.probability})
    picture = options.output / "demo.png"
    save(plots.design(result, true_function=TOY.problem.simulator), picture)
    note(f"Picture: {picture}")
