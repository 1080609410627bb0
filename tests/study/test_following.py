"""Which runs are followed up, in studies whose outputs are staged."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb

pytestmark = pytest.mark.usefixtures("few_particles")

OPTIONS = {"seed": 0, "batch": 4, "bounders": ["mbis"], "integration_points": 2000}


def study_after_probes(change):
    """A plane, whose first probes have their outputs changed by `change`; and those probes."""
    study = rb.Study(rb.Problem(None, [stats.norm()] * 5, 0), budget=120, **OPTIONS)
    x = study.ask()
    study.tell(x, 7 - x[:, 0])
    x = study.ask()
    assert study.store.ledger.rounds[-1].stage == "search"
    study.tell(x, change(7 - x[:, 0]))
    return study, x


def steps_from(study, points):
    """Those of the points from which the next round takes one step along each input."""
    x = study.ask()
    return [i for i, p in enumerate(points) if np.array_equal(~np.isclose(x[:5], p), np.eye(5))]


def test_probes_that_are_safe_but_far_under_their_forecast_are_followed_up():
    study, probes = study_after_probes(lambda y: y - 0.5 * y * (y == y.max()))
    (followed,) = steps_from(study, probes)
    assert probes[followed, 0] == probes[:, 0].min()


def test_two_failed_probes_do_not_hide_each_other():
    study, probes = study_after_probes(lambda y: np.r_[-3.0, -2.5, y[2:]])
    assert steps_from(study, probes) in ([0], [1])


def test_probes_that_come_as_forecast_are_not_followed_up():
    study, probes = study_after_probes(lambda y: y)
    assert steps_from(study, probes) == []
