"""Curved modes and windows, and the runs that follow a departure."""

import numpy as np
import pytest
from scipy import stats

import rarebound as rb
from model_cases import fitted_output
from rarebound.design.following import along_axes, most_telling, near, onward
from rarebound.design.modes import CURVED, FLAT, WINDOW, Curved
from rarebound.design.search import Search
from rarebound.problem.law import InputLaw
from study_cases import codes, figures


def normals(dimension):
    return InputLaw([stats.norm()] * dimension)


@pytest.mark.parametrize("dimension", [2, 7, 14])
def test_curved_modes_have_about_their_probability(dimension):
    rng = np.random.default_rng(0)
    modes, some = Curved(normals(dimension), 0.005, rng), np.arange(40)
    shares = modes.holding(rng.standard_normal((100_000, dimension)), some).mean(axis=0)
    assert shares == pytest.approx(np.full(40, 0.005), rel=0.25)


def hits(probes, rng):
    """The share of paraboloids in six inputs, of probability about 1e-5, that hold a probe."""
    axes = rng.standard_normal((2000, 6))
    along = probes @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)).T
    across = (probes**2).sum(axis=1, keepdims=True) - along**2
    return (along > 4.05 + 0.05 * across).any(axis=0).mean()


def test_what_is_said_to_be_ruled_out_is_true_of_paraboloids_drawn_apart():
    rng, blind = np.random.default_rng(0), Search(normals(6), None, np.empty((0, 6)), 1e-5)
    flat, both = (blind.probes(90, rng, aims) for aims in (None, {FLAT: 0.99, CURVED: 0.95}))
    assert hits(flat, rng) < 0.75
    assert hits(both, rng) > 0.85
    for probes in (flat, both):
        said = Search(normals(6), None, probes, 1e-5).ruled_out(rng, CURVED)
        assert said == pytest.approx(hits(probes, rng), abs=0.12)


def test_probes_reach_a_regime_in_a_window_of_any_input():
    rng = np.random.default_rng(0)
    probes = Search(normals(4), None, np.empty((0, 4)), 1e-5).probes(
        90, rng, {FLAT: 0.9, WINDOW: 0.95}
    )
    pairs = [(i, j) for i in range(4) for j in range(4) if i != j]
    seen = [((abs(probes[:, i] + 2.3) < 0.6) & (probes[:, j] > 0.8)).any() for i, j in pairs]
    assert np.mean(seen) > 0.8


def test_a_slight_departure_is_climbed_to_a_large_one():
    def departure(u):
        return np.exp(-((u[:, 0] + 2.3) ** 2) / 0.3 + 0.5 * u[:, 1]) * np.maximum(u[:, 2], 0)

    point = np.array([-1.5, -1.5, 1.0, 4.0])
    steps, own = along_axes(point), departure(point[None])
    climbed = onward(
        point, (steps - point).diagonal(), departure(steps) > own, 40, np.random.default_rng(0)
    )
    assert np.median(departure(climbed)) > 5 * own


def test_a_far_departure_is_followed_to_points_that_are_likelier():
    point, rng = np.array([6.0, -2.5, 5.0, -6.0]), np.random.default_rng(0)
    steps = along_axes(point) - point
    assert np.count_nonzero(steps) == np.count_nonzero(steps.diagonal() * point < 0) == 4
    points = onward(point, steps.diagonal(), np.zeros(4, dtype=bool), 20, rng)
    assert np.abs(points).max() <= 3
    assert (np.sign(points) == np.sign(point)).all()


def test_a_part_is_taught_where_it_shows():
    """Runs on the limit state that so few runs suggest would seldom show the steep part."""

    def steep(u):
        return 200 * (3.5 - u[:, 0] + 0.05 * (u[:, 1:] ** 2).sum(axis=1))

    rng = np.random.default_rng(0)
    points = np.vstack(
        [
            rng.uniform([-6, -6, -6, -6], [3, 6, 6, 6], (60, 4)),
            rng.normal([7, 1, 1, 1], 0.5, (9, 4)),
        ]
    )
    y = np.minimum(7 - points[:, 1], steep(points))
    output = fitted_output(normals(4), points, y, without=["single-index", "input-warp"])
    small = int(np.argmin([len(rows) for rows in output.model.modes]))
    pool = near(output.points[output.model.modes[small]], rng)
    pool = pool[output.model.shows(small, pool)]
    assert np.mean(steep(pool) < 7 - pool[:, 1]) > 0.9
    chosen = most_telling(output.below.modes[small], pool, 3, rng)
    assert len(np.unique(chosen, axis=0)) == 3
    assert np.linalg.norm(chosen, axis=1).mean() < np.linalg.norm(pool, axis=1).mean()


@pytest.mark.usefixtures("light_engine")
def test_a_target_is_not_met_until_curved_modes_are_ruled_out():
    """No 60 runs can do that in ten inputs."""
    problem = rb.Problem(lambda x: 6 - x[:, 0], [stats.norm()] * 10, 0)
    options = {"batch": 10, "bounders": ["mbis"], "integration_points": 2000, "search": 0.5}
    result = rb.run(problem, budget=90, target=1e-4, seed=0, **options)
    assert result.bound < 1e-4
    assert result.decision == "undecided"
    assert result.search["curved_ruled_out"] < 0.9
    (code,) = codes(result) & {"curved-modes", "search-too-small"}
    assert figures(result, code)["more"] > 20
