"""Clear every condition of an envelope."""

import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

from rarebound.arrays import Array
from rarebound.checks import amendments
from rarebound.checks.wording import worded
from rarebound.errors import RareboundError, StorageError, real_number, whole_number
from rarebound.io import identity, older
from rarebound.io.store import Store, journals
from rarebound.models.process.gpytorch_kernel import described
from rarebound.problem.pointwise import Pointwise, require_arrays
from rarebound.problem.problem import CorrelationKind, CutSets, Failure, Problem, Threshold
from rarebound.simulators import pool
from rarebound.study import retraction
from rarebound.study.provenance import printed_version, provenance
from rarebound.workflows.clearance import conditions as listing
from rarebound.workflows.clearance.changes import watched
from rarebound.workflows.clearance.decision import Clearance, Markers
from rarebound.workflows.clearance.envelope import Envelope, Record
from rarebound.workflows.clearance.protocol import Protocol, clear_one, failure
from rarebound.workflows.jobs import run_jobs


def clear(
    simulator: Callable[[Any, Array], Any],
    inputs: Any,
    conditions: Any,
    *,
    budget: int = 2000,
    seed: int | None = None,
    markers: tuple[float, float] = (1e-5, 1e-2),
    level: float = 0.9999,
    batches: int = 2,
    controls: Mapping[str, tuple[float, float]] | Sequence[str] | None = None,
    threshold: Threshold = 0.0,
    failure: Failure = "below",
    system: CutSets = "any",
    outputs: int | None = None,
    correlation: Any = None,
    correlation_kind: CorrelationKind = "normal-scores",
    copula: Any = None,
    noisy: bool = False,
    units: Mapping[str, str] | None = None,
    sources: Mapping[str, str] | None = None,
    missing: Sequence[float] | None = None,
    real: Sequence[float] | None = None,
    kernel: Any = None,
    integration_points: int = 30_000,
    search: float | None = None,
    on_error: Literal["stop", "failure"] = "stop",
    rows_per_call: int | None = None,
    path: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
    same_simulator: bool = False,
) -> Envelope:
    """Class each operating condition by P(simulator(condition, X) < threshold).

    Args:
        simulator: takes a condition and an (n, d) array, and returns n outputs. A condition whose
            controls have names comes as a dict; any other comes as its row.
        conditions: an array, a list of dicts, a CSV file, or how many to spread over `controls`.
        budget: the most runs for one condition, of which up to half go to the design. A plain
            condition takes far fewer.
        markers: the greatest probability that is totally safe, and the least that is unsafe.
        level: the confidence of each condition's bound.
        batches: the most batches of runs for one condition. Past two, they refine the design.
        controls: the controlled variables' names, or their (low, high) by name.
        rows_per_call: the most points in one call of the simulator; by default a whole batch.
        path: a folder that keeps every run, so that the same call resumes. Conditions may be added.
        workers, executor: where conditions are cleared, as in `compare`.
        inputs, threshold, failure, system, outputs, missing, real: as in `Problem`.
        correlation, correlation_kind, copula, noisy, units, sources: as in `Problem`.
        seed, kernel, integration_points, search, on_error: as in `Study`. A region whose mass
            is hard to integrate gets up to 5 times the points.
        progress, same_simulator: as in `run`.

    Examples:
        >>> gap = rb.pointwise(lambda speed, gust: 10 - speed - gust)
        >>> speeds = [{"speed": 2.0}, {"speed": 9.0}]
        >>> envelope = rb.clear(gap, {"gust": rb.normal(0, 1)}, speeds, budget=40, seed=0)
        >>> [item.category for item in envelope]
        ['totally-safe', 'unsafe']
    """
    if not callable(simulator):
        raise RareboundError(f"simulator must be a function of (condition, x), not {simulator!r}.")
    require_arrays(simulator, arguments=2)
    problem = Problem(
        None, inputs, threshold, failure, system=system, outputs=outputs, correlation=correlation,
        correlation_kind=correlation_kind, copula=copula, noisy=noisy, units=units, missing=missing,
        sources=sources, real=real,
    )  # fmt: skip
    store = Store(path)
    problem = identity.as_stored(store.header["problem"], problem) if store.header else problem
    budget = whole_number("budget", budget, least=1)
    level = real_number("level", level, above=0, below=1)
    protocol = Protocol(
        budget,
        batches,
        Markers.checked(markers),
        level,
        kernel,
        on_error,
        integration_points,
        search,
        older.stops_early(store.header),
    )
    if rows_per_call is not None:
        whole_number("rows_per_call", rows_per_call, least=1)
    trial = protocol.study(
        problem, store.header.get("options", {}).get("seed") if seed is None else seed, None
    )
    seed = trial.options["seed"]
    listed = listing.resolve(conditions, controls, seed)
    settings = {
        "budget": budget,
        "batches": batches,
        "markers": [protocol.markers.safe, protocol.markers.unsafe],
        "level": level,
        "controls": list(listed.names),
        **{key: trial.options[key] for key in ("seed", "integration_points", "kernel")},
        **(described(trial.analysis.kriging.kernel) if protocol.stops_early else {}),
        **({"stops_early": True} if protocol.stops_early else {}),
    }
    # A condition's seed and folder follow from its values, so order and company change nothing.
    keys = [
        hashlib.sha256(repr((seed, (row + 0.0).tolist())).encode()).hexdigest()[:12]
        for row in listed.values
    ]
    tasks = {
        key: partial(
            clear_one, problem.with_simulator(at(simulator, listed.item(row))), protocol,
            int(key, 16),
            store.folder and store.folder / "conditions" / key, rows_per_call,
        )
        for row, key in enumerate(keys)
    }  # fmt: skip
    with pool.opened(executor, workers) as opened:
        _register(store, problem, settings)
        counts = on_error == "failure"
        with (
            store.driving(),
            watched(store, simulator, vouched=same_simulator, counts_errors=counts),
        ):
            _list(store, {key: listed.item(row) for row, key in enumerate(keys)})
            found = run_jobs(tasks, opened, progress, "condition", (StorageError,))
    changed = worded(amendments.changes(store.ledger.changes))
    cleared = (_clearance(found[key], protocol) for key in keys)
    items = [
        replace(each, condition=listed.item(row), warnings=(*each.warnings, *changed))
        for row, each in enumerate(cleared)
    ]
    return Envelope(items, listed, problem, settings, _record(store, simulator, keys))


def _list(store: Store, conditions: Mapping[str, Any]) -> None:
    """So that the folder alone says which conditions it should hold."""
    with store.locked():
        new = {key: own for key, own in conditions.items() if key not in store.ledger.conditions}
        if new and store.folder:
            store.commit({"event": "conditions", "conditions": new})


def _record(store: Store, simulator: Any, keys: Sequence[str]) -> Record:
    simulator, stored, retractions = getattr(simulator, "command", simulator), {}, []
    if store.folder:
        digest = hashlib.sha256(b"".join(journals(store.folder).values())).hexdigest()
        stored = {**store.identity, "sha256": digest}
        for number, key in enumerate(keys, 1):
            own = Store(store.folder / "conditions" / key)
            listed = retraction.listed(own.ledger) if own.header else ()
            retractions += [{**r, "run": f"{r['run']} of condition {number}"} for r in listed]
    known = provenance(simulator) | printed_version(simulator, None, "")
    return Record(stored, keys, known, store.ledger.changes, retractions)


def at(simulator: Any, condition: Any) -> Any:
    if isinstance(simulator, Pointwise):
        return simulator.at(condition)
    bound = partial(simulator, condition)
    if hasattr(simulator, "as_run"):
        vars(bound)["as_run"] = simulator.as_run
    return bound


def _register(store: Store, problem: Problem, settings: dict[str, Any]) -> None:
    if not store.begin(identity.describe(problem), settings, settings["budget"]):
        stored = store.header["options"]
        changes = [identity.changed(key, stored.get(key), value) for key, value in settings.items()]
        identity.refuse(
            identity.differences(store.header["problem"], problem) + changes, store.folder
        )


def _clearance(outcome: Any, protocol: Protocol) -> Clearance:
    if isinstance(outcome, BaseException):
        return failure(f"{type(outcome).__name__}: {outcome}", protocol)
    return outcome
