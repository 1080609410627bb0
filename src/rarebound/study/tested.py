"""What the runs of a finished study have tested outside the region."""

from typing import Any

import numpy as np
from scipy import special

from rarebound.arrays import Array
from rarebound.design.search import Search
from rarebound.findings import Model
from rarebound.problem.law import InputLaw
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


def about_values(law: InputLaw, x: Array, bound: float) -> list[str]:
    """Values of a discrete input that no run took, and that are likely enough to matter."""
    found = []
    for j, marginal in law.discrete.items():
        unseen = np.setdiff1d(marginal.sought, marginal.numbers(x[:, law.varying[j]]))
        if marginal.shares[unseen].sum() > bound / 10:
            first = unseen[marginal.shares[unseen].argmax()]
            found.append(
                f"No run had {len(unseen)} of the values of {marginal.name!r}, such as "
                f"{marginal.values[first]:g}, of share {marginal.shares[first]:.2g}. The model "
                "only guesses at the output there. Raise `initial`, or add such runs."
            )
    return found
