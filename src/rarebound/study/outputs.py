"""What a finished study says of each output: its share, and how its model stood the checks."""

import numpy as np

from rarebound.arrays import Array, any_in_row
from rarebound.checks import forecasts, runs
from rarebound.checks.check import Check, failed, of_output
from rarebound.event.system import System
from rarebound.findings import Mode, Model
from rarebound.io.tables import free_name
from rarebound.models.forecasts import Forecasts
from rarebound.models.outputs import is_constant
from rarebound.models.piecewise.family import Parts
from rarebound.models.runs import Hints
from rarebound.policy import POLICY
from rarebound.problem.limits import Limits
from rarebound.selection.censoring import looks_for_clips, piles
from rarebound.selection.fitting import Fit
from rarebound.selection.score import score
from rarebound.study.models import Models

_MOST_TRIED = 300  # runs


def modes(model: Model, held_out: list[Forecasts], y: Array, uses_model: bool) -> dict[str, Mode]:
    system, limits = model.system, model.system.limits
    margins = limits.margins(limits.gaps(y))
    collapsed = limits.collapsed(y) & (system.collapse is not None)
    margins[collapsed[:, None] & (margins == -np.inf)] = np.inf
    if uses_model or len(limits.names) == 1:
        shares = system.shares(model.moments.failures)
    else:
        failing = (margins < 0)[limits.joined(margins) < 0]
        shares = (failing / failing.sum(axis=1, keepdims=True)).sum(axis=0) / max(
            len(failing) + collapsed.sum(), 1
        )
    tests = [{"leave_one_out": _summary(member.left_out)} for member in system.members]
    for own, found in zip(tests, held_out, strict=False):
        own["held_out"] = _summary(found)
    owners = [0 if limits.shared else j for j in range(len(shares))]
    each = {
        name: Mode(float(share), int(count), system.members[j].model.description, tests[j])
        for name, share, count, j in zip(
            limits.names, shares, (margins < 0).sum(axis=0), owners, strict=True
        )
    }
    if system.collapse is not None:
        share, name = max(1 - float(shares.sum()), 0.0), free_name("collapse", limits.names)
        each[name] = Mode(share, int(collapsed.sum()), system.collapse.description, {})
    return each


def worst_checks(found: dict[str, Mode]) -> dict[str, dict[str, float]]:
    """For each check, the figures of the output that did worst in it."""
    each = [mode.checks for mode in found.values() if mode.checks]
    return {
        name: dict(max((own[name] for own in each), key=lambda figures: figures["largest"]))
        for name in each[0]
    }


def failed_checks(system: System, held_out: list[Forecasts]) -> list[Check]:
    """A plainly safe output is held only to errors that could change an outcome."""
    found = []
    for j, member in enumerate(system.members):
        # These very errors have widened the sd, so they are judged by the sd as it was fitted.
        errors = member.left_out.tested * member.left_out.matter * member.fit.widening
        own = forecasts.leave_one_out(errors)
        if j in system.active:
            own += member.model.checks()
        if len(system.members) > 1 and system.limits.named and is_constant(member.margins):
            own += failed("constant-output")
        if held_out:
            counts = np.logical_or(held_out[j].matter, j in system.active)
            own = forecasts.held_out(held_out[j].tested * counts) + own
        found += _named(system, j, own)
    return found


def about_collapse(models: Models, system: System) -> list[Check]:
    """And about crashes, which are mapped in the same way."""
    ledger, limits = models.ledger, system.limits
    y = ledger.finished("y")[models.usable(ledger.calls)]
    lacking, crashed = any_in_row(limits.lacking(y)), int(ledger.crashed.sum())
    mapped = system.collapse is not None and not system.collapse.scattered
    mapped &= bool((lacking == limits.collapsed(y)).all())
    return runs.without_values(int(lacking.sum()) - crashed, crashed, ledger.errors, mapped=mapped)


def about_smoothness(system: System) -> list[Check]:
    """For a problem that is said to be smooth."""
    found = []
    for j in system.active:
        if (model := system.members[j].model).form["family"] == Parts.name:
            found += _named(system, j, failed("not-smooth", model=model.description))
    return found


def about_noise_tails(system: System) -> list[Check]:
    """For a problem that is said to have noise."""
    found = []
    for j in system.active:
        left_out = system.members[j].left_out
        found += _named(system, j, forecasts.noise_tail(left_out.errors[left_out.measured]))
    return found


def about_noise(models: Models, system: System, *, doubted: bool) -> list[Check]:
    """For a problem that is said to have none. A large model is tried only if it is `doubted`."""
    if system.limits.shared or models.analysis.surrogate is not None:
        return []
    found, refit = [], models.refit(system.runs, system.origin)
    for j in system.active if doubted or system.runs <= _MOST_TRIED else ():
        if (exact := system.members[j].fit).left_out.misfit > POLICY.exact:
            noisy = refit.with_noise(j, models.analysis.rng("noise", j))
            found += _named(system, j, _noise(exact, noisy))
    return found


def _noise(exact: Fit, noisy: Fit) -> list[Check]:
    """Whether a model with noise forecasts the runs as well, and mostly by its noise."""
    model, y = noisy.model, noisy.model.runs.y
    gain = score(model) / len(y) - score(exact.model) / len(exact.model.runs)
    share = np.median(model.noise(y) / model.left_out.parts[1][:, 0])
    if gain < -POLICY.noise_slack or share < POLICY.noise_share:
        return []
    return failed("noise", sd=float(model.noise(np.zeros(1))[0]))


def piled(limits: Limits, y: Array, hints: Hints) -> list[Check]:
    found = []
    for j, gaps in enumerate(
        () if all(m.discrete for m in hints.inputs.values()) else limits.gaps(y).T
    ):
        clipped = [pile.level for pile in piles(gaps, limits.widths[j]) if pile.fails]
        own = runs.piled(gaps, limits.widths[j], clipped, counted=looks_for_clips(hints))
        found += of_output(
            limits.names[j] if len(limits.names) > 1 and not limits.shared else None, own
        )
        if own and limits.shared:
            break
    return found


def _named(system: System, member: int, found: list[Check]) -> list[Check]:
    return of_output(system.limits.names[member] if len(system.members) > 1 else None, found)


def _summary(found: Forecasts) -> dict[str, float]:
    return forecasts.summary(found.errors, found.measured)
