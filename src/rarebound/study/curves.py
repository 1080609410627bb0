"""The exceedance curve of a finished study."""

from typing import Any

import numpy as np

from rarebound.drivers import exceedance
from rarebound.drivers.exceedance import Exceedance
from rarebound.errors import RareboundError, unknown_name
from rarebound.findings import Findings
from rarebound.problem.laws.engineering import finite_list
from rarebound.study.settings import Analysis
from rarebound.threads import one_thread


@one_thread()
def exceedance_curve(
    result: Findings, analysis: Analysis, thresholds: Any, output: str | None
) -> Exceedance:
    limits, level, rng = result.problem.limits, analysis.level, analysis.rng("exceedance")
    if output is not None and output not in limits.names:
        raise unknown_name("output", output, limits.names[:50])
    if limits.shared and limits.named:
        raise RareboundError("So many named outputs share one model, and have no curve each.")
    j = limits.names.index(output or result.likeliest_output)
    system = result.model.system
    member, width = system.members[0 if limits.shared else j], limits.widths[j]
    y = next((sample.y for sample in result.samples.values() if sample.y is not None), result.y)
    side = exceedance.likelier_side(member, width, rng)
    own, drawn = (
        0.0 if side > 0 else width,
        limits.gaps(y)[:, slice(None) if limits.shared else j],
    )
    if thresholds is not None:
        given = finite_list("The thresholds", np.atleast_1d(thresholds))
        gaps = limits.gaps(given[:, None] if limits.shape else given)[:, j]
    elif result.uses_model:
        gaps = np.append(exceedance.usual_gaps(member, side, result.estimate, rng), own)
    else:
        ordered = np.sort(side * drawn.reshape(len(drawn), -1), axis=1)[:, 0]
        shares = np.geomspace(1 / len(drawn), 0.5, 12)
        gaps = np.append(side * np.quantile(ordered, shares, method="lower"), own)
    gaps = gaps[np.isfinite(gaps)]
    gaps = gaps[np.unique(limits.values(gaps, j), return_index=True)[1]]
    alone = len(system.members) == 1 and width == np.inf
    headline = (gaps == own) & alone
    rows: list[Any] = [
        [result.estimate, result.lower.value, result.bound.value]
        if is_headline
        else exceedance.on_model(system, member, side, gap, (1 + level) / 2, rng)
        if result.uses_model
        else exceedance.on_draws(drawn, side, gap, level)
        for gap, is_headline in zip(gaps, headline, strict=True)
    ]
    model_only = result.uses_model & ~(headline & bool(result.bound.parts.get("simulator")))
    failure = "above" if limits.sides[j] == "above" or side < 0 else "below"
    name = "output" if limits.shared else limits.names[j]
    estimate, lower, upper = np.transpose(rows)
    lower *= headline | ~result.crashed.any()  # a crash is not known to be past any threshold
    return Exceedance(name, failure, limits.values(gaps, j), estimate, lower, upper, model_only)
