"""Checks for the authors of plug-ins. Each raises a `RareboundError` that names the broken rule."""

import random
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import cloudpickle
import numpy as np
import torch
from scipy import stats

from rarebound.arrays import Array
from rarebound.bounds.bounder import Bounder
from rarebound.bounds.registry import bounders
from rarebound.design.strategy import Strategy, strategies
from rarebound.errors import RareboundError
from rarebound.models.adapters.adapters import surrogate_name
from rarebound.plugins import blaming, name_of
from rarebound.problem.problem import Problem
from rarebound.study.driver import run
from rarebound.study.result import Result

__all__ = ["check_bounder", "check_strategy", "check_surrogate"]

_DISTANCE = 2.5


def check_strategy(strategy: str | Strategy | type[Strategy]) -> None:
    """Run a strategy through small studies, in a few seconds.

    It must give new points of the right shape within the domain, singly and in batches, in one
    input and in three, and for a constant output. Its seed alone must fix what it does, and it must
    survive being sent to a worker.

    Args:
        strategy: a name or a `Strategy`.

    Examples:
        >>> rb.testing.check_strategy("u")
    """
    made = strategies.resolve(strategy)
    who = f"Strategy {name_of(made)!r}"

    def study(plugin: Any, problem: Problem, batch: int) -> Result:
        options: Any = {"bounders": ["markov"], "integration_points": 1000, "progress": False}
        return run(problem, budget=12, initial=8, batch=batch, strategy=plugin, seed=0, **options)

    first = _repeatable(who, made, lambda plugin: study(plugin, _plane(3), 2))
    for result in (first, study(made, _plane(1), 1), study(made, _flat(), 4)):
        if len(np.unique(result.x, axis=0)) < result.calls:
            raise RareboundError(f"{who} chose a point twice, which wastes a run.")


def check_bounder(bounder: str | Bounder | type[Bounder]) -> None:
    """Run a bounder through small studies, in a few seconds.

    Its bound must be in (0, 1], also for a constant output; be above the truth on an easy problem
    at 99.9%; and not fall as the level rises. Its seed alone must fix it, and it must survive being
    sent to a worker. Passing is no proof of coverage: measure that with `compare`.

    Args:
        bounder: a name or a `Bounder`.

    Examples:
        >>> rb.testing.check_bounder("markov")
    """
    made = bounders.resolve(bounder)
    who = f"Bounder {name_of(made)!r}"
    with blaming(who):
        budget = 20 + made.calls(30)

    def study(plugin: Any, problem: Problem, level: float) -> Result:
        options: Any = {"strategy": "lhs-maximin", "integration_points": 10_000, "progress": False}
        if made.study_needs.by_dominance:
            falling: Any = dict.fromkeys(problem.names, "decreasing")
            problem = Problem(problem.simulator, problem.inputs, 0.0, monotone=falling)
        return run(problem, budget=budget, bounders=[plugin], level=level, seed=0, **options)

    low = _repeatable(who, made, lambda plugin: study(plugin, _plane(2), 0.8)).bound.value
    high, truth = study(made, _plane(2), 0.999).bound.value, stats.norm.sf(_DISTANCE)
    if high < truth:
        raise RareboundError(f"{who} gave {high:.4g} at 99.9%, below the truth, {truth:.4g}.")
    if high < 0.99 * low:
        raise RareboundError(f"{who} gave {low:.4g} at 80%, but only {high:.4g} at 99.9%.")
    study(made, _flat(), 0.98)


def check_surrogate(surrogate: Any) -> None:
    """Run a surrogate through small studies, in a few seconds.

    It must give a finite mean and sd of the right shape, also for a constant output, and learn a
    smooth output of three inputs with honest error bars. A covariance, if it has one, must agree
    with its sd. Its runs alone must fix it, and it must survive being sent to a worker.

    Args:
        surrogate: whatever `surrogate=` takes.

    Examples:
        >>> rb.testing.check_surrogate(rb.Kriging("matern-3/2"))
    """
    who = f"Surrogate {surrogate_name(surrogate)!r}"

    def study(plugin: Any, problem: Problem) -> Result:
        options: Any = {"strategy": "u", "bounders": ["markov"], "integration_points": 1000}
        return run(
            problem,
            budget=24,
            initial=20,
            batch=2,
            surrogate=plugin,
            seed=0,
            progress=False,
            **options,
        )

    result = _repeatable(who, surrogate, lambda plugin: study(plugin, _plane(3)))
    x = np.random.default_rng(0).standard_normal((200, 3))
    (mean, sd), y = result.predict(x), _margin(x)
    if np.abs(y - mean).mean() > y.std() / 2:
        raise RareboundError(f"{who} did not learn a smooth output of 3 inputs from 24 runs.")
    if (share := np.mean(np.abs(y - mean) > 3 * sd)) > 0.2:
        raise RareboundError(f"{who} is too sure: {share:.0%} of new runs were over 3 sd off.")
    if (posterior := result.model.posterior).event.has_covariance:
        matrix = posterior.covariance(points := torch.tensor(x[:20]), points)
        variances = posterior.predict(points)[1] ** 2
        least = torch.linalg.eigvalsh(matrix + torch.diag(0.01 * variances))[0]
        if least < 0 or (matrix.diagonal() > 1.01 * variances).any():
            raise RareboundError(f"{who} has a covariance that does not agree with its sd.")
    study(surrogate, _flat())


def _repeatable(who: str, plugin: Any, study: Callable[[Any], Result]) -> Result:
    with blaming(f"{who}, on its way to a worker,"):
        sent = cloudpickle.loads(cloudpickle.dumps(plugin))
    with _leaving_global_generators(who):
        first, *others = [study(each) for each in (plugin, plugin, sent)]
    if any(not np.array_equal(r.x, first.x) or r.bound.value != first.bound.value for r in others):
        raise RareboundError(
            f"{who} gave two results for one seed. Keep no state between calls, and draw only from "
            "the generator that is passed in."
        )
    return first


@contextmanager
def _leaving_global_generators(who: str) -> Iterator[None]:
    def states() -> bytes:
        legacy = np.random.get_state()  # noqa: NPY002
        return cloudpickle.dumps((random.getstate(), legacy, torch.get_rng_state().numpy()))

    before = states()
    yield
    if states() != before:
        raise RareboundError(
            f"{who} used a global random generator. Use the one that is passed in."
        )


def _margin(x: Array) -> Array:
    return np.expm1(0.2 * (_DISTANCE - x.sum(axis=1) / x.shape[1] ** 0.5))


def _plane(dimension: int) -> Problem:
    return Problem(_margin, [stats.norm()] * dimension, 0.0)


def _flat() -> Problem:
    return Problem(lambda x: np.ones(len(x)), [stats.uniform()] * 2, 0.0)
