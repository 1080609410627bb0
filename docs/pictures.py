"""Draw the pictures of the README, the method and the tutorial, from their own examples.

Name the pages to draw only theirs, as in `python docs/pictures.py readme method`.
"""

import re
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

import rarebound as rb

DOCS = Path(__file__).absolute().parent
BLUE, RED, PALE, YELLOW, GREY = "#0072B2", "#B34700", "#F6D5C0", "#FBF0C4", "#555555"
STEPS = {
    "initial": "1. First design",
    "sequential": "2. Sequential runs",
    "search": "3. Search",
    "mbis": "4. Sample",
}


def names_of(page: Path) -> dict[str, Any]:
    """What the page's examples define."""
    names: dict[str, Any] = {}
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        exec("\n".join(blocks), names)
    return names


def backdrop(axes: Axes, result: rb.Result) -> None:
    """Where the beam truly fails, and where its inputs usually lie."""
    problem, room = result.problem, 0.06 * np.ptp(result.x, axis=0)
    ends = zip(result.x.min(axis=0) - room, result.x.max(axis=0) + room, strict=True)
    grid = np.meshgrid(*(np.linspace(low, high, 200) for low, high in ends))
    margins = problem.margin(problem.simulator(np.reshape(grid, (2, -1)).T)).reshape(200, 200)
    axes.contourf(*grid, margins, [-np.inf, 0], colors=PALE)
    axes.fill([], [], color=PALE, label="the beam fails")
    usual = problem.sample(1000, seed=0)
    axes.plot(*usual.T, ".", ms=2, color="#BBBBBB", label="1,000 random beams")
    axes.set(xlabel="load", ylabel="depth")
    axes.locator_params(nbins=4)


def overview(result: rb.Result, target: float = 1e-5) -> Figure:
    figure = Figure(figsize=(8.4, 4.4), dpi=110, layout="constrained")
    runs, answer = figure.subplots(1, 2, width_ratios=[5, 3])
    backdrop(runs, result)
    failed = result.problem.margin(result.y) < 0
    runs.plot(*result.x[~failed].T, "o", ms=5, color=BLUE, label="a run that was safe")
    runs.plot(*result.x[failed].T, "X", ms=6, color=RED, label="a run that failed")
    runs.set_title(f"{result.calls} runs find the edge of failure")
    figure.legend(loc="outside lower left", ncols=4, frameon=False)

    def chance(depth: float) -> float:  # the sag is proportional to the load
        unit = result.problem.simulator(np.array([[1.0, depth]]))[0]
        return stats.norm(1e-3, 2e-4).sf(result.problem.threshold / unit)

    values = {
        "true\nvalue": stats.norm(300, 30).expect(chance, lb=1, ub=400, epsabs=0),
        "98% upper\nbound": np.ceil(1e8 * result.bound.value) / 1e8,
        "target": target,
    }
    bars = answer.bar([*values], 1e6 * np.array([*values.values()]), color=[GREY, BLUE, "#BBBBBB"])
    answer.bar_label(bars, fmt="%.3g")
    answer.set(title="The bound is under the target", ylabel="failures in a million beams")
    answer.spines[["top", "right"]].set_visible(False)
    return figure


def steps(result: rb.Result) -> Figure:
    figure, stages = Figure(figsize=(7.6, 6.4), dpi=110, layout="constrained"), result.stages
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (stage, title) in zip(panels, STEPS.items(), strict=True):
        backdrop(axes, result)
        axes.plot(*result.x[np.array(stages) == stage].T, "o", ms=4.5, color=BLUE, label="runs")
        axes.set_title(f"{title}: {stages.count(stage)} runs")
        axes.label_outer()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


def zones() -> Figure:
    """A sketch, and no fitted model: a margin along one input."""
    figure, x = Figure(figsize=(7.6, 3.4), dpi=110, layout="constrained"), np.linspace(0, 10, 400)
    axes, mean, width = figure.subplots(), 3.2 - 0.3 * x - 0.025 * x**2, 1.0 + 0.2 * np.sin(x)
    shell, inner = x[mean - width < 0][0], x[mean + 0.3 * width < 0][0]
    for start, end, colour, text in (
        (0, shell, "white", "Outside:\na small allowance"),
        (shell, inner, YELLOW, "Shell:\nsampled"),
        (inner, 10, PALE, "Inner part:\ncounted as failing"),
    ):
        axes.axvspan(start, end, color=colour)
        axes.text((start + end) / 2, 5.7, text, ha="center", va="top")
    axes.plot(x, mean, color=BLUE, label="the model's forecast")
    axes.fill_between(
        x, mean - width, mean + width, color=BLUE, alpha=0.2, lw=0, label="± kappa sd"
    )
    axes.axhline(0, color=GREY, ls="--", label="the threshold: below it fails")
    axes.set(xlim=(0, 10), ylim=(-3.5, 6), xticks=[], yticks=[0], ylabel="margin")
    axes.set_xlabel("an input, from usual values to extreme ones")
    axes.legend(loc="lower left", frameon=False)
    return figure


if __name__ == "__main__":
    pages = sys.argv[1:] or ["readme", "method", "tutorial"]
    if {"readme", "method"} & {*pages}:
        readme = names_of(DOCS.parent / "README.md")
    if "readme" in pages:
        overview(readme["result"]).savefig(DOCS / "readme.png")
    if "method" in pages:
        steps(rb.run(readme["problem"], budget=100, seed=0)).savefig(DOCS / "method.png")
        zones().savefig(DOCS / "method-zones.png")
    if "tutorial" in pages:
        first = names_of(DOCS / "tutorial.md")["first"]
        rb.plots.importance(first).savefig(DOCS / "tutorial-importance.png")
