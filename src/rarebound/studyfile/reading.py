"""A study file (docs/files.md), or a stored study's folder in its place."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rarebound.errors import RareboundError
from rarebound.io import identity, toml
from rarebound.io.store import Store
from rarebound.loading import load
from rarebound.problem.dependence.groups import single_names
from rarebound.problem.problem import Problem
from rarebound.registry import Registry
from rarebound.studyfile.laws import read_copulas, read_correlation, read_inputs, read_sources
from rarebound.studyfile.parameters import FileParameters
from rarebound.studyfile.simulator import SIMULATOR_KEYS, read_simulator

PROBLEM_KEYS = (
    "threshold", "failure", "system", "outputs", "correlation", "correlation_kind", "noisy",
    "units", "inputs", "missing", "real", "monotone", "smooth", "copula", "sources",
)  # fmt: skip
_OPTIONS = (
    "budget", "seed", "strategy", "bounders", "level", "initial", "batch", "kernel",
    "integration_points", "search", "on_error", "target", "precision", "quantile", "surrogate",
    "preset",
)  # fmt: skip
_OTHERS = ("options", "simulator", "folder", "existing", "title", "cluster", "parameters", "cost")
_NUMBERS = (
    "budget", "seed", "level", "initial", "batches", "integration_points", "target", "precision",
    "quantile",
)  # fmt: skip


@dataclass(frozen=True)
class StudyFile:
    problem: Problem  # without its simulator, which is loaded only to be run
    base: Path  # what its paths start from
    folder: Path
    settings: Mapping[str, Any] = field(default_factory=dict)
    simulator: Mapping[str, Any] = field(default_factory=dict)
    existing: Path | None = None
    title: str | None = None
    cluster: Any = None  # its table, as it is written
    parameters: FileParameters | None = None  # `problem` is then their covering one

    @classmethod
    def read(cls, path: Path) -> StudyFile:
        if path.is_dir():
            if not (header := (store := Store(path)).header):
                raise RareboundError(f"There is no stored study in {path}. Give a study file.")
            if "controls" in header["options"]:
                raise RareboundError(
                    f"{path} holds an envelope. Give its file to `rarebound clear`."
                )
            problem = identity.rebuild(header["problem"], **store.ledger.declared)
            return cls(problem, Path(), path, title=store.ledger.title)
        if not path.exists() and str(path) != "-":
            raise RareboundError(f"There is no file {path}. `rarebound init` writes one.")
        known = [*PROBLEM_KEYS, *_OPTIONS, *_OTHERS]
        if "controls" in (written := toml.read_toml(path)):
            raise RareboundError(f"{path} is an envelope file. Give it to `rarebound clear`.")
        top = toml.table(written, str(path), known, ["inputs"])
        settings = gathered(top, _OPTIONS, path)
        if "threshold" not in top and "quantile" not in settings:
            raise RareboundError(f"{path} needs 'threshold', or else a 'quantile' to find.")
        title = toml.typed(top.get("title", ""), str, "title") or None
        folder = toml.typed(top.get("folder", f"{path.stem}.study"), str, "folder")
        name = toml.typed(top.get("existing") or "", str, "existing")
        simulator = toml.table(top.get("simulator", {}), "[simulator]", SIMULATOR_KEYS)
        base, existing = path.parent, path.parent / name if name else None
        if "cost" in top and "parameters" not in top:
            raise RareboundError(f"{path} has a cost, and no [parameters] to optimise.")
        parameters = FileParameters(top, base, read_problem) if "parameters" in top else None
        problem = parameters.plain.covering if parameters else read_problem(top, base)
        rest = existing, title, top.get("cluster"), parameters
        return cls(problem, base, base / folder, settings, simulator, *rest)

    @property
    def titled(self) -> dict[str, str]:
        """The arguments of `Result.report`."""
        return {"title": self.title} if self.title else {}

    def options(self, **flags: Any) -> dict[str, Any]:
        """The options of a `Study`. A flag that is not None takes the file's place."""
        from rarebound.bounds.registry import bounders
        from rarebound.design.strategy import strategies
        from rarebound.models.kriging import Kriging

        options = dict(self.settings)
        if "strategy" in options:
            options["strategy"] = self._plugin(strategies, options["strategy"])
        if "bounders" in options:
            listed = toml.typed(options["bounders"], list, "bounders")
            options["bounders"] = [self._plugin(bounders, given) for given in listed]
        if isinstance(options.get("kernel"), dict):
            keys = inspect.signature(Kriging).parameters
            options["kernel"] = Kriging(**toml.table(options["kernel"], "kernel", keys))
        if "surrogate" in options:
            options["surrogate"] = self._surrogate(options["surrogate"])
        return options | {name: value for name, value in flags.items() if value is not None}

    def runnable(self) -> Problem:
        """The problem with its simulator."""
        simulator = read_simulator(self.simulator, self.problem.names, self.base)
        return self.problem.with_simulator(simulator)

    def _surrogate(self, given: Any) -> Any:
        """From an address, or a table of an address as `name` and of arguments."""
        from rarebound.plugins import blaming

        arguments = dict(given) if isinstance(given, dict) else {"name": given}
        name = toml.typed(arguments.pop("name", None), str, "The name of a surrogate")
        kind = load(name, self.base)
        with blaming(f"Building {name!r}"):
            return kind(**arguments) if arguments else kind

    def _plugin(self, registry: Registry[Any], given: Any) -> Any:
        """From a name, an address, or a table of a name and arguments."""
        from rarebound.plugins import blaming

        arguments = dict(given) if isinstance(given, dict) else {"name": given}
        name = toml.typed(arguments.pop("name", None), str, "The name of a strategy or a bounder")
        kind = load(name, self.base) if ":" in name else registry.lookup(name)
        if arguments and isinstance(kind, type):
            with blaming(f"Building {name!r}"):
                kind = kind(**toml.table(arguments, name, inspect.signature(kind).parameters))
        return registry.resolve(kind)


def gathered(top: Mapping[str, Any], keys: Sequence[str], path: Path) -> dict[str, Any]:
    """The options, which may stand at the top of a file or in its [options]."""
    settings = toml.table(top.get("options", {}), "[options]", keys)
    for key in top.keys() & settings.keys():
        raise RareboundError(f"{path} gives {key!r} both at its top and in [options].")
    settings |= {key: top[key] for key in keys if key in top}
    quoted = ["search"] * isinstance(settings.get("search"), str)  # it may be true or false
    if "cost" in top and isinstance(targets := settings.get("target"), dict):  # for each output
        rest = gathered({key: settings[key] for key in settings.keys() - {"target"}}, keys, path)
        return rest | {"target": toml.with_numbers(targets, targets)}
    return toml.with_numbers(settings, [*_NUMBERS, "batch", *quoted])


def _declared(top: Mapping[str, Any], key: str) -> list[float]:
    """`missing` or `real`, which may stand in [simulator] too."""
    simulator = toml.table(top.get("simulator", {}), "[simulator]", SIMULATOR_KEYS)
    given = (table.get(key, []) for table in (top, simulator))
    lists = (each if isinstance(each, list) else [each] for each in given)
    return [toml.number(value, f"Each value of {key}") for each in lists for value in each]


def read_problem(top: Mapping[str, Any], base: Path, read_laws: Any = read_inputs) -> Problem:
    inputs, units = read_laws(top["inputs"], base)
    return Problem(
        None,
        inputs,
        _threshold(top.get("threshold", 0.0), "threshold"),
        _words(top.get("failure", "below")),
        system=_words(top.get("system", "any")),
        outputs=toml.with_numbers(dict(top), ["outputs"]).get("outputs"),
        correlation=read_correlation(top.get("correlation"), single_names(inputs)),
        copula=read_copulas(top.get("copula", [])),
        correlation_kind=top.get("correlation_kind", "normal-scores"),
        noisy=toml.typed(top.get("noisy", False), bool, "noisy"),
        units=units | toml.typed(top.get("units", {}), dict, "units"),
        sources=toml.typed(top.get("sources", {}), dict, "sources")
        | read_sources(top["inputs"], base),
        missing=_declared(top, "missing"),
        real=_declared(top, "real"),
        monotone=_words(top.get("monotone")),
        smooth=toml.typed(top.get("smooth", False), bool, "smooth"),
    )


def _threshold(given: Any, what: str) -> Any:
    if isinstance(given, dict) and what == "threshold":
        return {
            name: _threshold(each, f"The threshold of {name!r}") for name, each in given.items()
        }
    if isinstance(given, list):
        return [toml.number(limit, what) for limit in given]
    return toml.number(given, what)


def _words(given: Any) -> Any:
    if isinstance(given, dict):
        return {name: _words(each) for name, each in given.items()}
    return given.strip().lower() if isinstance(given, str) else given
