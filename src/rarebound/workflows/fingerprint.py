"""A user's code as text that changes when the code does, so that stale records are not reused."""

import hashlib
import inspect
from functools import partial
from types import CodeType, FunctionType
from typing import Any

import numpy as np

from rarebound.models.process.gpytorch_kernel import own_classes
from rarebound.simulators.command import Command

_OURS = ("rarebound", "rarebound_strategies")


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
    members = (member for kind in own_classes(kernel) for member in vars(kind).values())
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
