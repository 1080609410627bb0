"""A result as HTML: a table for a notebook, and the whole report."""

from collections.abc import Mapping, Sequence

from rarebound.findings import Findings
from rarebound.report import answer, facts, markup, meanings, record, table
from rarebound.report.markup import Html, tag
from rarebound.report.untested import how_to_repeat, untested

_MOST_UNFOLDED = 3  # samples of a study with parameters
_CHECKS_KEY = (
    "The table gives the errors of the model's forecasts, in its own standard deviations (sd). Any "
    "held-out runs are those of the sample, forecast before they were made. Leave-one-out "
    "forecasts each run from all the others. A model that is right has a root mean square (rms) "
    "near 1, and 0.27% of runs past 3 sd; less means that it is cautious. Leave-one-out "
    "objects only to errors large enough to change whether a run fails, so a very accurate model "
    "can pass with many runs past 3 sd. It can also object beside good figures, since it judges "
    "the sd before these errors widened it. No check can see a narrow failure region that no run "
    "came near."
)
_DRIVERS_KEY = (
    "The importances sum to 100%. The last two columns give the factor by which the failure "
    "probability P would change; a dash means that it was not worked out. The law is shifted or "
    "stretched whole, so a rise of the mean leaves the sd as it is."
)
_FIELD_KEY = " A field is shown at the one of its points that is most unusual in region 1."


def notebook_view(result: Findings) -> Html:
    return markup.fragment(
        _claim(result),
        *_answer(result),
        tag("p", table.basis(result)),
        tag("p", table.tested(result)),
        *(tag("p", text) for text in answer.assumptions(result)),
        *_modes(result),
        *_bounds(result),
    )


def report_page(result: Findings, title: str, pictures: Mapping[str, Sequence[Html]]) -> Html:
    """The claim, then what it rests on, then the signatures. `pictures` are by section."""
    sentence, call = how_to_repeat(result)
    idle = () if result.uses_model else meanings.OF_THE_MODEL
    used = {name: own for name, own in result.settings.items() if name not in idle}
    compared = [tag("h2", "Other bounds, for comparison"), *_bounds(result), *pictures["bounds"]]
    return record.page(
        title,
        result.stored,
        _claim(result),
        *_answer(result),
        record.identity(result.stored, result.provenance["date"]),
        tag("h2", "The problem"),
        *_problem(result),
        *pictures["laws"],
        *record.simulator(result.provenance, result.problem),
        *record.amendments(answer.declarations(result), result.changes, result.retractions),
        *record.edited_sources(result.stored, result.problem),
        tag("h2", "How the bound is worked out"),
        *_working(result),
        *pictures["working"],
        *[tag("h2", "Checks of the model")] * result.uses_model,
        *_checks(result),
        *pictures["checks"],
        *record.untested(untested(result)),
        tag("h2", "What drives the failure probability"),
        *_modes(result),
        *_drivers(result),
        *pictures["drivers"],
        *compared * (len(result.bounds) > 1),
        *record.sign_off(result.stored),
        *record.settings(used, result.versions, tag("p", sentence), tag("pre", call)),
        _figures(result),
        *record.runs(result),
    )


def parameters_page(
    title: str,
    claim: Sequence[Html],
    pictures: Sequence[Html],
    box: facts.Rows,
    cases: Sequence[tuple[str, Findings]],
    settings: Mapping[str, object],
) -> Html:
    """Of a study with parameters. Each of its `cases` has a label, and the result of its sample."""
    from rarebound.report import gallery  # importing matplotlib is slow

    first_label, first = cases[0]
    details = [
        markup.folded(
            label,
            *_working(own),
            *(_problem(own) if own is not first else ()),
            *_checks(own),
            *_modes(own),
            *_drivers(own),
            opened=len(cases) <= _MOST_UNFOLDED,
        )
        for label, own in cases
    ]
    shared = (
        "The risk is the chance that a bound is wrong. The samples share it, so each is judged at "
        "a higher level than the claim."
    )
    return record.page(
        title,
        first.stored,
        *claim,
        record.identity(first.stored, first.provenance["date"]),
        *pictures,
        tag("h2", "The problem"),
        markup.table(box, "<<"),
        tag("p", f"The limits and laws below are those for {first_label}."),
        *_problem(first),
        *gallery.of_laws(first.problem, gallery.in_question(first)),
        *record.simulator(first.provenance, first.problem),
        *record.amendments(answer.declarations(first), first.changes, first.retractions),
        *record.edited_sources(first.stored, first.problem),
        tag("h2", "How the bounds are worked out"),
        tag("p", shared * any(own.bound.level != settings["level"] for _, own in cases)),
        markup.table(facts.sample_rows(cases), "<>>>>"),
        *details,
        *record.untested(untested(first)),
        *record.sign_off(first.stored),
        *record.settings(settings, first.versions),
        *record.runs(first, judged=False),  # a run's stage and outcome depend on the case
    )


def _claim(result: Findings) -> Html:
    return markup.lead(answer.claim(result))


def _answer(result: Findings) -> list[Html]:
    warnings = [markup.warning(text) for text in result.warnings]
    return [
        *map(markup.warning, filter(None, [answer.reliance(result)])),
        *warnings,
        tag("p", answer.beside_claim(result), table.looks_line(result)),
        tag("p", table.runs_line(result), "" if warnings else f" {table.all_clear(result)}"),
    ]


def _problem(result: Findings) -> list[Html]:
    problem = result.problem
    cut_sets = "" if isinstance(problem.system, str) else f" Its cut sets are {problem.system}."
    alone = "The inputs are independent. " * (problem.law.independent and not problem.law.followers)
    blocks = [
        tag(
            "p",
            f"Failure is the event: {result.event_text}.{cut_sets} "
            f"{alone}"
            "Every bound takes the simulator and these laws as given.",
        ),
        *record.inputs(problem),
        *(tag("p", text) for text in answer.about_laws(result)),
    ]
    if result.tails:
        blocks.append(
            markup.table(
                facts.tail_rows(result), "<<>", caption="Other tails: estimates, not bounds"
            )
        )
    return blocks


def _working(result: Findings) -> list[Html]:
    method = f"The method, {result.bound.name}, is {meanings.bounder(result.bound.name)}. "
    model = "The model is a fast stand-in for the simulator, fitted to its runs. "
    rows = facts.working_rows(result)
    risk, last = 1 - result.bound.level, result.settings.get("risk_of_last_look", 1)
    shared = (
        f"This sample uses {last:.3g} of the risk of {risk:.3g}. The study could stop early, so "
        "the rest was set aside for the samples that it drew before, or might have drawn later. "
    ) * (last < 0.999 * risk)
    regardless = ", whether or not the model is right" * result.uses_model
    lower = result.lower.rests_on.replace("; no model", regardless)
    return [
        tag("p", method, model * result.uses_model, table.basis(result)),
        *([markup.table(rows, "<>")] if rows else []),
        tag("p", shared, f"The lower bound rests on {lower}."),
    ]


def _figures(result: Findings) -> Html:
    tables = (
        markup.table(facts.mapping_rows(name, bound.details), "<<")
        for name, bound in result.bounds.items()
        if bound.details
    )
    return markup.folded(
        "The figures behind each bound, by their names in the JSON result", *tables
    )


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
        tag("p", _DRIVERS_KEY, _FIELD_KEY * bool(result.problem.law.layout.fields), class_="note"),
    ]


def _modes(result: Findings) -> list[Html]:
    if not (rows := table.mode_rows(result)):
        return []
    caption = "Each limit's share of the estimate"
    return [markup.table(rows, table.mode_alignment(rows), caption=caption)]


def _bounds(result: Findings) -> list[Html]:
    return [
        markup.table(table.bound_rows(result), "<>>>><"),
        *(tag("p", text, class_="note") for text in table.bounds_key(result)),
    ]


def _checks(result: Findings) -> list[Html]:
    if not result.uses_model:
        return []
    return [markup.table(facts.check_rows(result), "<>>>>><"), tag("p", _CHECKS_KEY, class_="note")]
