"""A result as HTML: a table for a notebook, and the whole report."""

import shlex
from collections.abc import Mapping, Sequence
from datetime import date

from rarebound.findings import Findings
from rarebound.problem.dependence.correlation import KINDS
from rarebound.problem.problem import Problem
from rarebound.report import answer, facts, markup
from rarebound.report.markup import Html, tag
from rarebound.report.table import (
    PARTS_KEY,
    all_clear,
    basis,
    bound_rows,
    looks_line,
    mode_alignment,
    mode_rows,
    runs_line,
    tested,
)
from rarebound.report.untested import how_to_repeat, untested

_MOST_LISTED = 1000
_SIGNATURES = [
    ["", "name", "date", "signature"],
    *([role, "", "", ""] for role in ("Prepared", "Checked", "Approved")),
]
_CHECKS_KEY = (
    "Forecast errors, in the model's own sd. A model that is right has an rms near 1 and 0.27% of "
    "runs past 3 sd; less means that it is cautious. Leave-one-out warns only of errors that could "
    "change an outcome. No check can see a narrow failure region that no run came near."
)


def notebook_view(result: Findings) -> Html:
    return markup.fragment(
        *_answer(result), tag("p", tested(result)), *_modes(result), *_bounds(result)
    )


def report_page(result: Findings, title: str, pictures: Mapping[str, Sequence[Html]]) -> Html:
    """`pictures` are by section."""
    dates = f"Study concluded {result.provenance['date']}. Report written {date.today()}."
    return markup.page(
        title,
        tag("p", dates, class_="note"),
        tag("p", answer.question(result), class_="question"),
        *_answer(result),
        *_problem(result),
        *_simulator(result),
        tag("h2", "What drives the risk"),
        *_modes(result),
        *_drivers(result),
        *pictures["risk"],
        tag("h2", "The bounds side by side"),
        *_bounds(result),
        *pictures["bounds"],
        *_checks(result),
        *pictures["checks"],
        tag("h2", "What was not tested"),
        tag("ul", *(tag("li", text) for text in untested(result))),
        *_record(result),
        tag("h2", "Sign-off"),
        tag("div", markup.table(_SIGNATURES, "<<<<"), class_="signatures"),
    )


def parameters_page(
    title: str,
    answer: Sequence[Html],
    box: facts.Rows,
    cases: Sequence[tuple[str, Findings]],
    settings: Mapping[str, object],
) -> Html:
    """Of a study with parameters. Each of its `cases` has a label, and the result of its sample."""
    first = cases[0][1]
    dates = f"Study concluded {first.provenance['date']}. Report written {date.today()}."
    rows = facts.run_rows(first, _MOST_LISTED)
    rows = [[row[0], *row[3:]] for row in rows]  # a run's stage and outcome depend on the case
    details = [
        markup.folded(label, *_answer(own), *_problem(own), *_drivers(own), *_checks(own))
        for label, own in cases
    ]
    return markup.page(
        title,
        tag("p", dates, class_="note"),
        *answer,
        tag("h2", "The parameters"),
        markup.table(box, "<<"),
        *_simulator(first),
        tag("h2", "Each sample, at its own share of the risk"),
        *details,
        tag("h2", "What was not tested"),
        tag("ul", *(tag("li", text) for text in untested(first))),
        tag("h2", "Settings, seed and versions"),
        markup.table(facts.mapping_rows("setting", settings), "<<"),
        markup.table(facts.version_rows(first.versions), "<<"),
        markup.folded("The runs", markup.table(rows, ">" * len(rows[0]))),
        tag("h2", "Sign-off"),
        tag("div", markup.table(_SIGNATURES, "<<<<"), class_="signatures"),
    )


def _answer(result: Findings) -> list[Html]:
    warnings = [markup.warning(text) for text in result.warnings]
    leads = filter(None, (answer.verdict(result), answer.headline(result)))
    return [
        *(markup.lead(text.replace("<=", "≤")) for text in leads),
        tag("p", answer.interval(result), " ", answer.drivers(result)),
        *map(markup.warning, filter(None, [answer.reliance(result)])),
        *warnings,
        tag("p", basis(result), f" The lower bound rests on {result.lower.rests_on}."),
        tag(
            "p", runs_line(result), looks_line(result), "" if warnings else f" {all_clear(result)}"
        ),
        *(tag("p", text) for text in answer.assumptions(result)),
    ]


def _simulator(result: Findings) -> list[Html]:
    known, blocks = result.provenance, [tag("h2", "The simulator")]
    if "command" in known:
        blocks += [tag("p", "The command of each run:"), tag("pre", shlex.join(known["command"]))]
        rows = [
            ["setting", "value"],
            ["program", known["program"]],
            *map(list, known["reading"].items()),
        ]
        blocks.append(markup.table(rows, "<<", caption="The program, and how its result is read"))
    elif "function" in known:
        blocks.append(tag("p", "The Python function ", tag("code", known["function"]), "."))
    else:
        blocks.append(
            tag("p", "The outputs were told to the study, which knows nothing of their source.")
        )
    if known["files"]:
        rows = [
            ["file", "SHA-256"],
            *([name, tag("code", own)] for name, own in known["files"].items()),
        ]
        blocks.append(markup.table(rows, "<<", caption="Its files, as the study ended"))
    return blocks


def _drivers(result: Findings) -> list[Html]:
    if not result.importance:
        return [tag("p", "Nothing was found to fail, so there is no design point.")]
    points = facts.design_point_rows(result)
    return [
        markup.table(
            points,
            "<" + ">" * (len(points[0]) - 1),
            caption="Design points: the likeliest failure of each region",
        ),
        markup.table(
            facts.importance_rows(result), "<>>>", caption="Each input's part in the failures"
        ),
    ]


def _modes(result: Findings) -> list[Html]:
    if not (rows := mode_rows(result)):
        return []
    return [markup.table(rows, mode_alignment(rows), caption="Each limit's share of the estimate")]


def _bounds(result: Findings) -> list[Html]:
    return [markup.table(bound_rows(result), "<>>>><"), tag("p", PARTS_KEY, class_="note")]


def _checks(result: Findings) -> list[Html]:
    if not result.uses_model:
        return []
    return [
        tag("h2", "Checks of the model"),
        markup.table(facts.check_rows(result), "<>>>>"),
        tag("p", _CHECKS_KEY, class_="note"),
    ]


def _problem(result: Findings) -> list[Html]:
    problem = result.problem
    cut_sets = "" if isinstance(problem.system, str) else f" Its cut sets are {problem.system}."
    blocks = [
        tag("h2", "The problem"),
        tag(
            "p",
            f"Failure is the event: {result.event_text}.{cut_sets} The inputs are "
            f"{'independent' if problem.correlation is None else 'joined by a Gaussian copula'}. "
            "Every bound takes the simulator and these laws as given.",
        ),
        markup.table(facts.limit_rows(problem), "<<"),
        markup.table(facts.input_rows(problem), "<<>>>>>"),
    ]
    blocks += correlation_table(problem)
    if result.tails:
        blocks.append(
            markup.table(
                facts.tail_rows(result), "<<>", caption="Other tails: estimates, not bounds"
            )
        )
    return blocks


def _record(result: Findings) -> list[Html]:
    details = [
        markup.table(facts.mapping_rows(name, bound.details), "<<")
        for name, bound in result.bounds.items()
        if bound.details
    ]
    sentence, call = how_to_repeat(result)
    rows = facts.run_rows(result, _MOST_LISTED)
    runs = markup.table(rows, "><<" + ">" * (len(rows[0]) - 3))
    listed = "The runs" if result.calls <= _MOST_LISTED else f"The first {_MOST_LISTED:,} runs"
    return [
        tag("h2", "Settings, seed and versions"),
        tag("p", sentence),
        tag("pre", call),
        markup.table(facts.mapping_rows("setting", result.settings), "<<"),
        markup.table(facts.version_rows(result.versions), "<<"),
        markup.folded("The figures behind each bound", *details),
        markup.folded(listed, runs),
    ]


def correlation_table(problem: Problem) -> list[Html]:
    """One, or none."""
    if problem.correlation is None:
        return []
    rows, align = facts.correlation_rows(problem), "<" + ">" * len(problem.names)
    return [markup.table(rows, align, caption=f"Correlation: {KINDS[problem.correlation_kind]}")]
