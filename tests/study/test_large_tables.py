"""Models in parts, of more runs than are searched or fitted at once."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from rarebound.models.piecewise import family
from rarebound.policy import POLICY
from rarebound.selection import choice
from rarebound.study import existing, thinning

PROBLEM = rb.Problem(None, [rb.normal(0, 1)] * 2, 0)
TRUTH = 1 - stats.norm.cdf(3.5) * stats.norm.cdf(3)


def bound_of_two_planes(count):
    x = np.random.default_rng(0).uniform(-4, 4, (count, 2))
    y = np.minimum(3.5 - x[:, 0], 4 * (3 - x[:, 1]))
    kernel = rb.Kriging(without=["input-warp", "single-index"])  # either can follow one crease
    return rb.bound(PROBLEM, x, y, bounders=["excess"], kernel=kernel, integration_points=20_000)


def assert_each_plane_is_a_part(result):
    model = result.model.system.members[0].model
    x = model.runs.x
    steep = 4 * (3 - x[:, 1]) < 3.5 - x[:, 0]
    assert (model.labels == model.labels[steep][0]).tolist() == steep.tolist()
    assert result.estimate == pytest.approx(TRUTH, rel=0.1)


def test_runs_keep_their_parts_as_others_of_the_table_join_them(monkeypatch):
    monkeypatch.setattr(existing, "MOST_FITTED", 100)
    monkeypatch.setattr(thinning, "_FIRST", 30)
    monkeypatch.setattr(thinning, "_STEP", 10)
    assert_each_plane_is_a_part(bound_of_two_planes(300))


def test_the_parts_of_a_subset_are_carried_to_all_the_runs(monkeypatch):
    small = replace(POLICY, costly_subset=(45, 2.5), most_partitioned=50)
    for module in (choice, family):
        monkeypatch.setattr(module, "POLICY", small)
    assert_each_plane_is_a_part(bound_of_two_planes(80))
