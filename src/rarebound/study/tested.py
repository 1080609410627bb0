"""What the runs of a finished study have tested outside the region."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from rarebound.checks.check import Check, advice, failed
from rarebound.design.combinations import Unseen
from rarebound.design.modes import CURVED, WINDOW
from rarebound.design.search import Search
from rarebound.findings import Model
from rarebound.policy import POLICY
from rarebound.study import plausible
from rarebound.study.models import Models
from rarebound.study.searching import harms, safe_points, sought_shapes, wide_search


def search_summary(models: Models, model: Model, probability: float) -> dict[str, Any]:
    """The search, and the share of modes as likely as `probability` that the runs rule out."""
    ledger, law = models.ledger, models.problem.law
    searching = ledger.finished("searching")
    failures = int(models.failed(ledger.finished("y"))[searching].sum())
    sought = float(np.clip(probability, POLICY.mode_limits[0], 0.1))
    search = Search(law, model.posterior.event, safe_points(models), sought, harm=harms(models))
    rng = models.analysis.rng("tested")
    return {
        "runs": int(searching.sum()) - len(ledger.set_aside),
        "failed": failures - len(ledger.set_aside),
        "no_output": len(ledger.set_aside),
        "safe_runs": len(search.safe),
        "probability": sought,
        "reliability_index": -float(special.ndtri(sought)),
        "ruled_out": replace(search, safe=models.outside_flat_modes(search.safe)).ruled_out(rng),
        "curved_ruled_out": search.ruled_out(rng, CURVED),
        "windows_visited": search.ruled_out(rng, WINDOW),
    }


def about_search(models: Models, model: Model, summary: dict[str, Any]) -> list[Check]:
    """Curved modes take many probes, so only a claim waits for them: a target met, a bound that no
    failed run supports, or one so small that any mode which was overlooked would dwarf it."""
    found = failed("probes-set-aside", runs=summary["no_output"]) * bool(summary["no_output"])
    figures = {"probability": summary["probability"]}
    if models.analysis.smooth:
        return found
    if (share := summary["ruled_out"]) < POLICY.ruled_out:
        return found + failed(
            "search-too-small", unseen=1 - share, more=_more(summary, share), **figures
        )
    ledger, unsupported = models.ledger, summary["probability"] <= POLICY.mode_limits[0]
    claims = (
        summary["probability"] <= (models.analysis.goal.target or 0)
        or unsupported
        or not models.failed(ledger.finished("y")).any()
    )
    # A visit to a window shows little unless it is followed up, which a table of runs cannot be.
    share = min(summary["curved_ruled_out"], summary["windows_visited"] if ledger.budget else 1.0)
    claims = claims and share < POLICY.ruled_out and not plausible.wants_data(models, model)
    if claims and sought_shapes(models):
        found += failed("curved-modes", unseen=1 - share, more=_more(summary, share), **figures)
    return found


def about_other_laws(models: Models, model: Model, target: float) -> list[Check]:
    """A mode that the fitted laws put out of reach may be likely under others."""
    search = wide_search(models, model, target / 2)
    share = search.ruled_out(models.analysis.rng("tested"))
    figures = {"probability": search.probability, "unseen": 1 - share}
    return failed("other-laws-unsearched", **figures) * bool(share < POLICY.ruled_out)


def _more(summary: dict[str, Any], share: float) -> int:
    """The runs to rule out enough, if each safe one rules out the same share of what is left."""
    rate = -np.log1p(-np.clip(share, 0.05, 0.99)) / max(summary["safe_runs"], 10)
    return int(np.ceil(np.log((1 - share) / (1 - POLICY.claim_aim)) / rate))


def about_values(models: Models, probability: float) -> list[Check]:
    """Combinations of discrete values that no run took, and that are likely enough to matter.

    That is only advice if no such budget could run them all.
    """
    ledger = models.ledger
    x = ledger.finished("x")[models.usable(ledger.calls)]
    unseen = Unseen.of(models.problem.law, x[models.within(x)], probability)
    if not len(unseen.shares) or unseen.share <= probability / 10:
        return []
    figures = {"probability": unseen.share, "likeliest": unseen.likeliest}
    if unseen.count > max(ledger.budget, ledger.calls):
        return advice("many-values", **figures)
    return failed("unseen-values", **figures)
