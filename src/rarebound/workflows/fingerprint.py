"""Keys that change with a study's options and a user's code, so that no stale record is reused."""

import hashlib
import inspect
import json
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from rarebound.io import identity, older
from rarebound.io.records import Records
from rarebound.io.store import Store
from rarebound.models.process import gpytorch_kernel
from rarebound.problem.laws.law_text import as_typed
from rarebound.simulators.command import Command
from rarebound.study.study import Study

_OURS = ("rarebound", "rarebound_strategies")


def study_key(study: Study, folder: Path | None) -> str:
    """Records that know a GPyTorch kernel by its class alone go to the first that fits them."""
    options, kernel = dict(study.options), study.analysis.kriging.kernel
    description = options.pop(gpytorch_kernel.OPTION, None)
    plain = _digest(study, options)
    if description is None:
        return plain
    own = _digest(study, {**study.options, "code": kernel_fingerprint(kernel)})
    if folder is None or not older.has_comparison(folder, plain):
        return own
    records, claim = Records(folder), f"kernel-{plain}"
    if claim not in records.kept:
        stores = (Store(path) for path in folder.glob(f"studies/{plain}-*"))
        forms = (each.form for store in stores if store.header for each in store.ledger.rounds)
        if older.other_kernel(gpytorch_kernel.free_parameters(kernel), options, forms):
            return own
        records.add(claim, {"key": own})
        return plain
    return plain if records.kept[claim]["key"] == own else own


def _digest(study: Study, options: dict[str, Any]) -> str:
    """Names all that a record depends on, so that an edited criterion or simulator runs anew."""
    plugins = [study.schedule.strategy, *study.analysis.bounders.values()]
    if (surrogate := study.analysis.surrogate) is not None:
        plugins.append(getattr(surrogate, "build", surrogate))
    problem = identity.describe(study.problem)
    # The quantiles tell apart laws that have one name, such as two histograms.
    problem["inputs"] = [
        (m.name, as_typed(m.distribution), [f"{value:.9g}" for value in m.quantiles])
        for m in study.problem.law.columns
    ]
    facts = [
        problem,
        study.budget,
        study.counts_errors,
        options,
        [fingerprint(part) for part in (study.problem.simulator, *plugins)],
    ]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:12]


def fingerprint(part: Any) -> str:
    """Of a function or an object: its code, and the constants and neighbours that it refers to.

    Lists and dicts are left out, since they are where a simulator keeps its log.
    """
    if isinstance(part, Command):
        return part.fingerprint() + (fingerprint(part.read) if part.read else "")
    if isinstance(part, partial):
        return fingerprint(part.func) + _value((*part.args, *part.keywords.values()), set())
    if inspect.ismethod(part):
        return part.__name__ + fingerprint(part.__self__)
    if inspect.isfunction(part):
        return _function(part, set())
    members = [m for kind in type(part).__mro__ if not _ours(kind) for m in vars(kind).values()]
    return _value((*members, *getattr(part, "__dict__", {}).values()), set())


def kernel_fingerprint(kernel: Any) -> str:
    """Of the code that the user wrote for a GPyTorch kernel."""
    members = (
        member for kind in gpytorch_kernel.own_classes(kernel) for member in vars(kind).values()
    )
    return _value(tuple(m.fget if isinstance(m, property) else m for m in members), set())


def _function(function: FunctionType, seen: set[int]) -> str:
    if _ours(function) or id(function) in seen:
        return function.__qualname__
    seen.add(id(function))
    used = [function.__globals__.get(name) for name in _names(function.__code__)]
    near = [v for v in used if not inspect.isfunction(v) or v.__module__ == function.__module__]
    closure = inspect.getclosurevars(function).nonlocals.values()
    return _value((function.__code__, function.__defaults__, *closure, *near), seen)


def _value(value: Any, seen: set[int]) -> str:
    if isinstance(value, FunctionType):
        return _function(value, seen)
    if isinstance(value, CodeType):
        return repr(value.co_code) + _value((value.co_names, value.co_consts), seen)
    if isinstance(value, tuple):
        return f"({','.join(filter(None, (_value(item, seen) for item in value)))})"
    if isinstance(value, np.ndarray) and value.dtype != object:
        return hashlib.sha256(value.tobytes()).hexdigest()
    return repr(value) if isinstance(value, int | float | complex | str | np.generic) else ""


def _names(code: CodeType) -> list[str]:
    inner = (name for c in code.co_consts if isinstance(c, CodeType) for name in _names(c))
    return [*code.co_names, *inner]


def _ours(thing: Any) -> bool:
    return (thing.__module__ or "").partition(".")[0] in _OURS
