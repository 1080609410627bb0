"""What the doubt in inputs that were fitted to measurements does to a study's claim.

"met" must hold under every law that the measurements cannot rule out, and so must "not-met". If
some of those laws meet the target and others do not, no run can decide it.
"""

from typing import Any
from weakref import WeakKeyDictionary

from rarebound.bounds.tails import Plausible, fitted, wide_law
from rarebound.bounds.worst import refutations
from rarebound.checks.check import Check, advice, failed
from rarebound.findings import Model
from rarebound.policy import POLICY
from rarebound.posterior import Posterior
from rarebound.study import outputs
from rarebound.study.models import Models

Tails = dict[str, list[dict[str, Any]]]

_MADE: WeakKeyDictionary[Posterior, Plausible] = WeakKeyDictionary()


def of(models: Models, model: Model) -> Plausible | None:
    """None if no input is fitted, or its other laws cannot be tested."""
    if not (fitted(law := models.problem.law) and models.analysis.uses_model and wide_law(law)):
        return None
    if (key := model.posterior) not in _MADE:
        beta = (1 - models.analysis.level) / 2**POLICY.most_looks  # the least risk of a look
        wider = refutations(outputs.failed_checks(model.system, []))[1]
        _MADE[key] = Plausible(model.system, beta, wider, key.seed)
    return _MADE[key]


def wants_data(models: Models, model: Model) -> bool:
    """Whether it is plain already that no run can decide the target."""
    target = models.analysis.goal.target
    if not (target and fitted(models.problem.law)):
        return False
    if (laws := of(models, model)) is None or about_fits(models, claimed=True):
        return True
    mean, vague = model.rough.mean, model.rough.misjudged
    if vague > POLICY.misjudged[0] * max(mean, target):
        return False
    return mean * laws.least < target if mean > target else laws.bound(laws.worst).sure > target


def tails(models: Models, model: Model, bound: float) -> Tails:
    """For each fitted input: its own family with the bound, then the worst of its other laws."""
    law, laws = models.problem.law, of(models, model)
    rows = laws.rows() if laws else {}
    return {
        m.name: [
            {"tail": m.distribution.family, "bound": bound},
            *({**row, "bound": max(row["bound"], bound)} for row in rows.get(m.name, ())),
        ]
        for m in (law.marginals[j] for group in fitted(law) for j in group)
    }


def about_fits(models: Models, *, claimed: bool) -> list[Check]:
    """Laws that do not fit. They are only advice unless something is `claimed`."""
    kind = failed if claimed else advice
    return [
        check
        for name, own in _measurements(models).items()
        if not own.fits
        for check in kind("poor-fit" if own.named else "no-family", input=name, family=own.named)
    ]


def about_values(models: Models) -> list[Check]:
    zeros = [
        check
        for name, own in _measurements(models).items()
        if own.stray_zeros
        for check in advice("stray-zero", input=name, count=own.stray_zeros, values=len(own.data))
    ]
    return zeros + [
        check
        for name, own in _measurements(models).items()
        for value, rest in own.deciding.items()
        for check in advice(
            "one-value", input=name, value=value, family=own.chosen, other=rest.chosen
        )
    ]


def about_claim(
    models: Models, model: Model, target: float, lower: float, upper: float
) -> list[Check]:
    """Whether the other laws bear out what these bounds, of the fitted ones, say of the target."""
    if (laws := of(models, model)) is None:
        return failed("fit-untested") * bool(fitted(models.problem.law))
    worst, mean = laws.bound(laws.worst), model.moments.mean.value
    if lower * laws.least > target or max(worst.upper, upper) <= target:
        return []
    names = ", ".join(map(repr, _measurements(models)))
    figures = {"inputs": names, "least": mean * laws.least, "most": min(max(worst.upper, upper), 1)}
    if mean * laws.least <= target < max(worst.sure, lower):
        return failed("more-data", **figures)
    return [] if lower <= target < upper else failed("other-laws", **figures)


def about_tails(models: Models, found: Tails) -> list[Check]:
    """Each input that matters by itself; or if none does, all together."""
    least = POLICY.tail_factor if models.analysis.quantile is None else 1.0
    measured, far = _measurements(models), dict[str, Any]()
    for row in (1, -1):
        each = ((name, found[name][0], found[name][row]) for name in measured if found[name][1:])
        far = far or {
            n: (own, other) for n, own, other in each if other["bound"] > least * own["bound"]
        }
    return [
        check
        for name, (own, other) in far.items()
        for check in advice(
            "tail", family=own["tail"], input=name, other=other["tail"], bound=other["bound"],
            values=len(measured[name].data),
        )
    ]  # fmt: skip


def _measurements(models: Models) -> dict[str, Any]:
    law = models.problem.law
    firsts = (law.marginals[group[0]] for group in fitted(law))
    return {m.name: m.distribution.tails for m in firsts}
