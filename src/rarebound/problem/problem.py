"""What is asked: a simulator, the law of its inputs, and what counts as failure."""

import copy
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from rarebound import labels
from rarebound.arrays import Array
from rarebound.errors import RareboundError, unknown_name, whole_number
from rarebound.problem import dummies
from rarebound.problem.dependence.correlation import NORMAL_SCORES
from rarebound.problem.law import InputLaw
from rarebound.problem.limits import Limits
from rarebound.problem.monotony import Monotony
from rarebound.problem.pointwise import Pointwise

Side = Literal["below", "above", "outside"]
Threshold = float | tuple[float, float] | Mapping[str, float | tuple[float, float]]
Failure = Side | Mapping[str, Side]
CutSets = Literal["any", "all"] | Sequence[Sequence[str]]
Direction = Literal["increasing", "decreasing"]
CorrelationKind = Literal["normal-scores", "pearson", "spearman"]


class Problem:
    """The probability that simulator(X) falls strictly below (or above) a threshold.

    Args:
        simulator: maps an (n, d) array to n outputs, or is made by `pointwise` or `Command`.
            Several outputs come as (n, k), or by name in a dict or a data frame. Infinity on the
            failing side is a collapse: a failure that has no value. None when the outputs come
            through `Study.tell` or `bound`.
        inputs: laws, in a list or in a dict by name: SciPy's, OpenTURNS' or the toolkit's own, or
            numbers for constants. A `field` or `shares` has several columns. A joint distribution
            of OpenTURNS may stand for them all.
        threshold: the output at which failure begins, or two limits (low, high). For several
            outputs, a dict of these by name.
        failure: "below" or "above", or "outside" two limits; or a dict of these by name.
        system: several outputs fail together if "any" does, or if "all" do, or by cut sets:
            [["a", "b"], ["c"]] is (a and b) or c.
        outputs: the number of values of a curve or a field, all under the one threshold.
        correlation: a matrix, a labelled data frame, or a dict such as {("a", "b"): 0.8}. The
            inputs are joined by a Gaussian copula.
        correlation_kind: whether its coefficients are those of the "normal-scores", or "pearson"
            or "spearman" ones.
        copula: a list of what `copula` returns, for groups of inputs with other joint tails.
        noisy: the output scatters from run to run. The probability is then that of a fresh run
            failing, its noise included.
        units: those of inputs and outputs, by name, for the report. One output is named "output".
        sources: for the report, where each input's law comes from, by name, such as
            {"wind": "EN 1991-1-4"}. Under "simulator", the solver and its version.
        missing: dummy values, such as -999, that stand for no output. They follow `on_error`.
        real: values that look like dummy ones, and are results. Such a value is refused until it
            is in one of these two lists, which may be changed in a stored study.
        monotone: by input, whether the output is "increasing" or "decreasing" in it, whatever the
            other inputs are. For named outputs that differ, a dict of such dicts by output.
        smooth: each output has one smooth limit state, with no hidden mode or regime. The search
            for those is then cut to a spot check.

    Examples:
        >>> inputs = {"strength": rb.lognormal(400, 25), "stress": rb.normal(250, 20), "k": 1.1}
        >>> problem = rb.Problem(lambda x: x[:, 0] - x[:, 2] * x[:, 1], inputs, threshold=0)
        >>> problem.dimension, problem.sample(5, seed=0).shape
        (2, (5, 3))
    """

    def __init__(
        self,
        simulator: Callable[[Array], Any] | None,
        inputs: Any,
        threshold: Threshold,
        failure: Failure = "below",
        *,
        system: CutSets = "any",
        outputs: int | None = None,
        correlation: Any = None,
        correlation_kind: CorrelationKind = "normal-scores",
        copula: Any = None,
        noisy: bool = False,
        units: Mapping[str, str] | None = None,
        sources: Mapping[str, str] | None = None,
        missing: Sequence[float] | None = None,
        real: Sequence[float] | None = None,
        monotone: Mapping[str, Direction | Mapping[str, Direction]] | None = None,
        smooth: bool = False,
    ) -> None:
        self.limits = Limits(threshold, failure, system, outputs)
        self.law = InputLaw(inputs, correlation, correlation_kind, copula)
        self.simulator = self._bound(simulator)
        for name, flag in (("noisy", noisy), ("smooth", smooth)):
            if flag not in (True, False):
                raise RareboundError(f"{name} must be true or false, not {flag!r}.")
        self.smooth, self.monotony = bool(smooth), Monotony(monotone, self.law, self.limits)
        if noisy and self.monotony:
            raise RareboundError("A noisy output is not monotone: one run decides no other.")
        self.noisy, self.units = bool(noisy), self._units(units)
        self.sources = _texts(
            "sources", sources, [*{**self.inputs, "simulator": None}], "EN 1991-1-4"
        )
        self._missing, self.real = (
            dummies.checked("missing", missing),
            dummies.checked("real", real),
        )
        for value in (value for value in self.real if dummies.among(value, self.missing)):
            raise RareboundError(f"{dummies.shown(value)} cannot be both missing and real.")

    @property
    def missing(self) -> tuple[float, ...]:
        """The values that stand for no output, with those that a `Command` names."""
        own = getattr(self.simulator, "missing", None)
        return tuple(sorted({*self._missing, *(own if isinstance(own, tuple) else ())}))

    @property
    def declared(self) -> dict[str, list[float]]:
        """The arguments `missing` and `real`, where they are given."""
        given = {"missing": [*self.missing], "real": [*self.real]}
        return {name: values for name, values in given.items() if values}

    @property
    def monotone(self) -> dict[str, Any]:
        return copy.deepcopy(self.monotony.given)

    @property
    def threshold(self) -> Any:
        return self.limits.threshold

    @property
    def failure(self) -> Any:
        return self.limits.failure

    @property
    def system(self) -> Any:
        return self.limits.system

    @property
    def output_names(self) -> tuple[str, ...]:
        """A single output is named "output", and the values of a curve output_1, output_2, ..."""
        return self.limits.names

    @property
    def inputs(self) -> dict[str, Any]:
        """The distributions by name; a list is named x1, x2, ..."""
        return {**self.law.layout.inputs}

    @property
    def names(self) -> tuple[str, ...]:
        """Those of the simulator's columns."""
        return self.law.names

    @property
    def dimension(self) -> int:
        """The number of inputs that are not constant. A field counts as its modes."""
        return self.law.dimension

    @property
    def correlation(self) -> Array | None:
        return None if self.law.correlation is None else self.law.correlation.copy()

    @property
    def correlation_kind(self) -> Any:
        return self.law.kind

    @property
    def options(self) -> dict[str, Any]:
        """Those arguments beyond the limits and the laws that are not at their defaults."""
        kind = self.law.kind if self.law.kind != NORMAL_SCORES else None
        given: dict[str, Any] = {"correlation_kind": kind, "noisy": self.noisy, "units": self.units}
        given |= {"copula": [copy.deepcopy(each.given) for each in self.law.layout.copulas]}
        given |= {"monotone": self.monotone, "smooth": self.smooth, "sources": self.sources}
        return {name: value for name, value in given.items() if value} | self.declared

    def with_simulator(self, simulator: Any) -> "Problem":
        problem = copy.copy(self)
        problem.simulator = self._bound(simulator)
        return problem

    def moved(self, gap: float) -> "Problem":
        """With its one limit this much further to the safe side, so that more points fail."""
        problem, limits = copy.copy(self), self.limits
        value = float(limits.values(gap, 0))
        threshold = {limits.names[0]: value} if limits.named else value
        problem.limits = Limits(**{**limits.arguments, "threshold": threshold})
        return problem

    def _bound(self, simulator: Any) -> Any:
        if simulator is not None and not callable(simulator):
            raise RareboundError(f"simulator must be a function or None, not {simulator!r}.")
        if not isinstance(simulator, Pointwise):
            return simulator
        whole = [m.name for m in self.law.discrete.values() if m.whole]
        whole += [m.name for m in self.law.columns if isinstance(m.distribution, Integral)]
        return simulator.taking(self.names, whole, self.law.layout.groups)

    def _units(self, units: Any) -> dict[str, str]:
        groups = self.law.layout.groups
        known = [*self.names, *groups, *(self.output_names if self.limits.named else ["output"])]
        own = _texts("units", units, known, "kN")
        return {
            self.names[j]: own[name] for name in groups if name in own for j in groups[name]
        } | own

    def sample(self, count: int, *, seed: int | np.random.Generator | None = None) -> Array:
        """Independent draws of the inputs, shape (count, d)."""
        count = whole_number("count", count, least=0)
        points = np.random.default_rng(seed).standard_normal((count, self.dimension))
        return self.law.to_user(points)

    def margin(self, y: ArrayLike) -> Array:
        """How far outputs are on the safe side of the threshold; negative is failure.

        Of several outputs, (n, k) or by name, it is the margin of the one that decides.
        """
        limits, given = self.limits, cast(Any, y)
        if limits.named and (columns := labels.columns_of(given)) is not None:
            found, by_label = labels.matched([c[0] for c in columns], limits.names), dict(columns)
            for name in (name for name in limits.names if name not in found):
                raise RareboundError(f"The outputs have no {name!r}.")
            y = np.stack([by_label[found[name]] for name in limits.names], axis=-1)
        return limits.joined(limits.margins(limits.gaps(y)))

    def __repr__(self) -> str:
        plain = not self.limits.shape and self.failure != "outside"
        event = f"failure {self.failure} {self.threshold:g}" if plain else f"fails if {self.limits}"
        return f"Problem(inputs={list(self.names)}, {event})"


def _texts(what: str, given: Any, known: list[str], example: str) -> dict[str, str]:
    """By the `known` names, however the user spelt them."""
    given = {} if given is None else given
    if not isinstance(given, Mapping) or not all(isinstance(t, str) for t in given.values()):
        raise RareboundError(
            f'{what} must be a dict such as {{"load": "{example}"}}; got {given!r}.'
        )
    found = labels.matched([*given], known)
    for name in given.keys() - set(found.values()):
        raise unknown_name(f"name in {what}:", name, known[:60])
    return {name: given[label] for name, label in found.items()}
