"""The estimate after each step of a finished study, from the models that chose its rounds.

One importance sample serves every step. The mass on which a step's model agrees with the final
one is scaled to the final estimate, so the sample's error fades as the model converges.
"""

import numpy as np

from rarebound.arrays import Array
from rarebound.event.event import Event
from rarebound.findings import Model
from rarebound.integration.mixture import Mixture, fit_mixture
from rarebound.integration.particles import explore
from rarebound.integration.targets import region
from rarebound.study.models import Models
from rarebound.study.result import Result
from rarebound.study.study import Study
from rarebound.threads import one_thread

COLUMNS = ("calls", "estimate", "misclassified", "integration_error")
_DRAWS, _PARTICLES, _COMPONENTS = 6000, 200, 8
_EXPLORED = (0.0, 0.08, 0.2, 0.5)  # of the steps: the models whose regions the sample is aimed at
_WIDE = 3.0


@one_thread()
def curve(study: Study, result: Result, *, every_step: bool = True) -> list[list[float | None]]:
    """A row of `COLUMNS` for each number of runs that a model was fitted to."""
    if not result.uses_model:
        return [[result.calls, result.estimate, None, None]]
    final, ledger = result.model.moments, study.store.ledger
    last: list[float | None] = [result.calls, result.estimate, final.misjudged, final.mean.error]
    rounds = {r.seen: r for r in ledger.rounds if r.form is not None and r.seen < result.calls}
    if not (rounds and every_step) or study.analysis.quantile is not None:
        return [last]
    models, steps = Models(study.problem, study.analysis, ledger), [*rounds.values()]

    def event(step: int) -> Event:
        model = models.behind(steps[step])
        assert model is not None
        return model.posterior.event

    rng = study.analysis.rng("curve")
    earlier = [event(step) for step in sorted({int(share * len(steps)) for share in _EXPLORED})]
    proposal = _proposal(earlier, result.model, rng)
    points = proposal.sample(_DRAWS, rng)
    weights, at_end = proposal.weights(points), _chance(result.model.posterior.event, points)
    rows: list[list[float | None]] = [
        [calls, *_integrals(weights, _chance(event(step), points), at_end, result.estimate)]
        for step, calls in enumerate(rounds)
    ]
    return [*rows, last]


def _proposal(earlier: list[Event], final: Model, rng: np.random.Generator) -> Mixture:
    found = np.vstack([explore(e, region(1.0), _PARTICLES, rng, moves=2)[0] for e in earlier])
    count = 2 * _PARTICLES
    ends = np.vstack([final.moments.failures[:count], final.moments.nodes.points.numpy()[:count]])
    guard = Mixture.spheres(np.zeros((2, found.shape[1])), np.array([1.0, _WIDE]))
    fitted = [(0.45, fit_mixture(each, _COMPONENTS, rng).with_tails()) for each in (found, ends)]
    return Mixture.blend([*fitted, (0.1, guard)])


def _chance(event: Event, points: Array) -> Array:
    return event.chance(event.each_h(points))


def _integrals(weights: Array, chance: Array, at_end: Array, final: float) -> list[float]:
    """int p, int min(p, 1 - p), and the standard error of the first, given the `final` estimate."""
    shared, whole = weights * np.minimum(chance, at_end), weights * at_end + 1e-300
    share, rest = shared.sum() / whole.sum(), weights * chance - shared
    terms = rest + final * ((shared - share * whole) / whole.mean())
    return [
        min(float(rest.mean() + share * final), 1.0),
        float(np.mean(weights * np.minimum(chance, 1 - chance))),
        float(terms.std() / len(terms) ** 0.5),
    ]
