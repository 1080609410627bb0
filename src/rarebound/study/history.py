"""The models of a finished study's first runs: those that it stored, or else fitted afterwards."""

import numpy as np

from rarebound.arrays import Array
from rarebound.bounds.credible import Credible
from rarebound.bounds.on_model import upper_on_model
from rarebound.findings import Findings, Model
from rarebound.models.kriging import fewest_runs
from rarebound.posterior import Posterior
from rarebound.study.refit import Refit
from rarebound.study.settings import Analysis
from rarebound.threads import one_thread

_DRAWS = 30_000


def before_sequential(result: Findings) -> int:
    """How many runs a strategy had when it first chose one; all of them if it never did."""
    return result.stages.index("sequential") if "sequential" in result.stages else result.calls


@one_thread()
def model_after(result: Findings, analysis: Analysis, count: int) -> Model:
    if count == result.calls:
        return result.model
    law, rng = result.problem.law, analysis.rng("history", count)
    rows = np.flatnonzero(~result.set_aside[:count])
    x = result.x[rows]
    refit = Refit(
        result.problem,
        analysis,
        x,
        law.to_standard(x),
        result.y[rows],
        count,
        0.0,
        result.crashed[rows],
    )
    system = (
        refit.rebuilt(form) if (form := result.forms.get(count)) else refit.fitted(None, 0, rng)
    )
    posterior = Posterior(system.event, to_ends="ends" not in analysis.without)
    return Model(system, posterior, rng, analysis.integration_points or _DRAWS)


@one_thread()
def history(result: Findings, analysis: Analysis, steps: int) -> Array:
    """A row for each of up to `steps` numbers of runs: it, the credible bound, and the estimate."""
    first = before_sequential(result)
    fewest = fewest_runs(analysis.kriging, result.problem.dimension)
    first = min(max(first if first < result.calls else result.calls // 3, fewest), result.calls)
    rows, counts = [], np.linspace(first, result.calls, steps).round().astype(int)
    if result.forms:
        stored = np.array([*result.forms, result.calls])
        counts = stored[np.abs(stored - counts[:, None]).argmin(axis=1)]
    for count in np.unique(counts):
        model = model_after(result, analysis, int(count))
        bound = result.bounds.get(Credible.name) if count == result.calls else None
        evidence = model.evidence(analysis.level)
        bound = bound or upper_on_model(evidence, analysis.rng("history bound", count))
        rows.append((count, bound.value, min(model.moments.mean.value, 1.0)))
    return np.array(rows)
