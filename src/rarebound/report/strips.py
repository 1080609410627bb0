"""The runs input by input: a view for any number of them."""

import numpy as np
from matplotlib.figure import Figure

from rarebound.findings import Findings
from rarebound.report import runs, style
from rarebound.report.window import focus, ranked_columns

_MOST_INPUTS = 30
_DRAWS = 4000
_SCORE_OF_95 = 1.6448536269514722


def inputs_figure(result: Findings) -> Figure:
    law, columns = result.problem.law, ranked_columns(result)[:_MOST_INPUTS]
    figure = style.new_figure(style.WIDTH, 2.2 + (0.5 if len(columns) < 9 else 0.26) * len(columns))
    axes = figure.subplots()
    draws = result.problem.sample(_DRAWS, seed=0) if law.layout.conditional else None
    rows, near = runs.drawn_rows(result), focus(result)
    failed, lacking = result.failed[rows], runs.lacking(result)[rows]
    jitter = np.random.default_rng(result.settings["seed"]).uniform(-0.3, 0.3, len(rows))
    for line, column in enumerate(columns):
        marginal = law.columns[column]
        scores, heights = marginal.to_score(result.x[rows, column]), line + jitter
        usual = _SCORE_OF_95 * np.array([-1, 1])
        if draws is not None and column in law.layout.conditional:  # its scores are only a scale
            usual = np.quantile(marginal.to_score(draws[:, column]), [0.05, 0.95])
        axes.barh(line, np.ptp(usual), 1, usual[0], color="#E8E8E8", label="90% of the input's law")
        if result.uses_model and len(near) > 1:
            ends = np.quantile(marginal.to_score(near[:, column]), [0.05, 0.95])
            label = "90% of the model's failures"
            axes.barh(line, np.ptp(ends), 0.8, ends[0], color=style.ORANGE, alpha=0.45, label=label)
        for side, mark, colour, label in (
            (~failed & ~lacking, ".", style.BLUE, "safe run"),
            (failed & ~lacking, "x", style.BLACK, "failed run"),
            (lacking, "+", style.VERMILION, "no output"),
        ):
            if side.any():
                axes.plot(scores[side], heights[side], mark, ms=3.5, color=colour, label=label)
    axes.set_yticks(range(len(columns)), [style.short(law.columns[j].name) for j in columns])
    axes.use_sticky_edges = False
    axes.set(ylim=(len(columns) - 0.4, -0.6), xlabel="normal score (0 is the input's median)")
    left_out = law.dimension - len(columns)
    style.title(
        figure,
        "The runs input by input; first those that are most unusual near failure",
        f"{left_out} more inputs are not shown." if left_out else "",
    )
    style.legend(figure, [axes], columns=4)
    return figure
