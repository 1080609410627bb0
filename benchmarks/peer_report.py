"""The table and the picture of reliability.py."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from rarebound.io.records import Record
from rarebound.report import style
from rarebound.report.text import columns, paragraph

KEY = (
    "answers: studies that ended with one. stopped: those of them that ran out of time, and "
    "answered from the runs that they had. runs, seconds: the median simulator runs and CPU time "
    "of all the studies. estimate, top: the estimate and the top of the stated interval over the "
    "truth, as medians of the answers. least, greatest: of the estimate. below: tops under the "
    "truth. unstopped: the same, of the studies that were not stopped. A dash: no answer, or no "
    "stated interval."
)
_COLOURS = [style.BLACK, style.BLUE, style.SKY, style.GREEN, style.ORANGE, style.PURPLE]
_MARKERS = "Dos^vP"
_FURTHEST = 30.0  # ratios past this, either way, are drawn at the edge


def ratios(records: Sequence[Record], key: str) -> np.ndarray:
    return np.array([r[key] / r["truth"] for r in records if r.get(key) is not None])


def grouped(records: Sequence[Record]) -> dict[tuple[str, str], list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[record["problem"], record["method"]].append(record)
    return groups


def cells(records: Sequence[Record]) -> list[str]:
    estimates, tops = ratios(records, "estimate"), ratios(records, "top")
    stopped = Counter(r["outcome"] for r in records if r["outcome"] != "answer")
    finished = ratios([r for r in records if not r.get("stopped")], "top")
    return [
        f"{len(estimates)}/{len(records)}",
        str(sum(bool(r.get("stopped")) for r in records)),
        f"{np.median([r['calls'] for r in records]):.0f}",
        *(f"{f(estimates):.3g}" if len(estimates) else "-" for f in (np.median, min, max)),
        *([f"{np.median(tops):.3g}", f"{(tops < 1).sum()}/{len(tops)}"] if len(tops) else "--"),
        f"{(finished < 1).sum()}/{len(finished)}" if len(finished) else "-",
        f"{np.median([r['seconds'] for r in records]):.1f}",
        ", ".join(f"{count} {outcome}" for outcome, count in stopped.items()),
    ]


def overview(records: Sequence[Record], totals: Mapping[str, Sequence[str]]) -> str:
    """The table of docs/peers.md: a row for each group of `totals` and each method."""
    titles = ["Runs", "Estimate (range)", "Top", "Top below the truth", "Seconds", "Out of time"]
    rows = [["Problems", "Method", *titles, "No answer"]]
    for name, problems in totals.items():
        pooled = [r | {"problem": name} for r in records if r["problem"] in problems]
        for (_, method), own in grouped(pooled).items():
            _, stopped, runs, estimate, least, most, top, below, _, seconds, _ = cells(own)
            none = str(sum(r["outcome"] != "answer" for r in own))
            spread = f"{estimate} ({least} to {most})"
            rows.append([name, method, runs, spread, top, below, seconds, stopped, none])
    return columns(rows, "<<>>>>>>>")


def text(records: Sequence[Record], totals: Mapping[str, Sequence[str]]) -> str:
    """The overview, a row for each problem and method, and the errors."""
    figures = ["answers", "stopped", "runs", "estimate", "least", "greatest", "top", "below"]
    figures += ["unstopped", "seconds"]
    rows, above = [["problem", "method", *figures, "no answer"]], None
    for (problem, method), own in grouped(records).items():
        rows.append([problem * (problem != above), method, *cells(own)])
        above = problem
    errors = [
        paragraph(f"{problem}, {method}: {own[0]['error']:.250}", "- ")
        for (problem, method), own in grouped([r for r in records if "error" in r]).items()
    ]
    parts = [overview(records, totals), columns(rows, "<<>>>>>>>>>><"), paragraph(KEY)]
    return "\n\n".join(parts + ["\n".join(["The first error of each:", *errors])] * bool(errors))


def picture(records: Sequence[Record], methods: Sequence[str]) -> Figure:
    """A row for each problem, and a mark for each study. `methods` fixes their colours."""
    problems = [*dict.fromkeys(record["problem"] for record in records)]
    figure = style.new_figure(11, 2 + 0.5 * len(problems))
    panels = figure.subplots(1, 4, sharey=True, width_ratios=[3, 3, 2, 2])
    for (problem, method), own in grouped(records).items():
        place = methods.index(method)
        height = problems.index(problem) + 0.8 * ((place + 0.5) / len(methods) - 0.5)
        look = {"marker": _MARKERS[place], "color": _COLOURS[place], "ms": 4.5, "ls": "none"}
        for record in own:
            hollow = record["outcome"] != "answer" or record.get("stopped")
            near = [ratios([record], k).clip(1 / _FURTHEST, _FURTHEST) for k in ("estimate", "top")]
            values = [*near, [max(record["calls"], 1)], [max(record["seconds"], 0.01)]]
            for axes, value in zip(panels, values, strict=True):
                axes.plot(value, [height] * len(value), mfc="none" if hollow else None, **look)
        panels[0].plot([], [], label=method, **look)
    panels[3].plot([], [], "o", color=style.GREY, mfc="none", label="hollow: stopped, or no answer")
    labels = ["estimate / truth", "top of the interval / truth", "simulator runs", "CPU seconds"]
    for axes, label in zip(panels, labels, strict=True):
        axes.set(xscale="log", xlabel=label)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(which="minor", labelbottom=False)
        for row in range(1, len(problems)):
            axes.axhline(row - 0.5, color="#DDDDDD", lw=0.8)
    for axes in panels[:2]:
        axes.axvline(1, color=style.VERMILION, ls="--", lw=1, zorder=0)
        axes.set_xlim(0.8 / _FURTHEST, _FURTHEST / 0.8)
    panels[1].axvspan(
        0.8 / _FURTHEST, 1, color=style.VERMILION, alpha=0.08, label="below the truth"
    )
    panels[0].set_yticks(range(len(problems)), problems)
    panels[0].set_ylim(len(problems) - 0.5, -0.5)
    style.title(figure, f"A mark is a study. Ratios past {_FURTHEST:g} either way are at the edge.")
    style.legend(figure, panels, columns=4)
    return figure
