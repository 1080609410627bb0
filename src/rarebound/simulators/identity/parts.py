"""A simulator as a digest of each part that decides its outputs, by the part's name.

A part's digest covers which parts lie within it. So two simulators differ only if some part that
both have differs, and a part can be left out of a comparison by leaving it out of either.
"""

import ast
import hashlib
import inspect
import re
import sys
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from enum import Enum
from functools import cached_property, partial
from numbers import Real
from pathlib import Path, PurePath
from types import FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

from rarebound.problem.pointwise import Pointwise
from rarebound.simulators.command import Command
from rarebound.simulators.identity import slicing, source
from rarebound.simulators.identity.programs import parts_of_program
from rarebound.simulators.identity.source import digest

Parts = dict[str, str]

_ERRORS = "where the function raises an error"
# The attributes of these packages' objects are data. Others' hold locks, ports and clocks.
_OF_DATA = ("rarebound", "argparse", "numpy", "scipy", "sklearn", "torch", "types")
_SPECIAL = ("__init__", "__post_init__", "__call__", "__getitem__")
_MOST_NAMED, _DEEPEST = 200, 40


def parts_of(simulator: Any, *, counts_errors: bool = False) -> tuple[Parts, set[str]]:
    """Its parts, and the files that a function's were read from."""
    if isinstance(simulator, Command):
        read = parts_of(simulator.read)[0] if simulator.read else {}
        program = parts_of_program(simulator)
        return program | {f"read, {name}": own for name, own in read.items()}, set()
    walk = _Walk(simulator, raising=False)
    parts = {name or "the function": own for name, own in walk.called("", simulator).items()}
    if parts and counts_errors:
        parts[_ERRORS] = digest(_Walk(simulator, raising=True).called("", simulator))
    return parts, walk.files


def differing(before: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    """The names of the parts that have changed."""
    if before and now and not before.keys() & now.keys():
        return ["the kind of simulator"]
    found = {name for name in before.keys() & now.keys() if before[name] != now[name]}
    return sorted(found - {_ERRORS} or found)


class _Walk:
    def __init__(self, simulator: Any, *, raising: bool) -> None:
        self.files, self._raising, self._folder = set[str](), raising, ""
        self._seen: dict[tuple[int, ...], tuple[str, Any]] = {}
        self._within: list[int] = []
        while isinstance(simulator, Pointwise | partial):
            simulator = simulator.func if isinstance(simulator, partial) else simulator.function
        own = _package(simulator) not in (*_OF_DATA, *sys.stdlib_module_names)
        self._home = _package(simulator) if own else None  # followed even if it is installed

    def called(self, name: str, value: Any) -> Parts:
        """Of a simulator, or of what a wrapper calls: an object counts only by its `__call__`."""
        own = callable(value) and self._is_users(type(value))
        return self._value(name, value.__call__ if own else value)

    def _value(self, name: str, value: Any) -> Parts:
        if id(value) in self._within or len(self._within) > _DEEPEST:
            return {}
        self._within.append(id(value))
        try:
            plain = _plain(value, self._folder)
            return {name: plain} if plain else self._composite(name, value)
        except Exception:  # a user's object may do anything when it is looked at
            return {name: digest(type(value).__name__)}
        finally:
            self._within.pop()

    def _composite(self, name: str, value: Any) -> Parts:
        if isinstance(value, dict | MappingProxyType):
            return self._whole(name, {f"[{self._key(k)}]": item for k, item in value.items()})
        if isinstance(value, list | tuple | deque | set | frozenset | np.ndarray):
            items = [sorted(parts.items()) for item in value if (parts := self._value("", item))]
            return {name: digest(sorted(items) if isinstance(value, set | frozenset) else items)}
        if isinstance(value, Command):
            return {name: digest(parts_of_program(value))}
        if isinstance(value, Pointwise):
            parts = self.called(name, value.function)
            own = digest(parts.get(name), value.as_row, self._value("", value.fixed))
            return parts and parts | {name: own}
        if isinstance(value, FunctionType | MethodType | partial):
            return self._call(name, value, (), {})
        if isinstance(value, ModuleType | type) and not self._is_users(value):
            return {name: digest(_package(value), value.__name__.rpartition(".")[2])}
        if isinstance(value, ModuleType):
            return self._file(name, inspect.getfile(value))
        return self._met(name, value) or self._object(name, value)

    def _object(self, name: str, value: Any) -> Parts:
        kind = value if isinstance(value, type) else type(value)
        if self._is_users(kind):
            return self._whole(name, dict(self._members(kind)) | _fields(value))
        for attribute in ("__wrapped__", "pyfunc", "py_func"):  # caches, NumPy's and Numba's
            if callable(inner := getattr(value, attribute, None)):
                return self._value(name, inner)
        if _package(kind) == "pandas":
            return self._value(name, value.to_dict())
        if hasattr(value, "tolist"):
            return self._value(name, np.array(value.tolist()))
        fields = _fields(value) if _package(kind) in _OF_DATA else {}
        fields.pop("._data", None)  # FITPACK's scratch space
        return self._whole(name, fields, kind.__name__, getattr(value, "__name__", None))

    def _call(self, name: str, called: Any, args: Sequence[Any], named: Mapping[str, Any]) -> Parts:
        """Of something callable, some of whose arguments are given."""
        if isinstance(called, partial):
            return self._call(
                name, called.func, (*called.args, *args), {**called.keywords, **named}
            )
        if isinstance(called, MethodType):
            return self._call(name, called.__func__, (called.__self__, *args), named)
        given = {f" > {key}": item for key, item in (*enumerate(args), *named.items())}
        if not isinstance(called, FunctionType):
            return self._whole(name, {" > function": called, **given})
        if self._is_users(called):
            first = self._met(name, called, *args, *named.values())
            return first or self._function(name, called, args, named)
        if hasattr(called, "__wrapped__") and self._is_users(inspect.unwrap(called)):
            return self._call(name, inspect.unwrap(called), args, named)
        if _package(called) == "rarebound":
            given |= {f" > {key}": item for key, item in _closure(called).items()}
        return self._whole(name, given, _package(called), called.__name__)

    def _function(
        self, name: str, function: FunctionType, args: Sequence[Any], named: Mapping[str, Any]
    ) -> Parts:
        code, signature = function.__code__, inspect.signature(function, follow_wrapped=False)
        self.files.add(code.co_filename)
        given = signature.bind_partial(*args, **named).arguments
        rest = [p for p in signature.parameters.values() if p.name not in given]
        free = [str(p.replace(annotation=p.empty)) for p in rest if p.default is p.empty]
        names = source.operands(code, "LOAD_GLOBAL", "LOAD_NAME") - {"__file__", "__name__"}
        scope = {key: function.__globals__.get(key) for key in names} | _closure(function) | given
        outer = [*scope]
        scope |= {p.name: p.default for p in rest if p.default is not p.empty}
        for key in source.operands(code, "STORE_GLOBAL"):  # as a mesh that is loaded at need
            scope.pop(key, None)
        used: set[slicing.Reference]
        if (node := source.definition(code)) is None:
            text, used = source.bytecode(code), {(key,) for key in scope}
        else:
            kept = slicing.sliced(node, outer, raising=self._raising)
            if not kept:  # a hook that only watches is as none
                return self._value(name, None) if name else {}
            target, arguments = slicing.passed_on(kept) or (("",), None)
            inner = self._resolved(target, scope) if target[0] in scope else None
            if arguments == free and _takes(inner, free):  # a wrapper is as what it wraps
                return self.called(name, inner)
            text = "\n".join(ast.unparse(ast.fix_missing_locations(each)) for each in kept)
            used = slicing.references(kept) | ({("self",)} if "super" in names else set())
        parts, lead = {name: digest(text, free)}, f"{name} > " if name else ""
        before = self._folder, self._raising
        self._folder = str(Path(code.co_filename).absolute().parent)
        self._raising |= "\nexcept" in text.replace(" ", "")  # its helpers' errors are caught
        for each in sorted((each for each in used if each[0] in scope), key=slicing.text):
            parts |= self._value(lead + slicing.text(each), self._resolved(each, scope))
        self._folder, self._raising = before
        for module, file in source.imported(code):
            parts |= self._file(lead + module, file)
        return parts

    def _resolved(self, reference: slicing.Reference, scope: Mapping[str, Any]) -> Any:
        """What it refers to, or the nearest thing that holds that. No code of the user's is run."""
        value = scope[reference[0]]
        for step in reference[1:]:
            owner = value if isinstance(value, ModuleType | type | FunctionType) else type(value)
            known = self._is_users(owner) or _package(owner) in ("argparse", "types")
            if isinstance(step, tuple) and isinstance(value, dict):
                value = dict.get(value, step[0])
            elif isinstance(step, str) and known and not hasattr(type(value), "__getattr__"):
                self.files.add(getattr(owner, "__file__", None) or "")
                method = _getter(inspect.getattr_static(type(value), step, None))
                value = partial(method, value) if method else getattr(value, step, None)
            else:
                break
        return value

    def _whole(self, name: str, within: Mapping[str, Any], *facts: Any) -> Parts:
        parts = {name: digest(sorted(within), *facts)}
        for step in sorted(within):
            parts |= self._value(name + step, within[step])
        return parts if len(parts) <= _MOST_NAMED else {name: digest([*parts.values()])}

    def _file(self, name: str, file: str) -> Parts:
        digests = source.file_digests(Path(file))
        self.files.update(map(str, digests))
        return {name: digest(*digests.values())}

    def _key(self, key: Any) -> str:
        return repr(key) if type(key) in (str, int) else digest(self._value("", key))

    def _members(self, kind: type) -> Iterator[tuple[str, Any]]:
        """What the user's classes define, those that are overridden too."""
        for level, each in enumerate(filter(self._is_users, kind.__mro__)):
            for key, member in vars(each).items():
                if key in _SPECIAL or not key.startswith(("__", "_abc")):
                    yield (
                        f".{key}" + "'" * level,
                        _getter(member) or getattr(member, "__func__", member),
                    )

    def _met(self, name: str, *objects: Any) -> Parts | None:
        """Where these were first met, if they have been."""
        if (key := tuple(map(id, objects))) in self._seen:
            return {name: digest("as", self._seen[key][0])}
        self._seen[key] = name, objects
        return None

    def _is_users(self, thing: Any) -> bool:
        file: str | None
        if isinstance(thing, FunctionType):  # a decorator copies the name of the module
            module, file = thing.__globals__.get("__name__", ""), thing.__code__.co_filename
        else:
            module = thing.__name__ if isinstance(thing, ModuleType) else thing.__module__
            file = getattr(sys.modules.get(module), "__file__", None)
        return module.partition(".")[0] == self._home or not source.in_library(module, file)


def _plain(value: Any, folder: str) -> str | None:
    """The digest of a number, a text or an array. A processor's rounding is no change."""
    if value is None or isinstance(value, bytes | complex | range | slice | re.Pattern | Decimal):
        return digest(value)
    if isinstance(value, Enum):
        return digest(value.name, _plain(value.value, folder))
    if isinstance(value, str | PurePath):  # the script's folder may move, or be a temporary one
        text = str(value).replace(folder, ".") if Path(folder).name else str(value)
        return digest(re.sub(r"(?<=[/\\]tmp)\w{8}\b", "", text))
    if isinstance(value, Real | np.bool_):
        return digest(f"{float(value):.12g}")
    if isinstance(value, np.ndarray) and value.dtype != object:
        if value.dtype.kind in "biuf":
            mantissa, exponent = np.frexp(np.asarray(value, dtype=float))
            value = np.ldexp(mantissa.round(11), exponent)
        return digest(value.shape, hashlib.sha256(value.tobytes()).hexdigest())
    return None


def _package(thing: Any) -> str:
    module = thing.__name__ if isinstance(thing, ModuleType) else getattr(thing, "__module__", "")
    return (module or "").partition(".")[0]


def _closure(function: FunctionType) -> dict[str, Any]:
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # it has no value yet
            found[name] = cell.cell_contents
    return found


def _fields(value: Any) -> dict[str, Any]:
    if isinstance(value, type):
        return {}
    slots = inspect.getmembers_static(value, inspect.ismemberdescriptor)
    found = {key: getattr(value, key, None) for key, _ in slots} | getattr(value, "__dict__", {})
    return {f".{key}": item for key, item in found.items() if not key.startswith("__")}


def _getter(member: Any) -> Any:
    """A property stands for its function, and is not worked out."""
    if isinstance(member, cached_property):
        return member.func
    return member.fget if isinstance(member, property) else None


def _takes(function: Any, arguments: list[str]) -> bool:
    """Whether a wrapper's arguments mean the same to it: a pointwise function's go by name."""
    if len(arguments) == 1 or all(each.startswith("*") for each in arguments):
        return callable(function)
    return (
        isinstance(function, FunctionType)
        and [*inspect.signature(function).parameters] == arguments
    )
