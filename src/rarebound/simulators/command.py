"""An external program as a simulator."""

import copy
import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import (
    RareboundError,
    SimulatorError,
    StorageError,
    real_number,
    unknown_name,
    whole_number,
)
from rarebound.io.exchange import output_columns, run_column
from rarebound.io.tables import csv_text
from rarebound.problem.limits import Limits
from rarebound.simulators import outputs, tries
from rarebound.simulators.placeholders import Placeholders
from rarebound.simulators.supervisor import STDERR, STDOUT

PathLike = str | os.PathLike[str]
BATCH_INPUT, BATCH_OUTPUT = "inputs.csv", "outputs.csv"


class Command:
    """Runs a program, never through a shell, in a new folder for each run.

    `{name}` or `{name:12.5e}` in an argument or in the template stands for an input's value.

    Args:
        arguments: the program and its arguments. Files of `base` get their full paths.
        inputs: the names of the inputs, in the problem's order.
        template: a file that is filled in and put in the run's folder, less any ".template".
        batch: pass many runs at once in "inputs.csv", and read back a column for each output.
        output: the file that the program writes; by default standard output, or "outputs.csv".
            Outputs with a pattern each may have a file each, in a dict by name.
        pattern: a regular expression whose group is the output. By default it is the last line.
            For several outputs, a dict of them by name; or one that matches once for each; or none,
            if they are the numbers on the last line, or on a line each.
        timeout: seconds, after which the program's whole process group is ended.
        retries: further tries of a run that gives no output.
        folder: where the runs' folders go; by default in the study's, or in "rarebound-runs".
        base: what relative paths start from; by default the current folder.
    """

    def __init__(
        self,
        arguments: Sequence[PathLike],
        *,
        inputs: Sequence[str],
        template: PathLike | None = None,
        batch: bool = False,
        output: str | Mapping[str, str] | None = None,
        pattern: str | Mapping[str, str] | None = None,
        timeout: float | None = None,
        retries: int = 0,
        folder: PathLike | None = None,
        base: PathLike = ".",
    ) -> None:
        if not isinstance(inputs, list | tuple) or not isinstance(output, str | Mapping | None):
            raise RareboundError("inputs must be a list of names, and output a file's name.")
        self._base = Path(base).absolute()
        self.names, self.batch = tuple(inputs), bool(batch)
        self._placeholders = Placeholders(self.names)
        self._output = output or (BATCH_OUTPUT if batch else STDOUT)
        self._written = (
            [*self._output.values()] if isinstance(self._output, Mapping) else [self._output]
        )
        for name in self._written:
            if not isinstance(name, str) or Path(name).is_absolute() or ".." in Path(name).parts:
                raise RareboundError(
                    f"output must be a file in the run's own folder, not {name!r}."
                )
        self._pattern: Any = (
            {name: outputs.compiled(each) for name, each in pattern.items()}
            if isinstance(pattern, Mapping)
            else outputs.compiled(pattern)
        )
        named = [[*given] for given in (pattern, output) if isinstance(given, Mapping)]
        if named and batch:
            raise RareboundError(
                "A batch gives its outputs as columns of one file, by their names."
            )
        self._outputs = tuple(named[0] if named else ["output"])
        self._shape = (len(self._outputs),) if named else ()
        self._limits: Limits | None = None
        self._timeout = None if timeout is None else real_number("timeout", timeout, above=0)
        self._retries = whole_number("retries", retries, least=0)
        self._folder = None if folder is None else self._base / folder
        self._templates = {} if template is None else self._read_template(self._base / template)
        self._arguments = self._located(arguments)
        texts = [*self._arguments, *self._templates.values()]
        self._placeholders.check(texts, expected=not batch)

    def giving(self, limits: Limits) -> "Command":
        """This command, made to read the outputs of a problem."""
        for what, given in (("pattern", self._pattern), ("output", self._output)):
            if isinstance(given, Mapping):
                for name in given.keys() - set(limits.names):
                    raise unknown_name(f"name in {what}", name, limits.names[:50])
                for name in (name for name in limits.names if name not in given):
                    raise RareboundError(f"The command has no {what} for the output {name!r}.")
        bound = copy.copy(self)
        vars(bound).update(_outputs=limits.names, _shape=limits.shape, _limits=limits)
        return bound

    def __call__(self, x: Array) -> Any:
        """The outputs at points (n, d), from new runs: (n,), or by name if the patterns are."""
        points = np.asarray(x, dtype=float).reshape(-1, len(self.names))
        root, numbers = self.runs_folder(None, secrets.token_hex(4)), np.arange(1, len(points) + 1)
        found = []
        for runs in [numbers] if self.batch else numbers[:, None]:
            y, fault = self.run_in(root, runs, points[runs - 1])
            if np.isnan(y).any():
                raise SimulatorError(fault)
            found.append(y)
        y = np.concatenate(found)
        return dict(zip(self._outputs, y.T, strict=True)) if self._shape else y

    def __repr__(self) -> str:
        return f"Command({self._arguments})"

    def fingerprint(self) -> str:
        return repr((self, self._templates, self._pattern))

    def runs_folder(self, study: Path | None, study_id: str) -> Path:
        if self._folder is None and study is not None:
            return study / "runs"
        return (self._folder or self._base / "rarebound-runs") / study_id

    def run_in(self, root: Path, runs: Array, x: Array) -> tuple[Array, str]:
        """The outputs of these runs, and why any is NaN. A try that a killed study left is used."""
        y, fault = np.full((len(runs), len(self._outputs)), np.nan), ""
        for new in [False] + [True] * (self._retries + 1):
            if (left := np.isnan(y).any(axis=1)).any():
                found, why = self._try(root, runs[left], x[left], new=new)
                y[left], fault = np.where(np.isnan(found), y[left], found), why
        return y.reshape(len(runs), *self._shape), fault

    def _try(self, root: Path, runs: Array, x: Array, *, new: bool) -> tuple[Array, str]:
        arguments = [self._placeholders.fill(text, x[0]) for text in self._arguments]
        files = self._files(runs, x)
        digest = hashlib.sha256(repr((arguments, files)).encode()).hexdigest()
        folder = tries.folder(root, runs[0], new=new)
        y = np.full((len(runs), len(self._outputs)), np.nan)
        if new:
            job = {"arguments": arguments, "timeout": self._timeout, "runs": runs.tolist()}
            tries.start(folder, {**job, "digest": digest}, files)
        if (ending := tries.ending(folder, digest)) is None:
            if new:
                raise StorageError(
                    f"The run in {folder} was cut off, or could not be written down."
                )
            return y, ""
        fault = ending["fault"]
        if self.batch:
            names = self.names, self._outputs
            try:
                y = outputs.table(
                    folder / self._written[0],
                    runs,
                    run_column(*names),
                    output_columns(*names),
                    cut_short=bool(fault),
                )
            except SimulatorError as error:
                fault = fault or str(error)
        elif not fault:
            fault = self._read(folder, y[0])
        if self._limits is not None and (wrong := self._limits.lacking(y) & np.isinf(y)).any():
            y, fault = np.where(wrong, np.nan, y), fault or "an output is infinite, and not safe"
        fault = fault or f"{Path(self._written[0]).name} has no number for it"
        return y, f"{fault}{outputs.last_words(folder / STDERR)} (see {folder})"

    def _read(self, folder: Path, y: Array) -> str:
        """Fill in one run's outputs, as far as they are there, and say why any is not."""
        faults, apart = (
            [],
            any(isinstance(given, Mapping) for given in (self._pattern, self._output)),
        )
        for j, name in enumerate(self._outputs if apart else self._outputs[:1]):
            file = self._output[name] if isinstance(self._output, Mapping) else self._output
            pattern = self._pattern[name] if isinstance(self._pattern, Mapping) else self._pattern
            own = y[j : j + 1] if apart else y
            try:
                own[:] = outputs.values(folder / file, pattern, len(own))
            except SimulatorError as error:
                faults.append(f"for {name!r}, " * apart + str(error))
        return "; ".join(faults[:3])

    def _files(self, runs: Array, x: Array) -> dict[str, bytes]:
        files = {
            name: self._placeholders.fill(text, x[0]).encode("utf-8", "surrogateescape")
            for name, text in self._templates.items()
        }
        if self.batch:
            rows = ([run, *point] for run, point in zip(runs.tolist(), x.tolist(), strict=True))
            header = [run_column(self.names, self._outputs), *self.names]
            files[BATCH_INPUT] = csv_text(header, rows).encode()
        return files

    def _read_template(self, path: Path) -> dict[str, str]:
        try:
            text = path.read_bytes().decode("utf-8", "surrogateescape")
        except OSError as error:
            raise RareboundError(f"Cannot read the template {path}: {error.strerror}.") from error
        return {re.sub(r"\.template\b", "", path.name): text}

    def _located(self, arguments: Sequence[PathLike]) -> list[str]:
        """The arguments, with the program and any files of `base` by their full paths."""
        listed = isinstance(arguments, list | tuple) and len(arguments) > 0
        if not listed or not all(isinstance(text, str | os.PathLike) for text in arguments):
            raise RareboundError(
                'A command is a list of texts, such as ["./solver", "--load", "{load}"], since no '
                f"shell splits it; got {arguments!r}."
            )
        program, *rest = (os.fspath(text) for text in arguments)
        found = shutil.which(self._base / program) or shutil.which(program)
        if found is None:
            raise RareboundError(
                f"The program {program!r} is not on the PATH or in {self._base}, or may not be run."
            )
        own = {*self._templates, *self._written, BATCH_INPUT}
        return [
            str(Path(found).absolute()),
            *(
                str(self._base / a) if a not in own and _is_file(self._base / a) else a
                for a in rest
            ),
        ]


def _is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a long argument is too long for a name
        return False
