"""The design loop, as ask and tell."""

import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from numpy.typing import ArrayLike

from rarebound import labels
from rarebound.arrays import Array
from rarebound.bounds.bounder import Bounder
from rarebound.checks.rule import UNDECIDED
from rarebound.design.strategy import Strategy
from rarebound.errors import RareboundError, StorageError, whole_number
from rarebound.io import identity, older
from rarebound.io.ledger import GIVEN, Ledger
from rarebound.io.store import Store
from rarebound.models.kriging import fewest_runs
from rarebound.models.process import gpytorch_kernel
from rarebound.posterior import Posterior
from rarebound.problem.outputs import MisnamedError, require_unambiguous, shaped_outputs
from rarebound.problem.problem import Problem
from rarebound.study import changes, declared, options, presets, retraction, reuse, stopped
from rarebound.study.entering import Entering
from rarebound.study.models import Models
from rarebound.study.planner import Planner
from rarebound.study.provenance import printed_version
from rarebound.study.result import Result
from rarebound.study.settings import Analysis, Schedule, checked_problem, counts_errors
from rarebound.threads import one_thread


class Study:
    """Chooses runs, takes their outputs, and gives the bounds. It never calls the simulator.

    An option that is left out is that of the study stored at `path`, or else its default.

    Args:
        budget: how many runs the study asks for, design and bounders together. A stored study
            that is opened with a larger one is extended.
        seed: fixes every choice. By default a new one, which the result records.
        strategy: a name or a `Strategy`; by default "j-sur".
        bounders: names or `Bounder` objects. The first one leads. By default `mbis`, and
            beside it all that need no runs of their own.
        level: the confidence of each bound; by default 0.98.
        initial: runs of the first, space-filling design; by default 30% of the budget.
        batch: runs chosen at each later step; by default one for each 100 of the budget.
        kernel: a name, a GPyTorch kernel, or a `Kriging`; by default "matern-5/2".
        integration_points: draws for each final integral; by default enough for 0.3%.
        search: the most of the budget, up to 0.5, that may probe where the model says safe; 0 for
            none. By default 0.2, and twice that if the model leaves the design nothing to do.
        path: a folder in which every run is kept as it is told.
        on_error: a run that gives no output may "stop" the study, or count as a "failure".
        target: a probability. The study stops once it has shown that this is met, or is not.
        precision: a factor above 1. The study stops once the bound is within it of the estimate.
        quantile: a probability, whose threshold is sought, as by `rarebound.quantile`.
        surrogate: the model, in place of `kernel`: a `Kriging`, a `BoTorchSurrogate`, or any object
            with scikit-learn's `fit(x, y)` and `predict(x, return_std=True)`.
        preset: a set-up with no defences, in which to compare criteria. "plain" is the textbook
            loop, and "paper" that of Auffray, Barbillon and Marin. Options that are given prevail.
        existing: runs of the same simulator to start from, on top of the budget: a result, a study
            or its folder, a table's file, or (x, y). Their law and threshold may have been others.

    Examples:
        >>> problem = rb.Problem(None, {"load": rb.normal(0, 1)}, threshold=4, failure="above")
        >>> study = rb.Study(problem, budget=100, target=1e-3, seed=0)
        >>> while not study.done:
        ...     x = study.ask()
        ...     study.tell(x, x[:, 0])
        >>> study.result().decision
        'met'
    """

    def __init__(
        self,
        problem: Problem,
        *,
        budget: int | None = None,
        seed: int | None = None,
        strategy: str | Strategy | None = None,
        bounders: Sequence[str | Bounder] | None = None,
        level: float | None = None,
        initial: int | None = None,
        batch: int | None = None,
        kernel: Any = None,
        integration_points: int | None = None,
        search: float | None = None,
        path: str | os.PathLike[str] | None = None,
        on_error: Literal["stop", "failure"] = "stop",
        target: float | None = None,
        precision: float | None = None,
        quantile: float | None = None,
        surrogate: Any = None,
        preset: str | None = None,
        existing: Any = None,
    ) -> None:
        self._problem, self.counts_errors = checked_problem(problem), counts_errors(on_error)
        old = None if existing is None else reuse.existing_runs(existing, problem)
        self.store = Store(path)
        if self.store.header:
            self._problem = identity.as_stored(self.store.header["problem"], problem)
        given = {
            "seed": seed, "strategy": strategy, "bounders": bounders, "level": level,
            "initial": initial, "batch": batch, "kernel": kernel,
            "integration_points": integration_points, "search": search,
            "target": target, "precision": precision, "quantile": quantile, "surrogate": surrogate,
            "preset": preset,
        }  # fmt: skip
        if self.store.header or not self._begin(budget, given):
            self._reopen(given)
        self.watch = changes.Watch(self.store, problem.simulator, counts_errors=self.counts_errors)
        self._asked = False
        self._planning: tuple[int, Planner] | None = None
        if old and reuse.untold(problem, self.store.ledger, old[0]):
            self.tell_runs(*old)
        if budget is not None and budget != self.budget:
            self.extend(budget)

    @property
    def _planner(self) -> Planner:
        """A new one after a retraction or a change, by any process: the last kept its models."""
        ledger = self.store.ledger
        amended = len(ledger.retractions) + len(ledger.changes) + ledger.count(GIVEN)
        if self._planning is None or self._planning[0] != amended:
            analysis = reuse.rescaled(self.analysis, self._problem, ledger)
            self._planning = amended, self._new_planner(Models(self._problem, analysis, ledger))
        return self._planning[1]

    def _new_planner(self, models: Models) -> Planner:
        return Planner(models, self.schedule)

    @property
    def problem(self) -> Problem:
        return self._problem

    @property
    def path(self) -> Path | None:
        return self.store.folder

    @property
    def budget(self) -> int:
        return self.store.ledger.budget

    @property
    def x(self) -> Array:
        """(calls, d): the finished runs."""
        return self.store.ledger.finished("x")

    @property
    def y(self) -> Array:
        """(calls,) or (calls, k): their outputs; infinite where an error counts as a failure."""
        return self.store.ledger.finished("y")

    @property
    def errors(self) -> dict[int, str]:
        """Why runs gave no output, by their numbers: from 1, in the order they were asked for."""
        return dict(self.store.ledger.errors)

    @property
    def calls(self) -> int:
        return self.store.ledger.calls

    @property
    def remaining(self) -> int:
        """Runs of the budget that are not finished."""
        return 0 if self.done else self.store.ledger.remaining

    @property
    def done(self) -> bool:
        ledger = self.store.ledger
        usable = ledger.unfinished is None and not declared.refusal(self._problem, ledger)
        return usable and self._planner.complete

    @property
    def estimate(self) -> float:
        """Of the probability, from the runs so far; NaN until they are enough. Not a bound."""
        if not self.analysis.uses_model:
            return float((self._problem.margin(self.y) < 0).mean()) if self.calls else math.nan
        if self.calls < fewest_runs(self.analysis.kriging, self._problem.dimension):
            return math.nan
        with one_thread():
            return min(self._planner.models.fit().moments.mean.value, 1.0)

    def ask(self, count: int | None = None) -> Array:
        """At most `count` points to run, a row each; by default all that can be run now.

        A point is offered until its output is told, so asking twice gives the same rows, and
        `count` has no effect on the result. A study that is done returns no rows.
        """
        x = self.ask_runs(count)[1]
        if len(x) and not self._asked:
            self._asked = True
            self.watch.refresh()
            if not (self.watch.changed and changes.runs_made(self.store.ledger)):
                self.watch.record()
        return x

    def tell(self, x: ArrayLike, y: Any) -> None:
        """Enter the outputs `y` of points `x` (n, d), in any order.

        Telling a run again is harmless. Points that were never asked for are taken as existing
        runs, on top of the budget, when no asked point is waiting and the design is still open.
        NaN, or an infinity that is not on the safe side, is recorded as an error, and the other
        outputs are kept. A data frame's columns are matched by name.
        """
        points = self._problem.law.checked_points(x)
        labels.require_units(self._problem.units, x)
        require_unambiguous(self._problem, y, len(points))
        self.tell_returned(points, labels.in_order_of(x, y))

    def tell_returned(self, x: Array, y: Any, runs: Array | None = None) -> None:
        """Enter outputs in any form. If some are misnamed, the others are kept."""
        try:
            outputs = shaped_outputs(self._problem, y, len(x))
        except MisnamedError as error:
            with suppress(RareboundError):
                self.tell_runs(x, error.y, runs, [str(error).rstrip(".")] * len(x), lenient=False)
            raise
        self.tell_runs(x, outputs, runs)

    def retract(self, x: ArrayLike, reason: str) -> None:
        """Take back the outputs at a point, or at points (n, d), which are then offered again.

        The journal and the result keep the old outputs and the reason. In a sample, a retracted
        draw counts as the worst of its values. A sample that was planned on an old output fails a
        check, until a larger budget draws a fresh one.

        Args:
            x: as in `study.x`. Under noise, every run at that point is retracted.
            reason: why, such as "typed in kN".
        """
        points = self._problem.law.checked_points(x)
        with self.store.locked():
            ledger = self.store.ledger
            if runs := retraction.runs_at(self._problem, ledger, points):
                self.store.commit(retraction.entry(ledger, runs, reason))

    def extend(self, budget: int) -> None:
        """Raise the budget. Samples that were drawn join the design, and new ones are drawn.

        Each bound holds at its level. One who extends until a bound is low enough runs the risk
        once for each bound seen; the result says how many that is. A study that stopped at its
        target or precision goes on to spend the whole of the new budget.
        """
        with self.store.locked():
            ledger = self.store.ledger
            if whole_number("budget", budget, least=1) < ledger.budget:
                raise RareboundError(
                    f"The study has a budget of {ledger.budget}, which cannot go down to {budget}."
                )
            if budget > ledger.budget:
                self.schedule.extended(self.analysis, budget, ledger.spent)
                in_full = {"in_full": True} if ledger.look and self.done else {}
                self.store.commit({"event": "budget", "budget": int(budget), **in_full})

    def result(self) -> Result:
        self._desk().review()
        if not self.done:
            raise RareboundError(
                f"The study has {self.remaining} of its {self.budget} runs still to make. Finish "
                "it, or bound the runs so far with rarebound.bound(problem, study.x, study.y)."
            )
        ledger, result = self.store.ledger, self._planner.conclusion()
        if (kept := ledger.result) is None:
            simulator, name = self._problem.simulator, self.store.header["id"]
            result.provenance.update(printed_version(simulator, self.path, name))
        if self.path is not None and (kept is None or kept.get("changes", []) != ledger.changes):
            self._keep(result)
        if ledger.result is not None:
            result.stored.update(self.store.identity)
        return after_change(result, ledger, self.watch.changed)

    def stopped_result(self) -> Result | None:
        """What holds if no more runs are made; None if it cannot stop here. Nothing is stored."""
        if not stopped.may_stop(self._planner):
            return None
        self._desk().review()
        result = stopped.conclusion(self._planner)
        return after_change(result, self.store.ledger, self.watch.changed)

    def latest_posterior(self) -> Posterior:
        """The model of all the runs, between two rounds, as a plug-in would see it."""
        with one_thread():
            return self._planner.models.fit().posterior

    def _keep(self, result: Result) -> None:
        """Store a result for `status`. It can be worked out again, so a failure is ignored."""
        budget, brief = self.store.ledger.budget, self.analysis.needs.stages
        with suppress(StorageError, ValueError), self.store.locked():
            ledger = self.store.ledger
            if (ledger.budget, len(ledger.retractions)) == (budget, len(result.retractions)):
                entry = {
                    "result": result.summary() if brief else result.to_dict(),
                    "provenance": result.provenance,
                }
                self.store.commit({"event": "result", **entry})

    def _begin(self, budget: int | None, given: Mapping[str, Any]) -> bool:
        if budget is None:
            raise RareboundError("A new study needs a budget: how many runs it may ask for.")
        self._settle(budget, given)
        return self.store.begin(
            identity.describe(self._problem), self.options, self.schedule.budget
        )

    def _reopen(self, given: Mapping[str, Any]) -> None:
        header, stored = self.store.header, self.store.header["options"]
        if "strategy" not in stored:
            raise RareboundError(f"{self.path} holds an envelope. Open it with clear.")
        identity.refuse(identity.differences(header["problem"], self._problem), self.path)
        self._settle(header["budget"], options.completed(given, stored))
        changes = [
            identity.changed(k, options.shown(stored.get(k)), options.shown(self.options.get(k)))
            for k in {**stored, **self.options}
            if k in stored or k != gpytorch_kernel.OPTION
        ]
        forms = (each.form for each in self.store.ledger.rounds)
        count = gpytorch_kernel.free_parameters(self.analysis.kriging.kernel)
        changes.append(older.other_kernel(count, stored, forms))
        identity.refuse(changes, self.path)

    def _settle(self, budget: int, chosen: Mapping[str, Any]) -> None:
        chosen = presets.filled(chosen, budget, self._problem.dimension)
        self.analysis = Analysis.checked(self._problem, chosen)
        self.schedule = Schedule.checked(self._problem, self.analysis, budget, chosen)
        self.options = options.describe(self.analysis, self.schedule)

    def ask_runs(self, count: int | None = None) -> tuple[Array, Array]:
        """The numbers of the runs, and their points."""
        if count is not None:
            count = whole_number("The count of points asked for", count, least=1)
        self._desk().review()
        if not self.done:
            with self.store.locked():
                self.store.make_room()
                ledger = self.store.ledger
                while ledger.unfinished is None and not self._planner.complete:
                    with one_thread():
                        self.store.commit(self._planner.next_entry())
        runs = self.store.ledger.waiting[:count]
        return runs, self.store.ledger.column("x")[runs - 1]

    def tell_runs(
        self,
        x: Array,
        y: Array,
        runs: Array | None = None,
        reasons: Sequence[str] | None = None,
        *,
        lenient: bool = True,
    ) -> None:
        """Enter all of it or none. `runs` are the points' numbers, if the caller knows them.

        Unless `lenient`, no error counts as a failure or is set aside.
        """
        try:
            self._desk(lenient=lenient).enter(x, y, runs, reasons, sets_aside=lenient)
        finally:
            self.watch.after_call()

    def _desk(self, *, lenient: bool = True) -> Entering:
        counts = self.counts_errors and lenient
        return Entering(self._problem, self.store, counts, lambda: self.done)


def after_change(result: Result, ledger: Ledger, what: list[str]) -> Result:
    """The result decides nothing for a simulator of which these parts have changed since."""
    if not (what and changes.runs_made(ledger)):
        return result
    change = changes.change(ledger.calls, what, None)
    return replace(
        result,
        changes=(*result.changes, change),
        warnings=(changes.about(change), *result.warnings),
        objections=(changes.about(change), *result.objections),
        decision=result.decision and UNDECIDED,
        runs_needed=None,
    )
