"""An external program as a simulator."""

import copy
import hashlib
import os
import secrets
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from rarebound.arrays import Array
from rarebound.errors import RareboundError, SimulatorError, real_number, whole_number
from rarebound.io.exchange import run_column
from rarebound.io.tables import csv_text
from rarebound.problem import dummies
from rarebound.problem.limits import Limits
from rarebound.problem.problem import Problem
from rarebound.simulators import tries
from rarebound.simulators.arguments import is_file, located, require_plain, texts
from rarebound.simulators.deck import Deck, encoded, sha256
from rarebound.simulators.placeholders import Placeholders
from rarebound.simulators.reading import messages
from rarebound.simulators.reading.endings import Collapsed, Ending, Unfinished
from rarebound.simulators.reading.functions import FunctionReader
from rarebound.simulators.reading.histories import Usual
from rarebound.simulators.reading.reader import Reader
from rarebound.simulators.reading.results import SHORT, Results
from rarebound.simulators.supervisor import ENDING, JOB, LOCK, PULSE, STDERR, STDOUT, STOP

PathLike = str | os.PathLike[str]
_Column = str | int | Sequence[int]
BATCH_INPUT, BATCH_OUTPUT = "inputs.csv", "outputs.csv"


class Command:
    """Runs a program, never through a shell, in a new folder for each run.

    `{name}` in an argument or a template stands for an input's value; in a template it takes 20
    characters at most. `{name:8}` fills a field of just that width, and `{name:12.5e}` or
    `{name:d}` follows a Python format. For several outputs, each argument from `output` to
    `reduce` may be a dict by name.

    Args:
        arguments: the program and its arguments. Files of `base` get their full paths.
        inputs: the names of the inputs, in the problem's order.
        template: a file that is filled in and put in the run's folder, less any ".template"; or a
            list of them.
        files: files and folders that each run's folder needs as they are. Large ones are linked.
        batch: pass many runs at once in "inputs.csv", and read back a column for each output.
        output: the file that the program writes; by default standard output, or "outputs.csv".
        pattern: a regular expression whose group is the output: its last match, or one match for
            each output. With no pattern, column or key, the file's last numbers are the outputs.
        column: a table's column, by its name or by its number from 1, or a list of numbers. A
            whole one is a curve.
        key: the key of a number or a list in JSON, such as "modes.0.frequency".
        after: a regular expression of the line above the table, or above the pattern's matches.
        reduce: make one output of all the values: "max", "min", "max-abs", "first" or "last".
        read: in place of `output` to `reduce`, a function of the run's folder, a `Path`. It returns
            a number, a list of them, or a dict by name. If it raises, the run has no output.
        success: a regular expression that a finished run prints, or a list of them all. It is
            sought in standard output, standard error and the logs in the run's folder. Without
            it, a run whose history ends earlier than those of the others gives no output.
        error: a regular expression of a run that gave up, or a list of them. With neither this
            nor `success`, the usual words of such a run are sought. `[]` seeks none.
        collapse: a regular expression, or a list, of a run in which the system itself failed and
            gave no value, as when a frame's analysis does not converge. It is sought as `error`
            is, and comes before it and the exit code. Such a run is a failure, and no error.
        missing: values, such as -999, that stand for no output, as in `Problem`.
        timeout: seconds, after which the program and all that it has started are ended.
        retries: further tries of a run that gives no output. A noisy problem makes none.
        folder: where the runs' folders go; by default in the study's, or in "rarebound-runs".
        base: what relative paths start from; by default the current folder.

    Examples:
        >>> import sys, tempfile
        >>> program = [sys.executable, "-c", "print('s =', {load}, 's =', -2 * {load})"]
        >>> options = {"pattern": r"s = (\\S+)", "reduce": "max-abs"}
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     rb.Command(program, inputs=["load"], folder=folder, **options)([[1.5]]).tolist()
        [3.0]
    """

    def __init__(
        self,
        arguments: Sequence[PathLike],
        *,
        inputs: Sequence[str],
        template: PathLike | Sequence[PathLike] | None = None,
        files: PathLike | Sequence[PathLike] | None = None,
        batch: bool = False,
        output: str | Mapping[str, str] | None = None,
        pattern: str | Mapping[str, str] | None = None,
        column: _Column | Mapping[str, _Column] | None = None,
        key: str | Mapping[str, str] | None = None,
        after: str | Mapping[str, str] | None = None,
        reduce: str | Mapping[str, str] | None = None,
        read: Callable[[Path], Any] | None = None,
        success: str | Sequence[str] | None = None,
        error: str | Sequence[str] | None = None,
        collapse: str | Sequence[str] | None = None,
        missing: float | Sequence[float] | None = None,
        timeout: float | None = None,
        retries: int = 0,
        folder: PathLike | None = None,
        base: PathLike = ".",
    ) -> None:
        if not isinstance(inputs, list | tuple) or not isinstance(output, str | Mapping | None):
            raise RareboundError("inputs must be a list of names, and output a file's name.")
        self._base = Path(base).absolute()
        self.names, self.batch = tuple(inputs), bool(batch)
        picking = {"column": column, "key": key, "after": after, "reduce": reduce}
        self._picking = {what: given for what, given in picking.items() if given is not None}
        self.read, stated = read, {"output": output, "pattern": pattern, "batch": batch}
        output = output or (BATCH_OUTPUT if batch else STDOUT)
        self._reader = (
            Reader(pattern=pattern, output=output, **picking)
            if read is None
            else FunctionReader(read, **stated, **picking)
        )
        self._ending = Ending(success, error, collapse)
        self.missing = dummies.checked("missing", missing)
        self._declared = dummies.Declared(self.missing)
        counting = {"success": success, "error": error, "missing": self.missing or None}
        counting |= {"collapse": collapse}
        self._counting = {what: given for what, given in counting.items() if given is not None}
        asked = {"output": output, "pattern": pattern, **picking, **counting}
        self._reading = {key: repr(value) for key, value in asked.items() if value is not None}
        if read is not None:
            self._reading["read"] = getattr(read, "__qualname__", type(read).__name__)
        if batch and (self._reader.names or self._picking):
            raise RareboundError(
                "A batch gives its outputs as columns of one file, by their names."
            )
        if batch and self._ending.may_collapse:
            raise RareboundError(
                "collapse cannot tell which run of a batch it was. Have the program write inf or "
                "-inf, on the failing side, as the output of such a run."
            )
        if batch and pattern is not None:  # no error: released programs may give both
            warnings.warn("pattern is not used: a batch gives its outputs as CSV.", stacklevel=2)
        self._outputs = self._reader.names or ("output",)
        self._shape: tuple[int, ...] = (len(self._outputs),) if self._reader.names else ()
        self._limits: Limits | None = None
        self._whole: Collection[str] = ()
        self._owner = ""
        self._noisy, self._offered_again = False, set[int]()
        self._timeout = None if timeout is None else real_number("timeout", timeout, above=0)
        self._retries = whole_number("retries", retries, least=0)
        self._folder = None if folder is None else self._base / folder
        written = [Path(name).as_posix() for name in self._reader.files]
        written += [
            STDOUT,
            STDERR,
            JOB,
            ENDING,
            LOCK,
            PULSE,
            STOP,
            SHORT,
            *[BATCH_INPUT] * self.batch,
        ]
        self.deck = deck = Deck(template, files, self._base, written)
        self._given = texts(arguments)
        own = {*deck.templates, *deck.files, *self._reader.files, BATCH_INPUT}
        self._arguments = located(self._given, self._base, own)
        self._placeholders = Placeholders(
            self.names, self._arguments, [*deck.templates.values()], batch=self.batch
        )
        require_plain(self.job(np.ones(1, dtype=int), np.ones((1, len(self.names))))[0])

    def giving(self, limits: Limits) -> "Command":
        """This command, made to read the outputs of a problem."""
        self._reader.require(limits.names)
        bound = copy.copy(self)
        vars(bound).update(_outputs=limits.names, _shape=limits.shape, _limits=limits)
        return bound

    def serving(self, problem: Problem, offered_again: Collection[int] = ()) -> "Command":
        """As `giving`; and the inputs that only take whole values are written as integers."""
        whole = [
            marginal.name
            for marginal in problem.law.columns
            if getattr(marginal, "whole", False) or isinstance(marginal.distribution, Integral)
        ]
        bound = self.giving(problem.limits)
        declared = dummies.Declared((*self.missing, *problem.missing), problem.real)
        vars(bound).update(_whole=whole, _declared=declared)
        vars(bound).update(_noisy=problem.noisy, _offered_again={*offered_again})
        return bound

    def owned_by(self, owner: str) -> "Command":
        """This command, made to mark its tries, and to take only those that have the mark."""
        bound = copy.copy(self)
        vars(bound).update(_owner=owner)
        return bound

    def __call__(self, x: Array) -> Any:
        """The outputs at points `x` (n, d), from new runs: (n,), (n, k), or a dict by name."""
        points = np.asarray(x, dtype=float).reshape(-1, len(self.names))
        root, numbers = self.runs_folder(None, secrets.token_hex(4)), np.arange(1, len(points) + 1)
        found: list[Array] = []
        for runs in [numbers] if self.batch else numbers[:, None]:
            y, fault = self.run_in(root, runs, points[runs - 1])
            if np.isnan(y).any():
                raise SimulatorError(fault)
            if found and y.shape != found[0].shape:
                raise SimulatorError(f"One run gave {found[0].size} values, and one {y.size}.")
            found.append(y)
        if len(numbers) > 1:
            folders = (tries.folder(root, number) for number in numbers.tolist())
            histories = {folder: self.results.history(folder) for folder in folders}
            usual = Usual(histories.values())
            for folder, history in histories.items():
                if fault := usual.fault(history):
                    raise SimulatorError(self.results.reject(folder, fault))
        y = np.concatenate(found)
        names = self._outputs if self._shape else ()
        if isinstance(self._reader, FunctionReader) and self._limits is None:
            names = (*self._reader.names_in(tries.folder(root, 1)),)
        return dict(zip(names, y.reshape(len(y), -1).T, strict=True)) if names else y

    def __repr__(self) -> str:
        return f"Command({self._arguments})"

    def as_run(self, x: Array) -> Array:
        """The points `x` (n, d) as the program will read them, with the digits that fit."""
        return self._placeholders.as_run(np.reshape(x, (-1, len(self.names))))

    def provenance(self) -> dict[str, Any]:
        """The "command" as it was given, the "program" that it starts, the settings for
        "reading" the result, and the SHA-256 of each of its "files" by name."""
        hashes = dict(self.deck.hashes)
        for place, (given, full) in enumerate(zip(self._given, self._arguments, strict=True)):
            if Path(full).is_absolute() and (not place or is_file(self._base / given)):
                with suppress(OSError):  # a program may be run without being readable
                    hashes[given] = sha256(Path(full))
        found = {"program": self._arguments[0], "reading": dict(self._reading), "files": hashes}
        return {"command": [*self._given], **found}

    @property
    def definition(self) -> tuple[list[str], list[str], Mapping[str, str]]:
        """The arguments without the base folder, and as they are run; and how outputs are read."""
        given = [text.replace(f"{self._base}{os.sep}", "") for text in self._given]
        return given, self._arguments, self._reading

    def fingerprint(self) -> str:
        optional = self.deck.files and self.deck.contents(), self._picking, self._counting
        added = filter(None, optional)
        return repr((self, self.deck.templates, self._reader.options.get("pattern"), *added))

    def runs_folder(self, study: Path | None, study_id: str) -> Path:
        if self._folder is None and study is not None:
            return study / "runs"
        return (self._folder or self._base / "rarebound-runs") / study_id

    def job(self, runs: Array, x: Array) -> tuple[list[str], dict[str, bytes]]:
        """The arguments of these runs, and the files that are written for them."""
        fill, point = self._placeholders.fill, self.as_run(x[:1])[0]
        arguments = [fill(text, point, self._whole, in_deck=False) for text in self._arguments]
        files = {
            name: encoded(fill(text, point, self._whole, in_deck=True))
            for name, text in self.deck.templates.items()
        }
        if self.batch:
            kinds = [round if name in self._whole else float for name in self.names]
            rows = (
                [run, *(kind(value) for kind, value in zip(kinds, point, strict=True))]
                for run, point in zip(runs.tolist(), x.tolist(), strict=True)
            )
            header = [run_column(self.names, self._outputs), *self.names]
            files[BATCH_INPUT] = csv_text(header, rows).encode()
        return arguments, files

    def run_in(self, root: Path, runs: Array, x: Array) -> tuple[Array, str]:
        """The outputs of these runs, and why any is NaN. A try that a killed study left is used."""
        y, fault = np.full((len(runs), len(self._outputs)), np.nan), ""
        drawn = False  # under noise, another try would replace a draw that may have failed
        for new in [False] * (self._retries + 1) + [True] * (self._retries + 1):
            if (left := np.isnan(y).any(axis=1)).any() and not (new and drawn):
                found, fault = self._try(root, runs[left], x[left], new=new)
                drawn |= self._noisy and bool(fault) and (new or runs[0] not in self._offered_again)
                if found.shape[1] > y.shape[1]:  # a curve, whose length no problem has given
                    return found, fault
                y[left] = np.where(np.isnan(found), y[left], found)
        return y.reshape(len(runs), *self._shape), fault

    @property
    def results(self) -> Results:
        """What reads the folder of a try."""
        return Results(
            self._reader,
            self._ending,
            self._declared,
            given=[*self.deck.templates, *self.deck.files, BATCH_INPUT],
            batch=self.batch,
            input_names=self.names,
            output_names=tuple(self._outputs),
            any_length=self._limits is None,
        )

    def _try(self, root: Path, runs: Array, x: Array, *, new: bool) -> tuple[Array, str]:
        arguments, files = self.job(runs, x)
        digest, y = self._digest(arguments, files), np.full((len(x), len(self._outputs)), np.nan)
        if new:
            job = {"arguments": arguments, "timeout": self._timeout, "runs": runs.tolist()}
            job |= {"digest": digest, "owner": self._owner}
            folder, ending = tries.make(root, job, files, self.deck.place_files)
        else:
            digests = digest, self._unfitted_digest(x[0])
            ended = ((each, tries.ending(each, digests)) for each in tries.folders(root, runs[0]))
            if not (earlier := next(((f, e) for f, e in ended if e is not None), None)):
                return y, ""
            folder, ending = earlier
        y, fault = self.results.read(folder, runs, ending["fault"])
        if isinstance(fault, Collapsed):
            if self._limits is None:
                raise SimulatorError(
                    f"The run collapsed: {fault} (see {folder}). Only a study knows on which side "
                    "that fails, so give this command itself as the problem's simulator."
                )
            return np.full_like(y, self._limits.failing), ""
        if self._limits is not None and self.batch:
            y = self._limits.with_collapses(y.reshape(len(y), *self._shape)).reshape(y.shape)
        elif self._limits is not None and (wrong := self._limits.lacking(y) & np.isinf(y)).any():
            y, fault = np.where(wrong, np.nan, y), fault or "an output is infinite, and not safe"
        if not np.isnan(y).any():
            return y, ""
        if isinstance(fault, Unfinished):
            return y, Unfinished(f"{fault} (see {folder})")
        fault = fault or f"{Path(self._reader.files[0]).name} has no number for it"
        given = [*files, *self.deck.files]
        said = messages.quoted(folder, given, self._base, crashed=bool(ending["fault"]))
        return y, f"{fault}{said} (see {folder})"

    def _digest(self, arguments: list[str], files: Mapping[str, bytes]) -> str:
        needed = [(name, file.sha256) for name, file in self.deck.files.items()]
        owner = [self._owner] if self._owner else []
        return hashlib.sha256(repr((arguments, files, *needed, *owner)).encode()).hexdigest()

    def _unfitted_digest(self, point: Array) -> str:
        fill, templates = self._placeholders.fill_unfitted, self.deck.templates
        files = {name: encoded(fill(text, point)) for name, text in templates.items()}
        return self._digest([fill(text, point) for text in self._arguments], files)
