"""Draw the pictures of the README, the method and the tutorial, from their own examples."""

import os
import re
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

import rarebound as rb

DOCS = Path(__file__).absolute().parent
STEPS = {
    "initial": "1. First design",
    "sequential": "2. Sequential runs",
    "search": "3. Search",
    "mbis": "4. Sample",
}


def names_of(page: Path) -> dict[str, Any]:
    """What the page's examples define."""
    names: dict[str, Any] = {}
    for block in re.findall(r"^```python\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL):
        exec(block, names)
    return names


def steps(result: rb.Result) -> Figure:
    figure, problem = Figure(figsize=(7.6, 6.4), dpi=110, layout="constrained"), result.problem
    room = 0.04 * np.ptp(result.x, axis=0)
    ends = zip(result.x.min(axis=0) - room, result.x.max(axis=0) + room, strict=True)
    grid = np.meshgrid(*(np.linspace(low, high, 200) for low, high in ends))
    margins = problem.margin(problem.simulator(np.reshape(grid, (2, -1)).T)).reshape(200, 200)
    usual, stages = problem.sample(1000, seed=0), np.array(result.stages)
    panels = figure.subplots(2, 2, sharex=True, sharey=True).flat
    for axes, (stage, title) in zip(panels, STEPS.items(), strict=True):
        axes.contourf(*grid, margins, [-np.inf, 0], colors="#F6D5C0")
        axes.fill([], [], color="#F6D5C0", label="fails")
        axes.plot(*usual.T, ".", ms=2, color="#BBBBBB", label="1,000 draws of the inputs")
        axes.plot(*result.x[stages == stage].T, "o", ms=4.5, color="#0072B2", label="runs")
        axes.set(title=f"{title}: {(stages == stage).sum()} runs", xlabel="load", ylabel="depth")
        axes.locator_params(nbins=4)
        axes.label_outer()
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    return figure


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        readme, tutorial = names_of(DOCS.parent / "README.md"), names_of(DOCS / "tutorial.md")
        os.chdir(DOCS)
    rb.plots.design(readme["result"]).savefig("readme.png")
    rb.plots.importance(tutorial["first"]).savefig("tutorial-importance.png")
    whole = rb.run(readme["problem"], budget=100, seed=0)
    steps(whole).savefig("method.png")
    rb.plots.bounds(whole).savefig("method-bounds.png")
