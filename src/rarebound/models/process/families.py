"""The families of one process: its scales for the inputs, its plane and its smoothness."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from rarebound.models.inputs import InputScaling, is_heavy, is_skewed
from rarebound.models.model import Family, Form, Model, Selection
from rarebound.models.outputs import is_constant
from rarebound.models.process.fit import UPDATE_STEPS, Fitter, Hyperparameters, Kriged
from rarebound.models.runs import Runs
from rarebound.policy import HIDDEN_MODES, POLICY

_FEWEST_LEVELS = 4  # of an input: runs at its two ends look alike on both of its scales
_MOST_FLIPS = 12


class Process(Family):
    """A fit for each scaling of the inputs. Many inputs begin with one length-scale for all."""

    name, fitter = "process", Fitter

    def propose(self, selection: Selection) -> Iterator[Model]:
        fitter, rng = self.fitter(selection.runs), selection.rng
        if is_constant(selection.runs.y):
            blank = fitter.blank(False)
            middle = fitter.kernel(blank).starts(3, rng)[1]
            yield fitter.model(replace(blank, parameters=tuple(middle.tolist())))
            return
        for blank in blanks(fitter):
            yield fitter.started(replace(blank, isotropic=_has_many_inputs(fitter.runs)), rng)

    def rebuild(self, form: Form, runs: Runs) -> Model:
        return self.fitter(runs).model(Hyperparameters.of(form))

    def update(self, form: Form, selection: Selection) -> Model:
        return self.fitter(selection.runs).polished(Hyperparameters.of(form), UPDATE_STEPS)


class Plane(Process):
    """The best so far as a departure from an unknown plane, with its warp and without."""

    name = "plane"

    def propose(self, selection: Selection) -> Iterator[Model]:
        best = best_process(selection)
        if not isinstance(best.fitter.kriging.kernel, str):
            return
        starts = [best.hyper, replace(best.hyper, warp=None, power=0.0)]
        if any(map(is_heavy, best.runs.hints.inputs.values())):
            starts.append(replace(blanks(best.fitter)[-1], isotropic=best.hyper.isotropic))
        for start in dict.fromkeys(starts):
            yield best.fitter.started(replace(start, planar=True), selection.rng)


class LengthScales(Process):
    """A length-scale for each of many inputs. From the shared one a fit would seldom find them."""

    name = "length-scales"

    def propose(self, selection: Selection) -> Iterator[Model]:
        if (best := best_process(selection)).hyper.isotropic:
            each = replace(best.hyper, isotropic=False, planar=True)
            yield best.fitter.started(each, selection.rng)
            if best_process(selection) is not best:
                yield best.fitter.started(replace(each, planar=False), selection.rng)


class Rough(Process):
    """Matern 3/2. Only ever rougher: a smoother kernel that fits better holds less often."""

    name, refines = "rough", True

    def propose(self, selection: Selection) -> Iterator[Model]:
        best = best_kriged(selection)
        if best.fitter.kriging.kernel == "matern-5/2" and not (
            best.hyper.rough or best.hyper.smooth
        ):
            yield best.fitter.polished(replace(best.hyper, rough=True))


class Smooth(Process):
    """The Gaussian kernel, for a problem that is declared smooth. It learns from far fewer runs."""

    name, refines = "smooth", True

    def propose(self, selection: Selection) -> Iterator[Model]:
        hints = selection.runs.hints
        if HIDDEN_MODES in hints.without and hints.kriging.kernel == "matern-5/2":
            for best in dict.fromkeys([best_process(selection), best_kriged(selection)]):
                hyper = replace(best.hyper, smooth=True, rough=False)
                yield best.fitter.started(hyper, selection.rng)


class InputScales(Process):
    """The best so far with single inputs on their other scale."""

    name, refines = "input-scales", True

    def propose(self, selection: Selection) -> Iterator[Model]:
        yield from flipped(best_kriged(selection))


def best_kriged(selection: Selection) -> Any:
    """Of those that have a fitter, and so can be fitted again in another way."""
    fitted = [model for model in selection.found if hasattr(model, "fitter")]
    return selection.choose(fitted) if fitted else best_process(selection)


def best_process(selection: Selection) -> Kriged:
    """Of those that the plain fitter made. A large design may have kept none, and then gets one."""
    plain = [m for m in selection.found if isinstance(m, Kriged) and type(m.fitter) is Fitter]
    if not plain:
        selection.found += (plain := [*Process().propose(selection)])  # type: ignore[list-item]
    return selection.choose(plain)


def blanks(fitter: Fitter) -> list[Hyperparameters]:
    """One for each scaling of the inputs that is worth a fit of its own."""
    inputs = [*fitter.hints.inputs.values()]
    differ = any(is_skewed(m) and not m.bounded for m in inputs)
    found = [fitter.blank(physical) for physical in ((True, False) if differ else (True,))]
    if "input-scales" in fitter.hints.without:
        return found
    if bounded := tuple(j for j in _flippable(fitter.runs) if inputs[j].bounded):
        found.append(replace(found[-1], flipped=bounded))
    if heavy := tuple(j for j, m in enumerate(inputs) if is_heavy(m)):
        found.append(replace(found[0], flipped=heavy))
    return found


def flipped(model: Kriged) -> Iterator[Kriged]:
    """The model with each input on its likelier scale, if that differs. The roughest go first."""
    fitter, hyper = model.fitter, model.hyper
    cost, lengthscales = fitter.cost(hyper), np.resize(hyper.parameters or 0, model.runs.dimension)
    for j in sorted(_flippable(model.runs), key=lambda j: lengthscales[j])[:_MOST_FLIPS]:
        tried = replace(hyper, flipped=tuple(sorted({*hyper.flipped} ^ {j})))
        if (own := fitter.cost(tried)) < cost - POLICY.flip_gain:
            cost, hyper = own, tried
    if hyper != model.hyper:
        yield fitter.polished(hyper)


def _flippable(runs: Runs) -> list[int]:
    values = runs.features(InputScaling.of(runs.hints.inputs, False)).round(decimals=3)
    return [
        j
        for j, m in enumerate(runs.hints.inputs.values())
        if (is_skewed(m) or is_heavy(m)) and len(values[:, j].unique()) > _FEWEST_LEVELS
    ]


def _has_many_inputs(runs: Runs) -> bool:
    kriging = runs.hints.kriging
    free = isinstance(kriging.kernel, str) and not kriging.isotropic
    return free and runs.dimension > POLICY.many_inputs and Plane.name not in runs.hints.without
