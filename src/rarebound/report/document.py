"""A result as HTML: a table for a notebook, and the whole report."""

from collections.abc import Sequence

from rarebound.findings import Findings
from rarebound.report import facts, markup
from rarebound.report.markup import Html, tag
from rarebound.report.table import (
    PARTS_KEY,
    all_clear,
    basis,
    bound_rows,
    headline,
    looks_line,
    mode_alignment,
    mode_rows,
    runs_line,
    tested,
)

_MOST_LISTED = 1000
_CHECKS_KEY = (
    "Forecast errors, in the model's own sd. A model that is right has an rms near 1 and 0.27% of "
    "runs past 3 sd; less means that it is cautious. Leave-one-out warns only of errors that could "
    "change an outcome. No check can see a narrow failure region that no run came near."
)


def notebook_view(result: Findings) -> Html:
    return markup.fragment(*_verdict(result), *_modes(result), *_bounds(result))


def report_page(result: Findings, title: str, pictures: Sequence[Html]) -> Html:
    return markup.page(
        title,
        *_verdict(result),
        *_modes(result),
        tag("h2", "The bounds side by side"),
        *_bounds(result),
        *_checks(result),
        tag("h2", "Pictures"),
        *pictures,
        *_problem(result),
        *_record(result),
    )


def _verdict(result: Findings) -> list[Html]:
    warnings = [markup.warning(text) for text in result.warnings]
    return [
        markup.lead(headline(result).replace("<=", "≤")),
        *warnings,
        tag("p", basis(result)),
        tag("p", tested(result)),
        tag(
            "p", runs_line(result), looks_line(result), "" if warnings else f" {all_clear(result)}"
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
            f"Failure is the event: {problem.limits}.{cut_sets} The inputs are "
            f"{'independent' if problem.correlation is None else 'joined by a Gaussian copula'}. "
            "Every bound takes the simulator and these laws as given.",
        ),
        markup.table(facts.input_rows(problem), "<<>>>>>"),
    ]
    if problem.correlation is not None:
        rows, align = facts.correlation_rows(problem), "<" + ">" * problem.dimension
        blocks.append(markup.table(rows, align, caption="Correlation of the normal scores"))
    return blocks


def _record(result: Findings) -> list[Html]:
    details = [
        markup.table(facts.mapping_rows(name, bound.details), "<<")
        for name, bound in result.bounds.items()
        if bound.details
    ]
    rows = facts.run_rows(result, _MOST_LISTED)
    runs = markup.table(rows, "><<" + ">" * (len(rows[0]) - 3))
    listed = "The runs" if result.calls <= _MOST_LISTED else f"The first {_MOST_LISTED:,} runs"
    return [
        tag("h2", "Settings, seed and versions"),
        markup.table(facts.mapping_rows("setting", result.settings), "<<"),
        markup.table(facts.version_rows(), "<<"),
        markup.folded("The figures behind each bound", *details),
        markup.folded(listed, runs),
    ]
