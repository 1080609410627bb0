"""The result of a study that a callback stopped before its samples were drawn."""

import copy
from dataclasses import replace

from rarebound.bounds.credible import Credible
from rarebound.bounds.excess import Excess
from rarebound.checks.check import failed
from rarebound.checks.rule import UNDECIDED
from rarebound.checks.wording import worded
from rarebound.study.conclusion import conclude
from rarebound.study.planner import Planner
from rarebound.study.result import Result


def may_stop(planner: Planner) -> bool:
    """Not between the samples of two bounders, which were planned together."""
    drawn = planner.models.ledger.samples.keys()
    if not drawn:
        return planner.models.analysis.uses_model
    return drawn >= planner.schedule.reserved.keys()


def conclusion(planner: Planner) -> Result:
    """The bounds that need no sample, with a failed check: the rule chose the model they rest on.

    A look's sample is judged at a risk of its own, so its bound holds whatever ends the study.
    """
    models, schedule = copy.copy(planner.models), planner.schedule
    asked, ledger = models.analysis.bounders, models.ledger
    if next(iter(asked)) in ledger.samples:
        return planner.conclusion()
    kept = {n: b for n, b in asked.items() if n in ledger.samples or n not in schedule.reserved}
    if not kept:
        stand_in = Credible() if models.fit().posterior.event.has_covariance else Excess()
        kept = {stand_in.name: stand_in}
    models.analysis = replace(models.analysis, bounders=kept)
    result = conclude(models, schedule)
    stop = worded(failed("stopped", runs=ledger.spent, budget=ledger.budget))
    return replace(
        result,
        warnings=(*stop, *result.warnings),
        objections=(*stop, *result.objections),
        decision=result.decision and UNDECIDED,
        runs_needed=None,
        settings={**result.settings, "bounders": [*asked], "stopped": True},
    )
