"""How far a stored study has come. It imports no torch."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from rarebound.checks.check import failed
from rarebound.checks.rule import UNDECIDED
from rarebound.checks.wording import worded
from rarebound.errors import RareboundError
from rarebound.io import identity, older
from rarebound.io.ledger import GIVEN
from rarebound.io.store import Store
from rarebound.problem.outputs import dummy_fault
from rarebound.report import meanings
from rarebound.report.text import (
    confidence,
    decision_line,
    graded,
    looks_caveat,
    paragraph,
    rounded_up,
)
from rarebound.study import changes
from rarebound.studyfile import guards
from rarebound.studyfile.existing import untold
from rarebound.studyfile.reading import StudyFile
from rarebound.writing import quoted


def started(file: StudyFile) -> Store:
    store = Store(file.folder)
    if not store.header:
        raise RareboundError(
            f"No study has begun in {file.folder}. Start with `rarebound run` or `rarebound ask`."
        )
    return store


def changed_since(file: StudyFile, store: Store) -> list[str]:
    """What has changed in the file's simulator since it made the runs, as far as can be seen here.

    A function is loaded only if one of its files has been edited.
    """
    ledger, table = store.ledger, file.simulator
    if not (table and changes.runs_made(ledger) and (ledger.parts or ledger.simulator)):
        return []
    with suppress(RareboundError):  # the solver need not be installed where this is asked
        command = file.runnable().simulator if "command" in table else None
        label = guards.simulator_label(table, file.base, command)
        if not ledger.parts:
            return guards.relabelled(ledger.simulator, label)[0]
        if command or label != ledger.simulator or not changes.same_sources(store):
            simulator = command or file.runnable().simulator
            counts = file.settings.get("on_error") == "failure"
            return changes.Watch(store, simulator, counts_errors=counts).changed
    return []


def standing(file: StudyFile, *, checked: bool = True) -> dict[str, Any]:
    """From the journal alone, with no model. Unless `checked`, the file is taken as it is."""
    store = Store(file.folder)
    if not store.header:
        budget = file.settings.get("budget")
        blank = {
            "calls": 0,
            "waiting": 0,
            "failures": 0,
            "stages": {},
            "errors": [],
            "changes": [],
            "retractions": [],
            "result": None,
        }
        return {
            "folder": str(file.folder),
            "done": False,
            "budget": budget,
            "remaining": budget,
            **blank,
        }
    if checked:
        found = identity.differences(store.header["problem"], file.problem)
        found += _changed_options(store.header["options"], file.settings)
        found += (
            file.parameters.plain.differences(store.header["options"]) if file.parameters else []
        )
        identity.refuse(found, file.folder)
        if store.ledger.count(GIVEN):
            untold(file, store)
    ledger, wanted = store.ledger, file.settings.get("budget")
    result = ledger.result
    since = (
        [changes.change(ledger.calls, what, None)] if (what := changed_since(file, store)) else []
    )
    doubts = [*map(changes.about, since)]
    doubts += worded(failed("fit-older")) if result and older.doubts_no_fit(result) else ()
    if result and doubts:
        warning = doubts[0]
        result = {
            **result,
            "changes": [*ledger.changes, *since],
            "warnings": [warning, *result["warnings"]],
            "warning_codes": [warning.code, *result.get("warning_codes", ())],
            "objections": [warning, *result.get("objections", ())],
            "reliable": False,
            "checks_passed": False,
            "decision": result.get("decision") and UNDECIDED,
            "runs_needed": None,
        }
    extra = max(wanted - ledger.budget, 0) if isinstance(wanted, int) else 0
    fault = dummy_fault(file.problem, ledger.column("x"), ledger.column("y"))
    done = not (extra or fault) and (ledger.result is not None or not ledger.remaining)
    waiting, aside = set(ledger.waiting.tolist()), ledger.set_aside
    return {
        "folder": str(file.folder),
        "done": done,
        "budget": ledger.budget + extra,
        "remaining": 0 if done else ledger.remaining + extra,
        "calls": ledger.calls,
        "waiting": len(waiting),
        "failures": int((file.problem.margin(ledger.finished("y")) < 0).sum()) - len(aside),
        "stages": dict(Counter(ledger.stages())),
        "errors": [
            {"run": run, "reason": reason, "counted": run not in waiting | aside}
            | ({"set_aside": True} if run in aside else {})
            for run, reason in ledger.errors.items()
        ],
        "changes": [*ledger.changes, *since],
        "retractions": ledger.retractions,
        "result": result if done else None,
        **({"concluded_at": ledger.budget} if ledger.result and extra else {}),
        **({"refusal": fault} if fault and not waiting else {}),
    }


def _changed_options(stored: dict[str, Any], given: Mapping[str, Any]) -> list[str]:
    """Those that can be compared without loading a plug-in."""
    plain = identity.summary(stored)
    known = ("seed", "level", "batch", "integration_points", "strategy", "kernel", "bounders")
    keys = [key for key in known if key in given and ":" not in repr(given[key])]
    goals = () if "targets" in stored else ("target", "precision", "quantile")
    keys += [key for key in goals if key in given.keys() - stored.keys()]
    return [identity.changed(key, plain.get(key), given[key]) for key in keys]


def standing_text(state: dict[str, Any], file: StudyFile, path: Path) -> str:
    counts = Counter[str]()
    for stage, count in state["stages"].items():
        counts[meanings.STAGES.get(stage, meanings.SAMPLE)] += count
    stages = ", ".join(f"{count} {stage}" for stage, count in counts.items())
    detail = f" ({stages})" * bool(stages)
    spent = state["calls"] - state["stages"].get(GIVEN, 0)
    lines = [
        f"{state['folder']}: {spent} of {state['budget']} runs finished{detail}; "
        f"{state['failures']} past the threshold, {state['waiting']} waiting."
    ]
    for error in state["errors"]:
        fate = "counts as a failure" if error["counted"] else "is offered again"
        fate = "was a probe, which is set aside" if "set_aside" in error else fate
        lines.append(f"Run {error['run']} gave no output, and {fate}: {error['reason']}.")
    if not state["result"]:
        lines += [
            f"The output of run {each['run']}, {each['y']}, was retracted: {each['reason']}"
            for each in state["retractions"]
        ]
        lines += [paragraph(graded(changes.about(each)), "WARNING: ") for each in state["changes"]]
    if "refusal" in state:
        lines.append(paragraph(state["refusal"], "WARNING: "))
    if (result := state["result"]) and "question" in result:
        stale = [graded(changes.about(each)) for each in state["changes"] if not each["accepted"]]
        lines += [paragraph(text, "WARNING: ") for text in stale] or [result["text"]]
    elif result:
        bound = result["bound"]
        if target := result["settings"].get("target"):
            lines.append(
                decision_line(
                    target,
                    result["decision"],
                    result["runs_needed"],
                    not result["lower"]["value"] <= target < bound["value"],
                )
            )
        if result.get("quantile") is not None:
            lines.append(
                f"The threshold at a probability of {result['settings']['quantile']:g} is "
                f"{result['quantile']!r}."
            )
        claim = confidence(bound["level"], result["settings"]["looks"])
        lines.append(f"P(failure) <= {rounded_up(bound['value'])} at {claim}")
        if caveat := looks_caveat(result["settings"]["looks"], bound["level"]):
            lines.append(paragraph(caveat.strip()))
        lines += ["This bound may NOT be relied on."] * (not older.reliable(result))
        objections = result["objections"] if "objection_codes" in result else None
        lines += [paragraph(graded(w, "", objections), "WARNING: ") for w in result["warnings"]]
    study = quoted(path)
    if "concluded_at" in state:
        lines.append(
            paragraph(
                f"It has concluded with a budget of {state['concluded_at']}: see rarebound report "
                f"{study}. The file's larger budget would extend it, and each further bound "
                "runs the risk of being wrong again."
            )
        )
    if state["done"]:
        lines.append(f"Done. For the full result: rarebound report {study}")
    else:
        runnable = file.simulator.keys() & {"function", "command"}
        lines.append(f"Next: rarebound {'run' if runnable else 'ask'} {study}")
    return "\n".join(lines)
