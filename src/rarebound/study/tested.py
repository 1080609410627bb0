"""What the runs of a finished study have tested outside the region."""

from typing import Any

import numpy as np
from scipy import special

from rarebound.design.combinations import Unseen
from rarebound.design.search import Search
from rarebound.findings import Model
from rarebound.study.models import Models
from rarebound.study.searching import LEAST_SOUGHT, safe_points

_ENOUGH = 0.9  # the share of the modes that a search must rule out


def search_summary(models: Models, model: Model, probability: float) -> dict[str, Any]:
    """The search, and the share of flat modes as likely as `probability` that the runs rule out."""
    ledger, law = models.ledger, models.problem.law
    searching = ledger.finished("searching")
    failed = int(models.failed(ledger.finished("y"))[searching].sum())
    sought = float(np.clip(probability, LEAST_SOUGHT, 0.1))
    search = Search(law, model.posterior.event, safe_points(models), sought)
    return {
        "runs": int(searching.sum()) - len(ledger.set_aside),
        "failed": failed - len(ledger.set_aside),
        "no_output": len(ledger.set_aside),
        "safe_runs": len(search.safe),
        "probability": sought,
        "reliability_index": -float(special.ndtri(sought)),
        "ruled_out": search.ruled_out(models.analysis.rng("tested")),
    }


def about_search(summary: dict[str, Any]) -> list[str]:
    """For a study that was meant to search."""
    found = []
    if summary["no_output"]:
        found.append(
            f"{summary['no_output']} runs of the search gave no output, and were set aside. They "
            "lie far out, and nothing is known there. If no output means failure, set on_error to "
            '"failure" in a new study.'
        )
    if summary["ruled_out"] < _ENOUGH:
        found.append(
            "The budget was too small to search where the model says safe: a flat failure mode as "
            f"likely as {summary['probability']:.1e} would have gone unseen in "
            f"{1 - summary['ruled_out']:.0%} of directions. Raise the budget, or `search`."
        )
    return found


def about_values(models: Models, probability: float) -> tuple[list[str], list[str]]:
    """Combinations of discrete values that no run took, and that are likely enough to matter.

    That is a failed check, which comes first; or a remark, if no such budget could run them all.
    """
    ledger = models.ledger
    x = ledger.finished("x")[models.usable(ledger.calls)]
    unseen = Unseen.of(models.problem.law, x, probability)
    if not len(unseen.shares) or unseen.share <= probability / 10:
        return [], []
    text = (
        f"No run had some combinations of the discrete inputs, of probability {unseen.share:.2g} "
        f"in all, such as {unseen.likeliest}. The model infers the output there from the others."
    )
    if unseen.count > max(ledger.budget, ledger.calls):
        return [], [f"{text} There are more of them than runs."]
    return [f"{text} Raise the budget."], []
