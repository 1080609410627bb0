"""Decide a study's next round. The decision depends on the options and the ledger alone."""

import json
import math
from dataclasses import replace
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.bounder import Proposal, Request
from rarebound.design.modes import FLAT
from rarebound.errors import RareboundError
from rarebound.findings import Model
from rarebound.io.ledger import INITIAL, LOOK, SAMPLE, SEARCH, SEQUENTIAL, Entry, Round
from rarebound.plugins import blaming, checked_points, name_of
from rarebound.policy import FLOOR, POLICY
from rarebound.problem.law import InputLaw
from rarebound.problem.laws.marginal import LAST_SCORE
from rarebound.study import monotony, plausible, reuse, searching
from rarebound.study.conclusion import conclude
from rarebound.study.decision import reached
from rarebound.study.models import Models
from rarebound.study.quantiles import conclude_quantile, placed
from rarebound.study.result import Result
from rarebound.study.settings import Schedule
from rarebound.study.stopping import Stopping
from rarebound.threads import one_thread

_MOVED = 1e-8  # of an input's spread


class Planner:
    def __init__(self, models: Models, schedule: Schedule) -> None:
        self.models, self._schedule = models, schedule
        self._law, self._analysis, self._ledger = models.problem.law, models.analysis, models.ledger
        self._concluded: tuple[tuple[int, int], Result] | None = None
        self._settling = (-1, False)
        self._enough: tuple[tuple[int, int], int | None] | None = None
        self._who = f"Strategy {name_of(schedule.strategy)!r}"

    @property
    def schedule(self) -> Schedule:
        """That of the ledger's budget, which may have been raised."""
        ledger = self._ledger
        if self._schedule.budget != ledger.budget:
            self._schedule = self._schedule.extended(
                self._analysis, ledger.budget, ledger.spent_before
            )
        return self._schedule

    @property
    def complete(self) -> bool:
        """Whether every round has been opened. It is asked only when they are all finished."""
        ledger = self._ledger
        if ledger.result is not None or self._settled:
            return True
        if ledger.look:
            return self._sampled and reached(self._analysis.goal, self.conclusion())
        return self._sampled if self.schedule.reserved else self._designed >= self.schedule.design

    def conclusion(self) -> Result:
        state = (len(self._ledger.rounds), self._ledger.budget)
        if self._concluded is None or self._concluded[0] != state:
            concluding = conclude if self._analysis.quantile is None else conclude_quantile
            self._concluded = state, concluding(self.models, self.schedule)
        return self._concluded[1]

    def next_entry(self) -> Entry:
        """A round; or the end of a look that fell short, whose samples then join the design."""
        if (look := self._ledger.look) and self._sampled:
            return {"event": "undecided", "risk": look["risk"]}
        return self._next_round().entry()

    def _next_round(self) -> Round:
        if self.schedule.initial and all(r.stage != INITIAL for r in self._ledger.rounds):
            return self._first_design()
        if self._ledger.samples:
            return self._sample(self.models.behind(next(iter(self._ledger.samples.values()))))
        left = self._left
        stopping = Stopping(self.models, self.schedule, left)
        if not self._analysis.uses_model:
            return self._sample(None, stopping.blind_look())
        model = self.models.fit()
        last = self._ledger.rounds[-1]
        probing = last.stage == SEARCH and "other_law" in last.plan and left > 0
        if probing and not self.models.failed(last.y).any() and (more := self._wide_probes(model)):
            return more
        nearing = stopping.nears_goal(model) if left > 0 else None
        ends = left <= 0 or (nearing is None and self._ends_early(model))
        due = ends or nearing or "other_law" in last.plan
        if left > 0 and due and (other := self._under_other_laws(model)):
            return other
        if left > 0 and self.schedule.probes and not self.schedule.probes_first:
            pausing = ends or nearing is not None
            if found := searching.next_search(self.models, self.schedule, model, left, pausing):
                return self._round(SEARCH, found[0], model, plan={**found[1], "last": ends})
        if ends and self.schedule.reserved:
            return self._sample(model)
        if nearing and (look := stopping.look(model, *nearing)):
            return self._sample(model, *look)
        return self._step(model)

    @property
    def _left(self) -> int:
        """The most runs that the design and the search may still take."""
        return self.schedule.design + self.schedule.spare(self._analysis) - self._designed

    @property
    def _sampled(self) -> bool:
        return self._ledger.samples.keys() >= self.schedule.reserved.keys()

    @property
    def _settled(self) -> bool:
        """Whether the design has left a staged headline no need of a sample."""
        stages, ledger = self._analysis.needs.stages, self._ledger
        if stages is None or ledger.samples:
            return False
        needed = self.schedule.initial if stages.stops_early else self.schedule.design
        if ledger.spent - len(ledger.waiting) < needed:
            return False
        if self._settling[0] != len(ledger.rounds):
            with one_thread():
                evidence = self.models.fit().evidence(self._analysis.level)
                settles = stages.settles(evidence, self._analysis.rng("first stage"))
            self._settling = len(ledger.rounds), settles
        return self._settling[1]

    @property
    def _designed(self) -> int:
        """The runs of the budget that are in no present sample."""
        return self._ledger.spent - sum(r.size for r in self._ledger.samples.values())

    def _first_design(self) -> Round:
        probes = np.empty((0, self._law.dimension))
        if self.schedule.probes and self.schedule.probes_first:
            probes = searching.first_probes(self.models, self.schedule)
        count = self.schedule.initial - len(probes)
        if not self.schedule.probes_first:
            count -= reuse.covered(self._analysis, self.models.given, self._ledger)
        if count <= 0:
            return self._round(INITIAL, probes, None)
        shape = (count, self._law.dimension)
        with blaming(self._who):
            cube = self.schedule.strategy.first_design(*shape, self._analysis.rng("first design"))
        checked = checked_points(self._who, cube, shape, 0, 1).numpy()
        to_ends = "ends" not in self._analysis.without
        spread = self._law.from_cube(checked, to_ends=to_ends)
        points = np.vstack([monotony.with_pairs(self.models.problem, spread), probes])
        return self._round(
            INITIAL, points, None, plan={"probes": len(probes)} if len(probes) else {}
        )

    def _under_other_laws(self, model: Model) -> Round | None:
        """If only laws that the measurements allow stand between the study and "met".

        It is probes as far as any of them goes, or else a step where the worst puts the risk.
        Nothing can be met once a probe is set aside, and the same one would be asked for again.
        """
        models, target = self.models, self._analysis.goal.target or 0.0
        laws = plausible.of(models, model) if target and not self._ledger.set_aside else None
        if not laws or model.rough.mean > target or plausible.wants_data(models, model):
            return None
        if (probes := self._wide_probes(model)) or laws.bound(laws.worst).upper <= target:
            return probes
        return self._step(model, models.under(laws.system(laws.worst)))

    def _wide_probes(self, model: Model) -> Round | None:
        models, target = self.models, self._analysis.goal.target or 0.0
        rng = self._analysis.rng("wide search", len(self._ledger.rounds))
        searched = searching.wide_search(models, model, target / 2).ruled_out(rng)
        if not self.schedule.probes or searched >= POLICY.claim_aim:
            return None
        search = searching.wide_search(models, model, POLICY.mode_share * target)
        most = min(self._left, max(round(POLICY.search_round * self.schedule.budget), 3))
        points = search.probes(most, rng, {FLAT: POLICY.look_aim})
        return self._round(SEARCH, points, model, search.law) if len(points) else None

    def _step(self, model: Model, other: Model | None = None) -> Round:
        """The strategy may be shown the same models under an `other` law."""
        count = self._left
        if self.schedule.strategy.sequential:
            count = min(self.schedule.batch, count)
        shown = other or model
        posterior = shown.posterior
        if "exploration" not in self._analysis.without:
            posterior = posterior.widened(self._exploring_factor(shown))
        with blaming(self._who):
            rng = self._analysis.rng("step", model.system.runs + self._ledger.repeats)
            points = self.schedule.strategy.propose(posterior, count, rng)
        low, high = posterior.bounds[:, 0].tolist()
        points = checked_points(self._who, points, (count, self._law.dimension), low, high)
        chosen, collapse = points.numpy().copy(), shown.system.collapse
        if collapse and (rows := shown.system.signs_only(chosen)).any():
            chosen[rows] = collapse.onto_boundary(chosen[rows])
        law = other.system.members[0].law if other else None
        return self._round(SEQUENTIAL, chosen, model, law)

    def _exploring_factor(self, model: Model) -> float:
        """On the sd that the strategy sees. The calibration is not added to it.

        A model that is vague already would only be sent to confirm that the bulk is safe.
        """
        system, rounds = model.system, self._ledger.rounds
        start = max(self.schedule.initial, self._ledger.spent_before)
        progress = (self._designed - start) / max(self.schedule.design - start, 1)
        steps = sum(r.stage == SEQUENTIAL for r in rounds)
        factor = POLICY.exploring_factors[steps % len(POLICY.exploring_factors)]
        if progress >= POLICY.exploring_share:
            factor = POLICY.last_factor if self._analysis.allocates else 1.0
        room = POLICY.exploring_doubt * system.widening / (model.rough.doubt + FLOOR)
        return float(np.clip(room, 1.0, factor)) / system.widening

    def _ends_early(self, model: Model) -> bool:
        """Ask the bounder that takes the spare runs, at each tenth of the budget, or twentieth."""
        if self._enough_calls(model):
            return True
        taker, budget = self.schedule.spare_taker, self.schedule.budget
        last, parts = self._ledger.rounds[-1], 20 if self._analysis.allocates else 10
        just_passed = (
            parts * self._designed // budget > parts * (self._designed - last.size) // budget
        )
        early = 10 * self._designed < POLICY.first_review * budget
        early |= all(r.stage != SEQUENTIAL for r in self._ledger.rounds)
        if taker is None or early or not (just_passed or last.plan.get("last")):
            return False
        if self._analysis.allocates and searching.steps_owed(self.models, model):
            return False
        block = min(math.ceil(budget / parts), self._left)
        with blaming(f"Bounder {taker!r}"):
            rng = self._analysis.rng("review", model.system.runs)
            return self._analysis.bounders[taker].ends_design(
                self._request(taker, model), block, rng
            )

    def _enough_calls(self, model: Model | None) -> int | None:
        name, stages = next(iter(self._analysis.bounders)), self._analysis.needs.stages
        if stages is None or model is None:
            return None
        state = (model.system.runs, self.schedule.reserved[name])
        if self._enough is None or self._enough[0] != state:
            request, rng = (
                self.models.request(model, state[1]),
                self._analysis.rng("enough calls", state[0]),
            )
            self._enough = state, stages.enough_calls(request, rng)
        return self._enough[1]

    def _sample(
        self, model: Model | None, look: Any = None, proposal: Proposal | None = None
    ) -> Round:
        """The next bounder's. A new `look` may bring the headline's `proposal`."""
        waiting = [name for name in self.schedule.reserved if name not in self._ledger.samples]
        marked = {"look": look} if look else {}
        if not waiting:
            return self._round(LOOK, np.empty((0, self._law.dimension)), model, plan=marked)
        name, look = waiting[0], look or self._ledger.look
        who, request = f"Bounder {name!r}", self._request(name, model)
        if look:
            request = replace(request, calls=look["calls"][name], level=1 - look["risk"])
        request = replace(request, calls=self._enough_calls(model) or request.calls)
        spare = not look and name == self.schedule.spare_taker
        if model and spare and plausible.wants_data(self.models, model):
            request = replace(request, calls=min(request.calls, POLICY.least_sample[0]))
        rng = self._analysis.rng(f"sample {name}", len(self._ledger.rounds))

        def propose(model: Model | None) -> Proposal:
            own = replace(request, posterior=model.posterior if model else None)
            return self._analysis.bounders[name].propose(own, rng)

        with blaming(who):
            if self._analysis.quantile is not None and not self._ledger.samples:
                model, proposal = placed(self.models, propose)
            proposal = proposal or propose(model)
            if not isinstance(proposal, Proposal):
                raise RareboundError(f"{who} must return a rarebound.Proposal from propose.")
            plan = json.loads(json.dumps({**proposal.plan, **marked}, allow_nan=False))
        points = checked_points(who, proposal.points, (request.calls, request.dimension), -40, 40)
        return self._round(SAMPLE, points.numpy().copy(), model, bounder=name, plan=plan)

    def _request(self, name: str, model: Model | None) -> Request:
        calls = self.schedule.reserved[name]
        if name == self.schedule.spare_taker:
            calls += self.schedule.budget - self._designed - sum(self.schedule.reserved.values())
        return self.models.request(model, calls)

    def _round(
        self,
        stage: str,
        points: Array,
        model: Model | None,
        law: InputLaw | None = None,
        **extra: Any,
    ) -> Round:
        """The points may be of another `law` than the study's."""
        if model is not None:
            extra.update(form=model.system.to_json(), seen=model.system.runs)
        problem, x = self.models.problem, (law or self._law).to_user(points)
        if law is not None:
            extra["plan"] = {"other_law": points.tolist()}
            points = self._law.to_standard(x).clip(-2 * LAST_SCORE, 2 * LAST_SCORE)
        # A deck may hold fewer digits, and the run is recorded where it is really made.
        ran = getattr(problem.simulator, "as_run", np.asarray)(x)
        moves = np.abs(ran - x) / np.array([m.spread for m in self._law.columns])
        if (moved := (moves > _MOVED).any(axis=1)).any():
            extra["plan"] = {**extra.get("plan", {}), "rounded": float(moves.max())}
            points = np.where(moved[:, None], self._law.to_standard(ran), points)
        # A bounder that needs no model rests on no declaration either.
        if "bounder" not in extra or self._analysis.bounders[extra["bounder"]].uses_model:
            points, ran = monotony.answered(self.models, points, ran)
        new = Round(stage, points, ran, **extra)
        stepped = self._law.discrete or any(m.atoms for m in self._law.marginals)
        repeats = (stepped or moved.any() or problem.monotony) and not problem.noisy
        return self._ledger.without_repeats(new) if repeats else new
