"""What a simulator returned, or a user told, as an array of a problem's outputs."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rarebound import labels
from rarebound.arrays import Array, any_in_row
from rarebound.errors import POINTWISE_HINT, SimulatorError, unknown_name
from rarebound.problem import dummies
from rarebound.problem.problem import Problem


class MisnamedError(SimulatorError):
    """Outputs by name, of which some are unknown or missing. `y` holds those that were known."""

    y: Array


def shaped_outputs(problem: Problem, y: Any, count: int) -> Array:
    """`y` as floats, (count,) or (count, k). NaN and infinity pass."""
    limits = problem.limits
    labels.require_units(problem.units, y)
    if limits.shape and (columns := labels.columns_of(y)) is not None:
        return _ordered(problem, dict(columns), count)
    if limits.shape and isinstance(y, tuple) and all(isinstance(c, np.ndarray) for c in y):
        y = np.transpose([_column(problem, c, count) for c in y])  # as from `return a, b`
    if len(limits.names) == 1:
        return _column(problem, y, count).reshape(count, *limits.shape)
    outputs, shape = _floats(problem, y), (count, *limits.shape)
    if outputs.shape != shape and (count, outputs.shape) != (1, limits.shape):
        hint = " Is it transposed?" * (outputs.shape == shape[::-1])
        names = f" ({', '.join(limits.names[:12])})" * limits.named
        raise SimulatorError(
            f"Expected a row for each of {count} points and a column for each of {shape[1]} "
            f"outputs{names}, shape {shape}; got shape {outputs.shape}.{hint}"
        )
    return outputs.reshape(shape)


def require_unambiguous(problem: Problem, y: Any, count: int) -> None:
    """A list of k arrays of k values may be rows or columns."""
    arrays = isinstance(y, list) and all(isinstance(each, np.ndarray) for each in y)
    if arrays and 1 < count == len(y) == len(problem.output_names):
        raise SimulatorError(
            f"With {count} points and {count} outputs, a list of arrays may be rows or columns. "
            "Give a dict by name, or one array with a row a point. Nothing was entered."
        )


def missing(problem: Problem, row: Array) -> str:
    """Why one run lacks an output."""
    values = np.atleast_1d(row)
    bad = np.flatnonzero(np.isnan(without_missing(problem, row)))
    value = values[bad[0]]
    shown = "NaN" if np.isnan(value) else f"{dummies.shown(value)}, which is declared missing"
    name = f" {problem.limits.names[bad[0]]!r}" * bool(problem.limits.shape)
    return f"the output{name} is {shown}" + f", and {len(bad) - 1} more are missing" * (
        len(bad) > 1
    )


def without_missing(problem: Problem, y: Array) -> Array:
    """With NaN for each value that is declared missing."""
    return np.where(dummies.among(y, problem.missing), np.nan, y)


def as_entered(problem: Problem, y: Array) -> Array:
    """Outputs (n,) or (n, k), with NaN wherever a run gave none and did not collapse."""
    return problem.limits.with_collapses(without_missing(problem, y))


def dummy_fault(
    problem: Problem, x: Array, y: Array, place: Callable[[int], str] = lambda i: f"run {i + 1}"
) -> str:
    """What to say of outputs that are declared missing or look it; or nothing. NaN is passed over.

    `place` names a row.
    """
    table, limits = y.reshape(len(y), len(problem.output_names)), problem.limits
    for row in np.flatnonzero(dummies.among(table, problem.missing).any(axis=1)):
        return f"In {place(int(row))}, {missing(problem, y[row])}."
    if limits.outputs and not limits.named:  # the values of a curve are of one kind
        columns = [(0, value) for value in dummies.suspects(None, table.ravel(), problem.real)]
        columns = [(int((table == value).any(axis=0).argmax()), value) for _, value in columns]
    else:
        columns = [
            (j, value)
            for j, column in enumerate(table.T)
            for value in dummies.suspects(x, column, problem.real)
        ]
    if not columns:
        return ""
    j, value = columns[0]
    rows, values = np.flatnonzero(table[:, j] == value), dict.fromkeys(v for _, v in columns)
    name, listed = (
        f" {limits.names[j]!r}" * bool(limits.shape),
        ", ".join(map(dummies.shown, values)),
    )
    more = f" and in {len(rows) - 1} more" * (len(rows) > 1)
    return (
        f"The output{name} is {dummies.shown(value)} in {place(int(rows[0]))}{more}, which looks "
        f"like a dummy value. If it stands for no output, add missing = [{listed}] to the problem "
        'or to the top of the study file, and set on_error to "failure" to count such runs as '
        f"failures; to leave them out would bias the bound. "
        f"If it is a result, add real = [{listed}]."
    )


def require_finite(problem: Problem, x: Array, y: Array) -> None:
    """Name the first point with an output that is NaN or missing."""
    if len(bad := np.flatnonzero(any_in_row(np.isnan(as_entered(problem, y))))):
        others = f" (and at {len(bad) - 1} more points)" if len(bad) > 1 else ""
        raise SimulatorError(
            f"T{missing(problem, y[bad[0]])[1:]} at {problem.law.describe(x[bad[0]])}{others}. "
            'Give the output there, or set on_error to "failure" to count the run as a failure.'
        )


def _floats(problem: Problem, y: Any) -> Array:
    try:
        if y is None or np.iscomplexobj(y):
            raise TypeError("got None" if y is None else "got complex numbers")
        # True and false are 1 and 0 only to one who has put a limit between the two.
        flags = any(0 < limit < 1 for limits in problem.limits.each for limit in limits)
        labels.require_numbers(y, flags=flags)
        return np.array(np.ma.filled(np.ma.asarray(y, dtype=float), np.nan))
    except (TypeError, ValueError) as error:
        raise SimulatorError(f"The outputs must be real numbers: {error}.") from error


def _column(problem: Problem, y: Any, count: int, name: str = "") -> Array:
    outputs = _floats(problem, y)
    if outputs.shape not in ((count,), (count, 1)) and (count, outputs.shape) != (1, ()):
        several = outputs.ndim == 2 and len(outputs) == count
        hint = " For several, name them in threshold, or give outputs=." * several
        raise SimulatorError(
            f"Expected one output{name} for each of {count} points, shape ({count},); got shape "
            f"{outputs.shape}. A simulator takes an (n, d) array, a row a point."
            + (hint or f"{POINTWISE_HINT}.")
        )
    return outputs.reshape(count)


def _ordered(problem: Problem, columns: Mapping[Any, Any], count: int) -> Array:
    names, blank = problem.limits.names, np.full(count, np.nan)
    found = labels.matched([*columns], [*dict.fromkeys((*names, *problem.names))])
    renamed = {label: name for name, label in found.items()}
    columns = {renamed.get(label, label): values for label, values in columns.items()}
    y = np.column_stack(
        [
            blank
            if columns.get(name) is None
            else _column(problem, columns[name], count, f" {name!r}")
            for name in names
        ]
    )
    known = {*names, *problem.names, "run"}
    if unknown := [name for name in columns if name not in known]:
        error = MisnamedError(str(unknown_name("output", unknown[0], names[:50])))
    elif absent := [name for name in names if name not in columns]:
        error = MisnamedError(f"The output {absent[0]!r} is missing. Give NaN if it has no value.")
    else:
        return y
    error.y = y
    raise error
