"""The family of piecewise models: quick processes share out the runs, then each is fitted."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import torch

from rarebound.arrays import Array
from rarebound.models.model import Family, Form, Model, Selection
from rarebound.models.outputs import is_constant
from rarebound.models.piecewise.model import Piecewise, fewest_tested, jump_charge
from rarebound.models.piecewise.partition import GREATEST, LEAST, SIDES, SWITCH, Partitioner
from rarebound.models.piecewise.switch import DEPARTURES, switches_between
from rarebound.models.process.families import Process, best_kriged, best_process, blanks, flipped
from rarebound.models.process.fit import UPDATE_STEPS, Fitter, Hyperparameters, Kriged
from rarebound.models.process.inequalities import beyond
from rarebound.models.runs import Runs
from rarebound.models.terms import SumOfTerms, quadratic
from rarebound.models.warped.families import powered
from rarebound.policy import POLICY

_OF_PARTS = {family.name: family for family in (Process(), SumOfTerms())}
_MOST_RUNS = 1200  # past them the search for parts would take minutes
_MANY_RUNS = 150  # parts of so many are fitted once only, unless they gain half of their charge


class Parts(Family):
    name, costly = "piecewise", True

    def propose(self, selection: Selection) -> Iterator[Model]:
        """A run goes to a small part only if that forecasts it clearly better. Otherwise one odd
        run could borrow enough others to pass for a tested part."""
        runs, count = selection.runs, len(selection.runs)
        fewest = max(runs.dimension + 6, fewest_tested(runs.dimension) + 1)
        named = isinstance(runs.hints.kriging.kernel, str)
        if not (named and fewest <= count <= _MOST_RUNS and (found := _partition(selection))):
            return
        labels, join, departure = found
        halfway = max(map(selection.score, selection.found)) - POLICY.piecewise_charge * count / 2
        for _ in range(3):
            parts = [_searched(runs[labels == k], selection) for k in range(labels.max() + 1)]
            yield (tried := _joined(runs, parts, labels, join, departure))
            scores = tried.left_out.log_densities() + np.log(np.bincount(labels))
            labels = np.unique(scores.argmax(axis=1), return_inverse=True)[1]
            hopeless = count > _MANY_RUNS and selection.score(tried) < halfway
            if hopeless or np.array_equal(labels, tried.labels) or not labels.any():
                break

    def rebuild(self, form: Form, runs: Runs) -> Model:
        labels = _labels(form, runs)
        parts = [
            _OF_PARTS[p["family"]].rebuild(p, runs[labels == k])
            for k, p in enumerate(form["parts"])
        ]
        return _joined(runs, parts, labels, form["join"], form["departure"])

    def update(self, form: Form, selection: Selection) -> Model:
        """A part that has grown much, or that had too few runs for a fit, is searched afresh."""
        runs, labels, parts = selection.runs, _labels(form, selection.runs), []
        for k, part in enumerate(form["parts"]):
            own, hyper = runs[labels == k], Hyperparameters.of(part)
            if len(own) >= POLICY.search_growth * hyper.runs or hyper.runs < runs.dimension + 3:
                parts.append(_searched(own, selection))
            else:
                parts.append(_OF_PARTS[part["family"]].fitter(own).polished(hyper, UPDATE_STEPS))
        return _joined(runs, parts, labels, form["join"], form["departure"])


def _partition(selection: Selection) -> tuple[Array, str, float] | None:
    """Labels, a join and a switch's departure, if quick parts forecast better than one process."""
    runs, previous, best = selection.runs, selection.previous, best_process(selection)
    if selection.trials and len(runs) > POLICY.most_partitioned:
        return next((_as_in(m, runs) for m in selection.trials if isinstance(m, Piecewise)), None)
    least = float(best_kriged(selection).left_out.log_densities().sum())
    starts = {}
    if previous and previous["family"] == Parts.name:
        starts[previous["join"]] = _labels(previous, runs)
    found: list[tuple[float, Array, str, float]] = []
    for blank in (blank for blank in blanks(best.fitter) if not blank.flipped):
        features = runs.features(best.fitter.scaling(blank)).numpy()
        search = Partitioner(features, runs.y, selection.rng)
        for join in (LEAST, GREATEST):
            found.append((*search.ordered(SIDES[join], starts.get(join)), join, 0.0))
        score, labels = search.switched(starts.get(SWITCH))
        score -= jump_charge(runs.y, labels)
        if labels.any() and score > max(least, *(each[0] for each in found)):
            for departure in DEPARTURES:
                placing = switches_between(runs, labels, departure)[1]
                found.append((score + placing, labels, SWITCH, departure))
    score, labels, join, departure = max(found, key=lambda each: each[0])
    tested = labels.any() and np.bincount(labels).max() >= fewest_tested(runs.dimension)
    return (labels, join, departure) if tested and score > least else None


def _as_in(model: Piecewise, runs: Runs) -> tuple[Array, str, float]:
    """Each run given to the part of this model that forecasts it best."""
    labels = model.forecast(runs.x, runs.y).log_densities().argmax(axis=1)
    return np.unique(labels, return_inverse=True)[1], model.join, model.departure


def _searched(runs: Runs, selection: Selection) -> Kriged:
    """One part, which may have too few runs to fix even a plane."""
    fitter, without = Fitter(runs), runs.hints.without
    starts = [replace(blank, planar=True) for blank in blanks(fitter)]
    if len(runs) < runs.dimension + 3 or is_constant(runs.y):
        centre = tuple(fitter.kernel(starts[0]).centre.tolist())
        return Kriged(fitter, replace(starts[0], parameters=centre))
    found = [fitter.started(start, selection.rng) for start in starts]
    if len(runs) >= 2 * runs.dimension + 6 and "power" not in without:
        found += powered(fitter, starts, selection.rng)
    if "input-scales" not in without:
        found += flipped(selection.choose(found))
    if len(runs) >= 2 * runs.dimension + 3 and SumOfTerms.name not in without:
        found.append(quadratic(runs))
    return selection.choose(found)


def _joined(runs: Runs, parts: list[Any], labels: Array, join: str, departure: float) -> Piecewise:
    """Each part is told that it lay beyond the runs at which another showed."""
    if join == SWITCH:
        switches, placing = switches_between(runs, labels, departure)
        return Piecewise(runs, tuple(parts), labels, join, switches, departure, placing)

    def told(part: Kriged, others: Runs) -> Kriged:
        levels, sides = part.scale.scaled(others.y), np.full(len(others), SIDES[join])
        return part.mapped(lambda p: beyond(p, torch.tensor(others.x), levels, sides)[0])

    hidden = (told(part, runs[labels != k]) for k, part in enumerate(parts))
    return Piecewise(runs, tuple(hidden), labels, join, {})


def _labels(form: Form, runs: Runs) -> Array:
    """Those of the form, with each later run given to the part that forecast it best."""
    labels = np.array([*map(int, form["labels"])])
    if (seen := len(labels)) == len(runs):
        return labels
    later = Parts().rebuild(form, runs[:seen]).forecast(runs.x[seen:], runs.y[seen:])
    return np.append(labels, later.log_densities().argmax(axis=1))
