"""`rarebound benchmark toy`, `suite`, `families` and `ablation`."""

import argparse
from typing import Any

from rarebound.cli.common import add_command, add_output_folder, emit
from rarebound.errors import real_number, whole_number
from rarebound.policy import DEFENCES
from rarebound.writing import note


def add_to(commands: Any) -> None:
    text = "run the toolkit many times on problems with known answers"
    benchmarks = commands.add_parser("benchmark", help=text, description=text).add_subparsers(
        title="benchmarks", metavar="BENCHMARK", required=True
    )
    toy = add_command(benchmarks, "toy", _toy, "the paper's Tables 1 and 2, and its box plots")
    suite = add_command(benchmarks, "suite", _suite, "coverage and tightness of the defaults")
    suite.add_argument(
        "--problems",
        nargs="+",
        default=["published"],
        metavar="NAME",
        help="problems, or the groups published (the default), awkward and more",
    )
    suite.add_argument(
        "--no-baselines", action="store_true", help="leave out the paper's recipe and AK-MCS"
    )
    families = add_command(
        benchmarks, "families", _families, "the defaults, on a newly drawn problem for each study"
    )
    families.add_argument("--budgets", type=int, default=1, help="times each problem's own budget")
    families.add_argument("--target", type=float, help="in times the truth; the budget is then 400")
    ablation = add_command(benchmarks, "ablation", _ablation, "what each defence buys")
    ablation.add_argument(
        "--defences", nargs="+", default=[*DEFENCES], choices=DEFENCES, metavar="NAME",
        help=f"to switch off, one at a time (default: {', '.join(DEFENCES)})",
    )  # fmt: skip
    for parser, groups in ((families, ["all"]), (ablation, ["all", "simulated"])):
        parser.add_argument(
            "--families",
            nargs="+",
            default=groups,
            metavar="NAME",
            help="families, or the groups idealised, engineering, all (those two), simulated "
            f"and further (default: {' '.join(groups)})",
        )
    for parser in (suite, families):
        parser.add_argument("--apart", action="store_true", help="give each margin as an output")
    for parser, repeats in ((toy, 100), (suite, 25), (families, 30), (ablation, 3)):
        parser.add_argument("--repeats", type=int, default=repeats, help="default: %(default)s")
        parser.add_argument("--seed", type=int, default=0, help="of the first repeat (default: 0)")
        parser.add_argument("--workers", type=int, help="processes (default: one a core)")
        add_output_folder(parser)


def _seeds(options: argparse.Namespace) -> range:
    first = whole_number("--seed", options.seed, least=0)
    return range(first, first + whole_number("--repeats", options.repeats, least=1, most=100_000))


def _toy(options: argparse.Namespace) -> None:
    seeds = _seeds(options)
    from rarebound.benchmarks import toy
    from rarebound.report.style import save

    records = toy.run_toy(seeds, options.output, options.workers)
    rows = toy.summarise(records)
    emit(options, toy.toy_text(rows), {"summary": rows, "records": records})
    for bounder in toy.TITLES:
        picture = options.output / f"toy-{bounder}.png"
        save(toy.toy_figure(records, bounder), picture)
        note(f"Picture: {picture}")


def _suite(options: argparse.Namespace) -> None:
    seeds = _seeds(options)
    from rarebound.benchmarks import suite
    from rarebound.catalogue.folded import apart
    from rarebound.catalogue.names import cases_named

    recipes = suite.RECIPES[:1] if options.no_baselines else suite.RECIPES
    cases = cases_named(options.problems)
    if options.apart:
        recipes, cases = (suite.APART,), [*map(apart, cases)]
    records = suite.run_suite(cases, recipes, seeds, options.output, options.workers)
    rows = suite.summarise(records)
    emit(options, suite.suite_text(rows), {"summary": rows, "records": records})


def _families(options: argparse.Namespace) -> None:
    seeds = _seeds(options)
    from rarebound.benchmarks import families
    from rarebound.catalogue.families import families_named

    names = families_named(options.families)
    budgets = whole_number("--budgets", options.budgets, least=1, most=20)
    target = None if options.target is None else real_number("--target", options.target, above=0)
    records = families.run_families(
        names, seeds, options.output, options.workers, options.apart, budgets, target
    )
    rows = families.summarise(records)
    emit(options, families.families_text(rows), {"summary": rows, "records": records})


def _ablation(options: argparse.Namespace) -> None:
    seeds = _seeds(options)
    from rarebound.benchmarks import ablation
    from rarebound.catalogue.families import families_named

    names = families_named(options.families)
    records = ablation.run_ablation(options.defences, names, seeds, options.output, options.workers)
    rows = ablation.summarise(records)
    emit(options, ablation.ablation_text(rows), {"summary": rows, "records": records})
