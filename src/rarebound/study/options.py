"""A study's options as plain data, and back. Options left out on reopening are the stored ones."""

import inspect
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rarebound.bounds import registry
from rarebound.design.clearing import Clearing
from rarebound.design.strategy import strategies
from rarebound.errors import RareboundError
from rarebound.io import older
from rarebound.io.identity import OBJECT
from rarebound.models.adapters import adapters
from rarebound.models.kriging import Kriging
from rarebound.models.process import gpytorch_kernel
from rarebound.plugins import name_of
from rarebound.registry import Registry
from rarebound.study.settings import Analysis, Schedule


def describe(analysis: Analysis, schedule: Schedule | None) -> dict[str, Any]:
    """The one form in which journals, results and the keys of records hold the options."""
    kriging, aims = analysis.kriging, {**asdict(analysis.goal), "quantile": analysis.quantile}
    return {
        "seed": analysis.seed,
        "level": analysis.level,
        **({"strategy": _describe_plugin(schedule.strategy)} if schedule else {}),
        "bounders": [_describe_plugin(bounder) for bounder in analysis.bounders.values()],
        "kernel": {name: _plain(value) for name, value in vars(kriging).items() if value != ()},
        **gpytorch_kernel.described(kriging.kernel),
        **adapters.described(analysis.surrogate),
        **({"initial": schedule.initial, "batch": schedule.batch} if schedule else {}),
        "integration_points": analysis.integration_points,
        **(older.stored_search(analysis.plan, analysis.search) if schedule else {}),
        **{name: value for name, value in aims.items() if value is not None},
        **({"preset": analysis.preset} if analysis.preset else {}),
    }


def _describe_plugin(plugin: Any) -> dict[str, Any]:
    """Its name, its class's, and the arguments that it keeps under their own names."""
    kind, held = type(plugin), vars(plugin)
    options = {
        name: _plain(held[key])
        for name in inspect.signature(kind).parameters
        for key in (name, f"_{name}")
        if key in held
    }
    named = {"name": name_of(plugin), "kind": vars(kind).get("name") or kind.__name__}
    return {**named, "options": options} if options else named


def completed(given: Mapping[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """The given options, with the stored ones in place of those that are None."""
    given = older.given_options(given, stored)
    options = {name: stored.get(name) if value is None else value for name, value in given.items()}
    if given["strategy"] is None and stored["strategy"]["kind"] == Clearing.name:
        options["strategy"] = Clearing()
    elif given["strategy"] is None:
        options["strategy"] = _rebuilt("strategy", strategies, stored["strategy"])
    if given["bounders"] is None:
        options["bounders"] = [
            _rebuilt("bounders", registry.bounders, b) for b in stored["bounders"]
        ]
    if given["surrogate"] is None and "surrogate" in stored:
        raise _needed("surrogate", stored["surrogate"])
    if given["kernel"] is None and given["surrogate"] is None:
        if not isinstance(stored["kernel"]["kernel"], str):
            raise _needed("kernel", stored["kernel"]["kernel"][OBJECT])
        options["kernel"] = Kriging(**stored["kernel"])
    else:
        options["kernel"] = given["kernel"]
    return options


def shown(value: Any) -> Any:
    """A described option, as briefly as a message can give it."""
    if isinstance(value, list):
        return [shown(item) for item in value]
    if isinstance(value, dict) and "kind" in value:
        chosen = [f"{k}={v}" for k, v in value.get("options", {}).items() if v is not None]
        return f"{value['name']}({', '.join(chosen)})" if chosen else value["name"]
    return value


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not np.isfinite(value):
        return {OBJECT: str(value)}
    if value is None or isinstance(value, str | int | float):
        return value
    return {OBJECT: getattr(value, "__name__", type(value).__name__)}


def _rebuilt(option: str, registry: Registry[Any], stored: Mapping[str, Any]) -> Any:
    options = stored.get("options", {})
    if stored["kind"] not in registry.names() or any(isinstance(v, dict) for v in options.values()):
        raise _needed(option, stored["name"])
    try:
        plugin = registry.lookup(stored["kind"])(**options)
    except TypeError as error:
        raise _needed(option, stored["name"]) from error
    if name_of(plugin) != stored["name"]:
        plugin.name = stored["name"]
    return plugin


def _needed(option: str, name: str) -> RareboundError:
    return RareboundError(
        f"The stored study uses {name!r}, which its folder cannot hold. Give it again as {option}."
    )
