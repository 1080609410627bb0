"""An external program as a simulator."""

import hashlib
import os
import re
import secrets
import shutil
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError, StorageError, real_number, whole_number
from rarebound.io.exchange import own_columns
from rarebound.io.tables import csv_text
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
        batch: pass many runs at once in "inputs.csv", and read an "output" column back.
        output: the file that the program writes; by default standard output, or "outputs.csv".
        pattern: a regular expression whose group is the output. By default it is the last line.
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
        output: str | None = None,
        pattern: str | None = None,
        timeout: float | None = None,
        retries: int = 0,
        folder: PathLike | None = None,
        base: PathLike = ".",
    ) -> None:
        if not isinstance(inputs, list | tuple) or not isinstance(output, str | None):
            raise RareboundError("inputs must be a list of names, and output a file's name.")
        self._base = Path(base).absolute()
        self.names, self.batch = tuple(inputs), bool(batch)
        self._placeholders = Placeholders(self.names)
        self._output = output or (BATCH_OUTPUT if batch else STDOUT)
        if Path(self._output).is_absolute() or ".." in Path(self._output).parts:
            raise RareboundError(f"output must be a file in the run's own folder, not {output!r}.")
        self._pattern = outputs.compiled(pattern)
        self._timeout = None if timeout is None else real_number("timeout", timeout, above=0)
        self._retries = whole_number("retries", retries, least=0)
        self._folder = None if folder is None else self._base / folder
        self._templates = {} if template is None else self._read_template(self._base / template)
        self._arguments = self._located(arguments)
        texts = [*self._arguments, *self._templates.values()]
        self._placeholders.check(texts, expected=not batch)

    def __call__(self, x: Array) -> Array:
        """(n,): the outputs at points (n, d), from new runs."""
        points = np.asarray(x, dtype=float).reshape(-1, len(self.names))
        root, numbers = self.runs_folder(None, secrets.token_hex(4)), np.arange(1, len(points) + 1)
        found = []
        for runs in [numbers] if self.batch else numbers[:, None]:
            y, fault = self.run_in(root, runs, points[runs - 1])
            if np.isnan(y).any():
                raise SimulatorError(fault)
            found.append(y)
        return np.concatenate(found)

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
        y, fault = np.full(len(runs), np.nan), ""
        for new in [False] + [True] * (self._retries + 1):
            if (left := np.isnan(y)).any():
                y[left], fault = self._try(root, runs[left], x[left], new=new)
        return y, fault

    def _try(self, root: Path, runs: Array, x: Array, *, new: bool) -> tuple[Array, str]:
        arguments = [self._placeholders.fill(text, x[0]) for text in self._arguments]
        files = self._files(runs, x)
        digest = hashlib.sha256(repr((arguments, files)).encode()).hexdigest()
        folder, y = tries.folder(root, runs[0], new=new), np.full(len(runs), np.nan)
        if new:
            job = {"arguments": arguments, "timeout": self._timeout, "runs": runs.tolist()}
            tries.start(folder, {**job, "digest": digest}, files)
        if (ending := tries.ending(folder, digest)) is None:
            if new:
                raise StorageError(
                    f"The run in {folder} was cut off, or could not be written down."
                )
            return y, ""
        fault, path = ending["fault"], folder / self._output
        try:
            if self.batch:
                y = outputs.table(path, runs, *own_columns(self.names), cut_short=bool(fault))
            elif not fault:
                y[0] = outputs.single(path, self._pattern)
        except SimulatorError as error:
            fault = fault or str(error)
        fault = fault or f"{path.name} has no number for it"
        return y, f"{fault}{outputs.last_words(folder / STDERR)} (see {folder})"

    def _files(self, runs: Array, x: Array) -> dict[str, bytes]:
        files = {
            name: self._placeholders.fill(text, x[0]).encode("utf-8", "surrogateescape")
            for name, text in self._templates.items()
        }
        if self.batch:
            rows = ([run, *point] for run, point in zip(runs.tolist(), x.tolist(), strict=True))
            header = [own_columns(self.names)[0], *self.names]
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
        own = {*self._templates, self._output, BATCH_INPUT}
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
