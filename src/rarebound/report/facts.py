"""What a reader needs in order to check or repeat a study, as rows under a header."""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import numpy as np

from rarebound.findings import Findings
from rarebound.problem.problem import Problem
from rarebound.version import __version__

Rows = list[list[str]]

_LIBRARIES = ("numpy", "scipy", "torch", "gpytorch", "botorch", "matplotlib")
_SCORE_OF_99 = 2.3263478740408408


def version_rows() -> Rows:
    libraries = [[name, metadata.version(name)] for name in _LIBRARIES]
    python = ["Python", platform.python_version()]
    return [["software", "version"], ["rarebound", __version__], python, *libraries]


def mapping_rows(heading: str, values: Mapping[str, Any]) -> Rows:
    return [[heading, "value"], *([name, _shown(value)] for name, value in values.items())]


def input_rows(problem: Problem) -> Rows:
    scores = np.array([-_SCORE_OF_99, 0.0, _SCORE_OF_99])
    rows = [
        [m.name, m.text, *map(_shown, m.moments), *map(_shown, m.from_score(scores))]
        for m in problem.law.columns
    ]
    return [["input", "law", "mean", "sd", "1%", "median", "99%"], *rows]


def correlation_rows(problem: Problem) -> Rows:
    assert problem.correlation is not None
    pairs = zip(problem.names, problem.correlation, strict=True)
    return [["", *problem.names], *([name, *map(_shown, row)] for name, row in pairs)]


def check_rows(result: Findings) -> Rows:
    rows = [
        [
            name.replace("_", "-"),
            str(check["runs"]),
            f"{check['outside_3_sd']:.1%}",
            f"{check['root_mean_square']:.3g}",
            f"{check['largest']:.3g}",
        ]
        for name, check in result.checks.items()
    ]
    return [["check", "runs", "past 3 sd", "rms, sd", "worst, sd"], *rows]


def run_rows(result: Findings, most: int) -> Rows:
    limits = result.problem.limits
    y = np.where(limits.lacking(result.y[:most]), np.nan, result.y[:most])
    names, y = (
        (["least margin"], result.problem.margin(y)) if limits.shared else ([*limits.names], y)
    )
    outcomes = np.where(result.set_aside, "set aside", np.where(result.failed, "failed", "safe"))
    rows = [
        [
            str(i + 1),
            result.stages[i],
            str(outcomes[i]),
            *("none" if np.isnan(v) else f"{v:.8g}" for v in values),
        ]
        for i, values in enumerate(np.column_stack([y, result.x[:most]]))
    ]
    return [["run", "stage", "outcome", *names, *result.problem.names], *rows]


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_shown(item)}" for key, item in value.items())
    if value is None:
        return "-"
    # Six digits would round a level such as 0.9999999 to 1.
    if isinstance(value, float):
        return f"{value:.15g}" if 0.9999 < value < 1 else f"{value:.6g}"
    return str(value)
