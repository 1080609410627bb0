"""Repeat studies of some problems under several strategies, surrogates or bounders."""

import hashlib
import os
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from rarebound.catalogue.case import Case, least_covering
from rarebound.catalogue.names import CASES
from rarebound.design import strategy as registry
from rarebound.design.strategy import Strategy
from rarebound.errors import RareboundError, whole_number
from rarebound.io import older
from rarebound.io.journal import Journal
from rarebound.io.ledger import SEQUENTIAL
from rarebound.io.records import Record, Records
from rarebound.plugins import by_name, name_of
from rarebound.problem.problem import Problem
from rarebound.simulators import pool
from rarebound.study import presets
from rarebound.study.convergence import COLUMNS, curve
from rarebound.study.driver import Driver, check_callback, check_names
from rarebound.study.resuming import Resuming
from rarebound.study.settings import DEFAULT_STRATEGY
from rarebound.study.study import Study
from rarebound.study.trial import STRATEGY as WITHOUT_COVARIANCE
from rarebound.workflows import entrants
from rarebound.workflows.comparison import Comparison
from rarebound.workflows.fingerprint import fingerprint, study_key
from rarebound.workflows.jobs import run_jobs
from rarebound.workflows.ranking import Trial

_PAPERS = ("lhs-maximin", "timse", "j-sur")
_OWN_OPTIONS = (
    "strategies", "surrogates", "repeats", "truth", "workers", "executor", "progress", "callback",
    "curves",
)  # fmt: skip


def compare(
    problem: Problem | str | Sequence[Any] | Mapping[str, Any],
    *,
    budget: int | None = None,
    strategies: Sequence[str | Strategy] | None = None,
    surrogates: Sequence[Any] | Mapping[str, Any] | None = None,
    repeats: int = 20,
    seed: int = 0,
    truth: float | Mapping[str, float] | None = None,
    workers: int | None = None,
    executor: Any = None,
    path: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    callback: Callable[[Study], object] | None = None,
    curves: bool = True,
    **options: Any,
) -> Comparison:
    """Run a study for each problem, strategy, surrogate and repeat, and gather what they found.

    Repeat r has the seed `seed + r` throughout, and so one first design for each problem. A study
    that fails is reported in its records, and the others go on. To compare design criteria, give
    `preset="plain"`: at the defaults, the criterion chooses only a part of the runs.

    Args:
        problem: a `Problem`, or the name of a built-in one, which brings its budget and truth; or
            a list of them, or a dict by name. "blast:3" is what seed 3 draws from a family.
        budget: of each study.
        strategies: names or `Strategy` objects. By default the paper's three, or the default one
            alone if surrogates or lists of bounders are compared.
        surrogates: a list, or a dict by name, of whatever `kernel` or `surrogate` takes.
        repeats: studies of each kind.
        seed: that of the first repeat.
        truth: the failure probability of your problem, if it is known; or a dict by name.
        workers: studies to run at once on this machine. It has no effect on the records.
        executor: a `concurrent.futures.Executor` or a Dask client, to run the studies on.
        path: a folder that keeps every run and record, so that the same call resumes.
        progress, callback: as in `run`.
        curves: keep the estimate after each step. False keeps the last, and saves time.
        **options: those of `Study`, such as `preset`. The `bounders` share one study, unless they
            are a list of lists, as in `[["mbis"], ["credible"]]`.

    Examples:
        >>> found = rb.compare(
        ...     ["hat", "rp25"], budget=16, strategies=["random", "u"], repeats=2, preset="plain"
        ... )
        >>> sorted(row["strategy"] for row in found.ranks())
        ['random', 'u']
    """
    if "strategy" in options:
        raise RareboundError("compare takes a list of them, as strategies=[...].")
    check_names(options, *_OWN_OPTIONS)
    check_callback(callback, options.get("quantile"))
    first = whole_number("seed", seed, least=0)
    seeds = range(first, first + whole_number("repeats", repeats, least=1, most=100_000))
    folder = None if path is None else Journal(path).folder
    models = entrants.surrogates(surrogates, options)
    sets = entrants.bounder_sets(options.get("bounders"))
    cases = entrants.cases(problem, budget, truth)
    if strategies is None:
        alone = surrogates is not None or len(sets) > 1
        strategies = _for_all(next(iter(cases.values())), models, options) if alone else _PAPERS
    named = by_name(registry.strategies, strategies, "strategies")
    arms = []
    for (name, case), (model, own), bounders in product(cases.items(), models.items(), sets):
        given = {**options, **own, "bounders": bounders, "budget": case.budget}
        try:
            for strategy, (settings, key) in _settled(case, given, named, folder).items():
                labels = {"problem": name, "strategy": strategy, "surrogate": model}
                arms.append(_Arm(case, labels, settings, key + _suffix(name, callback)))
        except RareboundError as error:
            if len(cases) == 1:
                raise
            raise type(error)(f"For {name!r}: {error}") from error
    planned = [(arm, each, f"{arm.key}-{each}") for arm in arms for each in seeds]
    short, jobs = "-last" * (not curves), {}
    for arm, each, key in planned:
        home = None if folder is None or arm.case.source else folder / "studies" / key
        settings = {**arm.settings, "seed": each, "path": home}
        jobs[key + short] = partial(_one_study, arm.case.problem, settings, callback, curves)
    driving = nullcontext() if path is None else Journal(path).driving()
    with pool.opened(executor, workers) as opened, driving:
        kept = Records(folder) if folder else None
        outcomes = run_jobs(jobs, opened, progress, "study", records=kept)
    return Comparison.of(
        [arm.trial(each - first, each, outcomes[key + short]) for arm, each, key in planned]
    )


@dataclass(frozen=True)
class _Arm:
    """The studies of one problem that differ in their seeds alone."""

    case: Case
    labels: Record
    settings: dict[str, Any]
    key: str

    def trial(self, repeat: int, seed: int, outcome: Any) -> Trial:
        failed, truth = isinstance(outcome, BaseException), self.case.probability or None
        found = {} if failed else outcome
        records = []
        for bounder in map(name_of, self.settings["bounders"]):
            value = None if failed else found["bounds"].get(bounder)
            least = truth and truth * least_covering(self.case.accuracy)
            records.append(
                {
                    **self.labels,
                    "repeat": repeat,
                    "seed": seed,
                    "preset": self.settings.get("preset") or presets.DEFAULT,
                    "bounder": bounder,
                    "bound": value,
                    "level": None if found.get("stopped") else self.settings["level"],
                    **{key: found.get(key) for key in ("estimate", "calls", "chosen", "warnings")},
                    "truth": truth,
                    "covered": None if value is None or least is None else value >= least,
                    "error": (str(outcome) or type(outcome).__name__) if failed else None,
                }
            )
        # An earlier release kept no curve.
        rows = (
            [] if failed else found.get("curve", [[found["calls"], found["estimate"], None, None]])
        )
        steps = [dict(zip(COLUMNS, row, strict=True)) for row in rows]
        # Nor did it tell a failed check from advice.
        warned = found.get("warned", bool(found.get("warnings")))
        return Trial(records, steps, found.get("seconds"), warned)


def _for_all(case: Case, models: Mapping[Any, Record], options: Record) -> list[str]:
    """The default strategy, or if any surrogate has no covariance, one that needs none."""
    shared = {**options, "bounders": ["markov"], "budget": case.budget}
    tried = (Study(case.problem, **shared | own).analysis.tried for own in models.values())
    fit = all(each is None or each.has_covariance for each in tried)
    return [DEFAULT_STRATEGY if fit else WITHOUT_COVARIANCE]


def _settled(
    case: Case, options: Record, strategies: Mapping[str, Strategy], folder: Path | None
) -> dict[str, tuple[Record, str]]:
    """For each strategy, the checked options of its studies, and their key."""

    def studies(given: Record) -> list[Study]:
        return [Study(case.problem, seed=0, strategy=s, **given) for s in strategies.values()]

    if folder and options.get("preset") is None:
        options = older.comparison_options(
            folder,
            [*Records(folder).kept] if (folder / "records").exists() else [],
            options,
            lambda given: [study_key(study, folder) for study in studies(given)],
        )
    found = {}
    for (name, strategy), study in zip(strategies.items(), studies(options), strict=True):
        own = {"bounders": [*study.analysis.bounders.values()], "level": study.analysis.level}
        found[name] = {**options, **own, "strategy": strategy}, study_key(study, folder)
    return found


def _suffix(name: str, callback: Any) -> str:
    """Two problems may differ in data that no fingerprint sees, so their names count too."""
    text = name * (name not in (entrants.OWN, "toy", *CASES))
    text += "" if callback is None else f"\n{fingerprint(callback)}"
    return text and hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]


def _one_study(problem: Problem, settings: Record, callback: Any, curves: bool) -> Record:
    start = time.thread_time()
    try:
        study = Resuming(False, "use a new folder").open(problem, **settings)
        result = Driver(study, callback=callback).finish(False)
    except RareboundError as error:
        raise RareboundError(str(error)) from None  # without its study, which would be sent too
    return {
        "bounds": {name: bound.value for name, bound in result.bounds.items()},
        "estimate": result.estimate,
        "calls": result.calls,
        "chosen": result.stages.count(SEQUENTIAL),
        "warnings": len(result.warnings),
        "warned": not result.checks_passed,
        "stopped": "stopped" in result.settings,
        "seconds": time.thread_time() - start,
        "curve": curve(study, result, every_step=curves),
    }
