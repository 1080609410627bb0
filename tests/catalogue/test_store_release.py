"""The illustrative simulator, against what mechanics demands."""

import tomllib
from pathlib import Path

import numpy as np
import pytest

import rarebound as rb
from rarebound.catalogue import rigid_body
from rarebound.catalogue.store_release import CONTROLS, INPUTS, simulator
from rarebound.studyfile.laws import read_inputs

X = rb.Problem(None, INPUTS, 0).sample(3000, seed=0)
FAST = [0.88, 2000, 1, 0, 0]


def test_a_free_body_falls_on_a_parabola_and_keeps_its_angular_momentum():
    inertia, state = np.array([[3.0], [50.0], [70.0]]), rigid_body.at_rest(1)
    state[10:, 0] = 2, 1, -0.5
    before = inertia * state[10:]
    gravity, none = np.array([[0.0], [0.0], [9.81]]), np.zeros((3, 1))
    for _ in range(500):
        state = rigid_body.step(state, lambda s: rigid_body.rates(s, gravity, none, inertia), 2e-3)
    after = rigid_body.to_frame(rigid_body.rotation(state), inertia * state[10:])
    assert np.allclose(after, before, atol=1e-3)
    assert state[2, 0] == pytest.approx(9.81 / 2)


def test_it_is_vectorised_and_not_linear_and_uses_every_variable():
    y = simulator(FAST, X)
    assert simulator(dict(zip(CONTROLS, FAST, strict=True)), X[5:6])[0] == pytest.approx(y[5])
    basis = np.column_stack([np.ones(len(X)), X])
    assert np.std(y - basis @ np.linalg.lstsq(basis, y)[0]) > 0.05 * y.std()
    for j in range(26):
        moved = X[:20].copy()
        moved[:, j] = X[20:40, j]
        assert not np.array_equal(simulator(FAST, moved), y[:20])


def test_the_example_file_has_the_same_inputs():
    text = (Path(__file__).parents[2] / "examples" / "envelope" / "envelope.toml").read_text()
    written = rb.Problem(None, read_inputs(tomllib.loads(text)["inputs"], Path())[0], 0)
    assert np.allclose(written.sample(3000, seed=0), X)
