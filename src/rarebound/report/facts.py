"""What a reader needs in order to check or repeat a study, as rows under a header."""

import hashlib
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from typing import Any

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.findings import Findings
from rarebound.policy import FLOOR
from rarebound.problem.laws.discrete import Discrete
from rarebound.problem.laws.marginal import Marginal
from rarebound.problem.problem import Problem
from rarebound.report import meanings
from rarebound.report.text import rounded_up, with_unit
from rarebound.version import __version__

Rows = list[list[str]]

_LIBRARIES = ("numpy", "scipy", "torch", "gpytorch", "botorch", "matplotlib")
_STEEPEST = 3.0  # a log factor
MEAN_STEP, SD_STEP = 0.1, 0.05  # the moves by which sensitivities are shown
_MOST_REGIONS, _MOST_RANKED = 6, 20
_DRAWS = 8000
_SCORE_OF_99 = 2.3263478740408408


def version_rows(runs: Mapping[str, int] | None = None) -> Rows:
    """`runs` are those that each version of rarebound took in."""
    made = [[f"rarebound, for {count} runs", version] for version, count in (runs or {}).items()]
    libraries = [[name, metadata.version(name)] for name in _LIBRARIES]
    python = ["Python", platform.python_version()]
    return [["software", "version"], ["rarebound", __version__], *made, python, *libraries]


def mapping_rows(heading: str, values: Mapping[str, Any]) -> Rows:
    return [[heading, "value"], *([name, _shown(value)] for name, value in values.items())]


def setting_rows(settings: Mapping[str, Any]) -> Rows:
    rows = (
        [
            name,
            "default" if own is None else meanings.function(_shown(own)),
            meanings.SETTINGS.get(name, ""),
        ]
        for name, own in settings.items()
    )
    return [["setting", "value", "meaning"], *rows]


def source_rows(problem: Problem) -> Rows:
    """A field, or a set of shares, has one row."""
    texts = {m.name: m.text for m in problem.law.columns}
    rows = (
        [
            with_unit(name, problem.units),
            texts.get(name) or law.text,
            _source(getattr(law, "given", None), problem.sources.get(name)),
        ]
        for name, law in problem.inputs.items()
    )
    return [["input", "law", "source"], *rows]


def _source(given: Any, stated: str | None) -> str:
    if not (isinstance(given, Mapping) and given.get("law") == "data"):
        return f"stated by the user: {stated}" if stated else "stated by the user, with no source"
    values = "".join(f"{value!r}\n" for value in given["values"])
    digest = hashlib.sha256(values.encode()).hexdigest()
    fitted = f"fitted to {len(given['values'])} measurements (SHA-256 {digest[:16]}...)"
    return f"{fitted}: {stated}" if stated else fitted


def input_rows(problem: Problem) -> Rows:
    """A field has one row. The figures of a conditional input are over all its parents' values."""
    law, scores = problem.law, np.array([-_SCORE_OF_99, 0.0, _SCORE_OF_99])
    names, rows = _by_input(problem), []
    for name, j in {name: names.index(name) for name in names}.items():
        if j in law.layout.conditional:
            x = problem.sample(_DRAWS, seed=0)[:, j]
            figures = [
                f"{own:.3g}" for own in (x.mean(), x.std(), *np.quantile(x, special.ndtr(scores)))
            ]
        else:
            figures = [*map(_shown, (*law.columns[j].moments, *_quantiles(law.columns[j], scores)))]
        rows.append([with_unit(name, problem.units), *figures])
    return [["input", "mean", "sd", "1%", "median", "99%"], *rows]


def correlation_rows(problem: Problem) -> Rows:
    assert problem.correlation is not None
    names = problem.law.layout.single
    pairs = zip(names, problem.correlation, strict=True)
    return [["", *names], *([name, *map(_shown, row)] for name, row in pairs)]


def _by_input(problem: Problem) -> list[str]:
    """The name of each column; or of a field's, that of the field."""
    fields = {j: name for name, own in problem.law.layout.fields.items() for j in own.tolist()}
    return [fields.get(j, name) for j, name in enumerate(problem.names)]


def ranked_inputs(result: Findings) -> dict[str, float]:
    """The importance of each that varies, the greatest first. A field counts as one."""
    problem, shares = result.problem, dict[str, float]()
    for name, column in zip(_by_input(problem), problem.names, strict=True):
        if column in result.importance and column in problem.law.random:
            shares[name] = shares.get(name, 0.0) + result.importance[column]
    return dict(sorted(shares.items(), key=lambda pair: -pair[1]))


def telling_columns(result: Findings) -> dict[str, Marginal]:
    """Of each input that varies. A field's is the most unusual at the first design point."""
    law, point = result.problem.law, result.design_points[0].x
    found = {
        name: law.columns[j]
        for j, name in enumerate(_by_input(result.problem))
        if law.names[j] in law.random
    }
    for name, columns in law.layout.fields.items():
        scores = found[name].to_score(np.array([point[law.names[j]] for j in columns]))
        found[name] = law.columns[columns[np.abs(scores).argmax()]]
    return found


def check_rows(result: Findings) -> Rows:
    """A model that only guides the runs, and that no bound rests on, is not judged."""
    verdicts = {each.code: each.severity for each in reversed(result.warnings)}
    idle = all("no model" in bound.rests_on for bound in result.bounds.values())
    rows = [
        [
            name.replace("_", "-"),
            str(draws(result) if name == "held_out" else result.model.system.runs),
            str(check["runs"]),
            str(round(check["outside_3_sd"] * check["runs"])),
            f"{check['root_mean_square']:.3g}",
            f"{check['largest']:.3g}",
            verdicts.get(name.replace("_", "-"), "not judged" if idle else "no objection"),
        ]
        for name, check in result.checks.items()
    ]
    return [["check", "runs", "compared", "past 3 sd", "rms, sd", "worst, sd", "verdict"], *rows]


def draws(result: Findings) -> int:
    """Of all the samples. An earlier run may have answered one."""
    return sum(map(len, result.drawn.values()))


def stage_names(result: Findings) -> Array:
    """Of each run, in the report's words."""
    names = np.array(
        [meanings.STAGES.get(s, meanings.EARLIER_SAMPLE) for s in result.stages], object
    )
    for runs in result.drawn.values():
        names[runs[names[runs - 1] == meanings.EARLIER_SAMPLE] - 1] = meanings.SAMPLE
    return names


def working_rows(result: Findings) -> Rows:
    """The terms of a bound from a sample, to be added up by hand."""
    bound, own = result.bound, result.bound.details
    header = ["term; its risk is the chance that it is too low", "probability"]
    if bound.name == "monte-carlo":
        text = (
            f"The exact binomial limit for {own['failures']} failures in {own['calls']} draws, at "
            f"a risk of {result.settings.get('risk_of_last_look', 1 - bound.level):.3g}."
        )
        return [header, [text, rounded_up(bound.value)]]
    if own.get("estimate") is None or not own.keys() >= {"counted_mass", "binomial_limit"}:
        return []
    counted, outside, parts = own["counted_mass"], max(own["bias_bound"], FLOOR), bound.parts
    raised = parts["model"] - counted - outside
    raised *= raised > 1e-9 * bound.value + FLOOR
    terms = {
        f"The sampled part of the region has a probability of {own['region_mass'] - counted:.3e}. "
        f"With {own['failures']} failures in {own['calls']} draws, a share of at most "
        f"{own['binomial_limit']:.4g} of it fails (the exact binomial limit, at a risk of "
        f"{own['alpha']:.3g}).": parts["simulator"],
        "The inner part of the region counts as failing in full.": counted,
        f"Outside the region the model allows this (at a risk of {own['beta']:.3g}).": outside,
        "The final model, which has seen the sample, adds this.": raised,
        "The integrals are taken at their upper limits (at a risk of "
        f"{own['integration_risk']:.3g}).": parts["integration"],
    }
    return [
        header,
        *([text, f"{value:.3e}"] for text, value in terms.items() if value),
        ["The bound is their sum, rounded up.", rounded_up(bound.value)],
    ]


def sample_rows(cases: Sequence[tuple[str, Findings]]) -> Rows:
    rows = (
        [
            label,
            str(draws(own)),
            str(sum(int(sample.failed.sum()) for sample in own.samples.values())),
            f"{1 - own.bound.level:.3g}",
            rounded_up(own.bound.value),
        ]
        for label, own in cases
    )
    return [["sample for", "draws", "failed", "risk", "bound"], *rows]


def run_rows(result: Findings, most: int) -> Rows:
    """Of a field, the points that fix the others."""
    limits, law = result.problem.limits, result.problem.law
    fixed = [j for own in law.layout.fields.values() for j in np.setdiff1d(own, law.varying)]
    shown = np.setdiff1d(np.arange(len(law.names)), fixed)
    y = np.where(limits.lacking(result.y[:most]), np.nan, result.y[:most])
    names, y = (
        (["least margin"], result.problem.margin(y)) if limits.shared else ([*limits.names], y)
    )
    outcomes = np.where(result.set_aside, "set aside", np.where(result.failed, "failed", "safe"))
    outcomes = np.where(result.collapsed, "collapsed", outcomes)
    outcomes, stages = np.where(result.crashed, "no output", outcomes), stage_names(result)
    rows = [
        [
            str(i + 1),
            stages[i],
            str(outcomes[i]),
            *("none" if np.isnan(v) else f"{v:.8g}" for v in values),
        ]
        for i, values in enumerate(np.column_stack([y, result.x[:most, shown]]))
    ]
    header = (
        with_unit(name, result.problem.units) for name in (*names, *(law.names[j] for j in shown))
    )
    return [["run", "stage", "outcome", *header], *rows]


def limit_rows(problem: Problem) -> Rows:
    limits, units = problem.limits, problem.units
    if not limits.named:
        return [["output", "fails if"], [with_unit("output", units), str(limits)]]
    rows = (
        [with_unit(name, units), limits.condition(j)] for j, name in enumerate(limits.names[:50])
    )
    return [["output", "fails if"], *rows]


def resolved(value: float, spread: float, digits: int) -> str:
    """With more digits where a tolerance is tight: enough for a tenth of the spread."""
    needed = int(np.log10(max(abs(value) / spread, 1))) + 2
    return f"{value:.{min(max(digits, needed), 15)}g}"


def design_point_rows(result: Findings) -> Rows:
    """A column for each of the likeliest regions."""
    points, problem = result.design_points[:_MOST_REGIONS], result.problem
    inputs = (
        [
            with_unit(m.name, problem.units),
            *(resolved(value, m.spread, 5) for value in (m.median, *(p.x[m.name] for p in points))),
        ]
        for m in telling_columns(result).values()
    )
    return [
        ["", "median", *(f"region {k + 1}" for k in range(len(points)))],
        *[["share of the estimate", "", *(f"{p.share:.1%}" for p in points)]] * result.uses_model,
        ["reliability index", "", *(f"{p.beta:.2f}" if p.flat else "not flat" for p in points)],
        *inputs,
    ]


def factors(result: Findings, name: str) -> tuple[float, float]:
    """On the probability, if this input's mean or sd rises by its step.

    NaN if it is not known, or if the slope is too steep to be followed so far.
    """
    slopes = result.sensitivities.get(name, {"mean": np.nan, "sd": np.nan})
    logs = np.array([MEAN_STEP * slopes["mean"], np.log1p(SD_STEP) * slopes["sd"]])
    mean, sd = np.exp(np.where(np.abs(logs) < _STEEPEST, logs, np.nan)).tolist()
    return mean, sd


def importance_rows(result: Findings) -> Rows:
    rows = [
        [name, f"{share:.1%}"]
        + [
            f"x {factor:.2f}" if factor > 0 else "steep" if name in result.sensitivities else "-"
            for factor in factors(result, name)
        ]
        for name, share in [*ranked_inputs(result).items()][:_MOST_RANKED]
    ]
    return [
        [
            "input",
            "importance",
            f"P, if its mean rises by {MEAN_STEP:g} sd",
            f"P, if its sd rises by {SD_STEP:.0%}",
        ],
        *rows,
    ]


def tail_rows(result: Findings) -> Rows:
    rows = (
        [name, each["tail"] + " (taken)" * (not k), f"{each['bound']:.1e}"]
        for name, tails in result.tails.items()
        for k, each in enumerate(tails)
    )
    return [["input", "tail", "about"], *rows]


def _quantiles(marginal: Marginal, scores: Array) -> Array:
    if isinstance(marginal, Discrete):
        return marginal.values[np.cumsum(marginal.shares).searchsorted(special.ndtr(scores))]
    return marginal.from_score(scores)


def _shown(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(map(_shown, value))
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {_shown(item)}" for key, item in value.items())
    if value is None:
        return "-"
    # Six digits would round a level such as 0.9999999 to 1.
    if isinstance(value, float):
        return f"{value:.13g}" if 0.9999 < value < 1 else f"{value:.6g}"
    return str(value)
