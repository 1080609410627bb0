"""Work a stored study's bound out again from its runs and plan, and hold the result against it."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from rarebound.bounds.mbis.certificate import certificate
from rarebound.errors import RareboundError
from rarebound.findings import Model
from rarebound.io import older
from rarebound.io.ledger import GIVEN, SAMPLE, Round
from rarebound.io.store import Store
from rarebound.policy import FLOOR
from rarebound.problem.limits import Limits
from rarebound.report import answer
from rarebound.report.text import rounded_up
from rarebound.study.result import Result
from rarebound.study.study import Study
from rarebound.workflows.clearance.decision import RELATIVELY_SAFE
from rarebound.workflows.clearance.protocol import classed
from rarebound.workflows.verification.given import Given

# The final model is fitted again, and another processor's rounding gives its integrals other draws.
_TOLERANCE = 0.05
_EXACT = 1e-6  # for what follows from a sample and its plan
_SAME_POINT = 1e-5  # of an input's spread


@dataclass(frozen=True)
class Again:
    faults: list[str]
    text: str = ""  # what was done
    claim: str = ""
    model: Model | None = None
    lacking: str = ""  # what could not be done, and why


def incomplete(store: Store) -> str:
    """Why the journal is not that of a finished study, or nothing."""
    if not store.header:
        return "Its journal is missing."
    ledger = store.ledger
    if ledger.result is None:
        return (
            f"The journal has {ledger.calls} finished runs, and no result. The study is "
            "unfinished, or its last lines were removed."
        )
    if len(waiting := ledger.waiting):
        return f"Run {waiting[0]} has no output; the journal lacks {len(waiting)} in all."
    if ledger.calls != ledger.result["calls"]:
        return f"The result is of {ledger.result['calls']} runs; the journal has {ledger.calls}."
    return ""


def worked_out(store: Store, envelope: Store | None, given: Given) -> Again:
    """`store` is a copy, which may be written to. It may be of a condition of an `envelope`."""
    stored: Any = store.ledger.result
    if fault := _overspent(store, stored):
        return Again([fault])
    try:
        study, protocol = (
            given.condition(store, envelope) if envelope else (given.study(store), None)
        )
    except RareboundError as error:
        reason = str(error).replace(str(store.folder), "the study")
        refused = given.plugins or given.parameters  # what the folder lacks has been given
        return Again([reason]) if refused else _from_samples(store, stored, reason)
    if fault := _moved(study):
        return Again([fault])
    result: Any = study.result()
    if not isinstance(result, Result):
        now, claim, model = result.to_dict(), result.claim, result.results[0].model
    else:
        now, claim, model = result.summary(), answer.claim(result), result.model
    if protocol:
        now = classed(now, protocol)
        stored = stored if older.is_clearance(stored) else classed(stored, protocol)
        claim = f"{now['category']}, with a bound of {rounded_up(now['bound']['value'])}."
    values = [rounded_up(each["bound"]["value"], 4) for each in (now, stored)]
    text = "The runs and the plan give {}, and the stored result has {}.".format(*values)
    faults = [*_differences(stored, now)]
    if isinstance(result, Result) and not (protocol or faults):
        faults += _higher(_bounds(stored), [_measured(result)], _EXACT)
    return Again(faults, text, claim, model)


def _overspent(store: Store, stored: Mapping[str, Any]) -> str:
    """A look, or a case, is judged at the risk in its plan, whatever level the study states."""
    ledger, level = store.ledger, store.header["options"]["level"]
    spent = ledger.risk_spent + (ledger.look or {}).get("risk", 0)
    spent += sum(each.plan.get("risk", 0) for each in _last_samples(store, stored))
    fault = f"Its samples spent a risk of {spent:.3g}, which a level of {level} does not allow."
    return fault * (spent > (1 - level) * (1 + _EXACT))


def _last_samples(store: Store, stored: Mapping[str, Any]) -> list[Round]:
    return [each for each in store.ledger.rounds if each.stage == SAMPLE][-len(_bounds(stored)) :]


def _measured(result: Result) -> float:
    """The bound before the final model raises it, which is the same on any processor."""
    bound, own = result.bound, result.bound.details
    if "integration_risk" not in own:
        return bound.value * (bound.name == "monte-carlo")
    risk = own["alpha"] + own["beta"] + own["integration_risk"]
    return min(certificate(result.samples[bound.name].plan, own["failures"], own["calls"], risk), 1)


def _differences(stored: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """A lower bound than the stored one supports it, if the counts behind it are the same."""
    old, new = stored["bound"], now["bound"]
    for what, before, after, key in (
        ("failed runs", stored, now, "failures"),
        ("failed draws", old["details"], new["details"], "failures"),
        ("draws", old["details"], new["details"], "calls"),
        ("level", old, new, "level"),
        ("decision", stored, now, "decision"),
        ("class", stored, now, "category"),
        ("quantile", stored, now, "quantile"),
    ):
        if key in before and not _same(before[key], after.get(key)):
            yield f"The stored result has {before[key]} as its {what}; it is {after.get(key)}."
    # At the first stage a clearance claims its class, and its bound is often many decades under.
    if stored.get("category", RELATIVELY_SAFE) == RELATIVELY_SAFE or "failures" in old["details"]:
        yield from _higher(_bounds(stored), _bounds(now), _TOLERANCE)
    if "category" not in stored and older.reliable(stored) and not now["reliable"]:
        yield " ".join(
            ["The stored result passed its checks, and this one fails.", *now["objections"]]
        )


def _same(before: Any, after: Any) -> bool:
    both = isinstance(before, float) and isinstance(after, float)
    return math.isclose(before, after, rel_tol=_EXACT) if both else before == after


def _bounds(result: Mapping[str, Any]) -> list[float]:
    """Of a study with parameters, that of each record: it comes before three other figures."""
    return [[*each.values()][-4] for each in result.get("records", ())] or [
        result["bound"]["value"]
    ]


def _higher(stored: list[float], now: list[float], tolerance: float) -> Iterator[str]:
    if len(stored) != len(now):
        yield f"The stored result has {len(stored)} bounds, and the runs give {len(now)}."
    for before, after in zip(stored, now, strict=False):
        if after > before * (1 + tolerance) + FLOOR:
            yield f"The runs give a bound of {rounded_up(after)}, not {rounded_up(before)}."


def _moved(study: Study) -> str:
    """A run is stored in the user's units and in standard normal space. The laws join the two."""
    law = study.problem.law
    for each in (each for each in study.store.ledger.rounds if each.stage != GIVEN and len(each.x)):
        slack = _SAME_POINT * np.array([m.spread for m in law.columns])
        same = (np.abs(law.to_user(each.points) - each.x) <= slack).all(axis=1)
        same |= (np.abs(law.to_standard(each.x) - each.points) <= _SAME_POINT).all(axis=1)
        if not same.all():
            return f"Run {each.first + same.argmin()} is not where the stored laws put it."
    return ""


def _from_samples(store: Store, stored: Mapping[str, Any], reason: str) -> Again:
    """An importance sample's certificate needs neither the laws nor the model."""
    ledger, bounds = store.ledger, _bounds(stored)
    samples = _last_samples(store, stored)
    if "question" not in stored:
        samples = [each for name, each in ledger.samples.items() if name == stored["bound"]["name"]]
    if not samples or any("bias_share" not in each.plan for each in samples):
        raise RareboundError(f"The bound cannot be worked out again. {reason}")
    values = [min(_certified(store, stored, each), 1.0) for each in samples]
    text = "The draws and their plan give {}, and the stored result has {}.".format(
        *(rounded_up(max(each), 4) for each in (values, bounds))
    )
    lacking = f"Its checks, and what it adds to the bound, are taken as stored. {reason}"
    return Again([*_higher(bounds, values, _EXACT)], text, lacking=lacking)


def _certified(store: Store, stored: Mapping[str, Any], drawn: Round) -> float:
    ledger, plan, header = store.ledger, drawn.plan, store.header
    moved = stored["problem"] if "quantile" in header["options"] else None
    limits = Limits.from_json(plan.get("limits") or moved or header["problem"])
    margins = limits.margins(limits.gaps(ledger.drawn(drawn)[1]))
    output = plan.get("case", {}).get("output")
    failed = (limits.joined(margins) if output is None else margins[:, output]) < 0
    failed = failed[: len(failed) - plan.get("inner_calls", 0)]
    left = 1 - header["options"]["level"] - ledger.risk_spent
    risk = plan.get("risk") or (ledger.look or {}).get("risk") or left
    return certificate(plan, int(failed.sum()), len(failed), risk)
