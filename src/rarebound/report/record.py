"""The sections by which a second person checks a report of any kind, and signs it."""

import shlex
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from rarebound.findings import Findings
from rarebound.problem.dependence.correlation import KINDS
from rarebound.problem.problem import Problem
from rarebound.report import facts, markup, meanings
from rarebound.report.markup import Html, tag

_MOST_LISTED, _ACROSS = 1000, 7  # runs; and their values that fit across a printed page
_MOST_CORRELATED = 20
_SIGNATURES = [
    ["", "name", "date", "signature"],
    *([role, "", "", ""] for role in ("Prepared", "Checked", "Approved")),
]
_ACCEPTED = {
    "declared": "The user declared that the outputs are the same.",
    "repeated": "{repeated} runs were made again, and gave the same outputs.",
    "mended": "It had just failed on a run, and was taken as mended.",
    None: "It was NOT accepted.",
}


def page(title: str, stored: Mapping[str, Any], *blocks: object) -> Html:
    """Each printed sheet names the journal."""
    footer = f"Journal {stored['sha256'][:16]}" if stored else ""
    return markup.page(title, *blocks, footer=footer)


def identity(stored: Mapping[str, Any], concluded: str | None) -> Html:
    rows: list[Sequence[object]] = [["Study", "not stored, so it cannot be verified"]]
    if stored:
        rows = [
            ["Study", f"{stored['id']}, in the folder {stored['folder']}"],
            ["Journal's SHA-256", tag("code", stored["sha256"])],
        ]
    rows += [["Concluded", concluded]] if concluded else []
    rows.append(["Report written", date.today()])
    return tag("dl", *(tag(e, c) for row in rows for e, c in zip(("dt", "dd"), row, strict=True)))


def inputs(problem: Problem) -> list[Html]:
    laws = markup.table(facts.source_rows(problem), "<<<", caption="The laws, and their sources")
    blocks = [
        markup.table(facts.limit_rows(problem), "<<"),
        tag("div", laws, class_="sources"),
        markup.table(facts.input_rows(problem), "<>>>>>", caption="What the laws come to"),
    ]
    if problem.correlation is not None and len(problem.correlation) > _MOST_CORRELATED:
        blocks.append(
            tag("p", "The correlation matrix is too large to print. It is in the journal.")
        )
    elif problem.correlation is not None:
        rows, align = facts.correlation_rows(problem), "<" + ">" * len(problem.correlation)
        caption = f"Correlation: {KINDS[problem.correlation_kind]}"
        blocks.append(markup.table(rows, align, caption=caption))
    return blocks


def simulator(known: Mapping[str, Any], problem: Problem) -> list[Html]:
    """From a `provenance`."""
    rows: list[Sequence[object]] = []
    if "command" in known:
        rows = [
            ["command of each run", tag("code", shlex.join(known["command"]))],
            ["program", known["program"]],
            ["version, as it printed it", known.get("version", "none on record")],
            *([f"reading: {k}", _as_written(v)] for k, v in known["reading"].items()),
        ]
    elif "function" in known:
        line = f", at line {known['line']} of {min(known['files'])}" if "line" in known else ""
        rows = [["Python function", meanings.function(known["function"]) + line]]
        rows += [[f"version of {name}", own] for name, own in known.get("packages", {}).items()]
    rows += [[f"SHA-256 of {name}", tag("code", own)] for name, own in known["files"].items()]
    told = "The outputs were told to the study, which knows nothing of what made them."
    stated = "simulator" not in problem.inputs and problem.sources.get("simulator")
    return [
        tag("h2", "The simulator"),
        tag("p", f"Stated by the user: {stated}" * bool(stated)),
        markup.table([["", "as the study ended"], *rows], "<<") if rows else tag("p", told),
    ]


def _as_written(setting: str) -> Html:
    """A pattern is kept as its `repr`, which doubles each backslash."""
    return tag("code", meanings.function(setting.replace("\\\\", "\\")))


def amendments(
    declared: Sequence[str],
    changes: Sequence[Mapping[str, Any]],
    retractions: Sequence[Mapping[str, Any]],
) -> list[Html]:
    blocks = [tag("h2", "Declarations, retractions and changes")]
    blocks += [tag("p", text) for text in declared or ["The user declared nothing."]]
    rows = [[r["run"], r["date"], r["y"], r["now"], r["reason"]] for r in retractions]
    blocks.append(
        markup.table([["run", "date", "was", "is", "reason"], *rows], "><<<<", caption="Retracted")
        if rows
        else tag("p", "No output was retracted.")
    )
    rows = [
        [c["runs_before"], c["date"], ", ".join(c["what"]), _ACCEPTED[c["accepted"]].format(**c)]
        for c in changes
    ]
    header = ["after run", "date", "what changed", "why the study went on"]
    blocks.append(
        markup.table([header, *rows], "><<<", caption="Changes of the simulator")
        if rows
        else tag("p", "No change of the simulator is on record.")
    )
    return blocks


def edited_sources(stored: Mapping[str, Any], problem: Problem) -> list[Html]:
    """A source changes no number, so it may be edited. The hash covers only the journal's."""
    before, now = stored.get("sources", problem.sources), problem.sources
    rows = [
        [name, before.get(name, "none"), now.get(name, "none")]
        for name in {**before, **now}
        if before.get(name) != now.get(name)
    ]
    header = ["source of", "as the study began", "as given for this report"]
    caption = "Sources that were edited. The journal's hash covers only the earlier words."
    return [markup.table([header, *rows], "<<<", caption=caption)] if rows else []


def untested(items: Sequence[str]) -> list[Html]:
    return [tag("h2", "What was not tested"), tag("ul", *(tag("li", text) for text in items))]


def sign_off(stored: Mapping[str, Any]) -> list[Html]:
    unstored = (
        "Only a stored study can be verified. To store one, give it a path. A bound from existing "
        "runs alone is never stored."
    )
    blocks = [tag("p", unstored)]
    if stored:
        folder = shlex.quote(stored["folder"])
        text = (
            "This command checks that the study is the one of this report, and works its bound out "
            "again. The bound that it prints must be the one above. Given the study file in place "
            "of the folder, or --problem for a study made in Python, it also checks the simulator, "
            "and --rerun N makes N runs again. It does not judge the laws, the limits or the "
            "declarations: those who sign do."
        )
        command = f"rarebound verify {folder} --hash {stored['sha256']}"
        blocks = [tag("p", text), tag("pre", command)]
    signatures = markup.table(_SIGNATURES, "<<<<")
    return [tag("section", tag("h2", "Check and sign"), *blocks, signatures, class_="signatures")]


def settings(
    values: Mapping[str, Any], versions: Mapping[str, int] | None, *repeat: Html
) -> list[Html]:
    return [
        tag("h2", "Appendix: settings and versions"),
        *repeat,
        markup.table(facts.setting_rows(values), "<<<"),
        markup.table(facts.version_rows(versions), "<<"),
    ]


def runs(result: Findings, *, judged: bool = True) -> list[Html]:
    """Unless `judged`, without their stages and outcomes. Many values take several tables."""
    rows, first = facts.run_rows(result, _MOST_LISTED), 3 if judged else 1
    rows = [[*row[:first], *row[3:]] for row in rows]
    parts = [rows] if len(rows[0]) <= _ACROSS + 2 else [[row[: _ACROSS + 1] for row in rows]]
    for start in range(len(parts[0][0]), len(rows[0]), _ACROSS):
        parts.append([[row[0], *row[start : start + _ACROSS]] for row in rows])
    cut = f"These are the first {_MOST_LISTED:,} of {result.calls:,}; --csv writes them all. "
    key = cut * (result.calls > _MOST_LISTED) + meanings.STAGES_KEY * judged
    if result.problem.law.layout.fields:
        key += " Of a field, only the points that fix the others are listed; --csv writes them all."
    tables = (markup.table(part, ">" * len(part[0])) for part in parts)
    return [
        tag("h2", "Appendix: the runs"),
        tag("p", key, class_="note"),
        tag("div", *tables, class_="runs"),
    ]
