"""What a study's folder cannot hold, and a study file or a Python object supplies."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import identity
from rarebound.io.store import Store
from rarebound.problem.problem import Problem
from rarebound.study.study import Study
from rarebound.workflows.clearance.decision import Markers
from rarebound.workflows.clearance.protocol import Protocol
from rarebound.workflows.parametric.optimise import Optimising
from rarebound.workflows.parametric.parameters import OPTIMISE, SWEEP, Parameters
from rarebound.workflows.parametric.study import ParameterStudy, Question
from rarebound.workflows.parametric.sweep import Sweeping
from rarebound.workflows.parametric.worst_case import Worst

_CLAIMED = ("level", "target", "quantile")  # the options that are part of a claim


@dataclass(frozen=True)
class Given:
    problem: Problem | None = None  # without its simulator
    simulator: Any = None
    parameters: Parameters | None = None
    cost: Callable[..., float] | None = None
    plugins: Mapping[str, Any] = field(default_factory=dict)  # options of `Study`
    no_simulator: str = "It is not in the folder. Give the study file, or --problem."
    stated: Mapping[str, Any] = field(default_factory=dict)  # the options in a study file

    @classmethod
    def of(cls, given: Any, store: Store) -> "Given":
        """From what was the first argument of `run`, of `sweep` and its like, or of `clear`."""
        options = store.header["options"]
        if "controls" in options and callable(given):
            return cls(identity.rebuild(store.header["problem"]), given)
        if "question" in options and callable(given):
            over = {
                name: (own["low"], own["high"]) if isinstance(own, dict) else own
                for name, own in options["parameters"]
            }
            simulator = Parameters(given, over).covering.simulator
            plain = Parameters(lambda **value: given(**value).with_simulator(None), over)
            return cls(plain.covering, simulator, plain)
        if not isinstance(given, Problem) or options.keys() & {"controls", "question"}:
            raise RareboundError(
                "--problem must name the Problem; or for a study with parameters, the function "
                f"that makes it; or for an envelope, its simulator. Got {given!r:.60}."
            )
        return cls(
            given.with_simulator(None), given.simulator, no_simulator="The problem has none."
        )

    def differences(self, header: Mapping[str, Any]) -> list[str]:
        """With no problem given, the stored laws are held against their stored quantiles."""
        problem = self.problem
        with suppress(RareboundError):
            own = problem or "question" in header["options"]
            problem = problem if own else identity.rebuild(header["problem"])
        found = identity.differences(header["problem"], problem) if problem else []
        options = header["options"]
        claimed = (key for key in _CLAIMED if key in options and key in self.stated)
        found += filter(None, (identity.changed(k, options[k], self.stated[k]) for k in claimed))
        return found + (self.parameters.differences(options) if self.parameters else [])

    def study(self, store: Store) -> Study:
        """Under its stored options."""
        options = store.header["options"]
        if "question" not in options:
            return Study(self._problem(store), path=store.folder, **self.plugins)
        if self.parameters is None:
            raise RareboundError("A study with parameters needs its study file, or --problem.")
        question = self._question(self.parameters, options, store.ledger.result or {})
        return ParameterStudy(question, self.parameters.covering, path=store.folder, **self.plugins)

    def condition(self, store: Store, envelope: Store) -> tuple[Study, Protocol]:
        shared, own = envelope.header["options"], store.header["options"]
        protocol = Protocol(
            shared["budget"],
            shared["batches"],
            Markers(*shared["markers"]),
            shared["level"],
            None,
            "stop",
            shared["integration_points"],
            own.get("search"),
            shared.get("stops_early", False),
        )
        return protocol.study(self._problem(store), own["seed"], store.folder), protocol

    def _problem(self, store: Store) -> Problem:
        return self.problem or identity.rebuild(store.header["problem"], **store.ledger.declared)

    def _question(
        self, parameters: Parameters, options: Mapping[str, Any], result: Mapping[str, Any]
    ) -> Question:
        """A cost that is not given is taken as it was stored. No bound depends on it."""
        if options["question"] != OPTIMISE:
            return Sweeping(parameters) if options["question"] == SWEEP else Worst(parameters)
        values = [*parameters.tried, *parameters.listed()]
        known = [
            (result["parameters"], result["cost"]),
            *zip(values, options["costs"], strict=False),
        ]

        def stored_cost(**value: Any) -> float:
            return next((float(cost) for own, cost in known if own == value), 0.0)

        return Optimising(parameters, self.cost or stored_cost, options["targets"])
