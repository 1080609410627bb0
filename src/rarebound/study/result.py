"""What a study found: the bounds, the runs, the final model and the verdict."""

import copy
import math
import os
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from rarebound import labels
from rarebound.arrays import Array
from rarebound.design.strategy import Strategy
from rarebound.drivers.exceedance import Exceedance
from rarebound.findings import Findings
from rarebound.report import document
from rarebound.report.markup import Html
from rarebound.report.table import result_text
from rarebound.study.curves import exceedance_curve
from rarebound.study.history import history
from rarebound.study.settings import Analysis
from rarebound.threads import one_thread
from rarebound.version import __version__
from rarebound.writing import write_text

# The history refits the model several times, which is too slow for a report past this many runs.
_MOST_REFITTED = 300


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result(Findings):
    """Made by `run`, `Study.result` and `bound`; not built by hand.

    Attributes:
        bounds: each `Bound` by name, in the order the bounders were given.
        lower: a lower `Bound`, at the same level.
        decision: "met", "not-met" or "undecided"; None with no target.
        runs_needed: if it is undecided, a rough number of further runs that would decide it.
        quantile: the threshold that was sought, if one was.
        tails: for each input from data, about what the bound would be under each tail that
            its measurements allow. These come from the model, and hold at no level.
        estimate: the posterior mean of the probability, or without a model the share of runs that
            failed. It is not a bound.
        x, y: the runs, in the user's units. A collapse has an infinite y, and so has a crash that
            counts as a failure. `collapsed` and `crashed` say which runs those are.
        stages: for each run, "given", "initial", "search", "sequential" or the name of a bounder.
        modes: each output's `share` of the estimate, `failures` and `checks`, by its name; and
            those of "collapse", if any run collapsed.
        search: what the runs have tested where the model says safe; None without a model.
        reliable: whether the bound may be relied on: no check failed, and the runs have searched
            where the model says safe. Only then can a target be met.
        objections: why it may not: the failed checks, in the form of `warnings`.
        checks_passed: whether every warning is only advice.
        warnings: strings, each with a `code`, a `severity` and `figures`.
        checks: the standardised errors of "leave_one_out" and "held_out" runs, in summary. Of
            several outputs they are the worst one's.
        settings: the options, with defaults and the seed filled in, and what the fit chose.
        changes: each change of a stored study's simulator: `what` changed, the `runs_before` it,
            its `date`, and why it was `accepted`: "declared" the same, "repeated" runs agreed (so
            many), or "mended" after a crash. That is None for a change since the last run.
        retractions: each retracted `run`, with its old outputs `y`, those it has `now`, the
            `reason`, the `date`, and whether it was `drawn` for a sample.
        versions: how many of the runs each version of rarebound took in.

    Examples:
        >>> problem = rb.Problem(lambda x: 3 - x[:, 0], [rb.normal(0, 1)] * 2, threshold=0)
        >>> result = rb.run(problem, budget=20, seed=0)
        >>> result.lower < 0.00135 < result.bound
        True
    """

    analysis: Analysis
    strategy: Strategy | None

    @property
    def posterior_mean(self) -> float:
        """E(Pi), the mean of the failure probability under the final model."""
        return min(self.model.moments.mean.value, 1.0)

    @property
    def posterior_variance(self) -> float:
        """Var(Pi), its variance. It needs a model that has a covariance."""
        with one_thread():
            return self.model.moments.variance.value

    def predict(self, x: ArrayLike) -> tuple[Array, Array]:
        """The final model's mean and sd, each (n,) or (n, k), at points (n, d), in your units."""
        labels.require_units(self.problem.units, x)
        with one_thread():
            gaps, sd = self.model.system.predict(self.problem.law.checked_points(x))
        shape = (len(gaps), *self.problem.limits.shape)
        return self.problem.limits.values(gaps).reshape(shape), sd.reshape(shape)

    def exceedance(
        self, thresholds: ArrayLike | None = None, *, output: str | None = None
    ) -> Exceedance:
        """The probability of passing other thresholds, with its band. No run is made.

        Args:
            thresholds: by default seven, from a probability of 0.1 to beyond the problem's own.
            output: of several; by default the one with the greatest share. Of two limits, the
                likelier side is taken.
        """
        if thresholds is None and output is None:
            return copy.deepcopy(self._usual_exceedance)
        return exceedance_curve(self, self.analysis, thresholds, output)

    @cached_property
    def _usual_exceedance(self) -> Exceedance:
        return exceedance_curve(self, self.analysis, None, None)

    def to_dict(self) -> dict[str, Any]:
        """Everything but the model and the runs, in JSON's types."""
        return {
            **self.summary(),
            "design_points": [asdict(point) for point in self.design_points],
            "importance": self.importance,
            "sensitivities": self.sensitivities,
        }

    def summary(self) -> dict[str, Any]:
        """`to_dict` without what drives the failure probability, which takes time to work out."""
        bounds = {n: {**asdict(b), "warnings": list(b.warnings)} for n, b in self.bounds.items()}
        shared, correlated = self.problem.limits.shared, self.problem.correlation is not None
        return {
            "version": __version__,
            "problem": {
                "inputs": list(self.problem.names),
                **self.problem.limits.arguments,
                "laws": {m.name: m.text for m in self.problem.law.columns},
                **({"left_out": left} if (left := self.problem.law.left_out) else {}),
                **self.problem.options,
                **({"correlation_kind": self.problem.correlation_kind} if correlated else {}),
            },
            "bound": bounds[self.bound.name],
            "bounds": bounds,
            "lower": {**asdict(self.lower), "warnings": []},
            "reliability_index": self.reliability_index,
            "decision": self.decision,
            "runs_needed": self.runs_needed,
            "quantile": self.quantile if math.isfinite(self.quantile or 0) else None,
            "estimate": self.estimate,
            "posterior_mean": self.posterior_mean,
            "posterior_variance": self.posterior_variance
            if self.model.posterior.event.has_covariance
            else None,
            "calls": self.calls,
            "failures": int(self.failed.sum()),
            "modes": {n: asdict(m) for n, m in self.modes.items() if m.share or not shared},
            "warnings": list(self.warnings),
            "checks": {name: dict(check) for name, check in self.checks.items()},
            "warning_codes": [warning.code for warning in self.warnings],
            "reliable": self.reliable,
            "objections": list(self.objections),
            "objection_codes": [objection.code for objection in self.objections],
            "checks_passed": self.checks_passed,
            "search": self.search and dict(self.search),
            "tails": dict(self.tails),
            "settings": dict(self.settings),
            "changes": [*map(dict, self.changes)],
            "retractions": [*map(dict, self.retractions)],
            "versions": dict(self.versions),
        }

    def report(
        self, path: str | os.PathLike[str], *, title: str = "Bound on the failure probability"
    ) -> Path:
        """Write one self-contained HTML page, and return its path. The simulator is not called."""
        return write_text(path, document.report_page(self, title, self._pictures()))

    def _pictures(self) -> dict[str, list[Html]]:
        from rarebound.report.gallery import pictures  # importing matplotlib is slow

        quick = self.uses_model and self.calls <= _MOST_REFITTED
        curve = history(self, self.analysis, 4) if quick else None
        limits = self.problem.limits
        return pictures(self, curve, None if limits.shared and limits.named else self.exceedance())

    def __repr__(self) -> str:
        return result_text(self)

    def _repr_html_(self) -> str:
        return document.notebook_view(self)
