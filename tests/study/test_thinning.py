"""A table with more runs than the model is fitted to."""

import numpy as np
from scipy import stats

import rarebound as rb
from rarebound.study import existing, thinning


def test_a_rare_mode_of_a_large_table_reaches_the_model(monkeypatch):
    monkeypatch.setattr(existing, "MOST_FITTED", 100)
    monkeypatch.setattr(thinning, "_FIRST", 20)
    monkeypatch.setattr(thinning, "_STEP", 12)
    x = np.random.default_rng(0).uniform([-5, -3], [5, 2.5], (400, 2))
    x[:3] = [[-1, 3.2], [0, 3.1], [1, 3.2]]
    y = np.where(x[:, 1] > 3, -1, 4.5 - x[:, 0])
    problem = rb.Problem(None, [rb.normal(0, 1)] * 2, 0)
    result = rb.bound(problem, x, y, bounders=["excess"], integration_points=2000)
    assert result.calls == 400
    assert len(result.model.system.members[0].margins) < 70
    assert (result.predict(x[:3])[0] < 0).all()
    assert result.bound.value > 10 * stats.norm.sf(4.5)
